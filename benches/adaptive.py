"""Prints the tables of docs/adaptive.md for real logs.

usage: adaptive.py ENROUTE SAMPLES

SAMPLES has the folders `logs` and `workloads`, with the files that the page names.
"""

import itertools
import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

# The constants were tuned on the first three.
LOGS = {
    "NASA": "logs/nasa-aug95-first20000.log.gz",
    "web07": "logs/cache2k-web07.trace.xz",
    "CloudPhysics": "logs/cloudPhysicsIO.oracleGeneral.bin",
    "EPA": "logs/epa-http.txt.gz",
    "BU campus": "workloads/bu-campus-1995.csv.xz",
    "ORM": "workloads/cache2k-orm-busy.txt.xz",
}
TUNED_ON = list(LOGS)[:3]
CONDITIONS = ["--topology", "tree:2x4,geant", "--capacity", "0.2%,1%,5%"]
SAVINGS = {"traffic": "traffic_saving", "hops": "hop_saving"}

WITH_POLICY = [
    "lce",
    "lcd",
    "mcd",
    "edge",
    "prob",
    "lcprob",
    "rcone",
    "probcache",
    "cl4m",
    "k-lru",
    "parent-exclusive",
]
ALONE = [
    "abc",
    "grd",
    "grd:cost=hops",
    "cerwc",
    "cerwc:cost=hops",
    "topdown",
    "asympopt",
    "topdown:spare=lru",
    "asympopt:spare=lru",
    "topdown:spare=lru:history=0.8",
    "asympopt:spare=lru:history=0.8",
]
PARTS = ["learning", "prices", "sharing", "probes"]

Run = dict[str, Any]


@dataclass
class Cell:
    """One workload, topology, capacity and objective, with each contender's mean saving."""

    log: str
    has_sizes: bool
    objective: str
    place: str
    savings: dict[str, float]
    rivals: list[str]

    def own(self, parameter: str = "") -> float:
        return self.savings[f"adaptive:objective={self.objective}{parameter}+lru"]

    def rival(self) -> str:
        return max(self.rivals, key=lambda it: self.savings[it])

    def lead(self, parameter: str = "") -> float:
        return 100 * (self.own(parameter) - self.savings[self.rival()])


def enroute(*arguments: str | Path) -> Any:  # noqa: ANN401
    done = subprocess.run([sys.argv[1], *arguments, "--json"], check=True, capture_output=True)
    return json.loads(done.stdout or "null")


def name(run: Run) -> str:
    return "+".join(filter(None, map(run["settings"].get, ["strategy", "policy", "admit"])))


def place(run: Run) -> str:
    return f"{run['settings']['topology']} {run['settings']['capacity']}"


def field(has_sizes: bool) -> list[str]:
    """Every online, on-path pair, and the admission rules before the usual ones."""
    listed = [it["name"] for it in enroute("list", "policies") if not it["clairvoyant"]]
    policies = [it for it in listed if it != "hawkes"]
    policies += ["lfuda:variant=original", "tinylfu:window=adaptive"]
    rules = ["second-hit", "adaptsize"][: 1 + has_sizes]
    pairs = itertools.product(WITH_POLICY, policies)
    triples = itertools.product(["lce", "lcd"], ["lru", "gdsf", "s3fifo"], rules)
    return [*ALONE, *map("+".join, pairs), *map("+".join, triples)]


def cells(log: str, trace: Path, has_sizes: bool) -> Iterable[Cell]:
    """One seed picks the two best rivals of each cell, and five others measure."""
    heat = enroute("replay", trace, *CONDITIONS, "--contenders", ",".join(field(has_sizes)))
    for where in dict.fromkeys(map(place, heat)):
        topology, capacity = where.split()
        for objective, metric in SAVINGS.items():
            here = sorted((it for it in heat if place(it) == where), key=lambda it: -it[metric])
            rivals = [name(it) for it in here[:2]]
            variants = ["", *(f":without={it}" for it in PARTS), ":ghosts=2"]
            variants += [":state=charged"] * has_sizes
            own = [f"adaptive:objective={objective}{it}" for it in variants]
            flags = [
                "replay",
                str(trace),
                "--topology",
                topology,
                "--capacity",
                capacity,
                "--seed",
                "2",
            ]
            hawkes = ["lce+hawkes:objective=hits" if objective == "hops" else "lce+hawkes"]
            runs = enroute(*flags, "--seeds", "5", "--contenders", ",".join([*rivals, own[0]]))
            runs += enroute(*flags, "--contenders", ",".join(own[1:] + hawkes))
            savings = defaultdict(list)
            for run in runs:
                savings[name(run)].append(run[metric])
            means = {it: fmean(values) for it, values in savings.items()}
            yield Cell(log, has_sizes, objective, where, means, rivals)


def workloads(samples: Path, folder: Path) -> Iterable[tuple[str, Path, bool]]:
    for log, file in LOGS.items():
        trace, table, unit = (folder / f"{log}.{it}" for it in ("trace", "csv", "unit"))
        has_sizes = enroute("ingest", samples / file, "-o", trace)["has_sizes"]
        yield log, trace, has_sizes
        if has_sizes:
            subprocess.run(
                [sys.argv[1], "export", trace, "--to", "csv", "-o", table],
                check=True,
                capture_output=True,
            )
            enroute("ingest", table, "--columns", "size=-", "-o", unit)
            yield log, unit, False


def row(label: str, among: list[Cell], lead: Callable[[Cell], float] = Cell.lead) -> None:
    texts = [label]
    for objective in SAVINGS:
        leads = [lead(it) for it in among if it.objective == objective]
        wins = sum(it > 0 for it in leads)
        texts += [f"{fmean(leads):+.2f}", f"{min(leads):+.1f}", f"{wins} of {len(leads)}"]
    print(f"| {' | '.join(texts)} |")


def lead_of_hawkes(cell: Cell) -> float:
    [own] = [saving for it, saving in cell.savings.items() if it.startswith("lce+hawkes")]
    return 100 * (own - cell.savings[cell.rival()])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = [it for each in workloads(Path(sys.argv[2]), Path(folder)) for it in cells(*each)]
    for (log, has_sizes), among in itertools.groupby(found, lambda it: (it.log, it.has_sizes)):
        row(log + (", real sizes" if has_sizes else ""), list(among))
    row("Tuned on", [it for it in found if it.log in TUNED_ON])
    row("Held out", [it for it in found if it.log not in TUNED_ON])
    row("All", found)
    sized = [it for it in found if it.has_sizes]
    for parameter in [*(f":without={it}" for it in PARTS), ":ghosts=2", ":state=charged"]:
        chosen = sized if "charged" in parameter else found
        row(f"`{parameter[1:]}`", chosen, partial(Cell.lead, parameter=parameter))
    row("Real sizes, state free", sized)
    row("`lce` with `hawkes`", found, lead_of_hawkes)
    for it in sorted((it for it in found if it.lead() <= 0), key=Cell.lead):
        sizes = "real" if it.has_sizes else "unit"
        print(f"{it.lead():+.2f} {it.log}, {sizes}, {it.place}, {it.objective}: {it.rival()}")


if __name__ == "__main__":
    main()
