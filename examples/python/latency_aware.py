"""A placement that weighs the milliseconds that a copy would save.

enroute run --plugin latency_aware.py --strategy lce,lcd,LatencyAware --topology geant
"""

import enroute


class LatencyAware(enroute.Placement):
    """Store the more readily, the further the data has come since the last copy."""

    def __init__(self, eagerness: float = 0.2) -> None:
        self.eagerness = eagerness

    def start(self) -> None:
        network = self.network
        self.longest = max(
            network.delay(router, gateway) + to_origin
            for router in network.access_routers
            for gateway, _, to_origin in network.gateways
        )

    def place(self, delivery: enroute.Delivery) -> None:
        delivery.carry(4)  # The header has the delay since the last copy.
        last_copy = 0.0
        for router in delivery.caches_below():
            saved = delivery.delay(router) - last_copy
            if delivery.chance(self.eagerness * saved / self.longest) and delivery.store_at(router):
                last_copy += saved
