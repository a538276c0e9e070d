"""The compiled part of enroute."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, final

from typing_extensions import disjoint_base

from ._plugins import Host

__all__ = [
    "VERSION",
    "Answer",
    "Clock",
    "Control",
    "Delivery",
    "Episode",
    "Frame",
    "Network",
    "Request",
    "Results",
    "Search",
    "World",
    "call",
    "main",
]

VERSION: str

@disjoint_base
class Request:
    """What a search and a delivery both show. A handle is good only during the call that it was
    given to.
    """

    @property
    def key(self) -> int:
        """A number for what is asked for: an object, or a chunk of one. Its value must decide
        nothing; use `hash`.
        """

    @property
    def hash(self) -> int:
        """A hash of the key's name, of 64 bits."""

    @property
    def name(self) -> str | None:
        """The object's name, unless the trace has none."""

    @property
    def chunk(self) -> int:
        """The chunk's number, from 0."""

    @property
    def chunks(self) -> int:
        """How many chunks the object has."""

    @property
    def client(self) -> int:
        """A number for the client, or 0 if the trace has none. Its value must decide nothing."""

    @property
    def traffic_class(self) -> str | None:
        """The name of the object's traffic class, if there are classes."""

    @property
    def size(self) -> int:
        """The size of the object or chunk, in bytes."""

    @property
    def weight(self) -> int:
        """What a copy takes of a capacity: 1, or its size if capacities are in bytes."""

    @property
    def time(self) -> float:
        """Seconds from the trace's first request to this one."""

    def route(self) -> list[int]:
        """The routers from where the request entered to its origin's gateway."""

    def neighbors(self, router: int) -> list[int]:
        """The routers next to `router`, in the order of their names."""

    def holds(self, router: int, key: int | None = None) -> bool:
        """Whether `router` has a copy of `key`, or of what is asked for. This is free, so it is
        for a router where the request or its data is, unless the class is `idealised`.
        """

    def contents(self, router: int) -> list[int]:
        """The keys that `router` holds, in the order of their hashes. The rule of `holds` applies
        to `router`.
        """

    def free(self, router: int) -> int:
        """How much capacity `router` has left. The rule of `holds` applies to `router`."""

    def evict(self, router: int, key: int) -> bool:
        """Drops the copy of `key` at `router`, and says whether there was one. The class needs
        `manages_room`.
        """

    def signal(self, sender: int, receiver: int, size: int) -> None:
        """Counts a control message of `size` bytes along the route between two routers."""

@final
class Search(Request):
    """A request in search of a copy. It starts at its access router, and ends as a `Delivery`."""

    @property
    def here(self) -> int:
        """The router that the request has reached."""

    @property
    def previous(self) -> int | None:
        """The router that the request came from."""

    @property
    def hops(self) -> int:
        """The number of links that the request has crossed."""

    def look(self) -> bool:
        """Looks in the store here, and says whether the request is answered. An answered
        request moves no more.
        """

    def go_up(self) -> bool:
        """Moves one router towards the origin. Returns False at the gateway, or if the request is
        answered.
        """

    def go_to(self, router: int) -> None:
        """Goes to `router` by the shortest route, without looking on the way."""

    def probe(self, router: int) -> bool:
        """Asks `router` whether it has a copy, and waits here for the answer. The messages and
        the wait are counted.
        """

    def along_route(self, *, look: bool = True) -> Delivery:
        """Ends the search: unless it is answered, it goes on to the origin. It looks in every
        store on the way, or with `look=False` in none. The data returns the way that the
        request came.
        """

    def return_directly(self, *, look: bool = True) -> Delivery:
        """Ends the search as `along_route` does, but the data returns by the shortest route."""

