"""Speed against libcachesim, gzip and GLPK."""

import shutil
import time
from functools import partial
from pathlib import Path

import libcachesim

import inputs
from measure import Timing, at_least, at_most, enroute, fastest, program, row, watched

REQUESTS = 20_000_000
ONE_CACHE = "--topology line:1 --strategy lce --capacity 100000"
PEER_POLICIES = {
    "fifo": "FIFO",
    "random": "Random",
    "clock": "Clock",
    "sieve": "Sieve",
    "lfu": "LFU",
    "slru": "SLRU",
    "twoq": "TwoQ",
    "s3fifo": "S3FIFO",
    "arc": "ARC",
    "gdsf": "GDSF",
    "tinylfu": "WTinyLFU",
    "lirs": "LIRS",
    "belady": "Belady",
    "lhd": "LHD",
    "lfuda": "LFUDA",
    "hyperbolic": "Hyperbolic",
    "lru-k": "LRUK",
    "lecar": "LeCaR",
}
# As a ratio to the peer's one LRU.
PAPERS_SCHEMES = {"topdown": 1.5, "asympopt": 1.5, "emc": 1.5, "abc": 1}
SIZES = "lognormal:median=20kB"
CHUNKED = ["ccndn", "ccndns", "wave"]


def peer(policy: str, trace: Path) -> Timing:
    """Only the replay is timed, and not the start of Python or the opening of the trace."""
    kind = libcachesim.TraceType.ORACLE_GENERAL_TRACE
    reader = libcachesim.TraceReader(str(inputs.for_peer(trace)), kind)
    cache = getattr(libcachesim, policy)(100_000, hashpower=20)
    start = time.perf_counter()
    miss_ratio, _ = cache.process_trace(reader)
    return Timing(time.perf_counter() - start, miss_ratio)


def ours(flags: str, trace: Path, threads: int = 1) -> Timing:
    return enroute(f"replay --warmup 0 --threads {threads} {flags}", trace)


def rate(timing: Timing) -> float:
    return float(sum(run["requests"] for run in timing.answer)) / timing.seconds


def servers() -> None:
    large, small = inputs.zipf(REQUESTS, 1_000_000), inputs.zipf(4_000_000, 100_000)
    tree = "--topology tree:2x7 --strategy lce --capacity 40"
    rows = [
        (f"{name}, {server}", f"{flags} --server {server} --ttl 1h", trace, target)
        for name, flags, trace, targets in [
            ("one LRU of 100,000", ONE_CACHE, large, (None, 3, 2.5)),
            ("tree:2x7, capacity 40", tree, small, (None, None, None)),
        ]
        for server, target in zip(("ideal", "http", "nginx"), targets, strict=True)
    ]
    works = [partial(ours, flags, trace) for _, flags, trace, _ in rows]
    theirs, *timings = fastest(3, [partial(peer, "LRU", large), *works])
    row("libcachesim, one LRU", f"{REQUESTS / theirs.seconds / 1e6:.1f}M/s")
    for (work, _, _, target), timing in zip(rows, timings, strict=True):
        figure, ratio = f"{rate(timing) / 1e6:.1f}M/s", rate(timing) * theirs.seconds / REQUESTS
        if target is None:
            row(work, f"{ratio:.2f}x  {figure}")
        else:
            at_least(work, figure, ratio, target)


def events() -> None:
    """Each of 64 clients asks 1,000 times a second, so some 3,000 requests are under way."""
    workload = "--requests 2000000 --alpha 0.9 --size 10kB --clients 64 --rate 1000"
    trace = inputs.FOLDER / "overlapping.trace"
    enroute(f"generate {workload} -o", trace)
    tree = "--topology tree:2x7 --capacity 40 --lookup-time 10us --bandwidth 10Gbps"
    for name, flags in [
        ("one cache", f"{ONE_CACHE} --lookup-time 10us --bandwidth 10Gbps"),
        ("tree:2x7, lce", f"{tree} --strategy lce"),
        ("the same with --pit", f"{tree} --strategy lce --pit"),
    ]:
        [timing] = fastest(3, [partial(ours, flags, trace)])
        figure = f"{rate(timing) / 1e6:.2f}M requests/s"
        at_least(
            f"{name}, M events/s", figure, timing.answer[0]["events"] / timing.seconds / 1e6, 5
        )


