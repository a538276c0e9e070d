"""A plugin's file and the modules beside it, run from what is on disk now."""

import hashlib
import importlib
import secrets
import sys
import threading
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from .errors import DataError

# Running a file changes the interpreter's modules for a while.
TURN = threading.RLock()
THREAD = threading.local()


def is_running() -> bool:
    """Whether this thread is in the middle of a plugin's file."""
    return getattr(THREAD, "is_running", False)


class Ran(NamedTuple):
    module: ModuleType
    version: int
    """A digest of all the source that was read."""
    files: dict[str, Path]
    """Of the modules beside it, by name."""


class Loader(SourceFileLoader):
    """It never trusts cached bytecode, which misses an edit within a second of the last."""

    source = b""

    def get_code(self, fullname: str) -> CodeType:
        self.source = self.get_data(self.path)
        return compile(self.source, self.path, "exec", dont_inherit=True)


class Finder:
    """Finds the modules of a folder, and remembers them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaders: dict[str, Loader] = {}

    def holds(self, name: str, file: str | None) -> bool:
        """Whether it is found through the folder, and not in an environment that lies below that."""
        top = name.split(".")[0]
        if file is None or not file.endswith(".py") or top in ("__main__", __package__):
            return False
        places = [self.folder / f"{top}.py", self.folder / top]
        found = [it.resolve() for it in places if it.exists()]
        return any(Path(file).resolve().is_relative_to(it) for it in found)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path or [str(self.folder)])
        if spec is None or not self.holds(name, spec.origin):
            return None
        spec.loader = self.loaders[name] = Loader(name, str(spec.origin))
        return spec


def run(path: Path) -> Ran:
    """Whatever was imported from its folder before is set aside meanwhile, and then put back."""
    try:
        source, finder = path.read_bytes(), Finder(path.resolve().parent)
    except OSError as error:
        raise DataError(f"{path}: cannot read: {error.strerror}") from None
    module = ModuleType(f"enroute_plugin_{secrets.token_hex(4)}")
    module.__file__ = str(path)
    with TURN:
        files = {
            name: getattr(it, "__dict__", {}).get("__file__")
            for name, it in sys.modules.copy().items()
        }
        aside = {it: sys.modules.pop(it) for it in files if finder.holds(it, files[it])}
        sys.modules[module.__name__] = module
        sys.path.insert(0, str(finder.folder))
        sys.meta_path.insert(0, finder)
        importlib.invalidate_caches()
        THREAD.is_running = True
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        finally:
            THREAD.is_running = False
            sys.meta_path.remove(finder)
            sys.path.remove(str(finder.folder))
            for name in finder.loaders:
                sys.modules.pop(name, None)
            sys.modules.update(aside)
    beside = sorted(finder.loaders.items())
    digest = hashlib.sha256(b"\0".join([source, *(it.source for _, it in beside)])).digest()
    version = int.from_bytes(digest[:8], "little")
    return Ran(module, version, {name: Path(it.path).resolve() for name, it in beside})
