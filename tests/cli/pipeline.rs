//! From a log to a report, and the files that later releases must still open.

use crate::desk::{Desk, common_log, own};

#[test]
fn run_ranks_the_strategies_and_writes_everything() {
    let desk = Desk::new();
    let table = desk
        .write("log", common_log(0..3000))
        .run("run log --strategy none,lce --capacity 2,50");
    assert!(
        table.contains("1  lce") && table.contains("2  none"),
        "{table}"
    );
    for file in [
        "results.parquet",
        "per_router.csv",
        "per_link.csv",
        "per_window.csv",
        "charts/traffic_saving.png",
        "experiment.toml",
    ] {
        assert!(
            desk.bytes(&format!("enroute-out/{file}")).len() > 50,
            "{file}"
        );
    }
    assert_eq!(desk.text("enroute-out/results.csv").lines().count(), 1 + 4);
    let report = desk.text("enroute-out/report.html");
    assert!(report.matches("<svg").count() >= 3 && !report.contains("192.0.2."));
}

#[test]
fn json_has_the_runs_in_the_order_asked_for_with_every_key() {
    let desk = Desk::new();
    let runs = desk
        .write("log", common_log(0..300))
        .json("replay log --strategy lcd,prob:p=0.3 --capacity 5,1% --seed 4");
    let identities = runs.as_array().unwrap().iter().map(|run| {
        format!("{} {} {}", run["strategy"], run["capacity"], run["seed"]).replace('"', "")
    });
    assert_eq!(
        identities.collect::<Vec<_>>(),
        ["lcd 5 4", "lcd 1% 4", "prob:p=0.3 5 4", "prob:p=0.3 1% 4"]
    );
    let keys = "policy unit requests hits aggregated hit_ratio bytes hit_bytes byte_hit_ratio origin_bytes traffic_saving fill_bytes \
                net_traffic_saving mean_hops hop_saving mean_latency_ms latency_saving latency_p50_ms latency_p95_ms latency_p99_ms \
                mean_copies lookups control_messages control_bytes router_hits origin_requests";
    assert_eq!(
        keys.split_whitespace().find(|&key| runs[0][key].is_null()),
        None
    );
}

#[test]
fn a_trace_is_small_and_the_same_on_any_number_of_threads() {
    let desk = Desk::new();
    desk.write("log", common_log(20_000..40_000) + &common_log(0..20_000));
    desk.run("ingest log -o one --threads 1");
    desk.run("ingest log -o three --threads 3");
    assert!(desk.bytes("one") == desk.bytes("three") && desk.bytes("one").len() < 16 * 40_000);
    assert!(
        desk.write("sorted", common_log(0..40_000))
            .requests("sorted")
            == desk.requests("one")
    );
}

#[test]
fn exports_come_back_with_the_same_results() {
    let desk = Desk::new();
    desk.write("log", common_log(0..3000).replace("/o1 ", "/#\\\",1 "))
        .run("export log --to oracle-general -o binary");
    desk.requests("log");
    let replay = |input, flags| desk.json(&format!("replay {input} --capacity 900B {flags}"));
    assert!(replay("log", "") == replay("exported.csv", ""));
    assert!(replay("log", "--topology line:1") == replay("binary", "--topology line:1"));
    desk.write("large.csv", "object,size\na,5000000000\n")
        .refuses("export large.csv --to oracle-general -o out", &["32 bits"]);
    assert!(!desk.path("out").exists());
}

#[test]
fn a_version_1_trace_opens() {
    // It was made by `enroute ingest` of the CSV file beside it.
    let desk = Desk::new();
    let expected =
        std::fs::read_to_string(own("tests/data/v1/trace.csv").trim_matches('\'')).unwrap();
    assert_eq!(desk.requests(&own("tests/data/v1/trace")), expected);
}
