//! Once the stores are full, serving a request allocates nothing.

use enroute_replay::{Experiment, Plan, Registry};

/// The allocations of one run, set-up and figures included.
fn allocations(strategy: &str, policy: &str, requests: u32) -> u64 {
    let mut experiment = Experiment::default();
    let (requests, rate) = (requests.to_string(), (requests / 50).to_string());
    for (name, value) in [
        ("requests", requests.as_str()),
        ("rate", &rate),
        ("objects", "2000"),
        ("capacity", "20"),
        ("strategy", strategy),
        ("policy", policy),
    ] {
        experiment.set(name, value).unwrap();
    }
    // The counter sees one thread.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    pool.install(|| {
        let plan = Plan::new(&experiment, &Registry::default()).unwrap();
        allocation_counter::measure(|| drop(plan.run().unwrap())).count_total
    })
}

#[test]
fn more_requests_allocate_no_more() {
    let strategies = [
        "none",
        "lce",
        "lcd",
        "mcd",
        "edge",
        "prob",
        "lcprob",
        "rcone",
        "probcache",
        "cl4m",
        "abc",
    ];
    let registry = Registry::default();
    let policies = registry.policies().map(|policy| ("edge", policy.name));
    for (strategy, policy) in strategies
        .map(|strategy| (strategy, "lru"))
        .into_iter()
        .chain(policies)
    {
        let (short, long) = (
            allocations(strategy, policy, 20_000),
            allocations(strategy, policy, 100_000),
        );
        assert!(
            short > 0 && long <= short + 50,
            "{strategy} with {policy}: {short}, then {long}"
        );
    }
}
