//! What must hold for every registered strategy and policy, on random networks.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use enroute_replay::{Registry, RunResult};
use proptest::prelude::Strategy;

use crate::random_case::{Case, for_all};
use crate::scenario::{Scenario, at_origins};

/// Settings that change how requests are served. Chunks let every strategy run.
const VARIANTS: &[&str] = &[
    "",
    "chunk_size=32B",
    "chunk_size=50B chunk_rate=1 abort=0.3 ttl=40s",
    "pit=true",
];

/// Every strategy under two policies, and every policy under two strategies and each way of sharing.
fn everything(case: &Case, settings: &str, explain: u64) -> Vec<RunResult> {
    let scenario = case.scenario().set(settings);
    let sweeps = [
        "strategy=all,adaptive:cooperate=on policy=lru,random",
        "strategy=mcd,edge policy=all",
        "strategy=mcd policy=all classes=a=1,b=2 sharing=fixed,fair,priority:a=2,feedback:period=9",
    ];
    sweeps
        .iter()
        .flat_map(|sweep| scenario.try_runs(sweep, explain).unwrap())
        .collect()
}

fn cases() -> impl Strategy<Value = (Case, &'static str)> {
    (Case::any(), proptest::sample::select(VARIANTS))
}

fn name(run: &RunResult) -> String {
    format!("{} with {}, {:?}", run.strategy, run.policy, run.settings)
}

#[test]
fn the_cases_reach_every_strategy_and_policy() {
    let (registry, runs) = (
        Registry::default(),
        everything(&Case::new(1), VARIANTS[1], 0),
    );
    for strategy in registry.strategies() {
        assert!(
            runs.iter().any(|run| run.strategy == strategy.name),
            "{}",
            strategy.name
        );
    }
    for policy in registry.policies() {
        assert!(
            runs.iter().any(|run| run.policy == policy.name),
            "{}",
            policy.name
        );
    }
}

#[test]
fn no_store_ever_exceeds_its_capacity() {
    for_all(16, cases(), |(case, variant)| {
        for run in everything(&case, variant, u64::MAX) {
            let chunk_size = run
                .settings
                .get("chunk_size")
                .map(|it| it.trim_end_matches('B').parse::<u64>().unwrap());
            let weight = |key: &str| {
                let (object, chunk) = key.split_once('#').unwrap_or((key, "1"));
                let size = case.sizes[object.parse::<usize>().unwrap()];
                let before = chunk.parse::<u64>().unwrap() - 1;
                let bytes = chunk_size.map_or(size, |chunk_size| {
                    chunk_size.min(size - before * chunk_size)
                });
                if case.in_bytes { bytes as i64 } else { 1 }
            };
            let mut used: BTreeMap<&str, i64> = run
                .routers
                .iter()
                .map(|it| (it.router.as_str(), 0))
                .collect();
            for event in run.explanation.iter().flat_map(|request| request.lines()) {
                let event = event.trim().trim_start_matches("a client of ");
                let (router, change) = match event.split(' ').collect::<Vec<_>>()[..] {
                    [router, "stores", key] => (router, weight(key)),
                    [router, "evicts", key] => (router, -weight(key)),
                    _ => continue,
                };
                *used.get_mut(router).unwrap() += change;
                let capacity = run
                    .routers
                    .iter()
                    .find(|it| it.router == router)
                    .unwrap()
                    .router_capacity;
                // The stories of overlapping requests are not in the order of time, so only their sum counts.
                assert!(
                    (0..=capacity as i64).contains(&used[router]) || run.metrics.events.is_some(),
                    "{}",
                    name(&run)
                );
            }
            assert!(
                run.routers
                    .iter()
                    .all(|it| it.used as i64 == used[it.router.as_str()]),
                "{}",
                name(&run)
            );
            let in_all: u64 = run
                .routers
                .iter()
                .map(|router| router.router_capacity)
                .sum();
            assert_eq!(
                in_all,
                case.capacities.iter().sum::<u64>(),
                "{}",
                name(&run)
            );
        }
    });
}

