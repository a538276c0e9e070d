"""Tables in memory as inputs. The compiled part pulls their columns piece by piece."""

import csv
import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from .errors import DataError

PLAIN = {str, int, type(None)}

# How many rows of a column are copied at a time.
PIECE = 16_384

# The types that go through Arrow, as polars, pyarrow, pandas and NumPy name them.
TEXTS = re.compile(
    r"(?i)(dictionary<values=)?(large_)?(str|string|binary)(_view)?\b|categorical\b|enum\b"
)
NUMBERS = re.compile(r"(?i)(u?int(8|16|32|64)|float(32|64)?|double)\b")
TIMES = re.compile(r"(?i)(timestamp|datetime(64)?)[\[(]")
DURATIONS = re.compile(r"(?i)(duration|timedelta64)[\[(]")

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


class Input:
    """A table, which can be read any number of times. The compiled part reads the attributes."""

    def __init__(self, table: Any) -> None:
        self.columns = [(name, sliceable(name, values)) for name, values in columns_of(table)]
        self.names = [name if type(name) in PLAIN else str(name) for name, _ in self.columns]
        lengths = {len(values) for _, values in self.columns}
        if len(lengths) != 1:
            raise DataError("the table: needs columns of one length")
        self.rows = lengths.pop()

    def pieces(self) -> list[Iterator[object]]:
        return [pieces_of(name, values) for name, values in self.columns]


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


def sliceable(name: object, values: Any) -> Any:
    """The column itself if it can be sliced, and otherwise a list of its values."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise DataError(f"the table: {name}: found {values!r}, expected a column")
    is_array = hasattr(values, "__getitem__") and (
        hasattr(values, "dtype") or hasattr(values, "type")
    )
    return values if is_array or isinstance(values, list | tuple | range) else list_of(values)


def type_name(values: Any) -> str:
    """The type of a column's values, or for categories of pandas the type of their labels."""
    if getattr(values, "ndim", 1) > 1:
        return "array"
    dtype: Any = getattr(values, "dtype", getattr(values, "type", ""))
    if str(dtype) == "category" and TEXTS.match(labels := str(dtype.categories.dtype)):
        return labels
    return str(dtype)


def pieces_of(name: object, values: Any) -> Iterator[object]:
    """Each piece exports an Arrow stream, or else is a list of texts, numbers and `None`."""
    kind = type_name(values)
    can_export = is_polars(values) or sys.modules.get("pyarrow") is not None
    # Arrow shares the memory of texts, unless pandas keeps them as objects of Python.
    is_shared = getattr(getattr(values, "dtype", None), "storage", None) != "python"
    if can_export and is_shared and TEXTS.match(kind):
        yield arrow_of(values)
        return
    has_unit = OTHER_UNIT.search(str(name))
    is_fixed = NUMBERS.match(kind) or TIMES.match(kind) or (DURATIONS.match(kind) and not has_unit)
    for start in range(0, len(values), PIECE):
        piece = getattr(values, "iloc", values)[start : start + PIECE]
        if can_export and is_fixed:
            yield arrow_of(in_microseconds(piece))
            continue
        piece = list_of(piece)
        if has_unit and any(isinstance(it, timedelta) for it in piece):
            raise DataError(f"the table: {name}: has durations, so its name must not have a unit")
        yield [it if type(it) in PLAIN else cell(it) for it in piece]


def is_polars(values: Any) -> bool:
    return hasattr(type(values), "to_arrow") and hasattr(type(values), "to_frame")


def arrow_of(values: Any) -> object:
    """A table with this one column. A series of polars needs no pyarrow."""
    if is_polars(values):
        return values.to_frame()
    return sys.modules["pyarrow"].table({"values": values})


def in_microseconds(values: Any) -> Any:
    """Cuts the times of NumPy and polars to the precision of Python's own."""
    dtype = getattr(values, "dtype", None)
    if getattr(dtype, "time_unit", None) == "ns":
        return values.dt.cast_time_unit("us")
    if (kind := getattr(dtype, "kind", None)) in ("M", "m") and not hasattr(values, "to_list"):
        return values.astype(f"{kind}8[us]")
    return values


def list_of(values: Any) -> list[object]:
    # NumPy would give its nanoseconds as bare numbers.
    values = in_microseconds(values)
    lists = (
        getattr(values, it) for it in ("to_pylist", "to_list", "tolist") if hasattr(values, it)
    )
    return list(next(lists, lambda: values)())


def cell(value: Any) -> object:
    if getattr(value, "ndim", None) == 0:
        [value] = list_of(value.reshape(1))
        return value if type(value) in PLAIN else cell(value)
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
