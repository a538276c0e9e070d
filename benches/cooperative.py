"""Prints the tables of docs/adaptive.md that compare `adaptive:cooperate=on` with rivals of every kind.

usage: cooperative.py [LOG...]
"""

import itertools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from rivals import by_latency, by_traffic, front, rivals
from workloads import (
    LOGS,
    PLACES,
    TUNED_ON,
    Place,
    Run,
    Workload,
    kept_replay,
    print_row,
    workloads,
)

COOPERATIVE = "adaptive:cooperate=on"
LEAN = f"{COOPERATIVE}:ghosts=1:without=loops:state=charged"
WEIGHTS = [0, 0.1, 0.3, 0.6, 0.85]

# A lead below this many points counts as a loss.
TOLERANCE = -0.5


@dataclass
class Trial:
    workload: Workload
    place: Place
    rivals: list[Run]
    # The runs with the default weight, with `objective=latency`, and with the other weights.
    own: list[Run]

    def lead(self) -> float:
        """In points of traffic saving, over the rival that saves most."""
        return float(
            100 * (self.own[0]["traffic_saving"] - by_traffic(self.rivals)[0]["traffic_saving"])
        )

    def latency_change(self) -> float:
        """In percent, against the rival that saves most."""
        return latency_change(self.own[0], by_traffic(self.rivals)[0])

    def change_to_fastest(self) -> float:
        return latency_change(self.own[1], by_latency(self.rivals)[0])

    def lead_of_curve(self) -> float:
        """The least height of the weight's curve above a rival that is not idealised, in points."""
        return min(
            100 * (saving_at(it["mean_latency_ms"], self.own) - float(it["traffic_saving"]))
            for it in by_latency(self.rivals)
        )


def latency_change(own: Run, rival: Run) -> float:
    return float(100 * (own["mean_latency_ms"] / rival["mean_latency_ms"] - 1))


def saving_at(latency: float, runs: list[Run]) -> float:
    """The most that a line through the best of `runs` saves at `latency` or less."""
    points: list[tuple[float, float]] = [
        (it["mean_latency_ms"], it["traffic_saving"]) for it in front(runs)
    ]
    if latency >= points[0][0]:
        return points[0][1]
    for (slow, high), (fast, low) in itertools.pairwise(points):
        if latency >= fast:
            return low + (high - low) * (latency - fast) / (slow - fast)
    return float("-inf")


def trial(workload: Workload, place: Place, form: str, weights: list[float]) -> Trial:
    own = [
        form,
        f"{form}:objective=latency",
        *(f"{form}:objective=latency:weight={it}" for it in weights),
    ]
    runs = {it["name"].split("+")[0]: it for it in kept_replay(workload.trace, place, own)}
    return Trial(
        workload, place, rivals(workload, place, ["hawkes:loops=on"]), [runs[it] for it in own]
    )


def count(among: list[Trial], is_met: Callable[[Trial], bool]) -> str:
    return f"{sum(map(is_met, among))} of {len(among)}"


def summarise(label: str, among: list[Trial]) -> None:
    if among:
        print_row(
            label,
            f"{fmean(map(Trial.lead, among)):+.2f}",
            f"{min(map(Trial.lead, among)):+.1f}",
            count(among, lambda it: it.lead() >= TOLERANCE),
            f"{fmean(map(Trial.latency_change, among)):+.0f}%",
            count(among, lambda it: it.change_to_fastest() <= 0),
            f"{fmean(map(Trial.change_to_fastest, among)):+.0f}%",
            count(among, lambda it: it.lead_of_curve() >= TOLERANCE),
            count(among, lambda it: it.lead_of_curve() >= 0),
        )


def main() -> None:
    cases = list(itertools.product(workloads(sys.argv[1:] or LOGS), PLACES))
    trials = [trial(*it, COOPERATIVE, WEIGHTS) for it in cases]
    for log, among in itertools.groupby(trials, lambda it: it.workload.log):
        summarise(log, list(among))
    summarise("Tuned on", [it for it in trials if it.workload.log in TUNED_ON])
    summarise("Held out", [it for it in trials if it.workload.log not in TUNED_ON])
    summarise("All", trials)
    summarise("Real sizes", [it for it in trials if it.workload.has_sizes])
    summarise(
        "Real sizes, lean and charged",
        [trial(*it, LEAN, WEIGHTS) for it in cases if it[0].has_sizes],
    )
    for it in trials:
        where = f"{it.workload.label}, {' '.join(it.place)}"
        if it.lead() < TOLERANCE:
            print(f"{where}: {it.lead():+.2f} points against {by_traffic(it.rivals)[0]['name']}")
        if it.change_to_fastest() > 0:
            print(
                f"{where}: {it.change_to_fastest():+.1f}% latency against {by_latency(it.rivals)[0]['name']}"
            )
        if it.lead_of_curve() < TOLERANCE:
            print(f"{where}: the curve is {it.lead_of_curve():+.2f} points from a rival")


if __name__ == "__main__":
    main()
