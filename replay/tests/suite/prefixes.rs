//! `--routes`, on a network where A is nearest to the origin through B and G.

use crate::scenario::{Scenario, by_router};

fn scenario(rows: &str) -> Scenario {
    let scenario =
        Scenario::new("capacity=9 strategy=lce access=A").graph("A-B B-G A-C=5 C-G=5 B-H=9", "G H");
    scenario
        .requests("/a /video/a /video/live/a")
        .table("routes", &format!("prefix,gateway,router,next_hop {rows}"))
}

/// The routers at which each request misses.
fn ways(scenario: &Scenario, settings: &str) -> [String; 3] {
    let story = scenario.story(settings);
    [1, 2, 3].map(|it| {
        story
            .request(it)
            .split("; ")
            .filter_map(|it| it.strip_prefix("miss at "))
            .collect()
    })
}

#[test]
fn the_longest_prefix_with_a_row_decides_at_each_router() {
    for engine in ["", "lookup_time=1us", "strategy=icp"] {
        assert_eq!(
            ways(&scenario("/video/,,A,C"), engine),
            ["ABG", "ACG", "ACG"]
        );
        assert_eq!(
            ways(&scenario("/video/,H,,"), engine),
            ["ABG", "ABH", "ABH"]
        );
        assert_eq!(
            ways(
                &scenario("/video/,H,, /video/live/,,A,C /video/live/,,C,G"),
                engine
            ),
            ["ABG", "ABH", "ACGBH"]
        );
        assert_eq!(
            ways(&scenario("/,,A,C /video/live/,,A,B"), engine),
            ["ACG", "ACG", "ABG"]
        );
        assert_eq!(
            ways(&scenario("/video/,,A,C /video/live/,H,,"), engine),
            ["ABG", "ACG", "ABH"]
        );
    }
}

#[test]
fn evicted_copies_go_up_their_own_route() {
    let story = scenario("/video/,,A,C").story("strategy=demote capacity=1");
    assert_eq!(story.contents(), "A:/video/live/a B:/a C:/video/a");
}

#[test]
fn a_prefix_goes_round_a_failure_too() {
    for what in ["A-C", "C", "C-G"] {
        let scenario =
            scenario("/video/,,A,C").table("failures", &format!("start,end,what 2,9,{what}"));
        assert_eq!(ways(&scenario, ""), ["ABG", "ACG", "ABG"]);
    }
    let scenario = scenario("/video/,H,,").table("failures", "start,end,what 2,9,H");
    assert_eq!(ways(&scenario, ""), ["ABG", "ABH", "ABG"]);
}

#[test]
fn a_loop_that_a_failure_makes_elsewhere_changes_no_route() {
    let scenario = scenario("/,,A,C /,,X,Y")
        .graph("A-B B-G A-C=5 C-G=5 X-Y Y-G X-G=5", "G")
        .table("failures", "start,end,what 0,9,Y-G");
    assert_eq!(ways(&scenario, ""), ["ACG"; 3]);
}

#[test]
fn a_path_reaches_further_into_a_name_than_its_host() {
    let scenario = scenario("http://example.org/,H,, /video/,G,,")
        .trace("object http://example.org/a http://example.org/video/a http://other.org/a");
    assert_eq!(ways(&scenario, ""), ["ABH", "ABG", "ABG"]);
}

/// C is next to both gateways.
const FORKED: &str = "A-B B-G A-C=5 C-G=5 C-H=7 B-C=9";

fn many_requests() -> String {
    String::from_iter((0..900_u32).map(|it| format!("/{} ", it * it % 101 % (1 + it % 37))))
}

#[test]
fn a_next_hop_leaves_the_choice_of_gateway_to_forwarding() {
    let at_gateways = |rows| {
        let run = scenario(rows)
            .graph(FORKED, "G H")
            .requests(&many_requests())
            .run("strategy=none forwarding=by-name");
        Vec::from_iter(
            run.links
                .iter()
                .filter(|it| it.to_origin)
                .map(|it| it.requests),
        )
    };
    let usual = at_gateways("/absent,,A,C");
    assert!(usual.iter().all(|&it| it > 0));
    assert_eq!(at_gateways("/,,A,C"), usual);
}

#[test]
fn plans_are_for_the_routes_that_objects_take() {
    let hits = |rows, gateways| {
        let scenario = scenario(rows)
            .graph(FORKED, gateways)
            .requests(&many_requests());
        let runs = scenario.runs("strategy=topdown,asympopt access=all capacity=3");
        Vec::from_iter(runs.iter().map(|it| by_router(it, |router| router.hits)))
    };
    assert_eq!(hits("/,H,,", "G H"), hits("/absent,H,,", "H"));
}

#[test]
fn every_strategy_answers_every_request() {
    for run in scenario("/video/,H,, /video/live/,,A,C /video/live/,,C,G")
        .runs("strategy=all,adaptive:cooperate=on")
    {
        assert_eq!(run.origin_requests["origin0"], 3, "{}", run.strategy);
        assert_eq!(run.links.last().unwrap().requests, 2, "{}", run.strategy);
    }
}

#[test]
fn rows_that_make_no_route_are_refused() {
    let faults = [
        ("/video/,,B,A", "loop"),
        ("/video/,C,,", "not behind"),
        ("/a,,A,G", "routes.csv:2: no link"),
        ("/a,G,A,B", "either"),
        ("/a,G,, /a,H,,", "routes.csv:3"),
    ];
    for (rows, cause) in faults {
        let error = scenario(rows).error("");
        assert!(error.contains(cause), "{error}");
    }
}
