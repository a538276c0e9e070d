//! `adaptive:cooperate=on`, against closed forms, counts by hand, and its rivals.

use enroute_replay::RunResult;

use crate::adaptive::{ZIPF, mass, traffic};
use crate::scenario::{Scenario, assert_near, by_router, shared};

const OWN: &str = "strategy=adaptive:cooperate=on";

fn latency(run: &RunResult) -> f64 {
    run.metrics.service.mean_latency_ms
}

#[test]
fn for_traffic_alone_the_stores_act_as_one_cache() {
    let run = Scenario::new(ZIPF).run(&format!("topology=tree:2x3 {OWN}:weight=0"));
    assert_near(traffic(&run), mass(70), 0.01);
    assert_eq!(run.metrics.mean_copies, 1.0);
}

#[test]
fn for_hops_it_comes_near_the_best_placement_of_a_line() {
    let run = Scenario::new(ZIPF).run(&format!("topology=line:4 {OWN}:objective=hops"));
    let best = (1..=4).map(|links| mass(10 * links)).sum::<f64>() / 4.0;
    assert_near(run.metrics.service.hop_saving, best, 0.02);
}

#[test]
fn the_weight_trades_traffic_for_latency() {
    let scenario = Scenario::new(ZIPF).set("topology=tree:2x4 requests=100000");
    let runs = [0.0, 0.3, 1.0].map(|weight| scenario.run(&format!("{OWN}:weight={weight}")));
    assert!(runs.is_sorted_by(|a, b| traffic(a) > traffic(b) && latency(a) > latency(b)));
    for (given, same) in [
        ("", ":objective=latency:weight=0.03"),
        (":objective=latency", ":weight=1"),
    ] {
        let [given, same] = [given, same].map(|it| scenario.run(&format!("{OWN}{it}")));
        assert_eq!(given.metrics, same.metrics);
    }
    let [off, plain] =
        [":cooperate=off", ""].map(|it| scenario.run(&format!("strategy=adaptive{it}")));
    assert_eq!(off.metrics, plain.metrics);
}

#[test]
fn reports_announcements_and_copies_aside_are_counted() {
    // Only A has a store, so A owns every object. All requests enter at B.
    let scenario = Scenario::new(OWN)
        .graph("A-R B-R", "R")
        .nodes("node,capacity A,1 B,0 R,0")
        .trace("time,node,object,size 0,B,x,100 1,B,x,100");
    let story = scenario.story("");
    assert_eq!(story.request(2), "hit at A");
    let metrics = &story.0.metrics;
    // R reports the miss to A, which replies with the history. A then announces its copy to R.
    // The first fit adds a message each way on both links.
    assert_eq!(metrics.control_messages, 3 + 4);
    assert_eq!(metrics.transfer_bytes, 100);
    // The miss crosses B-R and the origin's link, and the hit B-R and R-A.
    assert_eq!(
        metrics.service.mean_latency_ms,
        (2.0 * 31.0 + 2.0 * 2.0) / 2.0
    );
    let states = by_router(&story.0, |router| router.state_bytes);
    // R keeps a pointer of 12 bytes, beside the model that B has too.
    assert_eq!(states[2], states[1] + 12);
    assert!(states[0] > states[2]);
}

#[test]
fn the_other_stores_take_over_from_a_failed_owner() {
    for engine in ["", "lookup_time=0us"] {
        let scenario = Scenario::new(ZIPF)
            .set("requests=200000 rate=1000 capacity=10 access=A,B")
            .graph("A-R B-R C-R D-R", "R")
            .table("failures", "start,end,what 50,1000,C");
        let run = scenario.run(&format!("{OWN}:weight=0 {engine}"));
        assert_near(traffic(&run), mass(40), 0.015);
        assert_eq!(run.metrics.service.requests, 100_000);
    }
}

#[test]
fn each_side_of_a_partition_caches_for_itself() {
    let scenario =
        Scenario::new("requests=40000 objects=200 rate=1000 capacity=200 access=A,B warmup=75%");
    let scenario = scenario
        .graph("A-B", "A B")
        .table("failures", "start,end,what 2,1000,A-B");
    // Each store can hold every object, so only an object's first request on each side need miss.
    assert!(traffic(&scenario.run(OWN)) > 0.99);
}

#[test]
fn stores_at_the_edge_alone_are_used_for_hops() {
    let scenario = Scenario::new(
        "requests=40000 objects=2000 topology=tree:2x4 budget=300 allocate=edge warmup=50%",
    );
    let [own, edge] =
        [&format!("{OWN}:objective=hops"), "strategy=edge policy=lfu"].map(|it| scenario.run(it));
    assert!(own.metrics.service.hop_saving > edge.metrics.service.hop_saving);
}

