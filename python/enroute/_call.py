"""From a function's arguments to inputs and settings as text, and back from the answer."""

import json
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, cast

from . import _core, _sources
from ._folders import folder_for
from ._graphs import is_graph, write_graph
from ._plugins import Host, name_of, spec_of, text_of
from ._runs import Runs
from ._schemes import Scheme
from ._tables import Input, is_table
from .errors import Caveat, Error, SettingError

# A dict gives a name with its parameters for the first settings, and the parts of one value for
# the second. For any other setting, a dict is a list of `key=value`.
NAMED = ("strategy", "policy", "server", "admit", "sharing", "size", "topology")
PARTS_OF_ONE_VALUE = ("price", "ttl")
ROUTER_LISTS = ("gateways", "origins_at", "access")

# Tables are on no disk. Their paths, which only name them, start with this folder.
IN_MEMORY = "<memory>"

UNREPEATABLE = (
    "experiment.toml names a table or a temporary trace that the folder does not carry; "
    "to repeat it later, keep the trace with ingest(..., output=)"
)


class Call:
    """One call of a function. The files that it makes of graphs last as long as the call does."""

    def __init__(self, command: str) -> None:
        self.command, self.host = command, Host()
        self.folder: Path | None = None
        self.files = 0
        self.has_temporary_inputs = False
        # The nodes of the call's graphs. A tuple among them is one router, and not a list.
        self.nodes: list[object] = []

    def place(self) -> Path:
        """A new, empty folder."""
        self.folder = self.folder or folder_for(self)
        self.files += 1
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
            self.has_temporary_inputs = True
            path = os.path.join(IN_MEMORY, str(len(self.host.tables) + 1), "table.csv")
            self.host.tables[path] = Input(given)
            yield path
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
                yield (
                    name_of(value) if isinstance(value, type) else spec_of(value, self.host.objects)
                )
        elif isinstance(value, str | os.PathLike) or is_graph(value):
            yield from self.paths(value)
        elif isinstance(value, timedelta):
            yield f"{value // timedelta(microseconds=1)}us"
        elif isinstance(value, Mapping):
            pairs = {key: ",".join(self.texts(name, it)) for key, it in value.items()}
            head = [pairs.pop("name")] if name in NAMED and "name" in pairs else []
            parts = [*head, *(f"{key}={it}" for key, it in pairs.items())]
            yield from [":".join(parts)] if head or name in PARTS_OF_ONE_VALUE else parts
        elif name in ROUTER_LISTS and isinstance(value, tuple) and value in self.nodes:
            yield str(value)
        elif isinstance(value, Iterable):
            if not (values := list(value)) and name not in ("plugin", "sbatch"):
                raise SettingError(f"{self.command}(): {name} is given no value")
            yield from (text for it in values for text in self.texts(name, it))
        else:
            yield text_of(value.item() if hasattr(value, "item") else value)

    def reworded(self, message: str) -> str:
        """Makes `message` speak of tables, rows and graphs, and not of their paths."""
        table = re.escape(IN_MEMORY) + r".\d+.table\.csv"
        message = re.sub(table + r":(\d+)", lambda it: f"the table, row {int(it[1]) - 2}", message)
        message = re.sub(table, "the table", message)
        if self.folder is None:
            return message
        return re.sub(re.escape(str(self.folder)) + r".\d+.", "", message)

    def arguments(
        self, inputs: Sequence[object], settings: Mapping[str, object]
    ) -> tuple[list[str], list[tuple[str, list[str]]]]:
        """The paths of the inputs, and each flag with its values."""
        # `from` is a word of Python's, so it may be spelt `from_`.
        given = {name.rstrip("_"): value for name, value in settings.items() if value is not None}
        if not isinstance(output := given.get("output", ""), str | os.PathLike):
            raise SettingError(f"{self.command}(): output: found {output!r}, expected a path")
        if "plugin" in given and _sources.is_running():
            cause = 'a plugin cannot load one; put this call under `if __name__ == "__main__":`'
            raise SettingError(f"{self.command}(): {cause}")
        graphs = filter(is_graph, [*inputs, *given.values()])
        self.nodes = [node for graph in graphs for node in cast(Any, graph).nodes]
        flags = [(name, list(self.texts(name, value))) for name, value in given.items()]
        return [path for it in inputs for path in self.paths(it)], flags

    def is_repeatable(self, output: Any) -> bool:
        """Whether the folder `output` carries all inputs that will be gone after this call."""
        manifest = Path(output) / "manifest.json"
        if not self.has_temporary_inputs or not manifest.exists():
            return True
        return all(it["carried"] for it in json.loads(manifest.read_bytes())["inputs"])

    def answer(self, inputs: Sequence[object], settings: Mapping[str, object]) -> Any:
        """Makes the call, and returns the runs or else the JSON."""
        said = _core.call(self.command, *self.arguments(inputs, settings), self.host)
        output = settings.get("output") or ("enroute-out" if self.command == "run" else None)
        for aside in said.asides:
            print(aside)
        for warning in said.warnings:
            warnings.warn(self.reworded(warning), Caveat, stacklevel=3)
        if said.results and output and not self.is_repeatable(output):
            warnings.warn(UNREPEATABLE, Caveat, stacklevel=3)
        runs = None if said.results is None else Runs(said.results, self.host.instances)
        if said.error is not None:
            if isinstance(said.error, Error):
                said.error.runs = runs
                said.error.args = (self.reworded(str(said.error)),)
            try:
                raise said.error
            finally:
                # The traceback holds this frame, and the collector cannot see into `said`.
                del said
        return runs if said.json is None else json.loads(said.json)
