//! The searches that leave the route, on cases worked by hand.

use crate::scenario::{Scenario, Story, assert_near};

/// The routers at which a request looked or probed, in order, and whether it reached the origin.
fn way(story: &Story, request: usize) -> String {
    let events = story
        .request(request)
        .replace("fetched from origin0 behind ", "origin via ");
    let is_search = |event: &&str| {
        !event.contains(" stores ") && !event.contains(" evicts ") && !event.contains(" sent ")
    };
    events
        .split("; ")
        .filter(is_search)
        .collect::<Vec<_>>()
        .join("; ")
}

#[test]
fn icp_fetches_from_the_first_peer_to_say_yes_or_waits_for_all() {
    // A's peers have round trips of 4 and 10 ms. Each has its own way to G, which has no store.
    let scenario = Scenario::new("strategy=icp").graph("A-X=2 A-Y=5 A-G=20 X-G=20 Y-G=20", "G");
    let scenario = scenario.nodes("node,capacity,role A,1,access X,1,access Y,1,access G,0,core");
    let scenario = scenario.requests("X:a A:a A:b");
    assert_eq!(
        way(&scenario.story(""), 2),
        "miss at A; probes X; probes Y; hit at X"
    );
    let run = scenario.run("warmup=1");
    assert_eq!(
        (run.metrics.latency_p50_ms, run.metrics.latency_p99_ms),
        (4.0 + 4.0, 10.0 + 100.0)
    );
    assert_eq!(
        (run.metrics.control_messages, run.metrics.lookups),
        (8, 3 + 4)
    );
}

#[test]
fn summary_cache_has_a_bloom_filters_false_positives() {
    // Every request is for a new object, so each is one chance to match the full gateway's filter.
    let objects: String = (0..110_000).map(|object| format!("{object} ")).collect();
    let scenario = Scenario::new("topology=line:2 capacity=1000 warmup=10000").requests(&objects);
    for (bits, rate, tolerance) in [(8, 0.0240, 0.002), (16, 0.00239, 0.0006)] {
        let run = scenario.run(&format!("strategy=summary-cache:bits={bits}"));
        assert_near(run.counts["false_hits"] as f64 / 100_000.0, rate, tolerance);
        assert_eq!(run.routers[0].probes, run.counts["false_hits"]);
    }
}

#[test]
fn summary_cache_misses_what_is_newer_than_the_filter() {
    let fill: String = (0..10).map(|object| format!("X:{object} ")).collect();
    let scenario = Scenario::new("capacity=10")
        .graph("A-X A-G X-G", "G")
        .requests(&(fill + "X:new A:new"));
    let run = |update| {
        scenario.run(&format!(
            "strategy=summary-cache:bits=32:update={update} warmup=11"
        ))
    };
    assert_eq!(
        (
            run("1%").counts["stale_misses"],
            run("1%").router_hits["G"] + run("1%").router_hits["X"]
        ),
        (0, 1)
    );
    assert!(run("100%").counts["stale_misses"] >= 2);
}

#[test]
fn breadcrumbs_are_followed_while_they_are_fresh() {
    // Only A can store, so B and C never become holders; G is told where data went each time.
    let story = |rows: &str| {
        let scenario = Scenario::new("")
            .graph("G-A G-B", "G")
            .nodes("node,capacity,role G,0,access A,1,access B,0,access");
        scenario
            .trace(&format!("time,node,object 0,A,x {rows}"))
            .story("strategy=breadcrumbs:data_time=10s:query_time=4s")
    };
    assert_eq!(way(&story("9,B,x"), 2), "hit at A");
    assert_eq!(way(&story("11,B,x"), 2), "origin via G");
    // A has evicted x: the request goes there and back, and the trail is erased.
    let story = story("1,A,y 2,B,x");
    assert_eq!(
        (way(&story, 3).as_str(), story.0.counts["dead_ends"]),
        ("miss at A; origin via G", 1)
    );
    assert_eq!(story.0.routers[1].site_mean_hops, Some(4.0));
    assert_eq!(story.0.routers[1].site_mean_latency_ms, Some(33.0 + 31.0));
}

