//! Downloads of chunks, and the schemes that spread them.

use enroute_replay::RunResult;

use crate::scenario::{Scenario, Story, assert_near};

/// Downloads of one file of so many chunks over origin–A–B–C. Each is `router` or `router:chunks`.
fn downloads(chunks: usize, downloads: &str) -> Scenario {
    let row = |download: &str| match download.split_once(':') {
        Some((router, chunks)) => format!(" {router},f,{chunks}"),
        None => format!(" {download},f,{chunks}"),
    };
    let rows: String = downloads.split(' ').map(row).collect();
    Scenario::new("chunk_size=1B capacity=10")
        .graph("A-B B-C", "A")
        .trace(&format!("node,object,size{rows}"))
}

/// The routers at which a request looked.
fn looks(story: &Story, request: usize) -> String {
    let events = story.request(request);
    let looks = events
        .split("; ")
        .filter_map(|it| it.strip_prefix("miss at ").or(it.strip_prefix("hit at ")));
    looks.collect()
}

#[test]
fn a_request_asks_for_the_chunks_that_its_bytes_cover() {
    let scenario = Scenario::new("topology=line:1 strategy=lce capacity=9 chunk_size=100B");
    let run = scenario.trace("object,size f,250 f,101 f,0").run("");
    let service = &run.metrics.service;
    assert_eq!(
        (run.unit.as_str(), service.requests, service.hits),
        ("chunk", 3 + 2 + 1, 3)
    );
    assert_eq!((service.bytes, service.origin_bytes), (351, 250));
}

#[test]
fn a_chunk_rate_interleaves_downloads() {
    let scenario =
        Scenario::new("topology=line:1 strategy=none capacity=0 chunk_size=1B chunk_rate=0.5");
    let story = scenario.trace("time,object,size 0,f,3 1,g,2").story("");
    let order: Vec<_> = story
        .0
        .explanation
        .iter()
        .map(|it| it.split(' ').skip(3).take(3).collect::<String>())
        .collect();
    assert_eq!(order, ["0s:f#1", "1s:g#1", "2s:f#2", "3s:g#2", "4s:f#3"]);
}

#[test]
fn aborted_downloads_stop_at_an_even_spread_of_chunks() {
    let scenario = Scenario::new(
        "requests=20000 objects=5 size=10B chunk_size=1B topology=line:1 capacity=0 strategy=none",
    );
    // Half get all ten chunks, and half get one to nine.
    assert_near(
        scenario.run("abort=0.5").metrics.service.requests as f64 / 20_000.0,
        7.5,
        0.1,
    );
}

#[test]
fn schemes_for_chunks_need_them() {
    let scenario = Scenario::new("capacity=1").requests("a");
    for strategy in ["ccndn", "ccndns", "wave"] {
        assert!(
            scenario
                .error(&format!("strategy=lce,{strategy}"))
                .contains("--chunk-size")
        );
        assert!(
            scenario
                .runs("strategy=all,adaptive:cooperate=on")
                .iter()
                .all(|run| run.strategy != strategy)
        );
    }
}

#[test]
fn ccndn_spreads_segments_from_the_client() {
    let contents = |at, strategy| {
        downloads(6, at)
            .story(&format!("strategy={strategy}"))
            .contents()
            .replace("f#", "")
    };
    // The two clients of the paper's Figure 7.
    assert_eq!(contents("C", "ccndn:segments=6"), "A:5,6 B:3,4 C:1,2");
    assert_eq!(contents("B", "ccndn:segments=6"), "A:4,5,6 B:1,2,3");
    assert_eq!(contents("C", "ccndn:segments=2"), "B:4,5,6 C:1,2,3");
    assert_eq!(contents("C", "ccndn:segments=3:hops=3"), "B:5,6 C:1,2,3,4");
}

#[test]
fn ccndns_follows_rules_s1_to_s4() {
    let story = downloads(6, "C C").story("strategy=ccndns:segments=3");
    let looked: Vec<String> = (1..=12).map(|request| looks(&story, request)).collect();
    // S1 for chunk 1, S4 for chunks 3 and 5, and S3 for the others.
    assert_eq!(looked[..6], ["CBA", "C", "CBA", "B", "CBA", "A"]);
    // S2: straight to where the last chunk was found.
    assert_eq!(looked[6..], ["C", "C", "CB", "B", "CBA", "A"]);

    // S2 again: after a miss where the last chunk was found, every later store is checked.
    let story = downloads(9, "C:4 C").story("strategy=ccndns:segments=3");
    assert_eq!(
        [looks(&story, 8), looks(&story, 9), looks(&story, 10)],
        ["CB", "BA", "B"]
    );
}