def replay() -> None:
    large, small = inputs.zipf(REQUESTS, 1_000_000), inputs.zipf(REQUESTS, 100_000)
    # Objects have 33 kB on average, so this holds about 40.
    sized, in_bytes = inputs.zipf(REQUESTS, 100_000, SIZES), "--capacity 1.3MB"
    tree = "--topology tree:2x7 --strategy"
    rows = [
        ("one LRU of 100,000", ONE_CACHE, large, 12),
        ("tree:2x7, capacity 40, lce", f"{tree} lce --capacity 40", small, 5),
        ("tree:2x7, capacity 40, lcd", f"{tree} lcd --capacity 40", small, 7.5),
        ("tree:2x7, 1.3 MB, lce", f"{tree} lce {in_bytes}", sized, 2.5),
        ("tree:2x7, 1.3 MB, lcd", f"{tree} lcd {in_bytes}", sized, 4.5),
        ("tree:2x7, capacity 1,000, lce", f"{tree} lce --capacity 1000", small, 2.5),
        *(
            (f"tree:2x7, capacity 40, {it}", f"{tree} {it} --capacity 40", small, target)
            for it, target in PAPERS_SCHEMES.items()
        ),
    ]
    works = [partial(ours, flags, trace) for _, flags, trace, _ in rows]
    theirs, *timings = fastest(3, [partial(peer, "LRU", large), *works])
    misses = [REQUESTS - timings[0].answer[0]["hits"], round(theirs.answer * REQUESTS)]
    if misses[0] != misses[1]:
        raise SystemExit(f"enroute and libcachesim count {misses} misses on the exported trace")
    row("libcachesim, one LRU", f"{REQUESTS / theirs.seconds / 1e6:.1f}M/s, same misses as ours")
    for (work, _, _, target), timing in zip(rows, timings, strict=True):
        at_least(work, f"{rate(timing) / 1e6:.1f}M/s", theirs.seconds / timing.seconds, target)

    sweep = f"{tree} lce,lcd,prob,edge --capacity 20,40,80,160 --seeds 2"
    trace = inputs.zipf(2_000_000, 100_000)
    one, two = fastest(3, [partial(ours, sweep, trace, threads) for threads in (1, 2)])
    at_least("32 runs, two threads to one", f"{two.seconds:.1f} s", one.seconds / two.seconds, 1.8)


def long_runs() -> None:
    """One run of 100 million requests: from a trace, on two threads, and generated."""
    for name, flags, objects in [
        ("one LRU", ONE_CACHE, 1_000_000),
        ("tree:2x7, lce", "--topology tree:2x7 --strategy lce --capacity 40", 100_000),
    ]:
        trace = inputs.zipf(5 * REQUESTS, objects)
        workload = f"--alpha 0.9 --requests {5 * REQUESTS} --objects {objects}"
        one, two, generated = fastest(
            3,
            [
                *(partial(ours, flags, trace, threads) for threads in (1, 2)),
                partial(enroute, f"replay --warmup 0 --threads 1 {flags} {workload}"),
            ],
        )
        if len({it.answer[0]["hits"] for it in (one, two, generated)}) > 1:
            raise SystemExit(f"{name}: the same requests have different hits")
        figure = f"{one.seconds:.1f} s and {two.seconds:.1f} s"
        at_least(f"{name}, two threads to one", figure, one.seconds / two.seconds, 1.5)
        figure = f"{generated.seconds:.1f} s"
        at_most(f"{name}, generated to trace", figure, generated.seconds / one.seconds, 2)


def policies() -> None:
    trace = inputs.zipf(REQUESTS, 1_000_000)
    for policy, name in PEER_POLICIES.items():
        theirs = peer(name, trace)
        [timing] = fastest(2, [partial(ours, f"{ONE_CACHE} --policy {policy}", trace)])
        difference = 1 - timing.answer[0]["hit_ratio"] - theirs.answer
        figure = f"{rate(timing) / 1e6:.1f}M/s, miss ratio {difference:+.5f}"
        at_least(policy, figure, theirs.seconds / timing.seconds, 5)


def strategies() -> None:
    """Each in requests a second, or in chunks where it needs them."""
    tree = "--topology tree:2x7 --capacity 40"
    whole = (tree, inputs.zipf(4_000_000, 100_000))
    chunked = (f"{tree} --chunk-size 1kB", inputs.zipf(200_000, 5_000, "20kB"))
    for name in [
        *(it["name"] for it in enroute("list strategies").answer),
        "adaptive:cooperate=on",
    ]:
        flags, trace = chunked if name in CHUNKED else whole
        [timing] = fastest(2, [partial(ours, f"{flags} --strategy {name}", trace)])
        row(name, f"{rate(timing) / 1e6:.1f}M/s")

    trace = inputs.zipf(12_000_000, 100_000)
    for name in ("topdown", "asympopt"):
        flags = f"--topology random-tree:200 --capacity 40 --strategy {name}:interval=3000000"
        seconds = ours(flags, trace).seconds / 4
        row(f"{name}, 200 routers, 3M a round", f"{seconds:.2f} s a round", "1 s", seconds <= 1)


