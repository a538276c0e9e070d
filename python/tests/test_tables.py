"""Results in the usual readers, through Arrow and through Parquet."""

import subprocess
import sys
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import enroute


@pytest.fixture
def runs():
    sweep = {"objects": [9, 100], "capacity": ["20%", "100%"], "ttl": ["500ms", "1m"]}
    return enroute.replay(requests=500, strategy=["lce", "lcd"], topology="line:2", **sweep)


def test_every_reader_gets_the_figures_of_the_json(runs):
    expected = [[run["strategy"], run["hits"], run["hit_ratio"]] for run in runs]
    columns = ["strategy", "hits", "hit_ratio"]
    assert [list(it) for it in runs.to_polars().select(columns).rows()] == expected
    assert runs.to_pandas()[columns].to_numpy().tolist() == expected
    assert [list(it.values()) for it in pa.table(runs).select(columns).to_pylist()] == expected
    assert pl.DataFrame(runs.routers)["hits"].sum() == sum(run["hits"] for run in runs)
    assert [it["b"] for it in runs.links.to_dicts()[:2]] == ["r01", "origin0"]
    assert runs.classes.to_polars().is_empty()


def test_parquet_can_be_filtered_and_sorted_by_swept_numbers(runs):
    path = runs.report("out").with_name("results.parquet")
    table = pq.read_table(path, filters=[("strategy", "=", "lcd"), ("objects_value", ">", 9)])
    assert table.schema.field("strategy").type == table.schema.field("objects").type == pa.string()
    table = table.filter(pc.field("ttl") == "1m").sort_by([("capacity_value", "descending")])
    assert table.select(["capacity", "capacity_value", "ttl_value"]).to_pylist() == [
        {"capacity": "100%", "capacity_value": 1.0, "ttl_value": 60.0},
        {"capacity": "20%", "capacity_value": 0.2, "ttl_value": 60.0},
    ]
    # Counts are unsigned in the file, and signed in a frame.
    stored = pq.read_table(path)
    signed = [it.with_type(pa.int64()) if it.type == pa.uint64() else it for it in stored.schema]
    pd.testing.assert_frame_equal(stored.cast(pa.schema(signed)).to_pandas(), runs.to_pandas())
    assert pl.read_parquet(path).cast({pl.UInt64: pl.Int64}).equals(runs.to_polars())
    query = f"select objects_value, sum(hits) from '{path}' where strategy = 'lce' group by 1 order by 1"
    hits = [
        sum(
            it["hits"]
            for it in runs
            if (it["strategy"], it["settings"]["objects"]) == ("lce", size)
        )
        for size in ("9", "100")
    ]
    assert duckdb.sql(query).fetchall() == [(9, hits[0]), (100, hits[1])]


def test_a_sweep_of_mixed_units_has_no_number():
    runs = enroute.replay(requests=50, strategy="lce", capacity=[2, "5%"])
    assert "capacity_value" not in runs.to_polars().columns


@pytest.mark.parametrize(
    ("absent", "use"),
    [
        (["polars", "pandas", "pyarrow", "numpy", "networkx"], "runs.to_dicts()"),
        (["pandas", "pyarrow", "numpy"], "runs.to_polars()"),
        (["polars", "pyarrow"], "runs.to_pandas()"),
    ],
)
def test_no_reader_is_required(absent, use):
    script = f"""import sys; sys.modules.update(dict.fromkeys({absent})); import enroute
runs = enroute.replay({{"object": [1, 2, 1]}}, capacity=1); assert len({use}) == 6"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


def test_a_chart_is_shown_and_saved(runs):
    assert runs._repr_png_()[0].startswith(b"\x89PNG")
    runs.chart().save("figure.svg")
    assert "Traffic saving against" in Path("figure.svg").read_text()
    assert "traffic saving" in repr(runs)
    with pytest.raises(enroute.SettingError, match="map"):
        runs.chart("nothing")
