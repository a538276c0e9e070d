"""Prints the table of docs/adaptive.md that compares `hawkes` with libCacheSim's policies in one cache.

usage: one_cache.py [LOG...]

It needs the package libcachesim. Both simulators read the same exported file, with no warm-up.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path

from workloads import LOGS, enroute, exported, ingested, kept, print_row, workloads

LEARNED = {"ThreeLCache": "3L-Cache", "LRB": "LRB", "GLCache": "GL-Cache"}
CLASSIC = "LRU ARC LIRS S3FIFO Sieve TwoQ SLRU WTinyLFU LHD GDSF LeCaR Cacheus".split()
SHARES = ["1%", "10%"]

# Each policy runs in a process of its own, since some abort on a cache that is too small for them.
PEER = """
import sys, libcachesim as peer
reader = peer.TraceReader(sys.argv[1], peer.TraceType.ORACLE_GENERAL_TRACE)
print(1 - getattr(peer, sys.argv[2])(int(sys.argv[3]), hashpower=18).process_trace(reader)[1])
"""


def byte_hit_ratio(file: Path, policy: str, capacity: int) -> float | None:
    command = [sys.executable, "-c", PEER, str(file), policy, str(capacity)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return float(done.stdout.split()[-1]) if done.returncode == 0 else None


def peers(file: Path, capacity: int) -> dict[str, float]:
    """The byte hit ratio in percent of each policy that runs."""
    ratios = {
        it: kept((file.name, it, capacity), partial(byte_hit_ratio, file, it, capacity))
        for it in [*LEARNED, *CLASSIC]
    }
    return {policy: 100 * ratio for policy, ratio in ratios.items() if ratio is not None}


def cells(file: Path, trace: Path, share: str) -> list[str]:
    flags = ["--topology", "line:1", "--strategy", "lce", "--warmup", "0", "--capacity", share]
    runs = enroute("replay", trace, *flags, "--policy", "hawkes,hawkes:loops=on")
    found = peers(file, runs[0]["capacity_total"])
    best = max(found, key=lambda it: found[it])
    # A learned policy that has not been trained evicts as LRU does.
    untrained = [
        name for it, name in LEARNED.items() if abs(found.get(it, -1) - found["LRU"]) < 1e-9
    ]
    leads = [f"{100 * run['byte_hit_ratio'] - found[best]:+.2f}" for run in runs]
    return [f"{found[best]:.2f} {LEARNED.get(best, best)}", *leads, ", ".join(untrained)]


def main() -> None:
    for log in sys.argv[1:] or LOGS:
        file = exported(next(iter(workloads([log]))).trace, "oracle-general")
        trace = ingested(f"{log} exported", file, "--format", "oracle-general")
        for share in SHARES:
            print_row(log, share, *cells(file, trace, share))


if __name__ == "__main__":
    main()
