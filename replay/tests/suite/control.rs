//! What the strategies' messages and header fields cost, worked by hand from the manual's table.

use crate::scenario::Scenario;

/// The messages and bytes of the last of these requests, on a line of three routers.
fn cost_of_last(requests: &str, settings: &str) -> (u64, u64) {
    let objects: Vec<_> = requests.split(' ').map(|it| format!("{it},1")).collect();
    let metrics = Scenario::new("topology=line:3 capacity=4 chunk_size=1B")
        .trace(&format!("object,size {}", objects.join(" ")))
        .run(&format!("{settings} warmup={}", objects.len() - 1))
        .metrics;
    (metrics.control_messages, metrics.control_bytes)
}

#[test]
fn header_fields_are_charged_on_every_link() {
    for (strategy, bytes) in [
        ("lce", 0),
        ("prob", 0),
        ("lcd", 1),
        ("mcd", 1),
        ("lcprob", 1),
        ("rcone", 1),
        ("probcache", 6),
        ("cl4m", 4),
        ("cls", 1),
        ("conic", 2),
        ("wave", 1),
        ("ccndn", 2),
        ("ccndns", 2 + 9),
        ("abc", 4),
        ("grd", 4),
        ("breadcrumbs", 4),
        ("breadcrumbs:data_time=1s", 0),
        ("cerwc", 8),
    ] {
        let cost = cost_of_last("a", &format!("strategy={strategy}"));
        assert_eq!(cost, (0, 3 * bytes), "{strategy}");
    }
}

#[test]
fn messages_are_charged_on_every_link() {
    for (strategy, requests, cost) in [
        // A hit at the edge sends a notice to the gateway.
        ("abc", "a a", (2, 2 * 8)),
        // A hit probes for the next copy, which is one link up.
        ("grd", "a a", (2, 2 * 32)),
        // The three candidates are one, two and three links from the origin.
        ("cerwc", "a a", (0, 3 * 8 + (1 + 2 + 3) * 12)),
        // Each router asks the one above, and not the one that the request came from.
        ("icp", "a", (4, 4 * 32)),
        // Each sends its neighbours a filter of 4 × 8 bits.
        ("summary-cache", "a a", (4, 4 * (32 + 4))),
        // Each tells the other two of one changed count.
        ("routing-indices:refresh=1", "a a", (6, 6 * (32 + 4))),
    ] {
        let found = cost_of_last(requests, &format!("strategy={strategy}"));
        assert_eq!(found, cost, "{strategy}");
    }
}

#[test]
fn cls_tells_the_router_above_of_an_expired_copy() {
    let metrics = Scenario::new("topology=line:2 capacity=1 ttl=10s")
        .trace("time,object 0,a 1,a 50,a")
        .run("strategy=cls")
        .metrics;
    // Besides, the data's header crosses two links, one, and two.
    assert_eq!(
        (metrics.control_messages, metrics.control_bytes),
        (1, 32 + 2 + 1 + 2)
    );
}

#[test]
fn a_freenet_request_carries_the_routers_that_it_has_tried() {
    // Two names to the first neighbour and back, and three to the second and back.
    let run = Scenario::new("capacity=1")
        .graph("A-X A-Y", "A")
        .nodes("node,role A,access X,access Y,access")
        .requests("A:z")
        .run("strategy=freenet");
    assert_eq!(run.metrics.control_bytes, 2 * (2 + 2 + 3 + 3));
}

#[test]
fn an_expired_victim_is_not_passed_on() {
    let transfer_bytes = |seconds| {
        let scenario = Scenario::new("topology=line:2 capacity=1 ttl=10s");
        let scenario = scenario.trace(&format!("time,object 20,a {seconds},b"));
        scenario.run("strategy=demote").metrics.transfer_bytes
    };
    assert_eq!([transfer_bytes(30), transfer_bytes(31)], [1, 0]);
}

#[test]
fn a_search_by_routing_indices_carries_its_hops_left() {
    let bytes = |hops| {
        let scenario = Scenario::new("capacity=1 warmup=2")
            .graph("A-X A-Y", "A")
            .nodes("node,role A,access X,access Y,access");
        let run = scenario.requests("X:a X:a Y:b").run(&format!(
            "strategy=routing-indices:subjects=1:refresh=1:hops={hops}"
        ));
        run.metrics.control_bytes
    };
    // One link to A; or on to X, back to A and back to Y.
    assert_eq!([bytes(1), bytes(3)], [1, 4]);
}
