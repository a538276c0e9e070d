"""Results, as dicts, tables and charts."""

import importlib
import importlib.util
import json
import os
import shutil
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, overload

from . import _core
from ._folders import folder_for
from ._plugins import MOST_KEPT, name_of
from ._schemes import Scheme
from .errors import Caveat, SettingError

ENDINGS = (".pdf", ".svg", ".png", ".tex", ".md", ".csv")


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


class Files:
    """Files with one stem, which last as long as their `owner` does."""

    def __init__(self, owner: object, stem: Path) -> None:
        self._owner, self._stem = owner, stem

    def _file(self, ending: str) -> Path:
        return self._stem.with_name(self._stem.name + ending)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it in the format that the name ends in."""
        endings = [it for it in ENDINGS if self._file(it).exists()]
        if (ending := Path(path).suffix.lower()) not in endings:
            expected = f"{', '.join(endings[:-1])} or {endings[-1]}"
            raise SettingError(f"{os.fspath(path)}: expected a name that ends in {expected}")
        shutil.copyfile(self._file(ending), path)


class Chart(Files):
    """A chart, as `.svg`, `.png`, its numbers as `.csv`, and if declared `.pdf`. A notebook shows it."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self._file(".png").read_bytes(), {"width": 600}

    def __repr__(self) -> str:
        return f"<Chart {self._stem.name}>"


class PaperTable(Files):
    """A declared table, as `.tex`, `.md` and `.csv`. Printed, it is its Markdown."""

    def to_latex(self) -> str:
        """A float that fits its width, and needs no package."""
        return self._file(".tex").read_text(encoding="utf-8")

    def _repr_markdown_(self) -> str:
        return self._file(".md").read_text(encoding="utf-8")

    __repr__ = _repr_markdown_


def plain(value: Any) -> object:
    """What JSON takes for an array, a number of NumPy's or a class."""
    if isinstance(value, type) and issubclass(value, Scheme):
        return name_of(value)
    return value.tolist() if hasattr(value, "tolist") else list(value)


class Runs(Table, Sequence[dict[str, Any]]):
    """The results of an experiment: a dict for each run, with the keys of the command's JSON.

    As a table it has a row for each run. Printed, it is the ranking, and a notebook shows its chart.
    """

    # A pickled copy has none.
    _instances: Mapping[str, Sequence[Scheme]] = MappingProxyType({})

    def __init__(
        self, results: _core.Results, instances: Mapping[str, Sequence[Scheme]] | None = None
    ) -> None:
        super().__init__(results, "runs")
        self._instances = instances or {}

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

    @property
    def contents(self) -> Table:
        """Under `snapshot=`, a row for each copy in each run."""
        return Table(self._results, "contents")

    def instances(self, run: int = 0) -> list[Any]:
        """The objects of your classes as run number `run` left them: its strategy, then its policies."""
        if (name := self._results.names()[run]) not in self._instances:
            cause = f"it had no class, was reused from a folder, or ended after {MOST_KEPT} others"
            raise SettingError(f"instances(): run {run} has none: {cause}")
        return list(self._instances[name])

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

    def _draw(self, kind: str, name: str, keys: Mapping[str, object]) -> Path:
        folder, given = folder_for(self), {key: it for key, it in keys.items() if it is not None}
        self._results.draw(kind, json.dumps({"name": name, **given}, default=plain), folder)
        return folder / ("tables" if kind == "table" else "charts") / name

    def table(self, name: str = "table", **keys: object) -> PaperTable:
        """A table by the keys of a `[[table]]`, such as `rows=`, `columns=` and `value=`."""
        return PaperTable(self, self._draw("table", name, keys))

    def chart(self, name: str | None = None, **keys: object) -> Chart:
        """A figure by the keys of a `[[figure]]`, such as `x=`, `y=` and `series=`.

        With no keys it is the report's chart of that name, or else the traffic saving's.
        """
        if keys:
            return Chart(self, self._draw("figure", name or "figure", keys))
        names = self.charts()
        savings = [it for it in names if "traffic_saving" in it and "net_" not in it]
        name = name or min(savings or names, key=lambda it: ("ranking" in it, len(it)))
        if name not in names:
            raise SettingError(f"chart(): found {name!r}, expected one of {', '.join(names)}")
        return Chart(self, self._charts / name)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]] | None:
        return self.chart()._repr_png_() if len(self) else None

    def __repr__(self) -> str:
        return self._results.ranking().rstrip()
