"""Requests, packed for replay."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ._call import Call
from ._folders import folder_for
from .errors import DataError, SettingError


class Trace(os.PathLike[str]):
    """A trace file, which every function takes as an input. It comes from `ingest`, `generate`
    or `from_frame`. Unless those were given an `output`, the file goes when this object does.
    """

    path: Path
    """Where the file is."""

    summary: dict[str, Any]
    """Its counts, as `enroute ingest --json` prints them."""

    _is_temporary = False

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Opens a trace file."""
        self.path, self.summary = Path(path), Call("inspect").answer([path], {})

    @classmethod
    def from_frame(cls, table: Any, **settings: object) -> "Trace":
        """Packs a table of polars, pandas or pyarrow, a structured array or a dict of columns.

        Its columns are found as those of a CSV log are: `object`, and any of `time`, `size`,
        `client` and `router`. `columns=` names others, and the other settings are those of
        `ingest`. One array or series is taken for the objects. A row that cannot be read is an
        error, unless `strict=False`.
        """
        if isinstance(table, list | tuple | range):
            if any(isinstance(it, Mapping | list | tuple) for it in table):
                raise DataError("the table: found a list of rows, expected a dict of columns")
            table = {"object": table}
        return cls._made("ingest", [table], {"format": "csv", "strict": True, **settings})

    @classmethod
    def _made(cls, command: str, inputs: Sequence[object], given: Mapping[str, Any]) -> "Trace":
        if not isinstance(output := given.get("output"), str | os.PathLike | None):
            raise SettingError(f"{command}(): output: found {output!r}, expected a path")
        trace = cls.__new__(cls)
        only = inputs[0] if len(inputs) == 1 else None
        name = f"{Path(only).name}.trace" if isinstance(only, str | os.PathLike) else "trace"
        trace.path = Path(output or folder_for(trace) / name).absolute()
        trace.summary = Call(command).answer(inputs, {**given, "output": trace.path})
        trace._is_temporary = not output
        return trace

    def __getstate__(self) -> tuple[dict[str, Any], bytes | None]:
        """A copy of a temporary trace needs a file of its own."""
        return vars(self), self.path.read_bytes() if self._is_temporary else None

    def __setstate__(self, state: tuple[dict[str, Any], bytes | None]) -> None:
        vars(self).update(state[0])
        if state[1] is not None:
            self.path = folder_for(self) / self.path.name
            self.path.write_bytes(state[1])

    def __fspath__(self) -> str:
        return str(self.path)

    def __len__(self) -> int:
        """Its requests."""
        return int(self.summary["requests"])

    def __repr__(self) -> str:
        return f"<Trace of {len(self):,} requests for {self.summary['objects']:,} objects>"
