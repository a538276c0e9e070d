"""Three built-in schemes written again in Python, which give the very same counts.

enroute replay --plugin examples/python/classics.py --strategy lcd,LCD --policy sieve,Sieve
"""

from collections import deque

import enroute


class LCD(enroute.Placement):
    """Leave a copy one cache below the server."""

    def place(self, delivery: enroute.Delivery) -> None:
        if caches := delivery.caches_below():
            delivery.store_at(caches[0])
        delivery.carry(1)


class ProbCache(enroute.Placement):
    """Store with a probability set by position and by the capacity further down."""

    def __init__(self, window: float = 10.0) -> None:
        self.window = window

    def place(self, delivery: enroute.Delivery) -> None:
        caches = delivery.caches_below()
        remaining = sum(self.capacities[router] for router in caches)
        for position, router in enumerate(caches, 1):
            times_in = remaining / (self.window * self.capacities[router])
            if delivery.chance(times_in * (position / len(caches))):
                delivery.store_at(router)
            remaining -= self.capacities[router]
        delivery.carry(6)


class Sieve(enroute.Policy):
    """A hand sweeps from old to new, and evicts what has not been hit."""

    def start(self) -> None:
        self.was_hit: dict[int, bool] = {}
        # The keys before the hand and from it on, each oldest first.
        self.passed: deque[int] = deque()
        self.ahead: deque[int] = deque()

    def hit(self, key: int) -> None:
        self.was_hit[key] = True

    def insert(self, key: int, weight: int) -> None:
        self.was_hit[key] = False
        self.ahead.append(key)

    def evict(self) -> int:
        while self.was_hit[key := self.ahead[0]]:
            self.was_hit[key] = False
            self.passed.append(self.ahead.popleft())
            self.wrap()
        self.remove(key)
        return key

    def remove(self, key: int) -> None:
        (self.ahead if key in self.ahead else self.passed).remove(key)
        del self.was_hit[key]
        self.wrap()

    def wrap(self) -> None:
        if not self.ahead:
            self.ahead, self.passed = self.passed, self.ahead