#[test]
fn a_request_turns_only_for_what_its_router_has_heard() {
    // M has heard only of A's copy, which has expired. Whether C's copy is still fresh must not change what M does.
    for time in [1, 8] {
        let scenario = Scenario::new(&format!("{OWN} ttl=10s"))
            .graph("A-M B-M M-R C-R", "R")
            .nodes("node,capacity A,1 B,0 C,1 M,0 R,0");
        let story = scenario
            .trace(&format!("time,node,object 0,A,x {time},C,x 12,B,x"))
            .story("");
        assert_eq!(story.contents_after(2), "A:x C:x");
        assert!(
            story.request(3).contains("at C") && !story.request(3).contains("at A"),
            "{}",
            story.request(3)
        );
    }
}

#[test]
fn for_latency_no_request_goes_out_of_its_way_for_an_expired_copy() {
    let scenario = Scenario::new("requests=20000 objects=2000 capacity=100 ttl=10ms");
    assert!(
        latency(&scenario.run(&format!("{OWN}:objective=latency")))
            <= latency(&scenario.run("strategy=none"))
    );
}

#[test]
fn offers_to_an_admission_rule_add_up_at_the_owner() {
    let requests =
        String::from_iter((0..20).map(|object| format!("A:{object} B:{object} C:{object} ")));
    let scenario = Scenario::new("admit=second-hit")
        .graph("A-R B-R C-R", "R")
        .nodes("node,capacity A,20 B,20 C,20 R,0");
    // The first two requests for an object pass no store in common, and the third hits all the same.
    assert_eq!(
        scenario.requests(&requests).run(OWN).metrics.service.hits,
        20
    );
}

#[test]
fn it_keeps_its_saving_under_queues_and_under_a_server() {
    let scenario = Scenario::new(ZIPF).set(&format!(
        "topology=tree:2x3 requests=100000 rate=20 size=8kB {OWN}"
    ));
    for rules in [
        "lookup_time=50us bandwidth=1Gbps",
        "server=nginx ttl=85000s",
    ] {
        assert_near(traffic(&scenario.run(rules)), mass(70), 0.02);
    }
}

#[test]
fn the_lean_form_keeps_under_300_bytes_for_a_copy_and_can_be_charged_for_them() {
    let scenario = Scenario::new(
        "requests=200000 objects=100000 alpha=0.6 size=2kB topology=tree:2x3 capacity=800kB",
    );
    let lean = format!("{OWN}:ghosts=1:without=loops");
    let state: u64 = by_router(&scenario.run(&lean), |router| router.state_bytes)
        .iter()
        .sum();
    assert!((100..=300).contains(&(state / (7 * 400))), "{state}");
    let charged = scenario.run(&format!("{lean}:state=charged"));
    for router in &charged.routers {
        // A router evicts for its state at each fit, so between fits the state can be a few entries over.
        assert_near((router.used + router.state_bytes) as f64, 800_000.0, 4000.0);
    }
}

#[test]
fn parameters_of_the_other_form_are_refused() {
    let scenario = Scenario::new("requests=100 capacity=2");
    for (parameters, cause) in [
        ("weight=0.5", "needs cooperate=on"),
        ("without=loops", "only with cooperate=on"),
        ("cooperate=on:without=probes", "only `learning` or `loops`"),
        ("cooperate=on:weight=2", "weight"),
        ("cooperate=maybe", "cooperate"),
    ] {
        let error = scenario.error(&format!("strategy=adaptive:{parameters}"));
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn on_a_real_log_it_saves_as_much_as_hash_routing_and_is_faster() {
    let Some(log) = shared("samples/logs/nasa-aug95-first20000.log.gz") else {
        return;
    };
    let scenario = Scenario::new("warmup=20% capacity=1%").input(&log);
    let [own, fastest] = ["", ":objective=latency"].map(|it| scenario.run(&format!("{OWN}{it}")));
    for rival in scenario.runs("strategy=hash:mode=multicast policy=lru,arc,s3fifo,gdsf") {
        assert!(
            traffic(&own) > traffic(&rival) && latency(&own) < latency(&rival),
            "{}",
            rival.name()
        );
    }
    for rival in scenario.runs("strategy=lcd,cls,icp policy=lru,gdsf") {
        assert!(latency(&fastest) < latency(&rival), "{}", rival.name());
    }
}