def ingest() -> None:
    log, lines = inputs.combined_log(), inputs.json_log()
    packed, output = inputs.gzipped(log), inputs.FOLDER / "ingested.trace"

    def read(path: Path) -> Timing:
        # Replacing a file makes the file system wait for the disk.
        output.unlink(missing_ok=True)
        return enroute("ingest --threads 2 -o", output, path)

    works = [partial(read, it) for it in (log, packed, lines)]
    gzip, plain, unpacking, json = fastest(5, [partial(program, "gzip", "-t", packed), *works])
    row("gzip -t", f"{gzip.seconds:.2f} s for {log.stat().st_size / 1e6:.0f} MB")
    at_most("1M combined lines", f"{plain.seconds:.2f} s", plain.seconds / gzip.seconds, 0.25)
    at_most(
        "the same, gzipped", f"{unpacking.seconds:.2f} s", unpacking.seconds / gzip.seconds, 0.33
    )
    per_byte = json.seconds / lines.stat().st_size / (plain.seconds / log.stat().st_size)
    at_most("JSON lines to combined, per byte", f"{json.seconds:.2f} s", per_byte, 3)


def optimum() -> None:
    for routers, requests, objects, capacity, gap, seconds in [
        (200, 3_000_000, 5_000, 20, 0.001, 1.5),
        (1000, REQUESTS, 1_000_000, 100, 0.01, 60),
    ]:
        flags = f"optimum --topology random-tree:{routers} --capacity {capacity} --gap {gap}"
        for objective in ("traffic", "hops"):
            timing = enroute(f"{flags} --objective {objective}", inputs.zipf(requests, objects))
            found = timing.answer["gap"]
            row(
                f"{routers} routers of {capacity}, {objects:,} objects, {objective}",
                f"gap {found:.3%} in {timing.seconds:.1f} s",
                f"{gap:.1%} in {seconds} s",
                found <= gap and timing.seconds <= seconds,
            )
    sparse = inputs.zipf(10_000_000, 1_000_000)
    for objective in ("traffic", "hops"):
        flags = f"--topology random-tree:1000 --capacity 1000 --objective {objective}"
        timing = watched(f"optimum {sparse} {flags} --time-limit 60s")
        row(
            f"1000 routers of 1000, {objective}",
            f"gap {timing.answer['gap']:.2%} in {timing.seconds:.1f} s, "
            f"{timing.peak_heap / 1e6:.0f} MB",
            "60 s and 2 GB",
            timing.seconds <= 60 and timing.peak_heap < 2e9,
        )
    if shutil.which("glpsol"):
        against_glpk()
    else:
        row("GLPK", "skipped: glpsol is absent")


def bound() -> None:
    flags = "bound --topology tree:2x7 --capacity 40"
    short, long = (enroute(flags, inputs.zipf(it, 100_000)).seconds for it in (10**6, 10**7))
    row("1M requests on 127 routers", f"{short:.1f} s", "10 s", short <= 10)
    at_most("ten times the requests", f"{long:.0f} s", long / short, 12)


def against_glpk() -> None:
    flags = "optimum --topology random-tree:50 --capacity 10 --objective hops --exclusive"
    trace, problem = inputs.zipf(1_000_000, 1_000), inputs.FOLDER / "problem.lp"
    enroute(f"{flags} --write-lp", problem, trace)
    timing, solution = enroute(flags, trace), inputs.FOLDER / "solution.txt"
    glpk = program("glpsol", "--lp", problem, "--tmlim", "300", "--mipgap", "5e-4", "-w", solution)
    [line] = [it for it in solution.read_text().splitlines() if it.startswith("s mip")]
    value, bound = timing.answer["value"], timing.answer["bound"]
    row("50 routers of 10, 1,000 objects", f"{value:.5f} to {bound:.5f} in {timing.seconds:.2f} s")
    row("GLPK on the same", f"{float(line.split()[-1]):.5f} in {glpk.seconds:.1f} s")
