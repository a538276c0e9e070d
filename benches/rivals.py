"""Finds the best online strategies and policies for a workload, in two heats and a final."""

from workloads import Place, Run, Workload, kept_replay

WITH_POLICY = """
    lce lcd mcd edge prob lcprob rcone probcache cl4m k-lru demote demote:keep_on_hit=true cls
    cinc cinc:probes=every icp icp:place=lcd summary-cache summary-cache:place=lcd breadcrumbs
    breadcrumbs:return=shortest catt conic routing-indices freenet hash hash:mode=multicast
    hash:mode=hybrid hash:mode=asymmetric clustered-hash clustered-hash:ask=own nrr nrr:place=lcd
    neighbor-exclusive parent-exclusive
""".split()
ALONE = """
    abc grd cerwc topdown:spare=lru:history=0.8 asympopt:spare=lru:history=0.8
    adaptive adaptive:objective=latency
""".split()
POLICIES = """
    lru sieve lfu slru twoq s3fifo arc gdsf tinylfu tinylfu:window=adaptive lirs lhd lfuda
    hyperbolic lru-k lecar clock-pro clock hawkes hawkes:objective=hits
""".split()


def strategy(run: Run) -> str:
    name: str = run["name"]
    return name.split("+")[0]


def by_traffic(runs: list[Run]) -> list[Run]:
    """The runs that save most come first, and of equals the fastest."""
    return sorted(runs, key=lambda it: (-it["traffic_saving"], it["mean_latency_ms"]))


def by_latency(runs: list[Run]) -> list[Run]:
    """The runs that are not idealised, the fastest first."""
    return sorted((it for it in runs if not it["idealised"]), key=lambda it: it["mean_latency_ms"])


def front(runs: list[Run]) -> list[Run]:
    """The runs that no other beats in both traffic and latency."""
    found: list[Run] = []
    for run in by_traffic(runs):
        if not found or run["mean_latency_ms"] < found[-1]["mean_latency_ms"]:
            found.append(run)
    return found


def best_strategies(runs: list[Run], count: int) -> list[str]:
    """Among those that take a policy: the `count` best by each measure, and the best of hash routing."""
    runs = [it for it in runs if strategy(it) in WITH_POLICY]
    best = [*by_traffic(runs)[:count], *by_latency(runs)[:count]]
    # Symmetric hash routing has the same hits, and is slower.
    return sorted({"hash:mode=multicast", *map(strategy, best)} - {"hash"})


def rivals(workload: Workload, place: Place, late_policies: list[str]) -> list[Run]:
    """Every strategy runs with one policy, and the best of them with all. The best pairs then run on the whole log."""
    trace = workload.heat_trace
    runs = kept_replay(trace, place, [*ALONE, *(f"{it}+gdsf" for it in WITH_POLICY)])
    pairs = [f"{it}+{policy}" for it in best_strategies(runs, 2) for policy in POLICIES]
    runs += kept_replay(trace, place, pairs)
    if trace != workload.trace:
        best = [*by_traffic(runs)[:3], *by_latency(runs)[:3], *front(runs)]
        runs = kept_replay(workload.trace, place, sorted({it["name"] for it in best}))
    late = [f"{it}+{policy}" for it in best_strategies(runs, 1) for policy in late_policies]
    return runs + (kept_replay(workload.trace, place, late) if late else [])