@final
class Delivery(Request):
    """The data that answers a request, on its way from whoever answered to the client."""

    @property
    def server(self) -> int | None:
        """The router whose store answered, if one did."""

    @property
    def is_from_origin(self) -> bool:
        """Whether the origin answered."""

    @property
    def hops(self) -> int:
        """The links from whoever answered to the access router."""

    @property
    def age(self) -> float | None:
        """For how many seconds the store that answered has had its copy, if a store did."""

    def delay(self, router: int) -> float:
        """The milliseconds that the data takes from whoever answered to `router`, which it passes."""

    def prefetch(self, router: int, name: int | str, chunk: int | None = None) -> None:
        """Has `router` fetch an object by its `name` or key, or one `chunk` of it, once this call
        has returned. Links and origins count the bytes. Some request so far must have been for the
        object, unless the class is `clairvoyant`.
        """

    def caches_below(self) -> list[int]:
        """The routers with a store that the data passes, from the one below the server to the
        access router.
        """

    def store_at(self, router: int) -> bool:
        """Offers the data to a router of `caches_below()`, and says whether that made a new copy."""

    def store_everywhere(self) -> None:
        """Offers the data to every router of `caches_below()`."""

    def copy_to(self, router: int, source: int) -> None:
        """Sends a copy to `router` from `source`, which is on the data's way. The links that it
        crosses are charged.
        """

    def remove_from_server(self) -> None:
        """Drops the copy that answered, if a store did."""

    def carry(self, size: int) -> None:
        """Counts `size` bytes of control data in the header, on every link of the way."""

    def chance(self, probability: float) -> bool:
        """True with this probability, by the generator that the built-in strategies use."""

    def choose(self, choices: int) -> int:
        """One of `range(choices)`, by the generator of `chance`."""

@final
class Control:
    """A controller at the first gateway, for the length of one tick. Each question and each order
    is a control message.
    """

    @property
    def time(self) -> float:
        """Seconds from the trace's first request to this tick."""

    def contents(self, router: int) -> list[int]:
        """Asks `router` for the keys that it holds."""

    def evict(self, router: int, key: int) -> bool:
        """Has `router` drop its copy of `key`, and says whether there was one."""

    def fetch(self, router: int, name: int | str, chunk: int | None = None) -> None:
        """Has `router` fetch something once the tick has returned, as `Delivery.prefetch` does."""

    def signal(self, router: int, size: int) -> None:
        """Counts a message of `size` bytes between the controller and `router`, such as a report
        of its requests.
        """

@final
class Network:
    """The routers, the links and the routes, as they are with no failure. Routers are numbers, and
    delays are one-way, in milliseconds.
    """

    @property
    def routers(self) -> list[str]:
        """The name of each router."""

    @property
    def capacities(self) -> list[int]:
        """The capacity of each router."""

    @property
    def access_routers(self) -> list[int]:
        """The routers at which clients attach."""

    @property
    def links(self) -> list[tuple[int, int, float]]:
        """The two routers and the delay of each link."""

    @property
    def gateways(self) -> list[tuple[int, str, float]]:
        """For each link to an origin: the router, the origin's name and the delay."""

    def neighbors(self, router: int) -> list[int]:
        """The routers next to `router`, in the order of their names."""

    def route(self, source: int, target: int) -> list[int]:
        """The routers of the route between two, both included."""

    def distance(self, source: int, target: int) -> int:
        """The links on that route."""

    def delay(self, source: int, target: int) -> float:
        """The delay of that route."""

    def to_networkx(self) -> Any:
        """A graph of networkx on the routers' numbers. A node has its `name`, `capacity` and
        `role`, and an edge its `delay_ms`.
        """

@final
class Clock:
    @property
    def seconds(self) -> float: ...

@final
class World:
    def __new__(
        cls,
        inputs: Sequence[str],
        flags: Sequence[tuple[str, Sequence[str]]],
        host: Host,
        reward: str,
    ) -> World: ...
    @property
    def seed(self) -> int: ...
    def warnings(self) -> list[str]: ...
    def episode(self) -> Episode: ...

@final
class Episode:
    def step(self, stores: bool) -> tuple[bytearray | str, list[tuple[int, float]], int, int]: ...

@final
class Frame:
    def columns(self) -> dict[str, list[Any]]: ...
    def stream(self) -> object: ...

@final
class Results:
    def __new__(cls, packed: str) -> Results: ...
    def pack(self) -> str: ...
    @staticmethod
    def open(folder: str | os.PathLike[str]) -> Results: ...
    def failures(self) -> list[str]: ...
    def json(self) -> str: ...
    def ranking(self) -> str: ...
    def frame(self, key: str) -> Frame: ...
    def names(self) -> list[str]: ...
    def draw(self, kind: str, keys: str, folder: str | os.PathLike[str]) -> None: ...
    def report(self, folder: str | os.PathLike[str]) -> Path: ...

@final
class Answer:
    @property
    def json(self) -> str | None: ...
    @property
    def results(self) -> Results | None: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def asides(self) -> list[str]: ...
    @property
    def error(self) -> BaseException | None: ...

def call(
    command: str, inputs: Sequence[str], flags: Sequence[tuple[str, Sequence[str]]], host: Host
) -> Answer: ...
def main(words: Sequence[str], host: Host) -> int: ...
