//! Snapshots, and the metrics that papers ask for, worked by hand.

use crate::random_case::{Case, for_all};
use crate::scenario::{Scenario, assert_near};

#[test]
fn a_snapshot_has_what_the_explanation_says_was_stored() {
    for_all(16, Case::any(), |case| {
        let (scenario, moment) = (case.scenario(), case.requests.len() / 2);
        for strategy in ["lce", "mcd", "hash", "adaptive"] {
            let story = scenario.story(&format!("strategy={strategy}"));
            let stores = story.stores_after(moment);
            let expected = stores
                .iter()
                .flat_map(|(router, keys)| keys.iter().map(move |key| (*router, *key)));
            let mut run = scenario.run(&format!("strategy={strategy} snapshot={moment}"));
            let contents = std::mem::take(&mut run.contents);
            assert!(
                contents
                    .iter()
                    .map(|copy| (&*copy.router, &*copy.object))
                    .eq(expected),
                "{strategy}"
            );
            assert_eq!(
                (run.metrics, run.routers),
                (story.0.metrics.clone(), story.0.routers.clone())
            );
        }
    });
}

#[test]
fn a_snapshot_leaves_out_what_has_expired_and_must_be_within_the_trace() {
    let scenario = Scenario::new("topology=line:1 capacity=9 strategy=lce").requests("a b c d");
    let held = |settings| {
        Vec::from_iter(
            scenario
                .run(settings)
                .contents
                .into_iter()
                .map(|copy| copy.object),
        )
    };
    assert_eq!(held("snapshot=50%"), ["a", "b"]);
    assert_eq!(held("snapshot=end ttl=1500ms"), ["c", "d"]);
    assert!(
        scenario
            .error("snapshot=5")
            .contains("after the last of 4 requests")
    );
}

#[test]
fn clients_links_and_stores_are_compared_with_their_like() {
    let scenario = Scenario::new("capacity=9 strategy=lce per_client=true").graph("A-B A-C", "A");
    let metrics = scenario
        .trace("node,client,object B,x,a B,x,b B,x,c B,x,a C,y,a")
        .run("")
        .metrics;
    // One client waits 62 ms three times in four, and the other 2 ms.
    assert_near(metrics.client_latency_ms.unwrap(), (46.5 + 2.0) / 2.0, 1e-9);
    // The links carry 3 and 1.
    assert_near(metrics.link_load_spread.unwrap(), 0.5, 1e-12);
    assert_near(metrics.diversity.unwrap(), 3.0 / 7.0, 1e-12);
}

#[test]
fn pending_interests_obey_littles_law() {
    let scenario = Scenario::new("topology=line:2 capacity=0 strategy=none pit=true");
    let run = scenario.run("requests=40000 objects=1e8 alpha=0 clients=1 rate=2000 warmup=10%");
    for (router, seconds) in run.routers.iter().zip([0.060, 0.064]) {
        assert_near(
            router.mean_pit_entries.unwrap() / (2000.0 * seconds),
            1.0,
            0.02,
        );
        assert!(router.peak_pit_entries.unwrap() as f64 > 2000.0 * seconds);
    }
    assert_eq!(
        run.metrics.mean_pit_entries,
        run.routers[1].mean_pit_entries
    );
    // A request that joins a pending interest makes no entry.
    let run = scenario.trace("time,object 0,a 0.01,a 0.02,b 1,c").run("");
    assert_eq!(run.metrics.peak_pit_entries, Some(2));
}
