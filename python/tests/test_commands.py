"""Functions against the command, and what they take and raise."""

import contextlib
import copy
import csv
import gc
import multiprocessing
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from datetime import datetime, timedelta
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import enroute

LOG = "traces/squid.log"
SMALL = {"requests": 2000, "objects": 100, "capacity": 5}


def test_every_command_is_a_function(command):
    listing = command("--help").answer.split("Commands:")[1].split("\n\n")[0]
    names = set(re.findall(r"^  ([a-z-]+) ", listing, re.MULTILINE)) - {"help"}
    assert len(names) > 15
    assert all(getattr(enroute, name.replace("-", "_")).__doc__ for name in names)


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        (
            f"replay {LOG} --strategy lce,prob:p=0.3 --capacity 2,100 --pit",
            {"strategy": ["lce", "prob:p=0.3"], "capacity": [2, 100], "pit": True},
        ),
        (
            f"run {LOG} --capacity 2 --no-optimum -o a",
            {"capacity": np.int64(2), "no_optimum": True, "output": Path("b")},
        ),
        (f"replay {LOG} --dry-run", {"dry_run": True, "no_optimum": False, "ttl": None}),
        (f"inspect {LOG} --method GET,POST --from 5", {"method": ("GET", "POST"), "from_": 5}),
        (f"export {LOG} --to csv -o a", {"to": "csv", "output": "b"}),
        (f"optimum {LOG} --capacity 1,2", {"capacity": range(1, 3)}),
        (f"bound {LOG} --capacity 2", {"capacity": 2}),
        (f"model {LOG} --capacity 2", {"capacity": 2}),
        (f"mrc {LOG}", {}),
        (
            f"size {LOG} --strategy lce --target hit_ratio=0.1",
            {"strategy": "lce", "target": {"hit_ratio": 0.1}},
        ),
        (
            "calibrate traces/nginx-cache.tsv.xz --server nginx --capacity 5MB",
            {"server": "nginx", "capacity": "5MB"},
        ),
        (
            (
                "check traces/shop/access.log.xz --config traces/shop/nginx.conf"
                " --against traces/shop/nginx.conf"
            ),
            {"config": "traces/shop/nginx.conf", "against": "traces/shop/nginx.conf"},
        ),
        ("config traces/shop/default.vcl", {}),
        ("topology geant --gateways DE,UK", {"gateways": ["DE", "UK"]}),
        ("list policies", {}),
    ],
)
def test_a_function_answers_as_its_command_does(command, line, settings):
    name, given = line.split()[:2]
    answer, expected = getattr(enroute, name)(given, **settings), command(line)
    assert expected.status == 0, expected.said
    assert (list(answer) if isinstance(answer, enroute.Runs) else answer) == expected.answer


def test_runs_are_kept_reported_and_checked():
    runs = enroute.replay(**SMALL, output="out")
    assert list(enroute.Runs.open("out")) == list(runs)
    assert enroute.report("out")["runs"] == 6
    assert "lcd" in runs.report("other").read_text()
    with pytest.raises(enroute.DataError, match="other results"):
        enroute.replay(**SMALL, seed=2).report("out")
    assert enroute.check(**SMALL, baseline="b.toml", update=True)["passed"]
    assert not enroute.check(**SMALL, baseline="b.toml", seed=2)["passed"]


def test_a_trace_lasts_as_long_as_its_object_unless_it_has_an_output():
    passing, kept = enroute.ingest(LOG), enroute.generate(requests=500, output="t.trace")
    assert (
        enroute.replay(passing, capacity=2)[0]["hits"] == enroute.replay(LOG, capacity=2)[0]["hits"]
    )
    paths = [passing.path, kept.path]
    del passing, kept
    gc.collect()
    assert [it.exists() for it in paths] == [False, True]
    assert len(enroute.Trace("t.trace")) == 500


NAMES = ["a", 'b,"c', "a", "é", "a", "é"]
COLUMNS = {
    "time": [0.0, 0.00001, 2.5, 3.0, 4.0, 60.0],
    "object": NAMES,
    "size": [9, 20, 9, 7, 9, 7],
}
DATES = np.datetime64("2024-03-01") + (np.array(COLUMNS["time"]) * 1e6).astype("m8[us]")


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        pl.DataFrame(COLUMNS),
        pl.DataFrame({**COLUMNS, "time": DATES}),
        pd.DataFrame(COLUMNS),
        pd.DataFrame({**COLUMNS, "time": DATES}).astype({"object": "category", "size": float}),
        pd.DataFrame(COLUMNS, index=pd.to_datetime(DATES, utc=True)).drop(columns="time"),
        pa.table({**COLUMNS, "time": DATES}),
        np.rec.fromarrays([DATES, NAMES, COLUMNS["size"]], names=list(COLUMNS)),
    ],
)
def test_a_table_is_a_trace(table):
    summary = enroute.Trace.from_frame(table).summary
    assert [summary[key] for key in ("requests", "objects", "bytes")] == [6, 3, 61]
    assert summary["last_time"] - summary["first_time"] == 60
    [run] = enroute.replay(table, topology="line:1", strategy="lce", capacity=2, warmup=0)
    assert (run["hits"], run["hit_bytes"]) == (3, 25)


