"""The classes that strategies and policies are written with."""

import inspect
import random
from abc import ABCMeta, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ._core import Delivery, Network, Search


class Remembering(ABCMeta):
    """Instances remember their arguments, and what their attributes were made as."""

    def __call__(cls: Any, *args: Any, **kwargs: Any) -> Any:
        arguments = signature(cls).bind_partial(*args, **kwargs).arguments
        instance = ABCMeta.__call__(cls, *args, **kwargs)
        vars(instance).update(_arguments=arguments, _as_made=attributes_of(instance))
        return instance


class Scheme(metaclass=Remembering):
    """What all three have.

    The parameters are those of `__init__`, which may be arrays or any other values. An instance
    that you make only stands for its arguments: every run makes its own from copies of them, and
    then calls `start`. `Runs.instances` has those afterwards.
    """

    name: ClassVar[str]
    """What flags and results call it. If the class does not say, it is the name of the class."""

    random: random.Random
    """Chance that follows from the run's seed."""

    _arguments: Mapping[str, object]
    _as_made: Mapping[str, object]

    def start(self) -> None:
        """Called before the first request, once the attributes of the run are set.

        It is also called on one more instance, which only checks the settings.
        """


def signature(scheme: type[Scheme]) -> inspect.Signature:
    """The named parameters of `__init__`, with the optional ones that its `**` passes to a parent."""
    named: dict[str, inspect.Parameter] = {}
    makers = [vars(it)["__init__"] for it in scheme.__mro__ if "__init__" in vars(it)]
    for maker in makers:
        parameters = list(inspect.signature(maker).parameters.values())[1:]
        for it in parameters:
            if maker is makers[0] and it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
                named[it.name] = it
            elif it.default is not it.empty:
                named.setdefault(it.name, it.replace(kind=it.KEYWORD_ONLY))
        if all(it.kind != it.VAR_KEYWORD for it in parameters):
            break
    return inspect.Signature(list(named.values()))


def attributes_of(instance: Scheme) -> dict[str, object]:
    names = [*vars(instance), *getattr(instance, "__slots__", ())]
    return {it: getattr(instance, it, None) for it in names if it not in ("_arguments", "_as_made")}


class NetworkScheme(Scheme):
    """What placements and strategies have. Routers are numbers, in the order of their names.

    One may also have `on_evict(router, key)`, which hears of each copy that leaves a store, and
    `tick(control)`, which is called with a `Control` every `interval` seconds of the trace.
    """

    idealised: ClassVar[bool] = False
    """Whether it reads other routers' stores for free. Reports mark those that do."""

    manages_room: ClassVar[bool] = False
    """Whether it evicts to make room."""

    clairvoyant: ClassVar[bool] = False
    """Whether it may prefetch objects that nobody has asked for yet. Reports mark those that do."""

    network: Network
    """The routers, the links and the routes."""

    routers: Sequence[str]
    """The name of each router."""

    capacities: Sequence[int]
    """The capacity of each, in objects, chunks or bytes as the run has it."""

    def counts(self) -> Mapping[str, float]:
        """Figures of its own. A whole number only grows, and is among a run's `counts`, less the
        warm-up's. Any other number is among its `values`, as it is at the end.
        """
        return {}

    def state_bytes(self) -> Sequence[float]:
        """The bytes that it needs at each router, apart from the store."""
        return []


class Placement(NetworkScheme):
    """A rule for which caches keep a copy. A request looks in every store on its route.

    >>> class LeaveCopyDown(Placement):
    ...     def place(self, delivery):
    ...         for router in delivery.caches_below()[:1]:
    ...             delivery.store_at(router)
    """

    @abstractmethod
    def place(self, delivery: Delivery) -> None:
        """Leaves copies of one delivery."""


class Strategy(NetworkScheme):
    """A scheme that also decides where requests look.

    >>> class AtTheEdge(Strategy):
    ...     def serve(self, search):
    ...         edge = search.here
    ...         search.look()
    ...         delivery = search.along_route(look=False)
    ...         if edge in delivery.caches_below():
    ...             delivery.store_at(edge)
    """

    @abstractmethod
    def serve(self, search: Search) -> None:
        """Takes one request to a copy. If it does not end the search, that goes along its route."""


class Time:
    """A policy's `time`, unless the policy has an attribute of its own by that name."""

    def __get__(self, policy: "Policy | None", kind: object = None) -> float:
        return getattr(getattr(policy, "_clock", None), "seconds", 0.0)


class Policy(Scheme):
    """An eviction policy. Each store has an instance, and itself keeps track of what it holds.

    >>> class FirstInFirstOut(Policy):
    ...     def start(self):
    ...         self.keys = {}
    ...     def insert(self, key, weight):
    ...         self.keys[key] = None
    ...     def evict(self):
    ...         oldest = next(iter(self.keys))
    ...         self.remove(oldest)
    ...         return oldest
    ...     def remove(self, key):
    ...         del self.keys[key]
    """

    capacity: int
    """That of its store, or of its traffic class's share at the start."""

    router: int
    """The number of its store's router."""

    time = Time()
    """Seconds since the trace's first request."""

    def hit(self, key: int) -> None:
        """Takes note of a request for a key that is stored."""

    def admit(self, key: int, weight: int) -> bool:
        """Whether a newcomer is stored. `weight` is what it takes of the capacity."""
        return True

    @abstractmethod
    def evict(self) -> int:
        """Forgets one key, and returns it. It is called until the newcomer fits."""

    @abstractmethod
    def insert(self, key: int, weight: int) -> None:
        """Takes note of the newcomer, which now fits."""

    @abstractmethod
    def remove(self, key: int) -> None:
        """Forgets a key that has expired, or that a strategy or a failure has dropped."""
