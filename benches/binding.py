"""The Python package against the command, and classes in Python."""

import runpy
import time
from functools import partial
from pathlib import Path

import enroute
import inputs
from measure import Timing, at_least, at_most, fastest, row
from speed import REQUESTS, ours, rate

CLASSICS = Path(__file__).parents[1] / "examples/python/classics.py"


def from_python(trace: Path, **settings: object) -> Timing:
    start = time.perf_counter()
    tree = {"topology": "tree:2x7", "capacity": 40, "warmup": 0, "threads": 1}
    runs = enroute.replay(trace, **tree, **settings).to_dicts()
    return Timing(time.perf_counter() - start, runs)


def steps_a_second(trace: Path) -> float:
    """Of an agent that always stores, over one episode."""
    env = enroute.Env(trace, topology="tree:2x7", capacity=40)
    env.reset()
    start, steps = time.perf_counter(), 1
    while not env.step(1)[2]:
        steps += 1
    return steps / (time.perf_counter() - start)


def python() -> None:
    trace, flags = (
        inputs.zipf(REQUESTS, 100_000),
        "--topology tree:2x7 --capacity 40 --strategy lce",
    )
    works = [partial(ours, flags, trace), partial(from_python, trace, strategy="lce")]
    command, module = fastest(7, works)
    figure = f"{rate(module) / 1e6:.1f}M/s"
    at_most("lce, module to command, in time", figure, module.seconds / command.seconds, 1.05)

    classes, trace = runpy.run_path(str(CLASSICS)), inputs.zipf(2_000_000, 100_000)
    lcd, probcache, sieve = fastest(
        3,
        [
            partial(from_python, trace, strategy=classes["LCD"]),
            partial(from_python, trace, strategy=classes["ProbCache"]),
            partial(from_python, trace, strategy="lcd", policy=classes["Sieve"]),
        ],
    )
    at_least("LCD in Python, M requests/s", "", rate(lcd) / 1e6, 1)
    row("ProbCache in Python", f"{rate(probcache) / 1e6:.2f}M/s")
    row("SIEVE in Python, under lcd", f"{rate(sieve) / 1e6:.2f}M/s")
    at_least("Env, k steps/s", "", steps_a_second(inputs.zipf(200_000, 100_000)) / 1e3, 200)