#[test]
fn catt_runs_downhill() {
    // The origin is node 0 of the line, and only node 5 stores.
    let story = |from: &str| {
        let nodes =
            "node,capacity,role n1,0,access n2,0,access n3,0,access n4,0,access n5,1,access";
        let scenario = Scenario::new("")
            .graph("n1-n2 n2-n3 n3-n4 n4-n5", "n1")
            .nodes(nodes);
        scenario
            .requests(&format!("n5:x {from}:x"))
            .story("strategy=catt")
    };
    assert_eq!(
        [way(&story("n1"), 2), way(&story("n2"), 2)],
        ["origin via n1", "hit at n5"]
    );
    assert_eq!(
        story("n2").0.metrics.control_messages,
        2,
        "one advertisement over two hops"
    );
}

#[test]
fn catt_falls_back_from_a_false_minimum() {
    let tips = ["a", "b", "c", "d"];
    let links: String = tips
        .iter()
        .map(|tip| format!("O-{tip}1 {tip}1-{tip}2 "))
        .collect();
    let nodes: String = tips
        .iter()
        .map(|tip| format!(" {tip}1,0,access {tip}2,1,access"))
        .collect();
    let scenario = Scenario::new("")
        .graph(&links, "O")
        .nodes(&format!("node,capacity,role O,0,access{nodes}"));
    let story = scenario
        .requests("a2:x b2:x c2:x d2:x O:x")
        .story("strategy=catt:field=volatile:scope=99 warmup=4");
    assert_eq!(
        (way(&story, 5).as_str(), story.0.counts["false_minima"]),
        ("origin via O", 1)
    );
}

#[test]
fn routing_indices_weigh_near_objects_against_far_ones() {
    // Behind X are 4 objects at one hop and 2 at two; behind Y, none and 8. Each has its own origin.
    let first_tried = |discount| {
        let stocks = [("X", 4), ("X2", 2), ("Y2", 8)];
        let rows: String = stocks
            .iter()
            .flat_map(|&(at, count)| (0..count).map(move |it| format!(" {at},{at}{it},{at}")))
            .collect();
        let scenario =
            Scenario::new("").tables("a,b A,X X,X2 A,Y Y,Y2", "origin,router X,X X2,X2 Y2,Y2 A,A");
        let scenario = scenario
            .set("capacity=9")
            .trace(&format!("node,object,origin{rows} A,z,A"));
        let story = scenario.story(&format!(
            "strategy=routing-indices:subjects=1:horizon=2:refresh=14:discount={discount}"
        ));
        way(&story, 15).split("; ").nth(1).unwrap().to_owned()
    };
    assert_eq!([first_tried(2), first_tried(1)], ["miss at X", "miss at Y"]);
}

#[test]
fn routing_indices_do_not_lead_in_circles() {
    // All three have something on the subject, so each looks promising to the others.
    let story = Scenario::new("capacity=2")
        .graph("A-X X-Y Y-A", "A")
        .requests("X:x Y:y A:z")
        .story("strategy=routing-indices:subjects=1:refresh=1:hops=9");
    assert_eq!(
        way(&story, 3),
        "miss at A; miss at X; miss at Y; skips X; skips A; origin via A"
    );
}

#[test]
fn a_failed_search_looks_in_the_stores_above() {
    // No counts have been published, so the search ends at A.
    let story = Scenario::new("capacity=1")
        .graph("A-B B-G", "G")
        .requests("B:x A:x")
        .story("strategy=routing-indices");
    assert_eq!(way(&story, 2), "miss at A; hit at B");
}

#[test]
fn freenet_tries_every_neighbour_then_the_origin_and_learns_suppliers() {
    let scenario = Scenario::new("capacity=1")
        .graph("A-X A-Y", "A")
        .nodes("node,role A,access X,access Y,access");
    let story = scenario.requests("A:z").story("strategy=freenet");
    let tried = way(&story, 1).replace(['X', 'Y'], "peer");
    assert_eq!(
        tried,
        "miss at A; miss at peer; skips A; miss at peer; skips A; origin via A"
    );

    // A cannot store. Once Z has supplied it, it goes straight there, past M.
    let scenario = Scenario::new("")
        .graph("A-M M-Z", "Z")
        .nodes("node,capacity,role A,0,access M,1,access Z,9,access");
    let story = scenario
        .requests("Z:x A:x M:y A:x")
        .story("strategy=freenet");
    assert_eq!(way(&story, 4), "skips M; hit at Z");
}

#[test]
fn cinc_keeps_each_chunk_at_the_bearer_of_its_label() {
    // B is 0, A is 1 and C is 2, and the origin is behind B, so A is off C's route.
    let scenario = Scenario::new("capacity=9 chunk_size=1B")
        .graph("A-B B-C", "B")
        .trace("node,object,size C,f,7 C,f,7");
    let story = scenario.story("strategy=cinc");
    assert_eq!(story.contents().replace("f#", ""), "A:1,4,7 B:3,6 C:2,5");
    assert_eq!(way(&story, 14), "miss at C; probes A; skips B; hit at A");
    assert_eq!(story.0.metrics.transfer_bytes, 3 * 2);
}

