"""Users' classes as the engine's registry takes them, whether they come as objects or in files."""

import copy
import hashlib
import inspect
import numbers
import os
import pickle
import random
import secrets
import sys
import traceback
import warnings
import weakref
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from . import _schemes, _sources
from ._schemes import NetworkScheme, Placement, Policy, Scheme, Strategy, attributes_of, signature
from ._tables import Input
from .errors import Caveat, DataError, Error, SettingError

KINDS = {"placement": Placement, "strategy": Strategy, "policy": Policy}
METHODS = (
    "start",
    "place",
    "serve",
    "hit",
    "admit",
    "evict",
    "insert",
    "remove",
    "tick",
    "on_evict",
)
WORDS = {"true": True, "false": False, "none": None}

# The instances of so many runs are kept for the user to read.
MOST_KEPT = 100


def name_of(scheme: type[Scheme]) -> str:
    """A subclass has a name of its own."""
    return str(vars(scheme).get("name", scheme.__name__))


def text_of(value: object) -> str:
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def value_of(text: str, default: object) -> object:
    """A parameter is of its default's type. With none, it is what it looks like."""
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        return {"true": True, "false": False}[text]
    for number in (float,) if isinstance(default, float) else (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    return WORDS[text] if isinstance(default, int | float) else WORDS.get(text, text)


def word_for(value: object) -> str:
    """Stands for a parameter that no flag can spell, such as an array. Equal ones get the same."""
    try:
        digest = hashlib.sha256(pickle.dumps(value, protocol=4)).hexdigest()[:8]
    except (pickle.PicklingError, TypeError, AttributeError):
        digest = secrets.token_hex(4)
    return f"{type(value).__name__}-{digest}"


def spec_of(scheme: Scheme, objects: dict[str, object]) -> str:
    """The scheme as a flag spells it: `Name:parameter=value`. `objects` gets those that have no text."""
    name, parameters = name_of(type(scheme)), signature(type(scheme)).parameters
    for attribute, value in attributes_of(scheme).items():
        if attribute not in scheme._as_made or scheme._as_made[attribute] is not value:
            cause = "was set afterwards, but each run makes its own instance from the arguments"
            raise SettingError(f"{name}: {attribute}: {cause}")
    texts = {}
    for parameter, value in scheme._arguments.items():
        text = text_of(value)
        try:
            is_plain = value is None or isinstance(value, str | numbers.Number)
            is_kept = is_plain and bool(value_of(text, parameters[parameter].default) == value)
        except (KeyError, TypeError, ValueError):
            is_kept = False
        if not is_kept or {":", ","} & set(text):
            text = word_for(value)
            objects[text] = value
        texts[parameter] = text
    return ":".join([name, *(f"{parameter}={text}" for parameter, text in texts.items())])


def takes(method: object, count: int) -> bool:
    """Whether `method` can be called with so many arguments."""
    try:
        return callable(method) and inspect.signature(method).bind(*range(count)) is not None
    except (TypeError, ValueError):
        return False


def calls_of(instance: NetworkScheme) -> tuple[object, int | None]:
    """The instance's `on_evict`, and the microseconds between its ticks."""
    on_evict, interval = getattr(instance, "on_evict", None), getattr(instance, "interval", None)
    on_evict, name = on_evict if takes(on_evict, 2) else None, name_of(type(instance))
    if not takes(getattr(instance, "tick", None), 1):
        return on_evict, None
    if interval is None:
        warnings.warn(f"{name}: tick is never called, since interval is not set", Caveat, 1)
        return on_evict, None
    seconds = interval.total_seconds() if isinstance(interval, timedelta) else interval
    if not (isinstance(seconds, numbers.Real) and 1e-6 <= float(seconds) < 1e12):
        raise SettingError(f"{name}: interval: found {interval!r}, expected seconds above 0")
    return on_evict, round(float(seconds) * 1e6)


def figures_of(instance: NetworkScheme) -> tuple[dict[str, int], dict[str, float], list[int]]:
    """Its counts, its other figures, and the bytes of its state at each router."""
    figures: dict[str, Any] = dict(instance.counts())
    counts = {
        name: int(it)
        for name, it in figures.items()
        if isinstance(it, numbers.Integral) and 0 <= int(it) < 2**64
    }
    values = {name: it for name, it in figures.items() if name not in counts}
    return counts, values, [int(-(-it // 1)) for it in instance.state_bytes()]


def is_deferred(method: object) -> bool:
    tests = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)
    return any(it(method) for it in tests)


class Entry:
    """One class. The compiled part reads the attributes."""

    def __init__(self, scheme: type[Scheme], version: int, host: "Host") -> None:
        # The engine keeps an entry for ever, and must not keep the call's arrays and instances.
        self.host = weakref.ref(host)
        kinds = [kind for kind, base in KINDS.items() if issubclass(scheme, base)]
        self.scheme, self.version, self.name = scheme, version, name_of(scheme)
        if len(kinds) != 1:
            raise SettingError(f"{self.name}: must be one of a Placement, a Strategy and a Policy")
        if lacking := ", ".join(sorted(scheme.__abstractmethods__)):
            raise SettingError(f"{self.name}: lacks the method {lacking}")
        for method in filter(lambda it: is_deferred(getattr(scheme, it, None)), METHODS):
            raise SettingError(f"{self.name}: {method}: must act at once, without yield or async")
        if hasattr(scheme, "idealized"):
            raise SettingError(f"{self.name}: idealized: is spelt idealised")
        self.kind = kinds[0]
        self.summary = (scheme.__doc__ or "A class in Python").strip().split("\n")[0].rstrip(".")
        self.idealised = bool(getattr(scheme, "idealised", False))
        self.manages_room = bool(getattr(scheme, "manages_room", False))
        self.clairvoyant = getattr(scheme, "clairvoyant", False) is True
        self.defaults = {name: it.default for name, it in signature(scheme).parameters.items()}
        self.parameters = [
            (name, None if default is inspect.Parameter.empty else text_of(default))
            for name, default in self.defaults.items()
        ]

    @property
    def itself(self) -> "Entry":
        return self

    def keep(self, run: str, instances: list[Scheme]) -> None:
        if (host := self.host()) and len(host.instances) < MOST_KEPT:
            host.instances.setdefault(run, instances)

    def make(self, given: Mapping[str, str], seed: int, attributes: Mapping[str, object]) -> Scheme:
        arguments, objects = {}, getattr(self.host(), "objects", {})
        for name, default in self.defaults.items():
            if given.get(name) in objects:
                # What one run does to an array must not reach the next.
                arguments[name] = copy.deepcopy(objects[given[name]])
            elif name in given:
                try:
                    arguments[name] = value_of(given[name], default)
                except KeyError:
                    cause = f"found {given[name]!r}, expected a value like {text_of(default)}"
                    raise SettingError(f"{self.name}: {name}: {cause}") from None
            elif default is inspect.Parameter.empty:
                raise SettingError(f"{self.name}: {name}: needs a value")
        instance = self.scheme(**arguments)
        for name, value in {**attributes, "random": random.Random(seed)}.items():
            # What `__init__` has set under such a name stays.
            vars(instance).setdefault(name, value)
        instance.start()
        for name in ("idealised", "manages_room"):
            if name in vars(instance):
                raise SettingError(f"{self.name}: {name}: must be set on the class")
        for name in ("counts", "state_bytes") if self.kind != "policy" else ():
            if not callable(getattr(instance, name)):
                raise SettingError(f"{self.name}: {name}: is a method; give yours another name")
        return instance


def load(path: Path, host: "Host") -> dict[tuple[Path, str, str], Entry]:
    """The classes of a file, by where each is written and under what name."""
    ran = _sources.run(path)
    host.modules[path] = list(ran.files.values())
    classes = [it for it in vars(ran.module).values() if isinstance(it, type)]
    schemes = [it for it in classes if issubclass(it, Scheme) and not inspect.isabstract(it)]
    public = [it for it in schemes if not it.__name__.startswith("_")]
    if not public:
        raise DataError(f"{path}: has no Placement, Strategy or Policy with all of its methods")
    entries = {it: Entry(it, ran.version, host) for it in public}
    return {
        (ran.files.get(it.__module__, path.resolve()), it.__qualname__, entry.name): entry
        for it, entry in entries.items()
    }


class Host:
    """The classes and the tables of one call. The compiled part reads `tables`, by their paths."""

    def __init__(self) -> None:
        self.classes: dict[type[Scheme], None] = {}
        self.tables: dict[str, Input] = {}
        # The parameters that words stand for, the instances by run, and the modules by plugin.
        self.objects: dict[str, object] = {}
        self.instances: dict[str, list[Scheme]] = {}
        self.modules: dict[Path, list[Path]] = {}

    def modules_beside(self, plugin: str | os.PathLike[str]) -> list[Path]:
        return self.modules.get(Path(plugin), [])

    def entries(self, files: Sequence[str | os.PathLike[str]]) -> list[Entry]:
        # A class in memory can change unseen, so its kept runs are never reused.
        in_memory = [Entry(it, secrets.randbits(64), self) for it in self.classes]
        # One file may import the classes of another.
        in_files = {place: it for file in files for place, it in load(Path(file), self).items()}
        return [*in_memory, *in_files.values()]

    def program(self) -> list[str]:
        if self.classes:
            raise SettingError("--slurm: a job cannot see a class; give its file as plugin=")
        return [sys.executable, "-m", "enroute"]


def describe(exception: BaseException) -> str:
    """For the command to print: the traceback from the user's own code on."""
    if isinstance(exception, Error) and not any(users_frames(exception)):
        return str(exception)
    frames = traceback.format_list(list(users_frames(exception)))
    head = ["Traceback (most recent call last):\n"] if frames else []
    return "".join([*head, *frames, *traceback.format_exception_only(exception)]).rstrip()


def users_frames(exception: BaseException) -> Iterable[traceback.FrameSummary]:
    frames = traceback.extract_tb(exception.__traceback__)
    ours = (__file__, _schemes.__file__, _sources.__file__)
    return (it for it in frames if it.filename not in ours)
