"""A planner that prefetches at each tick what each edge has been asked for most.

enroute run --plugin planner.py --strategy edge,lcd,Planner:interval=600 --capacity 200
"""

from collections import Counter

import enroute


class Planner(enroute.Placement):
    """Give each access router its favourite objects. The routers above leave a copy down."""

    def __init__(self, interval: float = 600.0, memory: float = 0.95) -> None:
        self.interval, self.memory = interval, memory

    def start(self) -> None:
        self.demand: list[Counter[int]] = [Counter() for _ in self.routers]

    def place(self, delivery: enroute.Delivery) -> None:
        edge = delivery.route()[0]
        self.demand[edge][delivery.key] += 100
        for router in delivery.caches_below()[:1]:
            if router != edge:
                delivery.store_at(router)

    def tick(self, control: enroute.Control) -> None:
        for router in self.network.access_routers:
            demand = self.demand[router]
            control.signal(router, 12 * len(demand))  # The router reports its demand.
            wanted = dict(demand.most_common(self.capacities[router]))
            held = control.contents(router)
            for key in (key for key in held if key not in wanted):
                control.evict(router, key)
            for key in (key for key in wanted if key not in held):
                control.fetch(router, key)
            self.demand[router] = +Counter({k: int(self.memory * n) for k, n in demand.items()})
