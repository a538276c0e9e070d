"""The real workloads of the studies of `adaptive`, and runs of enroute on them.

Traces and results are kept in target/adaptive. Delete that folder to measure anew.
"""

import hashlib
import json
import os
import subprocess
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ENROUTE = os.environ.get("ENROUTE", "target/release/enroute")
SAMPLES = Path(os.environ.get("SAMPLES", "../shared/samples"))
FOLDER = Path("target/adaptive")

# The constants were tuned on these, and the others were held out.
TUNED_ON = {
    "NASA": "logs/nasa-aug95-first20000.log.gz",
    "web07": "logs/cache2k-web07.trace.xz",
    "CloudPhysics": "logs/cloudPhysicsIO.oracleGeneral.bin",
    "BU campus": "workloads/bu-campus-1995.csv.xz",
    "w106": "workloads/cloudphysics-w106-2015.bin.xz",
}
HELD_OUT = {
    "EPA": "logs/epa-http.txt.gz",
    "ORM": "workloads/cache2k-orm-busy.txt.xz",
    "web12": "workloads/cache2k-web12.txt.xz",
    "Scarab": "workloads/scarab.txt.xz",
    "World Cup": "workloads/worldcup98.csv.xz",
    "Mooncake": "workloads/mooncake-conversation-2024.jsonl.xz",
}
LOGS = TUNED_ON | HELD_OUT
PLACES = [(topology, size) for topology in ("tree:2x4", "geant") for size in ("0.2%", "1%", "5%")]

# The first heat of a longer log is run on a sample of its objects, with about so many requests.
HEAT_REQUESTS = 150_000
FIGURES = [
    "traffic_saving",
    "hop_saving",
    "mean_latency_ms",
    "idealised",
    "control_bytes",
    "requests",
]

Run = dict[str, Any]
# A topology, and the capacity of each store.
Place = tuple[str, str]


@dataclass(frozen=True)
class Workload:
    log: str
    has_sizes: bool
    trace: Path
    heat_trace: Path

    @property
    def label(self) -> str:
        return self.log + (", real sizes" if self.has_sizes else "")


def enroute(*arguments: str | Path) -> Any:  # noqa: ANN401
    done = subprocess.run([ENROUTE, *arguments, "--json"], check=True, capture_output=True)
    return json.loads(done.stdout or "null")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def kept(question: object, answer: Callable[[], Any]) -> Any:  # noqa: ANN401
    """Returns the `answer`, which is computed only if no file has it yet."""
    file = FOLDER / f"{hashlib.sha256(repr(question).encode()).hexdigest()[:16]}.json"
    if not file.exists():
        file.write_text(json.dumps(answer()))
    return json.loads(file.read_text())


def replay(trace: Path, place: Place, contenders: Iterable[str], *more: str) -> list[Run]:
    """The name and the main figures of each run."""
    flags = ["--topology", place[0], "--capacity", place[1], "--contenders", ",".join(contenders)]
    return [
        {"name": "+".join(filter(None, map(run["settings"].get, ["strategy", "policy", "admit"])))}
        | {figure: run[figure] for figure in FIGURES}
        for run in enroute("replay", trace, *flags, *more)
    ]


def kept_replay(trace: Path, place: Place, contenders: list[str], *more: str) -> list[Run]:
    """Like `replay`, and keeps the results."""
    runs: list[Run] = kept(
        (trace.name, place, contenders, more), lambda: replay(trace, place, contenders, *more)
    )
    return runs


def ingested(name: str, file: Path, *flags: str) -> Path:
    trace = FOLDER / f"{name}.trace"
    if not trace.exists():
        enroute("ingest", file, *flags, "-o", trace)
    return trace


def exported(trace: Path, kind: str) -> Path:
    file = trace.with_suffix(f".{kind}")
    if not file.exists():
        command = [ENROUTE, "export", str(trace), "--to", kind, "-o", str(file)]
        subprocess.run(command, check=True, capture_output=True)
    return file


def workload(log: str, name: str, file: Path, *flags: str) -> Workload:
    trace = heat_trace = ingested(name, file, *flags)
    facts = enroute("inspect", trace)
    if facts["requests"] > 1.5 * HEAT_REQUESTS:
        share = f"{100 * HEAT_REQUESTS // facts['requests']}%"
        heat_trace = ingested(f"{name} sample", file, *flags, "--sample", share)
    return Workload(log, facts["has_sizes"], trace, heat_trace)


def workloads(logs: Iterable[str]) -> Iterable[Workload]:
    """Each log, and if it has sizes, also the same requests for objects of equal size."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    for log in logs:
        whole = workload(log, log, SAMPLES / LOGS[log])
        yield whole
        if whole.has_sizes:
            table = exported(whole.trace, "csv")
            yield workload(log, f"{log} unit", table, "--columns", "size=-")
