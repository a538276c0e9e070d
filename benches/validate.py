"""Plays traffic through real servers, and holds enroute's predictions to what they did.

usage: validate.py ENROUTE FOLDER [--small] [--campus bu-campus-1995.csv.xz]

A run whose log is in FOLDER already is not played again. With --small, nothing expires
and no store fills, so that no result depends on timing.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import servers
import traffic

# In points: with the log's Cache-Control, and with its cache statuses alone.
TOLERANCE, TOLERANCE_INFERRED = 1.0, 2.0
AGREEMENT, AGREEMENT_OF_SQUID = 0.97, 0.95


@dataclass(frozen=True)
class Run:
    server: str
    mebibytes: int
    workload: str = "zipf"
    # The server behind it, and its size.
    shield: tuple[str, int] | None = None

    def caches(self) -> list[tuple[str, int]]:
        return [(self.server, self.mebibytes), *([self.shield] if self.shield else [])]

    def __str__(self) -> str:
        return " before ".join(f"`{server}` {size} MiB" for server, size in self.caches())

    def file(self, folder: Path, ending: str) -> Path:
        name = "-".join(f"{server}-{size}" for server, size in self.caches()).replace(":", "-")
        return folder / f"{name}-{self.workload}.{ending}"


# Each middle size is asked about its neighbours.
SIZES = {"nginx": (10, 40, 160), "varnish": (8, 32, 128), "squid": (8, 32, 128)}
FULL = [
    *(Run(server, size) for server, sizes in SIZES.items() for size in sizes),
    Run("nginx:inactive=45s:min_uses=2:revalidate=on", 80),
    Run("nginx:use_stale=updating:background_update=on", 80),
    Run("varnish:default_grace=2s:default_keep=60s", 64),
    Run("squid:cache_dir=ufs", 64),
    Run("nginx", 10, shield=("varnish", 64)),
    *(Run(server, 64, "ranges") for server in [*SIZES, "nginx:slice=65536B"]),
    *(Run(server, 32 if server == "varnish" else 16, "campus") for server in SIZES),
]
SMALL = [
    Run("nginx:min_uses=2", 256),
    Run("nginx:slice=65536B", 256, "ranges"),
    Run("varnish", 256, "ranges"),
    Run("squid", 256),
]


def record(run: Run, options: argparse.Namespace) -> None:
    if run.file(options.folder, "json").exists():
        return
    count, rate, mix = 60_000, 150, traffic.kinds(5, 30)
    if options.small:
        count, rate, mix = 3000, 500, traffic.LASTING
    if run.workload == "campus":
        requests = traffic.campus(options.campus, count, mix)
    else:
        requests = traffic.zipf(count, mix, run.workload == "ranges")
    origin = traffic.Origin(requests)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        with contextlib.ExitStack() as stack:
            port = origin.port
            for level, (server, size) in reversed(list(enumerate(run.caches()))):
                port = stack.enter_context(
                    servers.running(server, size, port, Path(scratch, str(level)))
                )
            origin_bytes = traffic.play(requests, port, rate, origin)
        rows = servers.table(Path(scratch, "0"))
    if len(rows) != count:
        raise RuntimeError(f"{run} logged {len(rows)} of {count} requests")
    run.file(options.folder, "tsv").write_text(
        "".join("\t".join(it) + "\n" for it in [servers.HEADER, *rows])
    )
    run.file(options.folder, "json").write_text(json.dumps({"origin_bytes": origin_bytes}))


def calibrate(options: argparse.Namespace, log: Run, asked: Run, *flags: str) -> dict[str, float]:
    """What enroute makes of the log of one run, as a question about another."""
    network = ["--server", asked.server, "--capacity", f"{asked.mebibytes}MiB"]
    if asked.shield:
        folder = asked.file(options.folder, "network")
        folder.mkdir(exist_ok=True)
        rows = [
            f"{name},{size}MiB,{server}\n"
            for name, (server, size) in zip(["edge", "shield"], asked.caches(), strict=True)
        ]
        (folder / "nodes.csv").write_text("router,capacity,server\n" + "".join(rows))
        (folder / "links.csv").write_text("a,b\nedge,shield\n")
        network = ["--topology", str(folder), "--gateways", "shield", "--access", "edge"]
    command = [options.enroute, "calibrate", log.file(options.folder, "tsv"), "--json"]
    found: dict[str, float] = json.loads(subprocess.check_output([*command, *network, *flags]))
    return found


def compare(options: argparse.Namespace, log: Run, asked: Run, is_inferred: bool) -> bool:
    """Prints a row, and says whether it is within the tolerance."""
    flags = ["--ttl", "infer", "--columns", "cache_control=-"] if is_inferred else []
    found, real = calibrate(options, log, asked, *flags), calibrate(options, asked, asked)
    sent = json.loads(asked.file(options.folder, "json").read_text())["origin_bytes"]
    hits = [100 * real["observed_hit_ratio"], 100 * found["predicted_hit_ratio"]]
    shares = [100 * sent / real["bytes"], 100 * found["predicted_origin_bytes"] / found["bytes"]]
    tolerance = TOLERANCE_INFERRED if is_inferred else TOLERANCE
    holds = all(abs(a - b) <= tolerance for a, b in [hits, shares])
    # What a full Squid keeps turns on single blocks, and on which request opens a second.
    least = AGREEMENT_OF_SQUID if asked.server == "squid" else AGREEMENT
    holds &= is_inferred or found["agreement"] >= least
    cells = [str(asked), asked.workload, *(f"{it:.1f}" for it in hits + shares)]
    cells.append(f"{100 * found['agreement']:.1f}" if log == asked else "")
    print(f"| {' | '.join(cells)} |{'' if holds else ' MISSED'}")
    return holds


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("enroute", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--campus", type=Path)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    runs = [
        it for it in (SMALL if options.small else FULL) if it.workload != "campus" or options.campus
    ]
    with ProcessPoolExecutor(len(runs)) as pool:
        list(pool.map(record, runs, [options] * len(runs)))
    tables = {"With Cache-Control": [(run, run, False) for run in runs]}
    if not options.small:
        tables["With --ttl infer"] = [(run, run, True) for run in runs if not run.shield]
        tables["From the log of the middle size, with --ttl infer"] = [
            (Run(server, middle), Run(server, size), True)
            for server, (small, middle, large) in SIZES.items()
            for size in (small, large)
        ]
    verdicts = []
    for title, rows in tables.items():
        print(
            f"\n{title}\n\n| Server | Workload | Hits | Predicted | Origin bytes | Predicted | Agreement |"
        )
        print("| --- " * 7 + "|")
        verdicts += [compare(options, *row) for row in rows]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