@pytest.mark.parametrize("kind", [np.array, pd.Series, pl.Series, pa.array, list])
@pytest.mark.filterwarnings("error::enroute.Caveat")
def test_one_array_is_the_objects(kind):
    summary = enroute.Trace.from_frame(kind([5, 6, 5, 7])).summary
    assert (summary["requests"], summary["objects"]) == (4, 3)


def test_a_table_that_cannot_be_read_is_refused():
    for table in [
        np.zeros((3, 2)),
        {"object": [1], "size": []},
        {"object": [1, 2], "size": [1, "x"]},
        pl.DataFrame(COLUMNS).lazy(),
    ]:
        with pytest.raises(enroute.DataError):
            enroute.Trace.from_frame(table)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_every_row_is_a_request_or_an_error(kind):
    for names in (
        ["a b", "#b", "object", "(1, 2)", 'say "c"'],
        [b"a", b"\xff", b"\xfe", b"#", b"b"],
    ):
        summary = enroute.Trace.from_frame(kind({"object": names * 2})).summary
        assert (summary["requests"], summary["objects"]) == (10, 5)
    assert len(enroute.Trace.from_frame(kind({"object": [1, 2], "unused": [[1], [2, 3]]}))) == 2
    assert len(enroute.Trace.from_frame({"object": [1, 2], "unused": np.zeros((2, 3))})) == 2
    for names in (["a", "b", None, "c"], [1.0, 2.0, float("nan"), 3.0]):
        with pytest.raises(enroute.DataError, match="^the table, row 2: "):
            enroute.Trace.from_frame(kind({"object": names}))


SPANS = np.array([0, 10**8, 3 * 10**8], dtype="m8[ns]")


@pytest.mark.parametrize(
    "table",
    [
        *(
            kind({"time": SPANS, "object": [1, 2, 1]})
            for kind in (dict, pd.DataFrame, pl.DataFrame, pa.table)
        ),
        {"time": list(SPANS), "object": [1, 2, 1]},
        pd.DataFrame({"object": [1, 2, 1]}, index=SPANS),
        pd.DataFrame({"object": [1, 2, 1]}, index=pd.MultiIndex.from_arrays([SPANS, [7, 8, 9]])),
        pd.Series([1, 2, 1], index=np.datetime64("2024-05-01") + SPANS),
    ],
)
def test_durations_and_indexes_are_times(table):
    summary = enroute.Trace.from_frame(table).summary
    assert summary["last_time"] - summary["first_time"] == pytest.approx(0.3, abs=1e-5)


