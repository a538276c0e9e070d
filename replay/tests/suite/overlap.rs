//! Requests that overlap: examples worked by hand, and the default engine as the limit of no load.

use enroute_replay::{Registry, RunResult};

use crate::random_case::{Case, for_all};
use crate::scenario::{Scenario, at_origins};

/// Two access routers 1 ms below a gateway that is 30 ms from the origin.
fn fork(rows: &str) -> Scenario {
    Scenario::new("capacity=1 strategy=lce")
        .graph("G-A G-B", "G")
        .trace(&format!("time,node,object,size {rows}"))
}

fn times(run: &RunResult) -> [f64; 3] {
    [
        run.metrics.mean_queue_ms,
        run.metrics.first_byte_ms,
        run.metrics.completion_ms,
    ]
    .map(Option::unwrap)
}

#[test]
fn a_lookup_waits_its_turn_and_a_skipped_store_costs_nothing() {
    // At G the first looks from 11 to 21 ms, and the second comes at 13.
    let scenario = fork("0,A,x,1 0.002,B,y,1").set("lookup_time=10ms");
    assert_eq!(times(&scenario.run("")), [4.0, 86.0, 86.0]);
    assert_eq!(times(&scenario.run("strategy=edge")), [0.0, 72.0, 72.0]);
    assert_eq!(times(&scenario.run("capacity=0")), [0.0, 62.0, 62.0]);
}

#[test]
fn a_transfer_takes_its_size_over_the_rate_on_each_link() {
    // Each takes 10 ms. The second waits at the origin from 33 to 41 ms, and nowhere else.
    let run = fork("0,A,x,10000 0.002,A,y,10000").run("bandwidth=8Mbps");
    assert_eq!(times(&run), [4.0, 76.0, 86.0]);
    // They have all come after 92 ms.
    let utilisations = Vec::from_iter(run.links.iter().map(|it| it.utilisation.unwrap()));
    assert_eq!(utilisations, [20.0 / 92.0, 0.0, 20.0 / 92.0]);
    assert_eq!(run.metrics.service.latency_saving, (82.0 - 86.0) / 82.0);
}

#[test]
fn the_two_directions_of_a_link_do_not_meet() {
    let scenario = Scenario::new("capacity=0 strategy=none")
        .tables(
            "a,b,delay_ms,bandwidth A,B,1,8Mbps",
            "origin,router,delay_ms a,A,1 b,B,1",
        )
        .trace("time,node,object,size,origin 0,A,x,10000,b 0.001,B,y,10000,a");
    assert_eq!(times(&scenario.run("")), [0.0, 4.0, 14.0]);
}

#[test]
fn a_store_changes_when_the_data_arrives() {
    // y is at G after 1061 ms, and takes the place of x at A after 1062.
    let story =
        fork("0,A,x,1 1,A,y,1 1.0615,A,x,1 1.0616,A,y,1 1.062,A,y,1").story("lookup_time=0us");
    assert_eq!(
        [3, 4, 5].map(|it| story.request(it)),
        ["hit at A", "miss at A; hit at G", "hit at A"]
    );
}

#[test]
fn a_copy_with_its_room_reserved_serves_nobody_before_it_arrives() {
    let scenario = fork("0,A,x,1 0.0615,A,x,1 0.062,A,x,1").set("lookup_time=0us strategy=demote");
    let story = scenario.story("");
    assert_eq!(
        [2, 3].map(|it| story.request(it)),
        [
            "miss at A; miss at G; fetched from origin0 behind G",
            "hit at A"
        ]
    );
}

#[test]
fn a_copy_that_is_sent_aside_loads_the_link_and_takes_its_time() {
    // The data is at G after 63 ms, and its copy at B 11 ms later. Requests reach B after 2.
    let hits = |time: f64| {
        let scenario = Scenario::new("strategy=hash:mode=multicast")
            .tables(
                "a,b,delay_ms,bandwidth G,A,1, G,B,1,8Mbps",
                "origin,router,delay_ms o,G,30",
            )
            .nodes("node,capacity,role A,0,access B,1,core G,0,core");
        scenario
            .trace(&format!("time,object,size 0,x,10000 {time},x,10000"))
            .run("")
            .metrics
            .service
            .hits
    };
    assert_eq!([hits(0.0719), hits(0.072)], [0, 1]);
}

