"""Trains a small agent in `enroute.Env`, and compares it with built-in strategies on other seeds.

The agent sorts decisions into cells by what the router has seen of the object, and learns what a
copy from each cell goes on to save. It stores if that is worth more than the average copy at
that depth of the network, whose place the new one would take.
"""

import random
import statistics
from collections import defaultdict
from typing import Any

import enroute

SETTINGS: dict[str, Any] = {
    "topology": "tree:2x4",
    "objects": 5000,
    "alpha": 0.8,
    "requests": 100_000,
    "capacity": "1%",
}
TRAINING_SEEDS, TEST_SEEDS = range(100, 108), range(1, 4)

Cell = tuple[float, int, int, bool]


class Agent:
    def __init__(self) -> None:
        # For each cell and for each depth: the copies made, and what they have saved.
        self.cells: dict[Cell, list[float]] = defaultdict(lambda: [0.0, 0.0])
        self.depths: dict[float, list[float]] = defaultdict(lambda: [1.0, 0.0])
        self.random = random.Random(1)

    def is_worth_it(self, cell: Cell) -> bool:
        (copies, saved), (all_copies, all_saved) = self.cells[cell], self.depths[cell[0]]
        return copies < 5 or saved / copies > 0.7 * all_saved / all_copies

    def play(self, env: enroute.Env, seed: int, learns: bool) -> dict[str, Any]:
        (observation, info), cells, has_ended = env.reset(seed=seed), [], False
        while not has_ended:
            requests, gap, depth, _, _, copies_above, _, _ = observation.tolist()
            cells.append(cell := (depth, int(requests * 40), int(gap * 20), copies_above > 0))
            stores = self.is_worth_it(cell) or (learns and self.random.random() < 0.002)
            observation, _, has_ended, _, info = env.step(int(stores))
            if learns:
                self.cells[cell][0] += stores
                self.depths[depth][0] += stores
                for step, saving in info["credits"]:
                    self.cells[cells[step]][1] += saving
                    self.depths[cells[step][0]][1] += saving
        return dict(info["run"])


def main() -> dict[str, float]:
    env, agent = enroute.Env(reward="hops", **SETTINGS), Agent()
    for seed in TRAINING_SEEDS:
        agent.play(env, seed, learns=True)
    runs = [agent.play(env, seed, learns=False) for seed in TEST_SEEDS]
    runs += enroute.replay(strategy=["lce", "lcd", "adaptive"], seeds=len(TEST_SEEDS), **SETTINGS)
    print("On seeds that it has not seen. Its table of sightings is not counted as state.")
    savings = {}
    for name in dict.fromkeys(run["strategy"] for run in runs):
        hops, traffic = (
            [100 * run[metric] for run in runs if run["strategy"] == name]
            for metric in ("hop_saving", "traffic_saving")
        )
        savings[name] = statistics.mean(hops)
        print(
            f"{name:9} saves {savings[name]:.1f}% of the hops ({min(hops):.1f} to {max(hops):.1f})"
            f" and {statistics.mean(traffic):.1f}% of the traffic"
        )
    return savings


if __name__ == "__main__":
    main()
