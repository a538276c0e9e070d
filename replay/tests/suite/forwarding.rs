//! Origins with several gateways, on cases worked by hand.

use std::collections::BTreeMap;

use crate::scenario::{Scenario, assert_near, by_router};

fn two_gateways(requests: &str) -> Scenario {
    Scenario::new("capacity=1")
        .graph("A-B B-G B-H=5", "G H")
        .requests(requests)
}

#[test]
fn forwarding_chooses_among_the_gateways() {
    let objects: String = (0..2000)
        .map(|object| format!("A:{object} A:{object} "))
        .collect();
    let scenario = two_gateways(&objects).set("strategy=lcd");
    assert_eq!(
        by_router(&scenario.run("forwarding=nearest"), |it| it.hits),
        [0, 0, 2000, 0]
    );
    let hits = by_router(&scenario.run("forwarding=by-name"), |it| it.hits);
    assert_eq!(hits[2] + hits[3], 2000, "an object keeps to one gateway");
    assert_near(hits[3] as f64, 1000.0, 100.0);
}

#[test]
fn forwarding_to_all_finds_a_copy_on_any_route_and_pays_for_each() {
    let scenario = two_gateways("H:a A:a").set("strategy=lcd warmup=1");
    assert_eq!(scenario.run("forwarding=nearest").metrics.service.hits, 0);
    let run = scenario.run("forwarding=all");
    assert_eq!(
        (run.router_hits["H"], run.metrics.service.mean_latency_ms),
        (1, 12.0)
    );
    assert_eq!((run.metrics.lookups, run.metrics.control_messages), (4, 1));
    let load: BTreeMap<_, _> = run
        .links
        .iter()
        .map(|it| (it.a.clone() + &it.b, (it.requests, it.bytes)))
        .collect();
    assert_eq!(
        [load["AB"], load["BG"], load["BH"], load["Gorigin0"]],
        [(1, 1), (1, 0), (1, 1), (0, 0)]
    );
}

#[test]
fn of_several_copies_the_nearest_answers() {
    // Either way, G is the nearest gateway to A, and both G and Y have a copy.
    for (links, server, latency) in [("A-Y=1 Y-H=9", "Y", 2.0), ("A-Y=6 Y-H=20", "G", 8.0)] {
        let run = Scenario::new("strategy=lce forwarding=all warmup=2")
            .graph(&format!("A-G=4 {links}"), "G H")
            .nodes("node,capacity,role A,0,access G,1,access Y,1,access H,1,core")
            .requests("G:a Y:a A:a")
            .run("");
        let metrics = &run.metrics;
        assert_eq!(
            (run.router_hits[server], metrics.service.mean_latency_ms),
            (1, latency)
        );
        assert_eq!((metrics.lookups, metrics.control_bytes), (2, 32));
    }
}

#[test]
fn branches_pay_once_for_what_they_share() {
    // G fetches. The branches to H and K add C, H and K, and the links to them.
    let metrics = Scenario::new("capacity=1 strategy=lce forwarding=all")
        .graph("A-B B-G B-C=2 C-H C-K", "G H K")
        .requests("A:a A:b")
        .run("")
        .metrics;
    assert_eq!((metrics.lookups, metrics.control_messages), (2 * 6, 2 * 3));
}

#[test]
fn a_branch_waits_for_data_only_if_that_was_asked_for_first() {
    let second = |rows: &str| {
        let service = Scenario::new("capacity=1 strategy=lce forwarding=all pit=true warmup=1")
            .graph("A-B B-G B-H=5 Z-H=50", "G H")
            .trace(&format!("time,node,object {rows}"))
            .run("")
            .metrics
            .service;
        (service.aggregated, service.mean_latency_ms)
    };
    // The data is at H after 60 ms, and at A 6 ms later.
    assert_eq!(second("0,H,x 0.010,A,x"), (1, 66.0 - 10.0));
    // Z's request is still on its way to H, so G fetches.
    assert_eq!(second("0,Z,x 0.010,A,x"), (0, 64.0));
}
