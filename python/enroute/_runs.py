"""Results, as dicts, tables and charts."""

import importlib
import importlib.util
import json
import os
import shutil
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, overload

from . import _core
from ._folders import folder_for
from .errors import Caveat, SettingError


class Table:
    """Rows with typed columns. Whatever reads Arrow's stream protocol can read it.

    A swept setting is there as it was written, and as a number under `NAME_value`.
    """

    def __init__(self, results: _core.Results, key: str) -> None:
        self._results, self._key = results, key

    @cached_property
    def _frame(self) -> _core.Frame:
        return self._results.frame(self._key)

    def __getstate__(self) -> tuple[str, str]:
        return self._results.pack(), self._key

    def __setstate__(self, state: tuple[str, str]) -> None:
        self._results, self._key = _core.Results(state[0]), state[1]

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.stream()

    def to_dicts(self) -> list[dict[str, Any]]:
        """A dict for each row."""
        columns = self._frame.columns()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_polars(self) -> Any:
        """A `polars.DataFrame`."""
        return importlib.import_module("polars").DataFrame(Stream(self))

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`. It needs no pyarrow."""
        if importlib.util.find_spec("pyarrow") is None:
            return importlib.import_module("pandas").DataFrame(self._frame.columns())
        return importlib.import_module("pyarrow").table(Stream(self)).to_pandas()


class Stream:
    """A table as nothing but Arrow, for readers that would take runs for a list."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table.__arrow_c_stream__(requested_schema)


class Chart:
    """A chart of the report. A notebook shows it."""

    def __init__(self, runs: "Runs", name: str) -> None:
        self._runs, self._name = runs, name

    def _file(self, ending: str) -> Path:
        return self._runs._charts / f"{self._name}{ending}"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it as `.svg` or `.png`, or its numbers as `.csv`."""
        if (ending := Path(path).suffix.lower()) not in (".svg", ".png", ".csv"):
            raise SettingError(
                f"{os.fspath(path)}: expected a name that ends in .svg, .png or .csv"
            )
        shutil.copyfile(self._file(ending), path)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self._file(".png").read_bytes(), {"width": 600}

    def __repr__(self) -> str:
        return f"<Chart {self._name}>"


class Runs(Table, Sequence[dict[str, Any]]):
    """The results of an experiment: a dict for each run, with the keys of the command's JSON.

    As a table it has a row for each run. Printed, it is the ranking, and a notebook shows its chart.
    """

    def __init__(self, results: _core.Results) -> None:
        super().__init__(results, "runs")

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Runs":
        """The results that a folder keeps. Any run that is missing gets a warning."""
        results = _core.Results.open(folder)
        for failure in results.failures():
            warnings.warn(failure, Caveat, stacklevel=2)
        return cls(results)

    @cached_property
    def _dicts(self) -> list[dict[str, Any]]:
        return self.to_dicts()

    def to_dicts(self) -> list[dict[str, Any]]:
        """The runs, as `--json` prints them."""
        return list(json.loads(self._results.json()))

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, Any]]: ...
    def __getitem__(self, index: int | slice) -> dict[str, Any] | list[dict[str, Any]]:
        return self._dicts[index]

    def __len__(self) -> int:
        return len(self._dicts)

    @property
    def routers(self) -> Table:
        """A row for each router of each run."""
        return Table(self._results, "routers")

    @property
    def links(self) -> Table:
        """A row for each link of each run."""
        return Table(self._results, "links")

    @property
    def windows(self) -> Table:
        """A row for each window of time of each run."""
        return Table(self._results, "windows")

    @property
    def classes(self) -> Table:
        """A row for each traffic class of each run."""
        return Table(self._results, "classes")

    def report(self, folder: str | os.PathLike[str] = "enroute-out") -> Path:
        """Writes `report.html`, the tables and the charts, and returns the report's path.

        Only the runs of `run`, or of `replay` with an `output`, have the bounds and the workload.
        """
        return self._results.report(folder)

    @cached_property
    def _charts(self) -> Path:
        return self.report(folder_for(self)).parent / "charts"

    def charts(self) -> list[str]:
        """The names of the report's charts."""
        return sorted(it.stem for it in self._charts.glob("*.svg"))

    def chart(self, name: str | None = None) -> Chart:
        """One of those. If none is named: the traffic saving against the sweep, or the ranking."""
        names = self.charts()
        savings = [it for it in names if "traffic_saving" in it and "net_" not in it]
        name = name or min(savings or names, key=lambda it: ("ranking" in it, len(it)))
        if name not in names:
            raise SettingError(f"chart(): found {name!r}, expected one of {', '.join(names)}")
        return Chart(self, name)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]] | None:
        return self.chart()._repr_png_() if len(self) else None

    def __repr__(self) -> str:
        return self._results.ranking().rstrip()
