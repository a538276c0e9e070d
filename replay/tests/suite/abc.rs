//! Age-based caching, on the two routers of its paper's Figure 1.

use crate::scenario::{Scenario, Story};

/// The client is at R1, and the origin behind R2.
fn story(rows: &str, parameters: &str) -> Story {
    let scenario = Scenario::new("capacity=1")
        .graph("R1-R2", "R2")
        .trace(&format!("time,object {rows}"));
    scenario.story(&format!("strategy=abc:base_age=10s{parameters}"))
}

#[test]
fn the_popular_object_stays_at_the_edge_and_leaves_the_core_to_the_other() {
    let story = story(
        "0,popular 1,popular 5,other 11,other 12,popular 13,other",
        ":max_age=60s",
    );
    assert_eq!(
        story.contents_after(3),
        "R1:popular R2:popular",
        "nothing has expired"
    );
    assert_eq!(story.contents_after(4), "R1:popular R2:other");
    assert_eq!(
        [story.request(5), story.request(6)],
        ["hit at R1", "miss at R1; hit at R2"]
    );
}

#[test]
fn ages_double_up_to_the_limit_and_a_hit_renews_nothing() {
    let edge_at =
        |time, limit| story(&format!("0,a 14,a {time},b"), limit).contents()[..4].to_owned();
    assert_eq!(
        [edge_at(19, ":max_age=60s"), edge_at(21, ":max_age=60s")],
        ["R1:a", "R1:b"]
    );
    assert_eq!(edge_at(16, ":max_age=15s"), "R1:b");
}

#[test]
fn data_from_a_store_carries_on_from_that_stores_age() {
    // b gets 10 s at R2 at time 11, and so 20 s at R1 at time 21.
    let edge_at = |time| story(&format!("0,a 11,b 21,b {time},c"), "").contents()[..4].to_owned();
    assert_eq!([edge_at(40), edge_at(42)], ["R1:b", "R1:c"]);
}

#[test]
fn weights_are_shares_of_the_top_object_or_of_all() {
    // b is stored at R2 at time 20 as one request of four: for 10/3 s by the top, 10/4 s by share.
    let core = |weight| {
        story("0,a 1,a 2,a 20,b 23,c", weight)
            .contents()
            .split_off(5)
    };
    assert_eq!(
        [core(":weight=top"), core(":weight=share")],
        ["R2:b", "R2:c"]
    );
}

#[test]
fn an_expired_copy_serves_on_unless_expiry_is_eager() {
    let scenario = Scenario::new("topology=line:1 capacity=2").trace("time,object 0,a 50,b 51,a");
    let hits = |expiry| {
        scenario
            .run(&format!("strategy=abc:base_age=10s:expiry={expiry}"))
            .metrics
            .service
            .hits
    };
    assert_eq!([hits("lazy"), hits("eager")], [1, 0]);
}

#[test]
fn only_the_oracle_is_marked_as_knowing_the_future() {
    assert!(story("0,a", ":popularity=oracle").0.clairvoyant);
    assert!(!story("0,a", "").0.clairvoyant);
}

#[test]
fn the_default_base_age_is_725_requests_a_stored_object_but_no_more_than_have_come() {
    // a is stored at request number `stored_at`, as the top object, and b is refused until it expires.
    let replaced_at = |stored_at: usize| {
        let before = String::from_iter((1..stored_at).map(|it| format!(" early{it},1")));
        let rows = format!("object,size{before} a,1{}", " b,1".repeat(800));
        let story = Scenario::new("topology=line:1 capacity=1")
            .trace(&rows)
            .story("strategy=abc");
        let stores =
            |name: &str| (1..).find(|&it| story.request(it).ends_with(&format!("stores {name}")));
        (stores("a"), stores("b"))
    };
    // Requests 1, 2, 4 and so on each get a copy that lasts as long as there have been requests.
    assert_eq!(replaced_at(64), (Some(64), Some(128)));
    assert_eq!(replaced_at(1024), (Some(1024), Some(1024 + 725)));
}
