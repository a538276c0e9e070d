"""Time and heap as the input grows. This takes about ten minutes, and 10 GB in TMPDIR."""

import subprocess

import inputs
from measure import Timing, row, watched

# Lines of `time id size` for 300,000 objects. A step of 7,919 shuffles the times.
LOG = "BEGIN { for (i = 0; i < n; i++) print i * step % n, i % 300000, 100 }"


def show(work: str, timing: Timing) -> None:
    row(work, f"{timing.seconds:6.1f} s, {timing.peak_heap / 1e6:5.0f} MB of heap")


def replay() -> None:
    """The times include generating the requests."""
    one_cache = "--topology line:1 --capacity 100000"
    for work, flags in [
        ("100M requests, 1M objects", f"--requests 1e8 --objects 1e6 {one_cache}"),
        ("1,000M requests, 1M objects", f"--requests 1e9 --objects 1e6 {one_cache}"),
        ("100M requests, 10M objects", f"--requests 1e8 --objects 1e7 {one_cache}"),
        (
            "10M requests, 1M objects, 10,000 routers",
            "--requests 1e7 --objects 1e6 --topology random-tree:10000 --capacity 100",
        ),
    ]:
        show(work, watched(f"replay --alpha 0.9 --strategy lce {flags}"))


def ingest() -> None:
    output = inputs.FOLDER / "ingested.trace"
    for lines in (10_000_000, 100_000_000):
        for order, step in [("sorted", 1), ("shuffled", 7919)]:
            command = ["awk", "-v", f"n={lines}", "-v", f"step={step}", LOG]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as awk:
                timing = watched(f"ingest - --format time-id-size -o {output}", awk.stdout)
            show(f"{lines:,} lines, {order}", timing)
    output.unlink()
