//! Traffic classes, and the rules by which they share a store.

use crate::scenario::{Scenario, assert_near};

/// The contents of one store after these requests. An object's class is its first letter.
fn contents(settings: &str, requests: &str) -> String {
    let rows: String = requests
        .split(' ')
        .map(|object| format!(" {object},{}", &object[..1]))
        .collect();
    let scenario =
        Scenario::new("topology=line:1 strategy=lce").trace(&format!("object,class{rows}"));
    scenario.story(settings).contents().split_off(4)
}

#[test]
fn a_fixed_partition_lends_nothing() {
    assert_eq!(
        contents("capacity=4 sharing=fixed", "a1 a2 a3 b1"),
        "a2,a3,b1"
    );
    assert_eq!(
        contents("capacity=4 sharing=fixed:a=1.5:b=0.5", "a1 a2 a3 a4 b1 b2"),
        "a2,a3,a4,b2"
    );
}

#[test]
fn priority_evicts_only_downwards() {
    assert_eq!(
        contents("capacity=2 sharing=priority:h=2", "h1 l1 h2 l2"),
        "h1,h2"
    );
    assert_eq!(
        contents("capacity=2 sharing=priority:h=2", "h1 l1 l2"),
        "h1,l2"
    );
}

#[test]
fn fair_shares_are_lent_while_idle() {
    assert_eq!(
        contents("capacity=4 sharing=fair:a=3", "b1 b2 b3 b4 a1"),
        "a1,b2,b3,b4"
    );
    assert_eq!(
        contents("capacity=4 sharing=fair:a=3", "b1 b2 b3 b4 a1 a2 a3 a4"),
        "a2,a3,a4,b4"
    );
}

#[test]
fn the_class_with_most_for_its_weight_gives_way() {
    for (settings, requests, expected) in [
        ("capacity=4", "a1 a2 a3 b1 b2 b3", "a2,a3,b2,b3"),
        // Of equals it is the newcomer's own, which may have only the newcomer to give.
        ("capacity=3", "a1 a2 b1 b2", "a1,a2,b2"),
        ("capacity=3", "b1 b2 a1 a2", "a2,b1,b2"),
        ("capacity=1", "a1 b1", "a1"),
        ("capacity=1", "b1 a1", "b1"),
    ] {
        let found = contents(&format!("{settings} sharing=fair"), requests);
        assert_eq!(found, expected, "{requests}");
    }
    assert_eq!(contents("capacity=2 sharing=fair:a=3", "a1 a2 b1"), "a1,a2");
}

#[test]
fn feedback_brings_hit_ratios_to_the_proportion_of_the_weights() {
    let scenario = Scenario::new(
        "mix=a:objects=3000,b:objects=3000 requests=300000 topology=line:1 strategy=lce \
         capacity=600 warmup=50%",
    );
    let classes = scenario.run("sharing=feedback:a=2").classes;
    assert_near(
        classes[0].service.hit_ratio / classes[1].service.hit_ratio,
        2.0,
        0.1,
    );
}

#[test]
fn classes_come_from_types_hosts_or_rules_and_have_their_own_metrics() {
    let scenario = Scenario::new("topology=line:1 strategy=lce capacity=9").trace(
        "url,size a.example/x.PNG,5 a.example/x.PNG,5 b.example/api/?f=y.png,1 b.example/v.mp4,70",
    );
    let figures = |classes: &str| {
        let classes = scenario
            .run(&format!("classes={classes}"))
            .classes
            .into_iter();
        classes
            .map(|it| format!("{} {}/{}", it.class, it.service.hit_bytes, it.service.bytes))
            .collect::<Vec<_>>()
    };
    assert_eq!(figures("type"), ["image 5/10", "page 0/1", "video 0/70"]);
    assert_eq!(figures("host"), ["a.example 5/10", "b.example 0/71"]);
    assert_eq!(
        figures("api=^/api/,b=^b"),
        ["api 0/1", "b 0/70", "other 5/10"]
    );
    assert!(
        scenario
            .error("classes=type sharing=fair:vidoe=2")
            .contains("did you mean \"video\"")
    );
    assert!(scenario.error("sharing=fair").contains("--classes"));
}

#[test]
fn classes_of_equal_priority_compete_as_one() {
    assert_eq!(
        contents("capacity=3 sharing=priority:h=2", "h1 a1 a2 b1 b2"),
        "b1,b2,h1"
    );
}

#[test]
fn a_newcomer_beyond_its_share_is_turned_down_and_evicts_nothing() {
    // So many objects of 5 bytes come first, into a store of 100.
    for (sharing, earlier, share) in [
        ("fair", 20, 50),
        ("fair", 4, 80),
        ("fair:a=3", 20, 25),
        ("fair:b=3", 20, 75),
        ("fixed:b=3", 4, 75),
        ("priority:a=2", 12, 40),
        ("priority:b=2", 20, 100),
    ] {
        let last_request = |size| {
            let rows: String = (0..earlier).map(|it| format!(" a{it},a,5")).collect();
            Scenario::new("topology=line:1 strategy=lce capacity=100B")
                .trace(&format!("object,class,size{rows} b,b,{size}"))
                .story(&format!("sharing={sharing}"))
                .request(earlier + 1)
        };
        assert!(last_request(share).ends_with("stores b"), "{sharing}");
        assert!(last_request(share + 1).ends_with("behind r00"), "{sharing}");
    }
}

#[test]
fn a_policy_with_segments_needs_a_fixed_share() {
    let scenario = Scenario::new("topology=line:1 strategy=lce capacity=9 policy=lirs")
        .trace("object,class a,a b,b");
    assert!(scenario.error("sharing=fair").contains("--sharing fixed"));
}

#[test]
fn a_router_can_have_quotas_of_its_own() {
    // The edge is for video alone, and the core has the run's even shares.
    let scenario = Scenario::new("strategy=lce classes=video=^v,web=^w sharing=fixed")
        .graph("G-A", "G")
        .nodes("node,capacity,sharing A,2,fixed:video=1:web=0 G,2,")
        .requests("v1 v2 w1 w2");
    assert_eq!(scenario.story("").contents(), "A:v1,v2 G:v2,w2");
    assert_eq!(scenario.story("sharing=none").contents(), "A:v1,v2 G:w1,w2");
    let error = scenario
        .nodes("node,capacity,sharing A,2,fixed:vidoe=1 G,2,")
        .error("");
    assert!(
        error.contains("the sharing of A") && error.contains("video"),
        "{error}"
    );
}