#[test]
fn a_later_request_that_is_nearer_leaves_the_interest() {
    let scenario = Scenario::new("capacity=1 strategy=lce pit=true pit_timeout=4s")
        .graph("G-A=50", "G")
        .trace("time,node,object 0,A,x 0.001,G,x");
    let story = scenario.story("");
    assert_eq!(
        story.request(1),
        "miss at A; miss at G; waits at G for data on its way; A stores x"
    );
    assert_eq!(
        story.0.metrics.service.mean_latency_ms,
        (111.0 + 60.0) / 2.0
    );
}

#[test]
fn an_interest_that_expires_is_sent_again_by_the_first_that_waits() {
    let scenario = Scenario::new("topology=line:1 capacity=0 strategy=none pit=true")
        .trace("time,object 0,x 0.01,x 0.02,x");
    // At 50 ms the second goes on. The third waits for that, and gets the first's data after 60.
    let run = scenario.run("pit_timeout=50ms");
    assert_eq!(
        (run.metrics.pit_timeouts, run.origin_requests["origin0"]),
        (Some(1), 2)
    );
    assert_eq!(
        run.metrics.service.mean_latency_ms,
        (60.0 + 100.0 + 40.0) / 3.0
    );
    let run = scenario.run("pit_timeout=60ms");
    assert_eq!(
        (run.metrics.pit_timeouts, run.origin_requests["origin0"]),
        (Some(0), 1)
    );
}

#[test]
fn chunks_follow_their_rate_or_else_each_other() {
    let scenario =
        Scenario::new("topology=line:1 capacity=0 strategy=none chunk_size=1kB bandwidth=8Mbps")
            .trace("time,object,size 0,x,3000");
    assert_eq!(times(&scenario.run("")), [0.0, 60.0, 3.0 * 61.0]);
    assert_eq!(
        times(&scenario.run("chunk_rate=100")),
        [0.0, 60.0, 20.0 + 61.0]
    );
    assert_eq!(times(&scenario.run("chunk_rate=2000")), [0.5, 60.0, 63.0]);
}

#[test]
fn ccndns_skips_only_once_a_chunk_of_the_segment_has_come() {
    // The first chunk is at the gateway after 64 ms, when the first seven have set out.
    let scenario = Scenario::new(
        "topology=line:3 capacity=100 strategy=ccndns:segments=1 chunk_size=1B chunk_rate=100",
    );
    let run = scenario
        .trace("time,object,size 0,x,20")
        .run("lookup_time=0us");
    assert_eq!(run.metrics.lookups, 7 * 3 + 13);
}

#[test]
fn a_trace_of_centuries_keeps_its_nanoseconds() {
    // The second is under way when 2^63 ns have passed.
    let run = fork("0,A,x,1 9223372036.82,A,y,1 9223372036.86,B,z,1 40000000000,A,w,1")
        .run("lookup_time=1ns");
    assert_eq!(times(&run), [0.0, 62.000002, 62.000002]);
}

/// These steer by what they find on the way, and so are refused with queues.
const REFUSED: [&str; 9] = [
    "cls",
    "cinc",
    "icp",
    "summary-cache",
    "breadcrumbs",
    "catt",
    "conic",
    "routing-indices",
    "freenet",
];

#[test]
fn what_cannot_overlap_is_refused_by_name() {
    let scenario = fork("0,A,x,9").set("lookup_time=1us chunk_size=4B");
    for name in Registry::default().strategies().map(|it| it.name) {
        let outcome = scenario.try_runs(&format!("strategy={name}"), 0);
        assert_eq!(outcome.is_err(), REFUSED.contains(&name), "{name}");
        assert!(
            outcome
                .err()
                .is_none_or(|it| it.to_string().starts_with(&format!("--strategy {name}: ")))
        );
    }
    assert!(
        scenario
            .error("policy=belady strategy=edge")
            .contains("belady")
    );
    assert!(
        Scenario::new("bandwidth=1Gbps")
            .requests("x")
            .error("")
            .contains("needs sizes")
    );
}

/// All but the figures of time.
fn counts(run: &RunResult) -> String {
    let (metrics, service) = (&run.metrics, &run.metrics.service);
    let routers = run.routers.iter().map(|it| {
        [
            it.arrivals,
            it.checks,
            it.hits,
            it.skips,
            it.skip_errors,
            it.probes,
            it.insertions,
            it.evictions,
            it.used,
        ]
    });
    format!(
        "{:?}",
        (
            (
                &run.strategy,
                &run.policy,
                service.requests,
                service.unreachable,
                service.origin_bytes,
                service.mean_hops
            ),
            (
                metrics.control_bytes,
                metrics.transfer_bytes,
                metrics.state_bytes,
                metrics.requests_to_edge
            ),
            Vec::from_iter(routers),
            Vec::from_iter(run.links.iter().map(|it| (it.requests, it.bytes))),
            Vec::from_iter(run.windows.iter().map(|it| it.service.hits)),
        )
    )
}

