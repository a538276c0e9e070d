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
        "miss at B; waits at G for data on its way; B stores x"
    );
    assert_eq!(
        [story.request(3), story.request(4)],
        ["waits at A for data on its way", "hit at B"]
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
