//! The strategy `adaptive` and the policy `hawkes`, against closed forms and their rivals.

use enroute_replay::RunResult;

use crate::scenario::{Scenario, shared};

pub fn traffic(run: &RunResult) -> f64 {
    run.metrics.service.traffic_saving
}

/// The share of Zipf 0.9 over 1,000 objects that the first so many have.
pub fn mass(objects: u32) -> f64 {
    let sum = |objects| {
        (1..=objects)
            .map(|rank| f64::from(rank).powf(-0.9))
            .sum::<f64>()
    };
    sum(objects) / sum(1000)
}

pub const ZIPF: &str = "requests=400000 objects=1000 alpha=0.9 clients=0 capacity=10 warmup=50%";

#[test]
fn on_independent_requests_it_finds_the_best_placement_of_a_line() {
    let scenario = Scenario::new(ZIPF);
    let alone = scenario.run("topology=line:1 strategy=lce policy=hawkes");
    assert!(traffic(&alone) > mass(10) - 0.01);
    let runs = scenario.runs("topology=line:4 strategy=adaptive,adaptive:objective=hops");
    assert!(traffic(&runs[0]) > mass(40) - 0.01);
    // With the most popular objects nearest, the nth link is saved by the first 10n of them.
    let best = (1..=4).map(|links| mass(10 * links)).sum::<f64>() / 4.0;
    assert!(runs[1].metrics.service.hop_saving > best - 0.01);
}

#[test]
fn on_a_tree_it_comes_within_a_point_of_the_best_traffic_saving() {
    let run = Scenario::new(ZIPF).run("topology=tree:3x4 strategy=adaptive");
    assert!(traffic(&run) > mass(40) - 0.01);
}

#[test]
fn each_objective_does_best_by_its_own_measure() {
    let scenario = Scenario::new(
        "requests=60000 objects=2000 capacity=2% warmup=30% size=lognormal:median=9kB:sigma=1.5",
    )
    .graph("A-B B-C=80 C-R", "R")
    .set("access=A");
    let runs =
        scenario.runs("strategy=adaptive,adaptive:objective=hops,adaptive:objective=latency");
    let [traffic, hops, latency] = [0, 1, 2].map(|it| &runs[it].metrics.service);
    assert!(traffic.traffic_saving > hops.traffic_saving + 0.02);
    assert!(hops.hop_saving > traffic.hop_saving + 0.02);
    assert!(latency.latency_saving > traffic.latency_saving + 0.02);
    assert_ne!(latency.mean_latency_ms, hops.mean_latency_ms);
}

#[test]
fn the_predictor_learns_whether_recency_or_frequency_tells() {
    let hits = |workload: &str, policy: &str| {
        let scenario =
            Scenario::new("requests=100000 topology=line:1 strategy=lce capacity=50 warmup=30%");
        traffic(&scenario.set(workload).run(&format!("policy={policy}")))
    };
    let (steady, fleeting) = ("objects=5000", "popularity=shot-noise lifetime=100ms");
    assert!(hits(steady, "lfu") > hits(steady, "lru") + 0.05);
    assert!(hits(steady, "hawkes") > hits(steady, "lfu"));
    assert!(hits(fleeting, "lru") > hits(fleeting, "lfu") + 0.05);
    assert!(hits(fleeting, "hawkes") > hits(fleeting, "lru") - 0.01);
}

#[test]
fn with_loops_the_predictor_keeps_a_fixed_part_of_a_loop() {
    let requests = String::from_iter((0..40_000).map(|number| format!("o{} ", number % 1000)));
    let scenario =
        Scenario::new("topology=line:1 strategy=lce capacity=400 warmup=50%").requests(&requests);
    assert_eq!(traffic(&scenario.run("policy=lru")), 0.0);
    // No policy can hit more than the 400 objects that it keeps from one pass to the next.
    let found = traffic(&scenario.run("policy=hawkes:loops=on"));
    assert!((0.38..=0.401).contains(&found), "{found}");
}

#[test]
fn with_loops_a_scan_does_not_flush_a_rarely_used_working_set() {
    let passes = |count: usize| (0..count * 2000).map(|number| format!("o{} ", number % 2000));
    // The scan requests each of its keys twice, as a backup that verifies its blocks does.
    let scan = (0..12_000).map(|number| format!("s{} ", number / 2));
    let requests = String::from_iter(passes(30).chain(scan).chain(passes(1)));
    let scenario = Scenario::new("topology=line:1 strategy=lce capacity=2500 warmup=72000")
        .requests(&requests);
    assert_eq!(traffic(&scenario.run("policy=lru")), 0.0);
    let [plain, with_loops] =
        ["off", "on"].map(|it| traffic(&scenario.run(&format!("policy=hawkes:loops={it}"))));
    assert!(
        with_loops > 0.9 && with_loops > plain,
        "{plain} {with_loops}"
    );
}

#[test]
fn it_recovers_from_a_change_of_popularity_before_topdown_does() {
    // What is measured is the first fifth of a round after the change.
    let scenario = Scenario::new(
        "requests=110000 objects=2000 alpha=0.9 drift=2000 round=50000 capacity=20 warmup=100000",
    );
    let runs = scenario.runs("strategy=adaptive,topdown:interval=10000,lcd");
    assert!(traffic(&runs[0]) > traffic(&runs[1]) + 0.1);
    assert!(traffic(&runs[0]) > traffic(&runs[2]));
}

#[test]
fn its_state_follows_the_store_and_can_be_charged_against_it() {
    let scenario = Scenario::new(
        "requests=60000 objects=50000 alpha=0.6 size=2kB topology=line:2 capacity=400kB",
    );
    let [free, charged] =
        ["free", "charged"].map(|it| scenario.run(&format!("strategy=adaptive:state={it}")));
    for router in &free.routers {
        // For each of 200 objects: 9 entries of 84 bytes, and 48 to 60 names of 8.
        assert!(
            (200 * 384..200 * 1240).contains(&router.state_bytes),
            "{}",
            router.state_bytes
        );
    }
    for router in &charged.routers {
        assert!((390_000..=400_000).contains(&(router.used + router.state_bytes)));
    }
    assert!(traffic(&charged) < traffic(&free));
    let tiny = scenario.run("strategy=adaptive:state=charged size=100B objects=300 capacity=30kB");
    assert!(
        tiny.metrics.service.hits > 0
            && tiny
                .routers
                .iter()
                .all(|it| it.used + it.state_bytes <= 30_000)
    );
    assert!(
        scenario
            .error("strategy=adaptive:state=charged capacity=9")
            .contains("needs capacities in bytes")
    );
}

#[test]
fn it_beats_the_usual_winners_on_a_real_log_and_needs_its_prices_and_shared_counts() {
    let Some(log) = shared("samples/logs/epa-http.txt.gz") else {
        return;
    };
    let scenario = Scenario::new("warmup=20% capacity=1%").input(&log);
    let own = traffic(&scenario.run("strategy=adaptive"));
    let rivals = scenario.runs("strategy=lce,lcd,prob,grd policy=lru,arc,s3fifo,tinylfu,lhd");
    let lesser =
        ["prices", "sharing"].map(|it| scenario.run(&format!("strategy=adaptive:without={it}")));
    for other in rivals.iter().chain(&lesser) {
        assert!(own > traffic(other), "{}", other.name());
    }
}
