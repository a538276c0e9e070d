"""From a function's arguments to a command's inputs and flags, and back from its answer."""

import json
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from . import _core, _sources
from ._folders import folder_for
from ._graphs import is_graph, write_graph
from ._plugins import Host, name_of, spec_of, text_of
from ._runs import Runs
from ._schemes import Scheme
from ._tables import is_table, write_table
from .errors import Caveat, Error, SettingError

# A dict has the name and the parameters of these, and the parts of those. Of others, it is a list.
NAMED = ("strategy", "policy", "server", "admit", "sharing", "size", "topology")
PARTS_OF_ONE_VALUE = ("price", "ttl")

UNREPEATABLE = (
    "experiment.toml names temporary files; to repeat it later, keep the trace with "
    "ingest(..., output=) and a graph with topology(..., output=)"
)


class Call:
    """One command. The files that it makes of tables and graphs last as long as it does."""

    def __init__(self, command: str) -> None:
        self.command, self.host = command, Host()
        self.folder: Path | None = None
        self.files = 0
        self.has_temporary_inputs = False

    def place(self) -> Path:
        """A new, empty folder."""
        self.folder = self.folder or folder_for(self)
        self.files += 1
        self.has_temporary_inputs = True
        folder = self.folder / str(self.files)
        folder.mkdir()
        return folder

    def paths(self, given: object) -> Iterator[str]:
        if isinstance(given, str | os.PathLike):
            self.has_temporary_inputs |= getattr(given, "_is_temporary", False)
            yield os.fspath(given)
        elif isinstance(given, Runs):
            raise SettingError(f"{self.command}(): found runs, expected the folder that keeps them")
        elif is_graph(given):
            yield str(write_graph(given, self.place()))
        elif is_table(given):
            path = self.place() / "table.csv"
            write_table(given, path)
            yield str(path)
        elif isinstance(given, Iterable):
            # An empty list must not turn into the demo.
            if not (paths := [path for it in given for path in self.paths(it)]):
                raise SettingError(f"{self.command}(): the list of inputs is empty")
            yield from paths
        else:
            raise SettingError(f"{self.command}(): found {given!r}, expected a path or a table")

    def texts(self, name: str, value: object) -> Iterator[str]:
        """What a flag is given for a value, or for each of several."""
        if isinstance(value, Scheme) or (isinstance(value, type) and issubclass(value, Scheme)):
            scheme = value if isinstance(value, type) else type(value)
            self.host.classes[scheme] = None
            if name != "plugin":
                yield name_of(value) if isinstance(value, type) else spec_of(value)
        elif isinstance(value, str | os.PathLike) or is_graph(value):
            yield from self.paths(value)
        elif isinstance(value, timedelta):
            yield f"{value // timedelta(microseconds=1)}us"
        elif isinstance(value, Mapping):
            pairs = {key: ",".join(self.texts(name, it)) for key, it in value.items()}
            head = [pairs.pop("name")] if name in NAMED and "name" in pairs else []
            parts = [*head, *(f"{key}={it}" for key, it in pairs.items())]
            yield from [":".join(parts)] if head or name in PARTS_OF_ONE_VALUE else parts
        elif isinstance(value, Iterable):
            if not (values := list(value)) and name not in ("plugin", "sbatch"):
                raise SettingError(f"{self.command}(): {name} is given no value")
            yield from (text for it in values for text in self.texts(name, it))
        else:
            yield text_of(value.item() if hasattr(value, "item") else value)

    def reworded(self, message: str) -> str:
        """It speaks of the table and its rows, and not of the file that was made of it."""
        if self.folder is None:
            return message
        place = re.escape(str(self.folder)) + r".\d+."
        message = re.sub(
            place + r"table\.csv:(\d+)", lambda it: f"the table, row {int(it[1]) - 2}", message
        )
        return re.sub(place, "", re.sub(place + r"table\.csv", "the table", message))

    def answer(self, inputs: Sequence[object], settings: Mapping[str, object]) -> Any:
        """Runs it, and returns its runs or else its JSON."""
        # `from` is a word of Python's, so it may be spelt `from_`.
        given = {name.rstrip("_"): value for name, value in settings.items() if value is not None}
        if not isinstance(output := given.get("output", ""), str | os.PathLike):
            raise SettingError(f"{self.command}(): output: found {output!r}, expected a path")
        if "plugin" in given and _sources.is_running():
            cause = 'a plugin cannot load one; put this call under `if __name__ == "__main__":`'
            raise SettingError(f"{self.command}(): {cause}")
        flags = [(name, list(self.texts(name, value))) for name, value in given.items()]
        paths = [path for it in inputs for path in self.paths(it)]
        said = _core.call(self.command, paths, flags, self.host)
        for aside in said.asides:
            print(aside)
        for warning in said.warnings:
            warnings.warn(self.reworded(warning), Caveat, stacklevel=3)
        if self.has_temporary_inputs and said.results and (output or self.command == "run"):
            warnings.warn(UNREPEATABLE, Caveat, stacklevel=3)
        runs = None if said.results is None else Runs(said.results)
        if said.error is not None:
            if isinstance(said.error, Error):
                said.error.runs = runs
                said.error.args = (self.reworded(str(said.error)),)
            raise said.error
        return runs if said.json is None else json.loads(said.json)