#[test]
fn every_request_is_answered_once_and_all_see_the_same() {
    for_all(32, cases(), |(case, variant)| {
        let mut seen = BTreeSet::new();
        for run in everything(&case, &format!("{variant} warmup=10%"), 0) {
            let service = &run.metrics.service;
            assert_eq!(
                service.hits + service.aggregated + at_origins(&run),
                service.requests,
                "{}",
                name(&run)
            );
            assert_eq!(
                run.router_hits.values().sum::<u64>(),
                service.hits,
                "{}",
                name(&run)
            );
            assert_eq!(
                run.windows.iter().map(|it| it.service.hits).sum::<u64>(),
                service.hits,
                "{}",
                name(&run)
            );
            for router in &run.routers {
                let is_sound = router.hits <= router.checks && router.checks <= router.arrivals;
                assert!(is_sound, "{}: {router:?}", name(&run));
            }
            let from_origins = run
                .links
                .iter()
                .filter(|link| link.to_origin)
                .map(|link| link.bytes);
            assert_eq!(
                from_origins.sum::<u64>(),
                service.origin_bytes,
                "{}",
                name(&run)
            );
            let crossings: u64 = run.links.iter().map(|link| link.requests).sum();
            let clients_hops = (service.mean_hops * service.requests as f64).round() as u64;
            // A prefetch crosses links for no client.
            let expected = if run.metrics.prefetch_bytes.is_some() {
                Ordering::Greater
            } else {
                Ordering::Equal
            };
            assert_eq!(crossings.cmp(&clients_hops), expected, "{}", name(&run));
            seen.insert((
                service.bytes,
                Vec::from_iter(run.routers.iter().map(|it| it.site_requests)),
            ));
        }
        assert_eq!(seen.len(), 1);
    });
}

#[test]
fn without_capacity_nothing_hits() {
    for_all(8, cases(), |(case, variant)| {
        for run in everything(&case, &format!("{variant} capacity=0"), 0) {
            assert_eq!(
                (run.metrics.service.hits, run.metrics.mean_copies),
                (0, 0.0),
                "{}",
                name(&run)
            );
        }
    });
}

#[test]
fn results_depend_on_neither_threads_nor_the_sweep_nor_explaining() {
    let pool = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
    };
    for_all(8, cases(), |(case, variant)| {
        let scenario = case.scenario().set(variant).set("seed=7");
        let sweep = pool(3)
            .install(|| scenario.runs("strategy=all,adaptive:cooperate=on policy=lru,random"));
        for run in sweep {
            let alone = format!("strategy={} policy={}", run.strategy, run.policy);
            let mut alone = pool(1).install(|| scenario.story(&alone)).0;
            alone.explanation.clear();
            assert!(alone == run, "{}", name(&run));
        }
    });
}

#[test]
fn the_seed_matters_to_what_is_random() {
    let scenario = Case::new(5).scenario().set("capacity=3 seeds=2");
    for settings in ["strategy=prob:p=0.5", "strategy=lce policy=random"] {
        let runs = scenario.runs(settings);
        assert_ne!(runs[0].routers, runs[1].routers);
    }
}

#[test]
fn nothing_sees_the_future() {
    for_all(16, cases(), |(case, variant)| {
        let shared = case.requests.len().midpoint(30);
        // The same length and span, but other objects at other routers.
        let mut other = case.clone();
        for (index, request) in other.requests.iter_mut().enumerate().skip(shared) {
            request.object = 29 - index % 3;
            (request.router, request.bytes) = (0, case.sizes[request.object]);
        }
        let [ours, theirs] = [&case, &other].map(|case| everything(case, variant, shared as u64));
        for (ours, theirs) in ours.iter().zip(&theirs).filter(|(run, _)| !run.clairvoyant) {
            assert!(ours.explanation == theirs.explanation, "{}", name(ours));
        }
    });
}

#[test]
fn no_strategy_is_another_under_a_new_name() {
    let workload = "requests=3000 objects=300 clients=30 site_spread=20 \
                    size=uniform:min=1B:max=12B chunk_size=2B";
    let scenario = Scenario::new("topology=isp:routers=20:gateways=1 capacity=25").set(workload);
    let variants = "adaptive:cooperate=on,hash:mode=asymmetric,hash:mode=multicast,hash:mode=hybrid,catt:field=volatile,nrr:place=lcd";
    let mut seen = BTreeMap::new();
    for run in scenario.runs(&format!("strategy=all,{variants}")) {
        // Some searches find the same copies as others, and differ in what that takes.
        let outcome = (
            run.router_hits,
            run.metrics.lookups,
            run.metrics.service.mean_latency_ms.to_bits(),
        );
        assert_eq!(
            seen.insert(outcome, run.strategy.clone()),
            None,
            "the same as {}",
            run.strategy
        );
    }
    assert_eq!(seen.len(), Registry::default().strategies().count() + 6);
}
