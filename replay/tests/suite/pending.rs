//! `--pit`, on two access routers 1 ms below a gateway that is 30 ms from the origin.

use crate::scenario::Scenario;

fn scenario(rows: &str) -> Scenario {
    Scenario::new("capacity=1 strategy=lce pit=true")
        .graph("G-A G-B", "G")
        .trace(&format!("time,node,object {rows}"))
}

#[test]
fn a_request_waits_for_data_that_is_on_its_way() {
    // The data reaches G at 61 ms, and A and B at 62 ms.
    let story = scenario("0,A,x 0.010,B,x 0.020,A,x 0.063,B,x").story("");
    assert_eq!(
        story.request(2),
        "miss at B; miss at G; waits at G for data on its way; B stores x"
    );
    assert_eq!(
        [story.request(3), story.request(4)],
        ["miss at A; waits at A for data on its way", "hit at B"]
    );
    let service = &story.0.metrics.service;
    assert_eq!(
        (
            service.hits,
            service.aggregated,
            story.0.origin_requests["origin0"]
        ),
        (1, 2, 1)
    );
    assert_eq!(service.mean_latency_ms, (62.0 + 52.0 + 42.0 + 0.0) / 4.0);
    assert_eq!(
        (service.traffic_saving, service.byte_hit_ratio),
        (0.75, 0.25)
    );
}

#[test]
fn requests_are_aggregated_even_without_caches() {
    let scenario = scenario("0,A,x 0.010,B,x 0.070,A,x");
    assert_eq!(scenario.run("strategy=none").metrics.service.aggregated, 1);
    assert_eq!(scenario.run("pit=false").metrics.service.aggregated, 0);
}

#[test]
fn a_coarse_clock_is_spread_over_the_second() {
    // Twenty in a second come 50 ms apart, so only the second falls within the first's 62 ms.
    let run = scenario(&("7,A,x ".repeat(20) + "8,A,y")).run("");
    assert_eq!(
        (run.metrics.service.aggregated, run.metrics.service.hits),
        (1, 18)
    );
}

#[test]
fn a_request_does_not_wait_for_what_cannot_answer_it() {
    let partial = Scenario::new("topology=line:1 capacity=0 strategy=none pit=true")
        .trace("time,object,size 0,x,0 0.01,x,900");
    assert_eq!(partial.run("").metrics.service.origin_bytes, 900);

    // The first request is still 49 ms from G when G's own client asks.
    let overtaking = Scenario::new("capacity=1 strategy=lce pit=true")
        .graph("G-A=50", "G")
        .trace("time,node,object 0,A,x 0.001,G,x");
    assert_eq!(
        overtaking.story("").request(2),
        "miss at G; fetched from origin0 behind G; G stores x"
    );
}

#[test]
fn spreading_keeps_the_warm_ups_chunks_out() {
    let scenario =
        Scenario::new("topology=line:1 capacity=5 strategy=lce chunk_size=1B warmup=5 pit=true");
    assert_eq!(
        scenario
            .trace(&format!("time,object,size{}", " 7,f,3".repeat(10)))
            .run("")
            .metrics
            .service
            .requests,
        15
    );
}

#[test]
fn nobody_waits_where_the_data_will_not_pass() {
    let scenario = Scenario::new("pit=true")
        .graph("G-A G-B", "G")
        .trace("time,object 0,x 0.010,x")
        .nodes("node,capacity,role A,0,access B,1,core G,0,core");
    // Only symmetric hash routing brings the data back through the owner, B.
    let aggregated = |strategy| scenario.run(strategy).metrics.service.aggregated;
    assert_eq!(
        ["strategy=hash", "strategy=hash:mode=multicast"].map(aggregated),
        [1, 0]
    );
}

#[test]
fn data_is_there_from_the_moment_that_it_arrives() {
    let hits = |time| {
        let run = scenario(&format!("0,A,x {time},A,x")).run("");
        run.metrics.service.hits
    };
    assert_eq!([hits(0.061999), hits(0.062)], [0, 1]);
}

#[test]
fn thousands_can_be_pending_at_once() {
    // One new object each 10 µs, and each asked for again 50 ms later.
    let row = |tick: u32, object: u32| format!("0.{tick:05},A,{object} ");
    let first = (0..5000).map(|it| row(it, it));
    let rows: String = first
        .chain((0..5000).map(|it| row(5000 + it, it)))
        .collect();
    let service = scenario(&rows).run("strategy=none").metrics.service;
    assert_eq!(service.aggregated, 5000);
}

#[test]
fn a_strategy_in_one_piece_is_held_to_the_same_interests() {
    // With no sibling to ask, ICP is LCE.
    let workload =
        "topology=line:1 requests=5000 objects=300 rate=900 capacity=20 size=3kB pit=true";
    for settings in ["", "chunk_size=1kB"] {
        let [lce, icp] = ["lce", "icp"].map(|name| {
            Scenario::new(workload)
                .set(settings)
                .run(&format!("strategy={name}"))
        });
        assert!(lce.metrics.service.aggregated > 0);
        assert_eq!(lce.metrics.service, icp.metrics.service, "{settings}");
    }
}

#[test]
fn a_plan_gives_way_to_data_that_the_request_meets_sooner() {
    // Both requests enter before either is pending at G, and both plan to go to the origin.
    let run = scenario("0.5,A,x 0.5001,B,x 0.7,B,x").run("strategy=icp");
    let service = &run.metrics.service;
    assert_eq!(
        (
            service.hits,
            service.aggregated,
            run.origin_requests["origin0"]
        ),
        (1, 1, 1)
    );
}
