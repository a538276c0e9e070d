"""A CDN's day: the memory of ingest, and the time of an engineer's questions. The larger log needs 20 GB of disk."""

import subprocess
from functools import partial
from pathlib import Path

import inputs
from measure import Timing, at_most, enroute, fastest, row, watched

SERVER = "--server nginx:inactive=1d --ttl 1h"
ONE_CACHE = f"{SERVER} --topology line:1 --strategy lce"


def ingested(lines: int) -> tuple[Path, Timing]:
    """Pipes so many lines of day.rs into ingest."""
    source, trace = Path(__file__).with_name("day.rs"), inputs.FOLDER / f"day-{lines}.trace"
    program = inputs.FOLDER / "day"
    subprocess.run(["rustc", "-O", "--edition=2024", source, "-o", program], check=True)
    with subprocess.Popen([program, str(lines)], stdout=subprocess.PIPE) as log:
        return trace, watched(f"ingest - --keep all --threads 2 -o {trace}", log.stdout)


def questions() -> None:
    trace, _ = ingested(10_000_000)
    sized, output = f"{ONE_CACHE} --capacity 1GB", inputs.FOLDER / "day-report"

    def report(flags: str) -> Timing:
        subprocess.run(["rm", "-rf", output], check=True)
        return enroute(f"run {sized} --threads 2 {flags} -o", output, trace)

    lines = [f"replay {sized}", f"calibrate {SERVER}", f"size {ONE_CACHE} --target hit_ratio=0.35"]
    works = [partial(enroute, f"{line} --threads 2", trace) for line in lines]
    replay, calibrate, size, plain, advised = fastest(
        2, [*works, partial(report, "--no-optimum"), partial(report, "")]
    )
    row("10M lines, one replay under nginx", f"{replay.seconds:.1f} s")
    for work, seconds, target in [
        ("calibrate with a fitted capacity", calibrate.seconds, 3),
        ("size", size.seconds, 3),
        ("the suggestions", advised.seconds - plain.seconds, 4),
    ]:
        at_most(work, f"{seconds:.1f} s", seconds / replay.seconds, target)


def whole() -> None:
    (_, small), (trace, large) = ingested(10_000_000), ingested(100_000_000)
    urls = large.answer["objects"]
    row("100M lines, ingest", f"{large.seconds:.0f} s, {large.peak_heap / 1e6:.0f} MB of heap")
    each = (large.peak_heap - small.peak_heap) / (urls - small.answer["objects"])
    row("heap for each further URL", f"{each:.0f} bytes", "40 bytes", each <= 40)
    advice = watched(f"advise {trace} {SERVER} --threads 2 -o {inputs.FOLDER / 'day-advice'}")
    seconds, heap = large.seconds + advice.seconds, max(large.peak_heap, advice.peak_heap)
    figure = f"{seconds / 60:.1f} min, {heap / 1e9:.1f} GB of heap"
    row("100M lines, ingest and advise", figure, "15 min and 4 GB", seconds <= 900 and heap <= 4e9)
    trace.unlink()
