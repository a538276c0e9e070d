//! What runs allocate: nothing for a request once the stores are full, and no more than estimated.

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

/// Holds each run's estimate to the most that it has on the heap at any time.
fn assert_estimates_hold(settings: &str) {
    let mut experiment = Experiment::default();
    for setting in settings.split_whitespace() {
        let (name, value) = setting.split_once('=').unwrap();
        experiment.set(name, value).unwrap();
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    let mut ratios: Vec<f64> = pool.unwrap().install(|| {
        let mut plan = Plan::new(&experiment, &Registry::default()).unwrap();
        let runs = plan.list(None);
        let ratios = (1..).zip(&runs).map(|(number, run)| {
            plan.shard(number, runs.len()).unwrap();
            let peak = allocation_counter::measure(|| drop(plan.run().unwrap())).bytes_max;
            assert!(peak <= run.memory_bytes, "{run:?} took {peak}");
            run.memory_bytes as f64 / peak as f64
        });
        ratios.collect()
    });
    // Estimates must allow for the worst, but far too high ones keep runs waiting for no reason.
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[ratios.len() / 2] < 16.0, "{settings}: {ratios:?}");
}

#[test]
fn estimates_hold_for_every_strategy_with_small_stores() {
    assert_estimates_hold(
        "topology=tree:2x5 requests=40000 objects=20000 size=2B chunk_size=1B capacity=20 strategy=all",
    );
}

#[test]
fn estimates_hold_for_every_strategy_with_large_stores() {
    assert_estimates_hold(
        "topology=abilene requests=40000 objects=30000 size=lognormal:median=9kB:sigma=1.5 chunk_size=100kB \
         capacity=10% strategy=all ttl=10s dissemination=true",
    );
}

#[test]
fn estimates_hold_for_every_strategy_on_many_routers() {
    assert_estimates_hold(
        "topology=isp:400:gateways=2 requests=5000 objects=500 capacity=5 strategy=all forwarding=nearest,all",
    );
}

#[test]
fn estimates_hold_for_schemes_with_larger_tables() {
    assert_estimates_hold(
        "topology=tree:2x4 requests=40000 objects=20000 capacity=20 strategy=k-lru:k=4:names=9999,\
         cerwc:descriptors=500,freenet:entries=9999,conic:index=99999,breadcrumbs:data_time=1h,\
         routing-indices:subjects=9999,asympopt:profile=9999:interval=20000,optimal:objective=hops,\
         icp:place=k-lru:names=9999",
    );
}

#[test]
fn estimates_hold_for_every_policy() {
    for shape in [
        "topology=line:1 requests=200000 objects=100000 capacity=17000",
        "topology=tree:2x3 requests=100000 objects=50000 size=lognormal:median=9kB:sigma=1.5 capacity=5%",
        "topology=line:1 requests=1000 objects=20 size=1MB chunk_size=4kB capacity=1000",
        "topology=tree:2x5 requests=9000 capacity=90 mix=web,video,file-sharing sharing=fixed",
    ] {
        assert_estimates_hold(&format!("{shape} strategy=edge policy=all"));
    }
}

#[test]
fn estimates_hold_for_pending_interests() {
    for workload in [
        "requests=60000 objects=90000 alpha=0.3 rate=1000000",
        "requests=300 objects=90 size=1MB chunk_size=4kB",
    ] {
        assert_estimates_hold(&format!("{workload} strategy=lce capacity=20 pit=true"));
    }
}
