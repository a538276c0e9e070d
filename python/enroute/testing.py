"""The rules of fairness and of stores, tried on a class of your own.

def test_my_strategy():
    enroute.testing.check(MyStrategy)
"""

import contextlib
import io
import random
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ._commands import replay
from ._schemes import Policy, Scheme
from ._tables import write_rows
from .errors import Caveat, SettingError

__all__ = ["check"]

OBJECTS, REQUESTS = 30, 400

# Each changes how requests are served. They are taken in turn.
_VARIANTS: Sequence[dict[str, object]] = [
    {},
    {"chunk_size": "50B"},
    {"ttl": "40s"},
    {"pit": True},
    {"chunk_size": "32B", "chunk_rate": 1, "abort": 0.3},
]


@dataclass(frozen=True)
class _Case:
    """A small random network, and requests as rows of time, router, object and size."""

    folder: Path
    rows: Sequence[tuple[int, str, str, int]]
    settings: dict[str, object]

    @classmethod
    def draw(cls, seed: int, folder: Path, settings: dict[str, object]) -> "_Case":
        chance = random.Random(seed)
        routers, unit = chance.randint(1 if seed else 5, 8), chance.choice([(1, ""), (37, "B")])
        links = {(chance.randrange(it), it) for it in range(1, routers)}
        links |= {(0, routers - 1)} if routers > 2 and seed % 2 else set()
        rows = [(f"r{a}", f"r{b}", 2**power) for power, (a, b) in enumerate(sorted(links))]
        write_rows(folder / "links.csv", ["a", "b", "delay_ms"], rows)
        rooms = [f"{chance.randint(0, 7) * unit[0]}{unit[1]}" for _ in range(routers)]
        nodes = [(f"r{number}", room, "access") for number, room in enumerate(rooms)]
        write_rows(folder / "nodes.csv", ["router", "capacity", "role"], nodes)
        sizes = [chance.randint(1, 120) for _ in range(OBJECTS)]
        # Every object comes once at the start, so that the catalogue is the same whatever follows.
        objects = [*range(OBJECTS)]
        objects += [int(chance.random() ** 3 * OBJECTS) for _ in range(REQUESTS - OBJECTS)]
        requests = [
            (time, f"r{chance.randrange(routers)}", f"o{it}", sizes[it])
            for time, it in enumerate(objects)
        ]
        return cls(folder, requests, {**_VARIANTS[seed % len(_VARIANTS)], **settings})

    def run(self, **more: object) -> dict[str, Any]:
        write_rows(self.folder / "log.csv", ["time", "router", "object", "size"], self.rows)
        settings = {"topology": self.folder, "warmup": 0, **self.settings, **more}
        return replay(self.folder / "log.csv", **settings)[0]

    def story(self, requests: int) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as told:
            self.run(explain=requests)
        return told.getvalue()


def _stores_keep_to_their_capacity(case: _Case) -> bool:
    """no store holds more than its capacity, and with none nothing hits"""
    is_kept = all(it["used"] <= it["router_capacity"] for it in case.run()["routers"])
    return is_kept and case.run(capacity=0)["hits"] == 0


def _every_request_is_answered_once(case: _Case) -> bool:
    """every request is answered once, and all strategies see the same"""
    ours, plain = case.run(), case.run(strategy="lce", policy="lru")
    answered = ours["hits"] + ours["aggregated"] + sum(ours["origin_requests"].values())
    answered -= ours.get("origin_prefetches", 0)
    return bool(answered == ours["requests"] == plain["requests"])


def _all_data_is_charged(case: _Case) -> bool:
    """whatever a client gets has come from an origin, and counts there"""
    run = case.run(abort=None)
    sizes = {name: size for _, _, name, size in case.rows}
    carried = sum(it["bytes"] for it in run["links"] if it["to_origin"])
    return bool(sum(sizes.values()) <= run["origin_bytes"] == carried)


def _a_seed_gives_one_result(case: _Case) -> bool:
    """the same seed gives the same result: take chance from self.random, and keep state on self"""
    return case.run() == case.run()


def _runs_are_apart(case: _Case) -> bool:
    """a run does not depend on others in its sweep: keep state on self, and not on the class"""
    return case.run() == case.run(seeds=3, threads=2)


def _numbers_decide_nothing(case: _Case) -> bool:
    """the numbers of keys decide nothing: break ties by age, or by a request's hash"""
    # Objects are numbered as the log names them, and requests are then put in the order of time.
    return case.run() == replace(case, rows=case.rows[::-1]).run()


def _nothing_sees_the_future(case: _Case) -> bool:
    """what happens to a request does not depend on later ones"""
    if getattr(case.settings.get("strategy"), "clairvoyant", False):
        return True
    shared = REQUESTS // 2
    later = [(time, *case.rows[time % 3][1:]) for time, *_ in case.rows[shared:]]
    return case.story(shared) == replace(case, rows=[*case.rows[:shared], *later]).story(shared)


# State that outlasts a run shows best in the very first two.
_PROPERTIES: Sequence[Callable[[_Case], bool]] = [
    _a_seed_gives_one_result,
    _stores_keep_to_their_capacity,
    _every_request_is_answered_once,
    _all_data_is_charged,
    _runs_are_apart,
    _numbers_decide_nothing,
    _nothing_sees_the_future,
]


def check(scheme: type[Scheme] | Scheme, cases: int = 20, **settings: object) -> None:
    """Tries a `Placement`, a `Strategy` or a `Policy` on so many seeded random networks.

    It raises an `AssertionError` that names the first rule to be broken, or else whatever the class
    raises. A policy is tried under `lce`, and under `mcd`, which removes copies. Any `settings`
    go to `replay`.
    """
    kind = scheme if isinstance(scheme, type) else type(scheme)
    if not issubclass(kind, Scheme):
        raise TypeError(f"found {scheme!r}, expected a Placement, a Strategy or a Policy")
    role = "policy" if issubclass(kind, Policy) else "strategy"
    if cases < 1 or role in settings:
        raise SettingError(f"check(): needs at least one case, and takes no {role}=")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", Caveat)
        for seed in range(cases):
            roles: dict[str, object] = {"strategy": scheme}
            if issubclass(kind, Policy):
                roles = {"strategy": ["lce", "mcd"][seed % 2], "policy": scheme}
            case = _Case.draw(seed, Path(folder), {**roles, **settings})
            for holds in _PROPERTIES:
                if not holds(case):
                    rule = f"{kind.__name__} breaks the rule that {holds.__doc__}"
                    raise AssertionError(f"{rule} (case {seed})")
