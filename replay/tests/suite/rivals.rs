//! The later policies and admission rules where no peer's count is exact: against their definitions and papers.

use std::collections::BTreeMap;

use enroute_base::random::generator;
use rand::RngExt;

use crate::scenario::{Scenario, assert_near};

fn skewed() -> Vec<usize> {
    let mut random = generator(1, "rivals");
    (0..5000)
        .map(|_| (random.random::<f64>().powi(3) * 60.0) as usize)
        .collect()
}

fn hits(objects: &[usize], settings: &str) -> u64 {
    let names = String::from_iter(objects.iter().map(|it| format!("o{it} ")));
    let scenario = Scenario::new("topology=line:1 strategy=lce").requests(&names);
    scenario.run(settings).metrics.service.hits
}

#[test]
fn the_original_lfuda_is_its_definition() {
    let (mut held, mut age, mut expected) = (BTreeMap::new(), 0, 0);
    for (now, object) in skewed().into_iter().enumerate() {
        let earlier = held.remove(&object).map_or(0, |(_, _, requests)| requests);
        expected += u64::from(earlier > 0);
        if held.len() == 12 {
            let victim = *held.iter().min_by_key(|it| it.1).unwrap().0;
            age = held.remove(&victim).unwrap().0;
        }
        held.insert(object, (age + earlier + 1, now, earlier + 1));
    }
    assert_eq!(
        hits(&skewed(), "policy=lfuda:variant=original capacity=12"),
        expected
    );
}

#[test]
fn lru_k_with_all_history_evicts_the_oldest_kth_request() {
    let (mut held, mut times, mut expected) = (Vec::new(), vec![Vec::new(); 60], 0);
    for (now, object) in skewed().into_iter().enumerate() {
        expected += u64::from(held.contains(&object));
        if !held.contains(&object) {
            held.sort_by_key(|&it: &usize| {
                (
                    times[it].len() >= 3,
                    times[it][times[it].len().saturating_sub(3)],
                )
            });
            held.drain(..usize::from(held.len() == 20));
            held.push(object);
        }
        times[object].push(now);
    }
    assert_eq!(
        hits(&skewed(), "policy=lru-k:k=3:history=2 capacity=20"),
        expected
    );
}

#[test]
fn clock_pro_keeps_most_of_a_loop_that_clock_loses_and_is_near_lirs() {
    let looping = Vec::from_iter((0..12_000).map(|it| it % 120));
    assert_eq!(hits(&looping, "policy=clock capacity=100"), 0);
    // No policy can hit more than 100 in each of 99 turns.
    assert!(hits(&looping, "policy=clock-pro capacity=100") > 8000);
    let runs =
        Scenario::new("requests=50000 objects=5000 topology=line:1 strategy=lce capacity=200")
            .runs("policy=clock-pro,lirs");
    assert_near(
        runs[0].metrics.service.hit_ratio,
        runs[1].metrics.service.hit_ratio,
        0.015,
    );
}

#[test]
fn an_adaptive_window_grows_where_recency_tells() {
    let runs = Scenario::new(
        "requests=150000 popularity=shot-noise lifetime=100ms topology=line:1 strategy=lce capacity=100 warmup=30%",
    )
    .runs("policy=tinylfu,tinylfu:window=adaptive,tinylfu:window=80%");
    let [fixed, adaptive, wide] = [0, 1, 2].map(|it| runs[it].metrics.service.hit_ratio);
    assert!(
        wide > fixed + 0.05 && adaptive > fixed.midpoint(wide),
        "{fixed} {adaptive} {wide}"
    );
}

#[test]
fn adaptsize_comes_near_the_best_fixed_limit_on_size() {
    // The paper's example: many small objects that all fit, unless a few large ones push them out.
    let mut random = generator(1, "sizes");
    let row = |time| match random.random_range(0..1020) {
        small @ ..1000 => format!(" {time},o{small},1000"),
        large => format!(" {time},o{large},200000"),
    };
    let rows = String::from_iter((0..60_000).map(row));
    let scenario = Scenario::new("topology=line:1 strategy=lce capacity=1MB warmup=50%")
        .trace(&format!("time,object,size{rows}"));
    let runs = scenario.runs("admit=all,adaptsize");
    assert!(runs[0].metrics.service.hit_ratio < 0.3);
    assert_near(runs[1].metrics.service.hit_ratio, 1000.0 / 1020.0, 0.02);
    assert!(
        scenario
            .error("admit=adaptsize capacity=9")
            .contains("needs capacities in bytes")
    );
}

#[test]
fn one_cluster_is_hash_routing_and_a_cluster_for_each_router_is_none() {
    let scenario = Scenario::new("requests=5000 objects=500 topology=geant capacity=5");
    let service = |strategy: &str| {
        let service = scenario
            .run(&format!("strategy={strategy}"))
            .metrics
            .service;
        (service.hits, service.mean_hops)
    };
    for mode in ["symmetric", "asymmetric", "multicast"] {
        assert_eq!(
            service(&format!("clustered-hash:clusters=1:mode={mode}")),
            service(&format!("hash:mode={mode}"))
        );
    }
    assert_eq!(service("clustered-hash:clusters=40"), service("lce"));
    assert_eq!(
        service("clustered-hash:clusters=40:ask=own"),
        service("edge")
    );
    // The paper's trade: shorter detours for fewer hits.
    let [whole, split, none] = ["hash", "clustered-hash:clusters=8", "lce"].map(service);
    assert!(whole.0 > split.0 && split.0 > none.0 && whole.1 > split.1);
}

#[test]
fn a_request_asks_each_cluster_on_its_route_once() {
    // The centres are A and D. Only B and C have stores, so they are responsible for every name.
    let scenario = Scenario::new("strategy=clustered-hash:clusters=2")
        .graph("A-B B-C C-D", "D")
        .nodes("router,capacity A,0 B,1 C,1 D,0")
        .requests("D:x A:x A:x");
    let run = scenario.run("");
    // To C and back to the origin; past B to C; to B.
    assert_eq!(
        (run.metrics.service.hits, run.metrics.service.mean_hops),
        (2, (3.0 + 2.0 + 1.0) / 3.0)
    );
}

#[test]
fn no_strategy_evicts_for_what_its_store_then_turns_down() {
    // The small objects fill the store, and each large one is asked for more often than any of them.
    let rows = String::from_iter(
        (0..3000).map(|it| format!(" {0},s{1},1000 {0},l{2},9000", it, it % 10, it % 2)),
    );
    let scenario = Scenario::new("topology=line:1 capacity=10kB admit=size:max=5kB warmup=50%")
        .trace(&format!("time,object,size{rows}"));
    for run in scenario.runs("strategy=lce,adaptive,abc,grd,cerwc,topdown:spare=lru") {
        assert_eq!(run.metrics.service.hit_ratio, 0.5, "{}", run.strategy);
    }
}
