//! `--failures`, in both engines.

use enroute_replay::RunResult;

use crate::random_case::{Case, for_all};
use crate::scenario::{Scenario, at_origins};

const ENGINES: [&str; 2] = ["", "lookup_time=0us"];

/// The way from A to G is through B, or else the long way through C.
fn square(failures: &str, requests: &str) -> Scenario {
    let scenario = Scenario::new("strategy=lce access=A")
        .graph("A-B B-G A-C=5 C-G=5", "G")
        .nodes("node,capacity A,2 B,2 C,2 G,2");
    scenario
        .requests(requests)
        .table("failures", &format!("start,end,what {failures}"))
}

fn crossings(run: &RunResult) -> String {
    let used = run.links.iter().filter(|it| it.requests > 0);
    Vec::from_iter(used.map(|it| format!("{}-{}:{}", it.a, it.b, it.requests))).join(" ")
}

#[test]
fn routes_go_round_a_link_from_its_start_until_its_end() {
    for (engine, link) in ENGINES.into_iter().zip(["B-G", "G-B"]) {
        let run = square(&format!("1,3,{link}"), "a b c d e").run(engine);
        assert_eq!(crossings(&run), "A-B:3 A-C:2 B-G:3 C-G:2 G-origin0:5");
        assert_eq!(
            run.metrics.service.mean_latency_ms,
            (3.0 * 64.0 + 2.0 * 80.0) / 5.0
        );
    }
}

#[test]
fn a_router_comes_back_empty() {
    for engine in ENGINES {
        let story = square("1,2,B", "x y x")
            .nodes("node,capacity A,0 B,2 C,2 G,0")
            .story(engine);
        assert_eq!(
            story.request(2),
            "miss at C; fetched from origin0 behind G; C stores y"
        );
        assert_eq!(
            story.request(3),
            "miss at B; fetched from origin0 behind G; B stores x"
        );
    }
}

#[test]
fn requests_pass_a_store_that_is_down() {
    for engine in ENGINES {
        let scenario =
            Scenario::new("topology=line:1 capacity=1 strategy=lce").requests("x x x x x x");
        let run = scenario
            .table("failures", "start,end,what 2,4,store:r00")
            .run(engine);
        assert_eq!(
            Vec::from_iter(run.windows.iter().map(|it| it.service.hits)),
            [0, 1, 0, 0, 0, 1]
        );
        assert_eq!(
            (
                run.metrics.service.unreachable,
                run.origin_requests["origin0"]
            ),
            (0, 4)
        );
    }
}

#[test]
fn a_request_with_no_route_is_unreachable() {
    for (engine, what) in ENGINES
        .into_iter()
        .flat_map(|it| ["G", "origin0", "G-origin0", "A"].map(|what| (it, what)))
    {
        let run = square(&format!("1,,{what}"), "x x y").run(engine);
        let service = &run.metrics.service;
        assert_eq!(
            (
                service.requests,
                service.unreachable,
                service.hits,
                service.bytes
            ),
            (3, 2, 0, 1)
        );
        assert_eq!(
            (
                service.mean_hops,
                service.mean_latency_ms,
                run.metrics.latency_p99_ms
            ),
            (3.0, 64.0, 64.0)
        );
        let held = if what == "A" {
            "for 0 of them"
        } else {
            "for 1 of them"
        };
        assert!(run.warnings[0].ends_with(held), "{:?}", run.warnings);
        assert_eq!(
            run.capacity_total,
            run.routers.iter().map(|it| it.router_capacity).sum::<u64>()
        );
    }
}

#[test]
fn another_gateway_stands_in() {
    let scenario = Scenario::new("capacity=0 strategy=none access=A")
        .graph("A-G A-H=2", "G H")
        .requests("a b c d e f");
    let scenario = scenario.table("failures", "start,end,what 0,9,G-origin0");
    for forwarding in ["nearest", "by-name", "all"] {
        assert_eq!(
            crossings(&scenario.run(&format!("forwarding={forwarding}"))),
            "A-H:6 H-origin0:6"
        );
    }
}

#[test]
fn times_are_on_the_logs_clock_or_from_its_first_request() {
    let log = |first: u64| {
        format!(
            "time,object {}",
            String::from_iter((0..9).map(|it| format!("{},o{it} ", first + it)))
        )
    };
    let times = [
        (50, "52,55"),
        (50, "2s,5s"),
        (1_709_294_400, "2,5"),
        (1_709_294_400, "1709294402,2024-03-01T12:00:05Z"),
    ];
    for (first, times) in times {
        let scenario = Scenario::new("topology=line:1 capacity=1 strategy=lce").trace(&log(first));
        let run = scenario
            .table("failures", &format!("start,end,what {times},r00"))
            .run("");
        assert_eq!(
            (
                run.failures[0].start_s,
                run.failures[0].end_s,
                run.metrics.service.unreachable
            ),
            (2.0, Some(5.0), 3)
        );
    }
}

#[test]
fn a_bad_row_is_named() {
    for (row, cause) in [
        ("2,1,B", "does not end after"),
        ("1,2,A-G", "no link"),
        ("1,2,Z", "unknown router"),
        ("soon,2,B", "start"),
        (",2,B", "start"),
        ("1,2,store:Q", "unknown router"),
    ] {
        let error = square(row, "x").error("");
        assert!(
            error.contains("failures.csv:2") && error.contains(cause),
            "{error}"
        );
    }
    assert!(
        square("0,2,B", "x")
            .error("strategy=catt")
            .contains("only stores can fail")
    );
}

#[test]
fn no_strategy_uses_what_is_down() {
    let variants = [
        "",
        "chunk_size=40B",
        "server=nginx:valid=30s",
        "pit=true",
        "pit=true lookup_time=1ms bandwidth=1Mbps chunk_size=40B",
    ];
    for_all(
        40,
        (Case::any(), proptest::sample::select(variants.to_vec())),
        |(case, variant)| {
            let (dead, other) = (case.requests[1].router, case.requests[2].router);
            let link = case
                .links
                .last()
                .map_or("o0".into(), |it| format!("r{}-r{}", it.0, it.1));
            let stores = format!("50,90,store:r{other} 200,201,store:r{dead}");
            let rows = [
                format!("0,,r{dead} 100,150,{link}"),
                format!("30,120,r{dead} 100,250,{link} 300,310,r{other}"),
                stores,
            ];
            for (kind, rows) in rows.iter().enumerate() {
                let scenario = case
                    .scenario()
                    .set(variant)
                    .table("failures", &format!("start,end,what {rows}"));
                let runs = scenario.runs("strategy=all,adaptive:cooperate=on");
                for run in &runs {
                    let (service, first) = (&run.metrics.service, &runs[0].metrics.service);
                    let answered = service.hits + service.aggregated + at_origins(run);
                    assert_eq!(
                        answered + service.unreachable,
                        service.requests,
                        "{}",
                        run.strategy
                    );
                    assert_eq!(
                        (service.requests, service.unreachable),
                        (first.requests, first.unreachable)
                    );
                    assert!(kind < 2 || service.unreachable == 0);
                    let (router, name) = (&run.routers[dead], &format!("r{dead}"));
                    let mut links = run.links.iter().filter(|it| it.a == *name || it.b == *name);
                    let is_unused = router.arrivals + router.insertions + router.probes == 0
                        && links.all(|it| it.requests + it.bytes == 0);
                    assert!(kind > 0 || is_unused, "{}", run.strategy);
                }
                let explained = scenario.try_runs("strategy=lce", u64::MAX).unwrap();
                assert_eq!(explained[0].metrics, runs[1].metrics);
            }
        },
    );
}
