//! Routes, assignment, capacities and the placement probabilities, on cases worked by hand.

use crate::scenario::{Scenario, assert_near, by_router};

/// The chance that each of three caches, from the origin down, stores a new object.
fn storing_chances(strategy: &str) -> Vec<f64> {
    let objects: String = (0..100_000).map(|object| format!("{object} ")).collect();
    let run = Scenario::new("topology=line:3 capacity=5")
        .requests(&objects)
        .run(&format!("strategy={strategy}"));
    by_router(&run, |router| router.insertions as f64 / 100_000.0)
}

#[test]
fn random_placements_store_with_their_probabilities() {
    for (strategy, expected) in [
        ("probcache", [0.1, 0.1333, 0.1]),
        // (0 + 3)/10 × (1/3)³, (1 + 2)/10 × (2/3)³ and (1 + 1)/10.
        ("probcache:variant=icarus", [0.0111, 0.0889, 0.2]),
        ("lcprob", [0.25; 3]),
        ("rcone", [0.3333; 3]),
        ("prob", [0.1; 3]),
    ] {
        for (found, expected) in storing_chances(strategy).into_iter().zip(expected) {
            assert_near(found, expected, 0.006);
        }
    }
}

#[test]
fn requests_are_explained_hop_by_hop() {
    let story = Scenario::new("topology=line:2 capacity=1")
        .requests("a a b")
        .story("strategy=lcd");
    assert_eq!(story.request(2), "miss at r01; hit at r00; r01 stores a");
    assert_eq!(
        story.request(3),
        "miss at r01; miss at r00; fetched from origin0 behind r00; r00 evicts a; r00 stores b"
    );
}

#[test]
fn equal_routes_go_by_name_whatever_the_order_of_rows() {
    for links in ["A-Y A-X Y-G X-G", "G-X G-Y X-A Y-A"] {
        let story = Scenario::new("capacity=1")
            .graph(links, "G")
            .requests("A:a")
            .story("strategy=lce");
        assert_eq!(story.contents(), "A:a G:a X:a");
    }
}

#[test]
fn a_trip_to_the_origin_can_count_as_any_number_of_hops() {
    let run = Scenario::new("topology=line:3 capacity=1 miss_hops=11")
        .requests("a a")
        .run("strategy=lcd");
    assert_eq!(run.metrics.service.mean_hops, (11.0 + 2.0) / 2.0);
    assert_eq!(run.metrics.service.hop_saving, 9.0 / 22.0);
}

#[test]
fn a_warm_up_can_be_a_time() {
    let scenario = Scenario::new("topology=line:1 capacity=1 strategy=lce").requests("a a a a a");
    assert_eq!(scenario.run("warmup=2s").metrics.service.requests, 3);
    assert!(
        scenario
            .error("warmup=1m")
            .contains("leaves nothing to measure")
    );
}

#[test]
fn a_budget_is_split_whole() {
    // Degrees 3, 3, 3, 1, 1, 1, 1, the root's link to the origin included.
    let scenario = Scenario::new("topology=tree:2x3 strategy=lce budget=130").requests("a");
    let split = |allocate| {
        by_router(&scenario.run(&format!("allocate={allocate}")), |it| {
            it.router_capacity
        })
    };
    assert_eq!(split("uniform"), [19, 19, 19, 19, 18, 18, 18]);
    assert_eq!(split("degree"), [30, 30, 30, 10, 10, 10, 10]);
    assert_eq!(split("edge"), [0, 0, 0, 33, 33, 32, 32]);
    // With a leaf for the origin and each site, the pairs through them are 35, 32, 32 and 10 each.
    assert_eq!(split("betweenness"), [33, 30, 30, 10, 9, 9, 9]);
    // The hops to all other routers add up to 10, 11, 11 and 16 each.
    assert_eq!(split("closeness"), [25, 22, 22, 16, 15, 15, 15]);
}

#[test]
fn clients_are_placed_evenly_by_subnet_or_by_a_map() {
    let clients = [
        "192.0.2.1",
        "192.0.2.2",
        "192.0.2.200",
        "198.51.100.1",
        "a.example.org",
        "b.example.org",
    ];
    let rows: String = clients
        .iter()
        .map(|client| format!(" {client},x"))
        .collect();
    let mut scenario = Scenario::new("topology=tree:3x2 strategy=none capacity=0")
        .trace(&format!("client,object{rows}"));
    let sites =
        |scenario: &Scenario, settings| by_router(&scenario.run(settings), |it| it.site_requests);
    assert_eq!(sites(&scenario, ""), [0, 2, 2, 2]);
    let mut by_subnet = sites(&scenario, "assign=subnet");
    by_subnet.sort_unstable();
    assert_eq!(by_subnet, [0, 1, 2, 3]);
    let map = scenario.file(
        "map.csv",
        "client,node\n192.0.2.0/24,r01\n192.0.2.128/25,r02\n*.example.org,r03\n*,r00\n",
    );
    scenario
        .experiment
        .set("assign", map.to_str().unwrap())
        .unwrap();
    assert_eq!(sites(&scenario, ""), [1, 2, 1, 2]);
}

#[test]
fn objects_of_one_host_share_an_origin() {
    let rows: String = (0..400)
        .map(|it| format!(" http://host{}.example/{it}", it % 40))
        .collect();
    let run = Scenario::new("topology=line:2 origins_at=r00,r01 access=all capacity=0")
        .trace(&format!("url{rows}"))
        .run("strategy=none");
    assert!(
        run.origin_requests
            .values()
            .all(|&requests| requests > 0 && requests % 10 == 0)
    );
}