#[test]
fn a_skip_error_is_counted_and_touches_nothing() {
    // A holds chunks 2 to 4 and lacks 1, so C's client is told to skip it for chunks 2 and 4.
    let story = downloads(4, "A C:2 A:1")
        .set("capacity=3")
        .story("strategy=ccndns:segments=2");
    let a = &story.0.routers[0];
    assert_eq!(
        story.request(6),
        "miss at C; skips B; skips A; fetched from origin0 behind A; C stores f#2"
    );
    assert_eq!(
        (a.skips, a.skip_errors, a.checks, a.hits, a.misses),
        (1, 1, 6, 0, 6)
    );
    assert!(
        story.request(7).contains("A evicts f#2"),
        "chunk 2 is still the oldest"
    );
}

#[test]
fn wave_pushes_a_doubling_window_down() {
    let story = downloads(7, "C C C").story("strategy=wave");
    let contents = |downloads: usize| story.contents_after(7 * downloads).replace("f#", "");
    assert_eq!(
        [contents(1), contents(2), contents(3)],
        ["A:1", "A:1,2,3 B:1", "A:1,2,3,4,5,6,7 B:1,2,3 C:1"]
    );
}

#[test]
fn wave_evicts_the_tail_of_the_least_recently_used_file() {
    let scenario = Scenario::new("topology=line:1 chunk_size=1B capacity=4")
        .trace("object,size f,3 f,3 g,3 h,3");
    assert_eq!(
        scenario.story("strategy=wave").contents(),
        "r00:f#1,f#2,g#1,h#1"
    );
}

#[test]
fn skipping_keeps_the_hits_and_saves_most_lookups() {
    let flows =
        "flows=Seattle:Washington,Washington:Seattle,Sunnyvale:Washington,Washington:Sunnyvale";
    let scenario = Scenario::new(
        "topology=abilene origins_at=Seattle,Sunnyvale,Washington requests=6000 objects=600 \
         alpha=1",
    );
    let scenario = scenario
        .set(flows)
        .set("size=geometric:mean=60B:unit=1B chunk_size=1B capacity=600 warmup=20%");
    let runs = scenario.runs("strategy=ccndn:segments=5,ccndns:segments=5");
    assert_near(
        runs[1].metrics.service.hit_ratio,
        runs[0].metrics.service.hit_ratio,
        0.01,
    );
    assert!(
        runs[0].metrics.service.hit_ratio > 0.2
            && 3 * runs[1].metrics.lookups < runs[0].metrics.lookups
    );
}

#[test]
fn a_bigger_edge_store_starves_the_core_under_lce_but_not_under_ccndns() {
    let core_ratios = |edge: u32| {
        let scenario =
            Scenario::new("requests=10000 objects=300 alpha=1 size=60B chunk_size=1B warmup=20%")
                .graph("A-B B-C", "A");
        let scenario = scenario.nodes(&format!(
            "node,capacity,role A,60,core B,1200,core C,{edge},access"
        ));
        let core = |run: &RunResult| run.routers[1].check_hit_ratio;
        scenario
            .runs("strategy=lce,ccndns")
            .iter()
            .map(core)
            .collect::<Vec<_>>()
    };
    let (small, large) = (core_ratios(60), core_ratios(1800));
    assert!(large[0] < small[0] / 4.0, "LCE: {small:?} to {large:?}");
    assert_near(large[1], small[1], 0.04);
}

#[test]
fn ccndn_spreads_over_the_routers_that_have_a_store() {
    let scenario = Scenario::new("chunk_size=1B")
        .graph("A-B B-C", "A")
        .nodes("node,capacity A,9 B,9 C,0");
    assert_eq!(
        scenario
            .trace("object,size f,2")
            .story("strategy=ccndns:segments=2")
            .contents(),
        "A:f#2 B:f#1"
    );
}

#[test]
fn ccndns_keeps_the_shortest_path_that_answers_first() {
    // D reaches the gateway through B or through C, in the same time. A client of one of them has left the file there.
    for near in ["B", "C"] {
        let scenario = Scenario::new("capacity=9 chunk_size=1B").graph("A-B A-C B-D C-D", "A");
        let scenario = scenario
            .trace(&format!("node,object,size {near},a,1 D,a,1"))
            .set("warmup=1");
        let run = scenario.run("strategy=ccndns:multipath=on");
        assert_eq!(
            (
                run.router_hits[near],
                run.counts["path_choices"],
                run.metrics.control_messages
            ),
            (1, 1, 2)
        );
    }
    // A tree has no paths to choose among.
    let scenario = Scenario::new(
        "topology=tree:2x4 requests=2000 objects=50 size=8B chunk_size=1B capacity=20",
    );
    let [one, many] =
        ["off", "on"].map(|it| scenario.run(&format!("strategy=ccndns:multipath={it}")));
    assert_eq!((one.metrics, one.routers), (many.metrics, many.routers));
}