const SWEEPS: [&str; 3] = [
    "strategy=all,adaptive:cooperate=on policy=lru,tinylfu",
    "strategy=mcd,lcd,hash:mode=multicast,clustered-hash:mode=hybrid,topdown:spare=lru,nrr:place=lcd policy=all",
    "strategy=mcd classes=a=1,b=2 sharing=fixed,fair,feedback:period=9",
];

#[test]
fn with_no_load_all_counts_are_those_of_the_default_engine() {
    let variants = [
        "",
        "chunk_size=32B",
        "chunk_size=50B abort=0.3 ttl=1000500s",
        "pit=true dissemination=true",
    ];
    for_all(
        12,
        (Case::any(), proptest::sample::select(variants.to_vec())),
        |(mut case, variant)| {
            (0..)
                .zip(&mut case.requests)
                .for_each(|(number, it)| it.seconds = number * 10_000);
            let scenario = case.scenario().set(variant).set("warmup=10%");
            // A prefetch races the client's next request, however light the load.
            let runs = |settings: &str| {
                Vec::from_iter(
                    scenario
                        .runs(settings)
                        .into_iter()
                        .filter(|run| run.strategy != "prefetch"),
                )
            };
            for sweep in SWEEPS {
                let in_turn = runs(sweep);
                let in_turn = in_turn
                    .iter()
                    .filter(|it| !REFUSED.contains(&it.strategy.as_str()) && it.policy != "belady");
                let overlapping = runs(&format!("{sweep} lookup_time=20us bandwidth=1Mbps"));
                assert_eq!(in_turn.clone().count(), overlapping.len());
                in_turn
                    .zip(&overlapping)
                    .for_each(|(a, b)| assert_eq!(counts(a), counts(b)));
                // Those in one piece run too if nothing queues.
                let pending = runs(&format!("{sweep} pit=true"));
                let all = runs(&format!("{sweep} pit=false"));
                let all = all.iter().filter(|it| it.policy != "belady");
                assert_eq!(
                    Vec::from_iter(all.map(counts)),
                    Vec::from_iter(pending.iter().map(counts))
                );
            }
        },
    );
}

#[test]
fn under_load_every_request_is_answered_once_and_no_store_overflows() {
    let variants = [
        "",
        "pit=true",
        "pit=true pit_timeout=90ms chunk_size=32B",
        "chunk_size=50B chunk_rate=100 abort=0.3 ttl=300ms",
    ];
    for_all(
        24,
        (Case::any(), proptest::sample::select(variants.to_vec())),
        |(mut case, variant)| {
            case.requests.iter_mut().for_each(|it| it.seconds /= 100);
            let scenario = case
                .scenario()
                .set(variant)
                .set("warmup=10% lookup_time=300us bandwidth=2Mbps");
            let runs = Vec::from_iter(SWEEPS.iter().flat_map(|it| scenario.runs(it)));
            for run in &runs {
                let service = &run.metrics.service;
                assert_eq!(
                    service.hits + service.aggregated + at_origins(run),
                    service.requests
                );
                assert_eq!(
                    run.windows
                        .iter()
                        .map(|it| it.service.requests)
                        .sum::<u64>(),
                    service.requests
                );
                assert_eq!(
                    (service.requests, service.bytes),
                    (
                        runs[0].metrics.service.requests,
                        runs[0].metrics.service.bytes
                    )
                );
                assert!(run.routers.iter().all(|it| it.hits <= it.checks
                    && it.checks <= it.arrivals
                    && it.used <= it.router_capacity));
                assert!(
                    run.metrics.first_byte_ms <= run.metrics.completion_ms
                        && run.metrics.utilisation <= Some(1.0)
                );
            }
            let explained = scenario.try_runs("strategy=lce,demote", u64::MAX).unwrap();
            let plain = scenario.runs("strategy=lce,demote");
            explained
                .iter()
                .zip(plain)
                .for_each(|(a, b)| assert_eq!(a.metrics, b.metrics));
        },
    );
}
