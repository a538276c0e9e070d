"""Measures enroute against its peers, as ratios from one run. docs/performance.md has the method."""

import argparse
import subprocess
from collections.abc import Callable

import binding
import day
import inputs
import scale
import speed

GROUPS: dict[str, Callable[[], None]] = {
    "replay": speed.replay,
    "long": speed.long_runs,
    "servers": speed.servers,
    "events": speed.events,
    "python": binding.python,
    "policies": speed.policies,
    "strategies": speed.strategies,
    "ingest": speed.ingest,
    "questions": day.questions,
    "optimum": speed.optimum,
    "bound": speed.bound,
    "scale": scale.replay,
    "billion": scale.billion,
    "routers": scale.routers,
    "day": day.whole,
}
USUAL = [
    "replay",
    "long",
    "events",
    "python",
    "policies",
    "strategies",
    "ingest",
    "questions",
    "optimum",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}")
    names = parser.parse_args().groups or USUAL
    if unknown := set(names) - set(GROUPS):
        parser.error(f"unknown group {unknown.pop()}")
    inputs.FOLDER.mkdir(parents=True, exist_ok=True)
    subprocess.run([inputs.ENROUTE, "--version"], check=True)
    for name in names:
        print(f"\n{name}")
        GROUPS[name]()


if __name__ == "__main__":
    main()