def test_a_table_gives_the_trace_of_its_csv_file_however_its_columns_come():
    rows = range(40_000)
    columns = {
        "time": [datetime(2024, 3, 1) + timedelta(microseconds=1500 * it) for it in rows],
        "object": [f'/é "{it * 7919 % 500}",' for it in rows],
        "size": [it * 7919 % 500 + 1 for it in rows],
        "client": [(0.5, 2.0, 1e-7, 1e22)[it % 4] for it in rows],
    }
    with open("table.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    expected = enroute.ingest("table.csv", output="file.trace").path.read_bytes()
    arrow = pa.table(columns)
    for table in [
        columns,
        pd.DataFrame(columns),
        pd.DataFrame(columns).astype({"object": object, "size": "Int16"}),
        pl.DataFrame(columns).cast({"object": pl.Categorical, "time": pl.Datetime("ns")}),
        pl.concat([pl.DataFrame(columns)[:7], pl.DataFrame(columns)[7:]], rechunk=False),
        pa.concat_tables([arrow[:20_001], arrow[:0], arrow[20_001:]]),
    ]:
        enroute.ingest(table, output="table.trace")
        assert Path("table.trace").read_bytes() == expected


def test_a_table_needs_no_temporary_file_and_can_be_read_again(monkeypatch):
    monkeypatch.setattr(tempfile, "mkdtemp", None)
    table = {"object": (f"/a?{it}" for it in range(10))}
    settings = {"topology": "line:1", "strategy": "lce", "capacity": 1, "warmup": 0}
    runs = enroute.replay(table, strip_query=[False, True], **settings)
    assert [run["hits"] for run in runs] == [0, 9]
    assert enroute.mrc(pl.DataFrame(COLUMNS), warmup=0)["requests"] == 6


def test_an_exception_in_a_cell_arrives_as_it_was():
    class Unprintable:
        def __str__(self):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        enroute.ingest({"object": ["a"] * 50_000 + [Unprintable()]}, salvage=True)


def test_a_failed_call_is_freed_with_its_exception():
    instances = weakref.WeakSet()

    class Faulty(enroute.Placement):
        def place(self, delivery):
            instances.add(self)
            raise ZeroDivisionError

    with contextlib.suppress(ZeroDivisionError):
        enroute.replay(**SMALL, strategy=Faulty)
        pytest.fail("the class has raised")
    gc.collect()
    assert not instances


@pytest.mark.parametrize(
    ("name", "settings", "text"),
    [
        ("bound", {"objectve": "hops"}, r'^bound\(\): unknown argument "objectve".*"objective"'),
        ("bound", {"plugin": "own.py"}, "unknown argument"),
        ("model", {"model": "chee"}, "che"),
        ("optimum", {"threads": 0}, "threads"),
        ("size", {"budget": 5, "in_objects": True}, "budget"),
        ("mrc", {"server": "nginx"}, "one pass"),
    ],
)
def test_an_analysis_refuses_a_wrong_keyword(name, settings, text):
    with pytest.raises(enroute.SettingError, match=text):
        getattr(enroute, name)(LOG, **settings)


def work_in_a_child(folder):
    runs = enroute.replay(**SMALL, strategy="lce")
    runs.report(folder)
    return runs, enroute.generate(requests=70, objects=9)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_runs_and_traces_cross_processes():
    ours, trace = work_in_a_child("parent")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        theirs, their_trace = pool.apply_async(work_in_a_child, ["child"]).get(timeout=120)
    assert list(theirs) == list(ours)
    assert theirs.links.to_dicts() == ours.links.to_dicts()
    trace = copy.copy(trace)
    gc.collect()
    assert enroute.inspect(their_trace)["requests"] == enroute.inspect(trace)["requests"] == 70


def test_a_graphs_attributes_have_the_other_names_of_their_columns():
    edges = [("#a", "b", {"latency": 7, "cost": 9}), ("b", "c", {"latency": 1, "cost": 1})]
    graph = nx.Graph([*edges, ("#a", "c", {"latency": 20, "cost": 1})])
    nx.set_node_attributes(graph, {"b": 0, "c": ["x", "y"]}, "origin")
    enroute.topology(graph, output="net")
    assert sorted(pl.read_csv("net/links.csv").select("delay_ms", "weight").rows()) == [
        (1, 1),
        (7, 9),
        (20, 1),
    ]
    assert sorted(pl.read_csv("net/origins.csv")["origin"]) == ["x", "y"]
    nx.set_node_attributes(graph, {"b": 0, "c": 2}, "origin")
    enroute.topology(graph, output="numbered")
    assert sorted(pl.read_csv("numbered/origins.csv")["origin"]) == [0, 2]


def test_a_graph_keeps_its_coordinates_and_lengths():
    graph = nx.Graph([("a", "b"), ("b", "c", {"dist": 400})])
    nx.set_node_attributes(graph, 0.0, "Latitude")
    nx.set_node_attributes(graph, {"a": 10, "b": 28, "c": 90}, "Longitude")
    # A degree of the equator is 111.195 km.
    expected = {"min": 2, "max": 18 * 111.195 / 200}
    assert enroute.topology(graph)["link_delay_ms"] == pytest.approx(expected, rel=1e-5)


def test_a_node_that_is_a_tuple_is_one_router():
    found = enroute.topology(nx.grid_2d_graph(3, 3), gateways=[(0, 0), (2, 1)])
    assert found["gateway_names"] == ["(0, 0)", "(2, 1)"]


def test_a_parquet_page_that_fails_its_checksum_is_an_error():
    table = pl.DataFrame({"url": ["/a", "/b"], "size": [123456, 7]}).to_arrow()
    options = {"write_page_checksum": True, "compression": "none", "write_statistics": False}
    pq.write_table(table, "a.parquet", **options)
    assert enroute.inspect("a.parquet")["bytes"] == 123463
    data = bytearray(Path("a.parquet").read_bytes())
    data[data.index((123456).to_bytes(8, "little"))] ^= 1
    Path("a.parquet").write_bytes(data)
    with pytest.raises(enroute.DataError, match="corrupt"):
        enroute.inspect("a.parquet")


def test_a_graph_is_a_topology():
    graph = nx.Graph([("core", 1, {"delay": 4}), ("core", 2, {"delay_ms": 6})], name="my/net")
    nx.set_node_attributes(graph, {"core": 0, 1: 0, 2: 1}, "capacity")
    graph.nodes["core"]["origin"] = "web"
    log = {"router": [1, 2, 2], "object": ["x", "x", "x"]}
    [run] = enroute.replay(log, topology=graph, strategy="lce", warmup=0)
    assert (run["topology"], run["hits"], run["origin_requests"]) == ("my_net", 1, {"web": 2})
    assert run["mean_latency_ms"] == (68 + 72 + 0) / 3
    assert enroute.topology(nx.grid_2d_graph(3, 3))["links"] == 12


@pytest.mark.parametrize(
    ("settings", "error", "text"),
    [
        ({"capcity": 1}, enroute.SettingError, "capacity"),
        ({"capacity": "lots"}, enroute.SettingError, "lots"),
        ({"capacity": []}, enroute.SettingError, "no value"),
        ({"threads": 0}, ValueError, "threads"),
        ({"strategy": "wave"}, enroute.RefusedError, "chunk-size"),
        ({"topology": "no/such.gml"}, enroute.DataError, "no/such.gml"),
    ],
)
def test_errors_are_typed(settings, error, text):
    with pytest.raises(error, match=text):
        enroute.replay(requests=10, **settings)


def test_an_overload_leaves_the_other_runs():
    with pytest.raises(enroute.OverloadError, match="store of r00") as raised:
        enroute.replay(**SMALL, topology="line:1", strategy="lce", lookup_time=["1us", "1s"])
    assert len(raised.value.runs) == 1


def test_warnings_are_warnings_and_nothing_is_printed(capfd):
    with pytest.warns(enroute.Caveat, match="whole seconds") as caught:
        enroute.replay("traces/nginx-combined.log", pit=True, capacity=2)
    assert caught[0].filename == __file__
    assert capfd.readouterr() == ("", "")


def test_other_threads_go_on_during_a_run():
    fifo = Path("log.csv")
    subprocess.run(["mkfifo", fifo], check=True)
    # The run cannot end until this thread has written its log.
    writer = threading.Timer(0.3, fifo.write_text, ["time,object\n0,a\n1,a\n"])
    writer.start()
    assert (
        enroute.replay(fifo, strategy="lce", capacity=1, warmup=1, topology="line:1")[0]["hits"]
        == 1
    )


@pytest.mark.parametrize(
    "call",
    [
        "enroute.replay(requests=10**10)",
        "enroute.replay(trace, seeds=2000)",
        "enroute.replay(trace, strategy=Endless)",
        "enroute.replay(trace, search=True, capacity=9)",
        "enroute.replay(trace, strategy=Slow)",
        "enroute.size(trace, seeds=2000, target='hit_ratio=0.3')",
    ],
)
def test_ctrl_c_stops_the_work_and_python_goes_on(call):
    script = f"""if True:
        import enroute, signal, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        class Slow(enroute.Placement):
            def place(self, delivery):
                time.sleep(0.01)
        class Endless(enroute.Placement):
            def place(self, delivery):
                while True:
                    pass
        trace = enroute.generate(requests=200_000)
        try:
            print("ready", flush=True)
            {call}
        except KeyboardInterrupt:
            print(len(enroute.replay(requests=100, strategy="lce", capacity=1)))
    """
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert (child.wait(30), child.stdout.read()) == (0, "1\n")
        finally:
            child.kill()


def test_a_dict_is_one_value():
    workload = {"requests": 2000, "mix": "web,video", "classes": "column", "capacity": "9MB"}
    for name, parts, text in [
        ("price", {"egress": "0.08/GB", "storage": "0.1/GB"}, "egress=0.08/GB:storage=0.1/GB"),
        ("ttl", {"video": "1d", "web": "10ms"}, "video=1d:web=10ms"),
        ("strategy", {"name": "prob", "p": [0.1, 0.5]}, "prob:p=0.1,0.5"),
    ]:
        ours, spelt = (
            enroute.replay(**{"strategy": "lce", **workload, name: it}) for it in (parts, text)
        )
        assert ours.to_dicts() == spelt.to_dicts()


def test_the_difference_of_two_counts_has_a_sign():
    runs = enroute.replay(requests=2000, objects=200, capacity=9, strategy=["none", "lce"])
    none, lce = runs.to_pandas().hits.values
    assert none - lce == -runs[1]["hits"] < 0


def test_what_would_be_misread_is_refused():
    for table in [
        [{"object": "a"}, {"object": "a"}],
        {"object": ["a", "b"], "time_ms": [timedelta(0), timedelta(seconds=1)]},
    ]:
        with pytest.raises(enroute.DataError):
            enroute.Trace.from_frame(table)
    with pytest.raises(enroute.SettingError, match="expected a path"):
        enroute.replay(requests=10, output=True)
    Path("own.py").write_text("import enroute\nenroute.replay(requests=10, plugin=__file__)")
    with pytest.raises(enroute.SettingError, match="__main__"):
        enroute.replay(requests=10, plugin="own.py")
    with pytest.warns(enroute.Caveat, match="does not carry"):
        enroute.replay({"object": list("abab")}, capacity=1, anonymize=True, output="kept")