#[test]
fn conic_sends_a_request_to_a_client_that_has_downloaded_it() {
    let story = |rows: &str| {
        Scenario::new("topology=line:1 capacity=2")
            .trace(&format!("client,object {rows}"))
            .story("strategy=conic:clients=2")
    };
    assert_eq!(
        way(&story("U,a V,a"), 2),
        "miss at a client of r00; hit at a client of r00"
    );
    let stale = story("U,a U,b V,a");
    assert_eq!(stale.0.metrics.lookups, 1 + 1 + 2);
    assert_eq!(
        way(&stale, 3),
        "miss at a client of r00; miss at a client of r00; origin via r00"
    );
    assert_eq!(
        (stale.0.counts["stale_redirects"], stale.0.capacity_total),
        (1, 2)
    );
}

#[test]
fn hash_routings_modes_return_a_miss_in_their_own_ways() {
    // Only H stores, and it is two links off the route from A to G.
    let scenario = Scenario::new("").graph("A-M M-G M-K K-H", "G");
    let scenario = scenario
        .nodes("node,capacity,role A,0,access M,0,core G,0,core K,0,core H,1,core")
        .requests("A:x");
    let outcome = |mode: &str| {
        let run = scenario.run(&format!("strategy=hash:mode={mode}"));
        let stored: u64 = run.routers.iter().map(|router| router.used).sum();
        (
            stored,
            run.metrics.service.mean_latency_ms,
            run.metrics.transfer_bytes,
        )
    };
    assert_eq!(outcome("symmetric"), (1, 36.0 + 36.0, 0));
    assert_eq!(outcome("asymmetric"), (0, 36.0 + 32.0, 0));
    assert_eq!(outcome("multicast"), (1, 36.0 + 32.0, 2));
    assert_eq!(
        [outcome("hybrid"), outcome("hybrid:branch=2")],
        [outcome("asymmetric"), outcome("multicast")]
    );
}

#[test]
fn the_hash_is_weighted_by_capacity() {
    let objects: String = (0..20_000).map(|object| format!("{object} ")).collect();
    let scenario = Scenario::new("")
        .graph("A-B", "B")
        .nodes("node,capacity,role A,1,access B,3,core");
    assert_near(
        scenario.requests(&objects).run("strategy=hash").routers[0].insertions as f64,
        5000.0,
        250.0,
    );
}

#[test]
fn a_search_takes_a_placement_rule_with_its_parameters() {
    let scenario = Scenario::new("topology=line:3 capacity=1").requests("a");
    assert_eq!(scenario.story("strategy=icp:place=lcd").contents(), "r00:a");
    assert_eq!(
        scenario.story("strategy=icp:place=prob:p=1").contents(),
        "r00:a r01:a r02:a"
    );
    assert!(
        scenario
            .error("strategy=icp:p=1")
            .contains("unknown parameter \"p\"")
    );
    assert!(
        scenario
            .error("strategy=nrr:place=lcdd")
            .contains("did you mean \"lcd\"")
    );
}

#[test]
fn conic_counts_its_clients_stores_as_the_edge() {
    let run = Scenario::new("requests=2000 objects=100 topology=line:1 capacity=40")
        .run("strategy=conic");
    // Every request is checked once at the one router, whichever of its clients then answers.
    assert_eq!(run.routers[0].checks, 2000);
    assert_eq!(run.metrics.edge_hit_ratio, run.metrics.service.hit_ratio);
    assert!(run.routers[0].probes > 0 && run.metrics.edge_hit_ratio > 0.3);
}

#[test]
fn availability_is_the_share_of_the_copies_that_are_found() {
    // Of the three requests for what A holds, only A's own has it on its route.
    let scenario = Scenario::new("dissemination=true")
        .graph("G-A G-B G-C", "G")
        .nodes("node,capacity A,1 B,0 C,0 G,0");
    let runs = scenario
        .requests("A:x B:x C:x A:x B:y")
        .runs("strategy=lce,nrr");
    assert_eq!(
        Vec::from_iter(runs.iter().map(|it| it.metrics.availability)),
        [Some(1.0 / 3.0), Some(1.0)]
    );
}
