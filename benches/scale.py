"""Time and heap as the input grows."""

import inputs
from measure import Timing, enroute, row, watched


def show(work: str, timing: Timing) -> None:
    row(work, f"{timing.seconds:6.1f} s, {timing.peak_heap / 1e6:5.0f} MB of heap")


def replay() -> None:
    """The times include drawing the requests, except for the trace."""
    one_cache = "replay --threads 1 --strategy lce --topology line:1 --capacity 100000"
    trace = inputs.zipf(100_000_000, 1_000_000)
    for work, flags in [
        ("100M requests, 1M objects, from a trace", f"{trace}"),
        ("100M requests, 1M objects", "--alpha 0.9 --requests 1e8 --objects 1e6"),
        ("1,000M requests, 1M objects", "--alpha 0.9 --requests 1e9 --objects 1e6"),
        ("100M requests, 10M objects", "--alpha 0.9 --requests 1e8 --objects 1e7"),
    ]:
        show(work, watched(f"{one_cache} {flags}"))


def billion() -> None:
    """A billion requests for a billion objects, on 15 routers of a million, against the models."""
    flags = "--objects 1e9 --alpha 1 --topology tree:2x4 --capacity 1e6"
    timing = watched(f"replay --requests 1e9 --strategy lce --threads 1 {flags}")
    figure = f"{timing.seconds:.0f} s, {timing.peak_heap / 1e6:.0f} MB of heap"
    is_met = timing.seconds < 600 and timing.peak_heap < 2e9
    row("1,000M requests, 1,000M objects", figure, "600 s and 2 GB", is_met)
    for model, key in [("che", "edge_hit_ratio"), ("refined", "hit_ratio")]:
        predicted = enroute(f"model --model {model} {flags}").answer["hit_ratio"]
        row(f"{key}, and by the model {model}", f"{timing.answer[0][key]:.5f}, {predicted:.5f}")


def routers() -> None:
    """Every strategy on 10,000 routers of 100. Chunked ones see each object as one chunk."""
    trace = inputs.zipf(1_000_000, 1_000_000, "1kB")
    for topology in ("random-tree:10000", "isp:10000:gateways=1"):
        for name in [it["name"] for it in enroute("list strategies").answer]:
            flags = f"--topology {topology} --capacity 100 --chunk-size 1kB --strategy {name}"
            show(f"{topology}, {name}", watched(f"replay {trace} {flags}"))
