//! Requests that overlap, against queueing theory. Generated requests are a Poisson process.

use crate::scenario::{Scenario, assert_near};

/// Pollaczek and Khinchine's mean wait, for a service time of 1.
fn wait_in_md1(load: f64) -> f64 {
    load / (2.0 * (1.0 - load))
}

/// With enough requests for the mean's standard error to be under 1% of it.
const LOADS: [(f64, u32); 4] = [
    (0.3, 400_000),
    (0.5, 400_000),
    (0.7, 1_000_000),
    (0.9, 6_000_000),
];

fn one_cache(settings: &str) -> Scenario {
    Scenario::new("topology=line:1 clients=1 warmup=1% strategy=lce").set(settings)
}

#[test]
fn lookups_wait_as_in_md1() {
    for (load, requests) in LOADS {
        let run = one_cache("objects=5 capacity=5 lookup_time=1ms")
            .run(&format!("rate={} requests={requests}", 1000.0 * load));
        let wait = wait_in_md1(load);
        assert_near(run.metrics.mean_queue_ms.unwrap(), wait, 0.02 * wait);
        assert_near(run.metrics.service.mean_latency_ms, wait + 1.0, 0.02 * wait);
        assert_near(run.routers[0].utilisation.unwrap(), load, 0.005);
    }
}

#[test]
fn transfers_wait_as_in_md1() {
    for (load, requests) in LOADS {
        let scenario = one_cache("strategy=none capacity=0 objects=5 size=1kB bandwidth=8Mbps");
        let run = scenario.run(&format!("rate={} requests={requests}", 1000.0 * load));
        let (wait, link) = (wait_in_md1(load), &run.links[0]);
        assert_near(link.mean_queue_ms.unwrap(), wait, 0.02 * wait);
        assert_near(run.metrics.first_byte_ms.unwrap(), 60.0 + wait, 0.02 * wait);
        assert_near(run.metrics.completion_ms.unwrap(), 61.0 + wait, 0.02 * wait);
        assert_near(link.utilisation.unwrap(), load, 0.005);
        assert_near(link.p95_bps.unwrap(), 8e6 * load, 8e4);
    }
}

#[test]
fn littles_law_holds_in_a_network() {
    let scenario = Scenario::new(
        "topology=geant clients=40 rate=50 requests=100000 warmup=20% objects=2000 capacity=20",
    )
    .set("size=uniform:min=1kB:max=99kB bandwidth=1Gbps lookup_time=300us pit=true");
    for run in scenario.runs("strategy=lce,hash,demote") {
        let seconds: f64 = run.windows.iter().map(|it| it.length_s).sum();
        let rate = run.metrics.service.requests as f64 / seconds;
        let expected = rate * run.metrics.service.mean_latency_ms / 1000.0;
        assert!(run.metrics.mean_queue_ms.unwrap() > 0.01);
        assert_near(
            run.metrics.mean_in_flight.unwrap(),
            expected,
            0.01 * expected,
        );
    }
}

/// Dehghan, Jiang, Dabirmoghaddam and Towsley, "On the analysis of caches with pending interest tables", 2015.
/// A cycle has one request that goes on, λD that wait for it, and the hits until the copy goes.
#[test]
fn requests_are_aggregated_as_the_closed_form_has_it() {
    let shares = |settings: &str| {
        let service = one_cache("pit=true pit_timeout=4s requests=400000")
            .run(settings)
            .metrics
            .service;
        [service.hits, service.aggregated].map(|it| it as f64 / service.requests as f64)
    };
    let delay = 0.060;
    for rate in [5.0, 20.0, 100.0] {
        let waiting = rate * delay;
        let [_, aggregated] = shares(&format!("objects=1 capacity=0 rate={rate}"));
        assert_near(aggregated, waiting / (1.0 + waiting), 0.003);
        // A copy that lives for 0.1 s from its arrival.
        let [hits, aggregated] = shares(&format!("objects=1 capacity=1 ttl=100ms rate={rate}"));
        assert_near(hits, 0.1 * rate / (1.0 + waiting + 0.1 * rate), 0.003);
        assert_near(aggregated, waiting / (1.0 + waiting + 0.1 * rate), 0.003);
    }
    // LRU, with the characteristic time at which 100 of 1,000 objects are stored.
    let weights = Vec::from_iter((1..=1000).map(|rank| f64::from(rank).powf(-0.8)));
    let popularity = Vec::from_iter(weights.iter().map(|it| it / weights.iter().sum::<f64>()));
    let of = |share: f64, time: f64| {
        let (hits, waiting) = (
            (2000.0 * share * time).min(500.0).exp() - 1.0,
            2000.0 * share * delay,
        );
        [hits, waiting].map(|it| it / (1.0 + hits + waiting))
    };
    let (mut short, mut long) = (0.0, 1.0);
    for _ in 0..50 {
        let time = f64::midpoint(short, long);
        let stored: f64 = popularity.iter().map(|&it| of(it, time)[0]).sum();
        *if stored < 100.0 {
            &mut short
        } else {
            &mut long
        } = time;
    }
    for (kind, found) in shares("objects=1000 alpha=0.8 capacity=100 rate=2000")
        .into_iter()
        .enumerate()
    {
        assert_near(
            found,
            popularity.iter().map(|&it| it * of(it, short)[kind]).sum(),
            0.004,
        );
    }
}

