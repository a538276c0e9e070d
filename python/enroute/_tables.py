"""Tables in memory, as CSV logs."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, cast

from .errors import DataError

PLAIN = {str, int, type(None)}

# Durations are written in seconds. The end of "durations" is no unit.
OTHER_UNIT = re.compile(r"(?i)(ms|us|(?<!io)ns|millis|micros|nanos)(ec|econds)?\W*$")


def is_table(value: object) -> bool:
    marks = ("write_csv", "to_csv", "to_pylist", "dtype", "collect")
    return isinstance(value, Mapping) or any(hasattr(type(value), it) for it in marks)


def write_rows(path: Path, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="surrogateescape") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(header)
        writer.writerows(rows)


def write_table(table: Any, path: Path) -> None:
    """With texts in quotes and a last column of numbers, no row can pass for a comment, a header
    or a blank line. That column has no heading, so no warning names it."""
    columns = columns_of(table)
    cells = [cells_of(values, name) for name, values in columns]
    if len({len(it) for it in cells}) != 1:
        raise DataError("the table: needs columns of one length")
    rows = zip(*cells, range(len(cells[0])), strict=True)
    write_rows(path, [*(name for name, _ in columns), ""], rows)


def columns_of(table: Any) -> list[tuple[object, Any]]:
    def has(name: str) -> bool:
        return hasattr(type(table), name)

    if isinstance(table, Mapping):
        return list(table.items())
    if has("to_csv") and hasattr(table, "index"):
        return [*index_of(table), *([("object", table)] if has("to_frame") else table.items())]
    if has("get_columns"):
        return [(it.name, it) for it in table.get_columns()]
    if has("column_names"):
        return list(zip(table.column_names, table.columns, strict=True))
    if has("collect"):
        raise DataError("the table: is lazy; call collect() on it first")
    if has("to_frame") or has("to_pylist"):
        return [("object", table)]
    if getattr(table, "ndim", None) == 1:
        return [(name, table[name]) for name in table.dtype.names or ()] or [("object", table)]
    expected = "a data frame, a dict of columns, a structured array or one array of objects"
    raise DataError(f"the table: found {type(table).__name__} without names, expected {expected}")


def index_of(table: Any) -> Iterable[tuple[object, Any]]:
    """The levels of a pandas index that have a name or hold times, unless a column has that name."""
    taken = getattr(table, "columns", ["object"])
    for level, name in enumerate(table.index.names):
        values = table.index.get_level_values(level)
        name = "time" if name is None and values.dtype.kind in "Mm" else name
        if name is not None and name not in taken:
            yield name, values


def cells_of(values: Any, name: object = "") -> list[object]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise DataError(f"the table: {name}: found {values!r}, expected a column")
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind in ("M", "m") and not hasattr(values, "to_list"):
        # NumPy would give its nanoseconds as bare numbers.
        values = cast(Any, values).astype(f"{kind}8[us]")
    lists = (
        getattr(values, it) for it in ("to_pylist", "to_list", "tolist") if hasattr(values, it)
    )
    values = list(next(lists, lambda: values)())
    if OTHER_UNIT.search(str(name)) and any(isinstance(it, timedelta) for it in values):
        raise DataError(f"the table: {name}: has durations, so its name must not have a unit")
    return [it if type(it) in PLAIN else cell(it) for it in values]


def cell(value: Any) -> object:
    if getattr(value, "ndim", None) == 0:
        return cells_of(value.reshape(1))[0]
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.6f}"
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    # A row must stay one line, and an array would be printed on several.
    return str(value.tolist() if hasattr(value, "tolist") else value)
