"""Times whole processes, and prints rows."""

import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from inputs import ENROUTE


@dataclass
class Timing:
    seconds: float
    answer: Any = None
    peak_heap: int = 0


def heap(pid: int) -> int:
    """Anonymous resident memory, which leaves out the mapped trace. It is 0 outside Linux."""
    try:
        status = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return 0
    sizes = [line.split()[1] for line in status.splitlines() if line.startswith("RssAnon")]
    return 1024 * int(sizes[0]) if sizes else 0


def program(*command: str | Path) -> Timing:
    start = time.perf_counter()
    output = subprocess.run(command, check=True, capture_output=True).stdout
    return Timing(time.perf_counter() - start, output)


def enroute(flags: str, *paths: Path) -> Timing:
    timing = program(ENROUTE, *flags.split(), *paths, "--json")
    return Timing(timing.seconds, json.loads(timing.answer))


def watched(flags: str, stdin: IO[bytes] | None = None) -> Timing:
    """Runs enroute, and looks at its memory twenty times a second."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([ENROUTE, *flags.split(), "--json"], stdin=stdin, stdout=output)
        while process.poll() is None:
            peak = max(peak, heap(process.pid))
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, flags)
        output.seek(0)
        return Timing(seconds, json.load(output), peak)


def fastest(rounds: int, works: Sequence[Callable[[], Timing]]) -> list[Timing]:
    """Does the works in turn, so that a slow spell of the machine meets them all."""
    timings = [[work() for work in works] for _ in range(rounds)]
    return [min(column, key=lambda it: it.seconds) for column in zip(*timings, strict=True)]


def row(work: str, figure: str, target: str = "", is_met: bool = True) -> None:
    verdict = f"target {target}: {'met' if is_met else 'MISSED'}" if target else ""
    print(f"  {work:<44} {figure:<50} {verdict}".rstrip(), flush=True)


def at_least(work: str, figure: str, ratio: float, target: float) -> None:
    row(work, f"{ratio:5.2f}x  {figure}", f"{target:.2g}x or more", ratio >= target)


def at_most(work: str, figure: str, ratio: float, target: float) -> None:
    row(work, f"{ratio:5.2f}x  {figure}", f"{target:.2g}x or less", ratio <= target)