#[test]
fn a_load_above_one_is_an_error_that_names_the_place() {
    let scenario = one_cache("objects=5 capacity=5 size=1kB rate=1100 requests=20000");
    let failure = scenario.failure("lookup_time=1ms");
    assert!(
        failure.contains("overload: the store of r00 has a load of 1."),
        "{failure}"
    );
    let failure = scenario.failure("strategy=none bandwidth=4Mbps");
    assert!(
        failure.contains("overload: the link \"r00-origin0\" has a load of 2."),
        "{failure}"
    );
    // Each chunk waits for the last, so the queue holds one for each download, and those pile up.
    let failure =
        scenario.failure("strategy=none bandwidth=4Mbps chunk_size=100B origin_delay=0.01");
    assert!(failure.contains("has a load of 2."), "{failure}");
    assert!(
        scenario
            .failure("strategy=none bandwidth=1bps")
            .contains("more than a day's work")
    );
}

#[test]
fn overload_ends_a_run_long_before_its_requests_do() {
    let failure =
        one_cache("objects=5 capacity=5 rate=2000 requests=3000000").failure("lookup_time=1ms");
    assert!(
        failure.contains("the store of r00 cannot keep up: after 1"),
        "{failure}"
    );
}

/// 400 downloads of 100 kB in 40 s, which is 8 Mbps, and then `more`.
fn busy_log(more: &str) -> Scenario {
    let rows =
        String::from_iter((0..400).map(|it| format!(" {}.{},o{it},100000", it / 10, it % 10)));
    Scenario::new("topology=line:1 capacity=0 strategy=none")
        .trace(&format!("time,object,size{rows} {more}"))
}

#[test]
fn a_long_download_or_a_late_request_hides_no_load() {
    let film = busy_log("39.95,film,50000000").set("chunk_size=50kB chunk_rate=10");
    assert_near(
        film.run("bandwidth=10Mbps").metrics.utilisation.unwrap(),
        0.8,
        0.01,
    );
    assert!(
        film.failure("bandwidth=5Mbps")
            .contains("has a load of 1.6")
    );
    let run = busy_log("3000,late,1").run("bandwidth=5Mbps");
    assert!(
        run.warnings[0].contains("kept a job waiting for 23.9 s"),
        "{:?}",
        run.warnings
    );
}

#[test]
fn a_timeout_costs_the_same_however_many_wait() {
    let scenario =
        one_cache("objects=1 capacity=0 rate=1000 requests=20000 warmup=0 origin_delay=10000");
    assert!(scenario.run("pit=true pit_timeout=5ms").metrics.events < Some(5 * 20_000));
}

#[test]
fn requests_are_spread_over_the_unit_of_a_coarse_clock() {
    // Ten requests a second, of which each takes a link for 8 ms, never queue.
    let latency = |clock: fn(usize) -> f64| {
        let rows = (0..3000).map(|it| format!(" {},o{it},100000", 1.2e9 + clock(it)));
        let scenario = Scenario::new("topology=line:1 strategy=none capacity=0 bandwidth=100Mbps");
        scenario
            .trace(&format!("time,object,size{}", String::from_iter(rows)))
            .run("")
            .metrics
            .service
            .mean_latency_ms
    };
    let minutes = |it| (it / 600 * 60) as f64;
    let one_fraction = |it| (it / 10) as f64 + if it == 0 { 0.5 } else { 0.0 };
    let halves = |it| (it / 5) as f64 / 2.0;
    assert_eq!(
        [latency(minutes), latency(one_fraction), latency(halves)],
        [68.0; 3]
    );
}

#[test]
fn the_rest_of_an_object_that_is_stored_after_a_range_takes_its_time() {
    let scenario = Scenario::new("topology=line:1 strategy=lce capacity=1 origin_bandwidth=8Mbps")
        .trace("time,object,size,status 0,a,1000,206 9,a,1000000,200");
    // A megabyte takes a second, and the second request hits.
    assert_eq!(
        scenario.run("").metrics.service.mean_latency_ms,
        1060.0 / 2.0
    );
}
