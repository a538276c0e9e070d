//! The survey's placement schemes, on cases worked by hand.

use crate::scenario::Scenario;

#[test]
fn k_lru_stores_only_a_name_that_is_still_listed() {
    let scenario = Scenario::new("topology=line:1 capacity=2");
    assert_eq!(
        scenario
            .requests("a b a c b")
            .story("strategy=k-lru")
            .contents(),
        "r00:a"
    );
    let story = Scenario::new("topology=line:1 capacity=2")
        .requests("a a a")
        .story("strategy=k-lru:k=3");
    assert_eq!(
        [story.contents_after(2), story.contents_after(3)],
        ["", "r00:a"]
    );
}

#[test]
fn demote_swaps_a_hit_with_the_edges_victim() {
    let story = Scenario::new("topology=line:2 capacity=1")
        .requests("a b a")
        .story("strategy=demote");
    assert_eq!(
        (story.contents().as_str(), story.0.router_hits["r00"]),
        ("r00:b r01:a", 1)
    );
    assert_eq!(story.0.metrics.transfer_bytes, 2);
}

#[test]
fn demote_hits_exactly_when_one_big_lru_does() {
    let scenario = Scenario::new("requests=5000 objects=100");
    let hits = |settings| {
        let explanation = scenario.story(settings).0.explanation;
        explanation
            .iter()
            .map(|request| request.contains("hit at"))
            .collect::<Vec<_>>()
    };
    assert!(
        hits("topology=line:4 capacity=5 strategy=demote")
            == hits("topology=line:1 capacity=20 strategy=lce")
    );
}

#[test]
fn cls_pulls_down_finds_by_trail_and_pushes_back_up() {
    let scenario = Scenario::new("capacity=1").graph("A-B B-C B-D", "A");
    let requests = "C:x C:x C:x D:x C:y C:y C:y D:z D:z D:z";
    let story = scenario.requests(requests).story("strategy=cls:depth=2");
    assert_eq!(
        [1, 2, 3].map(|it| story.contents_after(it)),
        ["A:x", "B:x", "C:x"]
    );
    assert_eq!(
        story.request(4),
        "miss at D; miss at B; hit at C; D stores x"
    );
    assert!(story.request(7).contains("x is sent to B"));
    assert_eq!(
        story.contents_after(7),
        "C:y D:x",
        "B discards it while D has it"
    );
    assert_eq!(story.contents(), "B:x C:y D:z");
}

#[test]
fn an_exclusive_store_refuses_and_first_evicts_what_a_watched_one_holds() {
    let scenario = Scenario::new("")
        .graph("P-C", "P")
        .nodes("node,capacity,role P,3,access C,2,access");
    let scenario = scenario.requests("C:a C:b P:z P:b P:d C:d C:c");
    let story = scenario.story("strategy=parent-exclusive:decide=request");
    assert_eq!(story.contents_after(5), "C:a,b P:b,d,z");
    assert_eq!(
        [story.contents_after(6), story.contents_after(7)],
        ["C:a,b P:b,d,z", "C:a,c P:b,c,d"]
    );
    assert_eq!(
        scenario.story("strategy=parent-exclusive").contents(),
        "P:b,c,d",
        "the parent has always just stored"
    );
}

#[test]
fn neighbor_exclusive_fetches_what_it_refuses() {
    let scenario = Scenario::new("")
        .graph("G-A G-B A-B", "G")
        .nodes("node,capacity,role G,0,core A,1,access B,1,access");
    let story = scenario
        .requests("A:x B:x")
        .story("strategy=neighbor-exclusive");
    assert_eq!(story.request(2), "miss at B; hit at A");
}

#[test]
fn grd_replaces_a_score_that_has_decayed() {
    // a comes from 2 ms away and b from 1 ms. After a second, a's score is 2/e.
    let holds = |seconds| {
        let scenario = Scenario::new("capacity=1")
            .tables("a,b", "origin,router,delay_ms far,R,2 near,R,1")
            .nodes("node R");
        scenario
            .trace(&format!("time,object,origin 0,a,far {seconds},b,near"))
            .story("strategy=grd:beta=1")
            .contents()
    };
    assert_eq!([holds(1.0), holds(0.6)], ["R:b", "R:a"]);
}

#[test]
fn cerwc_stores_what_it_has_met_where_it_gains_most() {
    let story = Scenario::new("topology=line:3 capacity=1")
        .requests("a a a b a b a b")
        .story("strategy=cerwc");
    assert_eq!(
        [story.contents_after(1), story.contents_after(2)],
        ["", "r02:a"]
    );
    let stores = story.stores_after(8);
    assert!(
        stores["r02"].contains("a") && stores["r01"].contains("b"),
        "{stores:?}"
    );
}

#[test]
fn a_copy_keeps_its_age_when_it_is_passed_up() {
    let scenario = Scenario::new("topology=line:2 capacity=1 ttl=10s");
    let hits = |time| {
        Scenario::new("topology=line:2 capacity=1 ttl=10s")
            .trace(&format!("time,object 0,a 9,b {time},a"))
            .run("strategy=demote")
            .metrics
            .service
            .hits
    };
    assert_eq!([hits(10), hits(11)], [1, 0]);
    let story = scenario
        .trace("time,object 0,a 1,a 50,b 51,b 52,a")
        .story("strategy=cls");
    assert!(story.request(5).contains("fetched"));
}
