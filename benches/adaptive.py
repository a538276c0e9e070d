"""Prints the table of docs/adaptive.md that compares the on-path form of `adaptive` with on-path rivals."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from workloads import PLACES, Place, Workload, enroute, kept_replay, print_row, workloads

# This form's constants were tuned on the first three.
LOGS = ["NASA", "web07", "CloudPhysics", "EPA", "BU campus", "ORM"]
TUNED_ON = LOGS[:3]
SAVINGS = {"traffic": "traffic_saving", "hops": "hop_saving"}

WITH_POLICY = "lce lcd mcd edge prob lcprob rcone probcache cl4m k-lru parent-exclusive".split()
ALONE = """
    abc grd grd:cost=hops cerwc cerwc:cost=hops topdown asympopt topdown:spare=lru asympopt:spare=lru
    topdown:spare=lru:history=0.8 asympopt:spare=lru:history=0.8
""".split()
PARTS = ["learning", "prices", "sharing", "probes"]


@dataclass
class Trial:
    """One workload, place and objective, with each contender's mean saving."""

    workload: Workload
    place: Place
    objective: str
    savings: dict[str, float]
    rivals: list[str]

    def rival(self) -> str:
        return max(self.rivals, key=lambda it: self.savings[it])

    def lead(self, parameter: str = "") -> float:
        own = self.savings[f"adaptive:objective={self.objective}{parameter}+lru"]
        return 100 * (own - self.savings[self.rival()])


def field(has_sizes: bool) -> list[str]:
    """Every online, on-path pair, and the admission rules before the usual ones."""
    listed = [it["name"] for it in enroute("list", "policies") if not it["clairvoyant"]]
    policies = [it for it in listed if it != "hawkes"]
    policies += ["lfuda:variant=original", "tinylfu:window=adaptive"]
    rules = ["second-hit", "adaptsize"][: 1 + has_sizes]
    pairs = itertools.product(WITH_POLICY, policies)
    triples = itertools.product(["lce", "lcd"], ["lru", "gdsf", "s3fifo"], rules)
    return [*ALONE, *map("+".join, pairs), *map("+".join, triples)]


def trials(workload: Workload, place: Place) -> Iterable[Trial]:
    """One seed picks the two best rivals, and five others measure."""
    heat = kept_replay(workload.trace, place, field(workload.has_sizes))
    variants = [*(f":without={it}" for it in PARTS), *[":state=charged"] * workload.has_sizes]
    for objective, metric in SAVINGS.items():
        rivals = [it["name"] for it in sorted(heat, key=lambda it: -it[metric])[:2]]
        own = f"adaptive:objective={objective}"
        runs = kept_replay(workload.trace, place, [*rivals, own], "--seed", "2", "--seeds", "5")
        runs += kept_replay(workload.trace, place, [own + it for it in variants], "--seed", "2")
        savings = defaultdict(list)
        for run in runs:
            savings[run["name"]].append(run[metric])
        yield Trial(
            workload, place, objective, {it: fmean(each) for it, each in savings.items()}, rivals
        )


def summarise(label: str, among: list[Trial], lead: Callable[[Trial], float] = Trial.lead) -> None:
    cells = [label]
    for objective in SAVINGS:
        leads = [lead(it) for it in among if it.objective == objective]
        cells += [
            f"{fmean(leads):+.2f}",
            f"{min(leads):+.1f}",
            f"{sum(it > 0 for it in leads)} of {len(leads)}",
        ]
    print_row(*cells)


def main() -> None:
    found = [it for case in itertools.product(workloads(LOGS), PLACES) for it in trials(*case)]
    summarise("Tuned on", [it for it in found if it.workload.log in TUNED_ON])
    summarise("Held out", [it for it in found if it.workload.log not in TUNED_ON])
    summarise("All", found)
    for part in PARTS:
        summarise(f"`without={part}`", found, partial(Trial.lead, parameter=f":without={part}"))
    sized = [it for it in found if it.workload.has_sizes]
    summarise("Real sizes", sized)
    summarise("Real sizes, `state=charged`", sized, partial(Trial.lead, parameter=":state=charged"))
    for it in sorted((it for it in found if it.lead() <= 0), key=Trial.lead):
        print(
            f"{it.lead():+.2f} {it.workload.label}, {' '.join(it.place)}, {it.objective}: {it.rival()}"
        )


if __name__ == "__main__":
    main()
