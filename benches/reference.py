"""Prints libCacheSim's miss counts on a seeded workload: reference.py ENROUTE."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import libcachesim

WORKLOAD = "requests=40000 objects=8000 alpha=0.8 seed=1 size=uniform:min=100B:max=9kB"
POLICIES = [
    "LRU",
    "FIFO",
    "Clock",
    "Sieve",
    "LFU",
    "Belady",
    "GDSF",
    "SLRU",
    "TwoQ",
    "S3FIFO",
    "ARC",
    "LFUDA",
    "LRUK",
    "Hyperbolic",
    "LeCaR",
    "LHD",
    "LRU+AdaptSize",
]
CAPACITIES = {"objects": [100, 500, 2000], "bytes": [500_000, 2_000_000, 8_000_000]}


def count(trace: Path, policy: str, unit: str, capacity: int) -> dict[str, object]:
    """One row of the reference."""
    options = libcachesim.ReaderInitParam(ignore_obj_size=unit == "objects")
    kind = libcachesim.TraceType.ORACLE_GENERAL_TRACE
    name, _, rule = policy.partition("+")
    admissioner = getattr(libcachesim, f"{rule}Admissioner")() if rule else None
    cache = getattr(libcachesim, name)(capacity, hashpower=16, admissioner=admissioner)
    requests = libcachesim.TraceReader(str(trace), kind, options)
    missed = [request.obj_size for request in requests if not cache.get(request)]
    return {
        "policy": policy,
        "unit": unit,
        "capacity": capacity,
        "misses": len(missed),
        "miss_bytes": sum(missed) if unit == "bytes" else None,
    }


def main(enroute: str) -> None:
    """Only the trace comes from enroute."""
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = Path(folder, "own.trace"), Path(folder, "own.oracleGeneral")
        flags = [f"--{setting}" for setting in WORKLOAD.split()]
        for command in (
            ["generate", *flags, "-o", str(ours)],
            ["export", str(ours), "--to", "oracle-general", "-o", str(theirs)],
        ):
            subprocess.run([enroute, *command], check=True, stdout=sys.stderr)
        rows = [
            json.dumps(count(theirs, policy, unit, capacity))
            for policy in POLICIES
            for unit, capacities in CAPACITIES.items()
            for capacity in capacities
            if unit == "bytes" or "Size" not in policy
        ]
    print(f'{{"produced_with": "libcachesim {libcachesim.__version__}",')
    print(f'"workload": "{WORKLOAD}",')
    print('"results": [\n' + ",\n".join(rows) + "\n]}")


if __name__ == "__main__":
    main(sys.argv[1])
