//! Peak rates over windows of five minutes.

use crate::scenario::Scenario;

/// In window `n` of 41, `n` objects of 300 bytes are asked for, each twice; but none in a few.
fn scenario() -> Scenario {
    let windows = (1..=41_u32).filter(|it| !(7..=12).contains(it));
    let rows = windows.flat_map(|n| {
        (0..2 * n).map(move |it| format!(" {},{n}-{},300", 300 * (n - 1) + 3 * it, it / 2))
    });
    Scenario::new("topology=line:2 capacity=9 strategy=lce")
        .trace(&format!("time,object,size{}", String::from_iter(rows)))
}

#[test]
fn the_busiest_twentieth_of_the_windows_is_not_billed() {
    for engine in [
        "",
        "pit=true",
        "bandwidth=1Pbps",
        "bandwidth=1Mbps",
        "server=nginx:valid=1d",
    ] {
        let run = scenario().run(engine);
        let expected = (Some(8.0 * 41.0), Some(8.0 * 39.0));
        assert_eq!(
            (run.metrics.peak_bps, run.metrics.p95_bps),
            expected,
            "{engine}"
        );
        assert!(
            run.links
                .iter()
                .all(|it| (it.peak_bps, it.p95_bps) == expected)
        );
        assert_eq!(
            Vec::from_iter(run.routers.iter().map(|it| it.p95_bps)),
            [Some(0.0), expected.1]
        );
    }
}

#[test]
fn empty_windows_count_and_the_warm_up_does_not() {
    let scenario = Scenario::new("topology=line:1 capacity=0 strategy=none warmup=1")
        .trace("time,object,size 0,w,9000 7,x,300 30007,y,600");
    let metrics = scenario.run("").metrics;
    assert_eq!((metrics.peak_bps, metrics.p95_bps), (Some(16.0), Some(0.0)));
}

#[test]
fn a_short_run_is_one_window_and_one_without_sizes_has_no_rate() {
    let scenario = Scenario::new("topology=line:1 capacity=0 strategy=none");
    let scenario = scenario.trace("time,object,size 0,x,50 1,y,25 9,z,25");
    assert_eq!(scenario.run("").links[0].peak_bps, Some(80.0));
    assert_eq!(scenario.requests("x y").run("").links[0].peak_bps, None);
}

#[test]
fn a_link_carries_no_more_than_its_bandwidth_in_any_window() {
    let scenario = Scenario::new("topology=line:1 capacity=0 strategy=none")
        .trace("time,object,size 0,x,1000000 3000,y,1");
    let run = scenario.run("bandwidth=8kbps");
    assert_eq!(run.links[0].peak_bps, Some(8000.0));
    assert!(
        run.warnings[0].contains("16.7 min without a pause"),
        "{:?}",
        run.warnings
    );
}

#[test]
fn one_logged_second_lasts_a_second_and_data_after_the_last_request_counts() {
    let scenario = Scenario::new("topology=line:1 capacity=0 strategy=none")
        .trace("time,object,size 7,x,500 7,y,500");
    assert_eq!(
        ["", "pit=true"].map(|it| scenario.run(it).metrics.peak_bps),
        [Some(8000.0); 2]
    );
    let late = scenario.trace("time,object,size 0,x,1 299,y,1000000");
    assert_eq!(late.run("bandwidth=8kbps").metrics.peak_bps, Some(8000.0));
}

#[test]
fn the_peak_is_that_of_any_five_minutes() {
    // A burst of 200 s straddles the end of the first fixed window.
    let burst = String::from_iter((200..400).map(|second| format!(" {second},o{second},3000")));
    let scenario = Scenario::new("topology=line:2 capacity=0 strategy=none")
        .trace(&format!("time,object,size 0,a,1{burst} 9000,b,1"));
    for engine in ["", "pit=true", "ttl=1s"] {
        let run = scenario.run(engine);
        assert_eq!(
            [run.metrics.peak_bps, run.links[0].peak_bps],
            [Some(8.0 * 600_000.0 / 300.0); 2],
            "{engine}"
        );
    }
}
