//! What must be said, and not passed over: figures that were not measured, settings that have no effect, and
//! inputs and outputs that fail.

use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use crate::desk::{Desk, common_log};

const SMALL: &str = "--requests 2000 --objects 200";

fn network(desk: &Desk, nodes: &str) {
    desk.write("net/links.csv", "a,b\nedge,core\n")
        .write("net/origins.csv", "origin,router\no,core\n")
        .write("net/nodes.csv", nodes);
}

#[test]
fn with_no_request_answered_nothing_is_measured_and_a_check_fails() {
    let desk = Desk::new();
    let experiment =
        "requests = 500\ntopology = 'line:2'\ncapacity = 9\nstrategy = 'lce'\nfailures = 'f.csv'\n";
    desk.write("f.csv", "start,end,what\n1h,,r00\n");
    desk.write(
        "e.toml",
        format!("{experiment}[[expect]]\nmetric = 'latency_p99_ms'\nat_most = '99ms'\n"),
    );
    desk.run("check e.toml --baseline b.toml --update");
    desk.write("f.csv", "start,end,what\n0s,,r00\n");
    let runs = desk.json("run e.toml -o out");
    for key in [
        "mean_latency_ms",
        "latency_p99_ms",
        "mean_hops",
        "traffic_saving",
    ] {
        assert_eq!(runs[0].get(key), Some(&Value::Null), "{key}");
    }
    desk.run("report out");
    assert!(desk.text("out/summary.md").contains("no request answered"));
    let said = desk.ends(1, "check e.toml --baseline b.toml").0;
    assert!(
        said.contains("latency_p99_ms was not measured")
            && said.contains("mean_hops was not measured"),
        "{said}"
    );
    desk.refuses(
        "size e.toml --target mean_latency_ms=5",
        &["no request answered"],
    );
    let bytes = "[[expect]]\nmetric = 'origin_bytes'\nat_most = 1000\n";
    desk.write("e.toml", format!("{experiment}{bytes}"));
    desk.ends(1, "check e.toml");
}

#[test]
fn a_tolerance_for_a_metric_that_an_old_baseline_lacks_fails() {
    let (desk, check) = (
        Desk::new(),
        format!("check {SMALL} --size 1kB --capacity 5% --strategy lce --baseline b.toml"),
    );
    desk.run(&format!("{check} --update"));
    let text = desk.text("b.toml");
    let old = text
        .lines()
        .filter(|line| !line.starts_with("known_") && !line.contains("_bps"));
    desk.write("b.toml", Vec::from_iter(old).join("\n"));
    assert!(desk.warnings(&check).contains("peak_bps, p95_bps"));
    assert!(
        desk.ends(1, &format!("{check} --tolerance p95_bps=1%"))
            .0
            .contains("p95_bps: missing")
    );
}

#[test]
fn a_flag_that_every_router_overrides_is_named() {
    let desk = Desk::new();
    network(
        &desk,
        "router,role,policy,admit,sharing\nedge,access,fifo,all,none\ncore,core,fifo,all,none\n",
    );
    let flags = "--policy lfu --admit second-hit --sharing fair --mix web,video --requests 500";
    let said = desk.warnings(&format!(
        "replay --topology net --strategy lce --capacity 1MB {flags}"
    ));
    for flag in ["--policy lfu", "--admit second-hit", "--sharing fair"] {
        assert!(said.contains(&format!("{flag} is not used")), "{said}");
    }
    let said = desk.warnings(&format!(
        "replay {SMALL} --capacity 5 --strategy lce,adaptive --policy lru,fifo"
    ));
    assert!(
        said.contains("left out some runs of --strategy adaptive"),
        "{said}"
    );
}

#[test]
fn size_knows_a_routers_own_server_and_passes_over_an_overloaded_split() {
    let desk = Desk::new();
    network(
        &desk,
        "router,role,server\nedge,access,nginx\ncore,core,nginx\n",
    );
    let size = format!(
        "size {SMALL} --size 100B --rate 10 --strategy edge --ttl 1d --target hit_ratio=0.8 --topology"
    );
    let [by_flag, by_column] =
        ["line:2 --server nginx", "net"].map(|it| desk.json(&format!("{size} {it}")));
    assert!(
        by_flag[0]["capacity"].is_string() && by_flag[0]["capacity"] == by_column[0]["capacity"]
    );

    let split = format!("size {SMALL} --topology line:2 --strategy lce --target");
    let found = desk.json(&format!(
        "{split} mean_latency_ms --size 100kB --budget 12MB --bandwidth 500Mbps"
    ));
    assert!(
        found[0]["tried"][0]["value"].is_null() && found[0]["value"].is_number(),
        "{found}"
    );
    desk.refuses(&format!("{split} p95_bps --budget 20"), &["no p95_bps"]);
}

#[test]
fn a_report_says_what_its_figures_are_of() {
    let desk = Desk::new();
    desk.run(&format!(
        "run {SMALL} --alpha 0.6,0.9 --capacity 5,10 --topology geant --strategy hash,lce -o out"
    ));
    let chart = desk.text("out/charts/traffic_saving-by-capacity.csv")
        + &desk.text("out/charts/traffic_saving-by-capacity.svg");
    assert!(
        chart.contains("hash,10.0,10,")
            && chart.contains(",alpha 0.9\n")
            && chart.contains("With alpha 0.9"),
        "{chart}"
    );
    assert!(
        desk.text("out/report.html")
            .contains(concat!("enroute ", env!("CARGO_PKG_VERSION")))
    );
    let summary = desk.text("out/summary.md");
    assert!(
        summary.contains("for any strategy is") && !summary.contains("on-path"),
        "{summary}"
    );

    // Seeds change what `random` evicts, and nothing of `lru`.
    desk.write("log", common_log(0..2000));
    desk.run("run log --topology line:1 --capacity 9 --seeds 3 --strategy lce --policy lru,random --no-optimum -o out");
    let table = desk.text("out/summary.tex");
    let has_interval = |name| {
        table
            .lines()
            .any(|line| line.starts_with(name) && line.contains("\\pm"))
    };
    assert!(
        table.contains("over 3 seeds")
            && has_interval("lce + random")
            && !has_interval("lce + lru"),
        "{table}"
    );
}

#[test]
fn no_strategy_saves_on_an_object_that_fits_no_store() {
    let desk = Desk::new();
    desk.write(
        "log",
        "url,size\n".to_owned() + &"=1+1,10000000\n".repeat(50),
    );
    assert_eq!(desk.json("bound log --capacity 1MB")["any_strategy"], 0.0);
    desk.run("optimum log --topology line:1 --capacity 1 -o placement.csv");
    assert!(desk.text("placement.csv").contains(",'=1+1,"));
}

#[test]
fn a_suggestion_keeps_the_room_and_can_be_pasted() {
    let desk = Desk::new();
    let rows = (0..2000).map(|it| {
        format!(
            "{it},/o{0}?-x={it},{1},max-age=9999\n",
            it * it % 31,
            1000 + it * it % 31 % 3
        )
    });
    desk.write(
        "log",
        format!("time,url,size,cache_control\n{}", String::from_iter(rows)),
    );
    let flags = "log --server http --topology line:1 --strategy lce";
    let best = &desk.json(&format!("run {flags} --capacity 0.5% -o out"))[0]["suggestions"][0];
    let bytes: u64 = (0..2000).map(|it| 1000 + it * it % 31 % 3).sum();
    assert_eq!(
        best["flags"],
        format!("--ignore-param=-x --capacity {}B", bytes / 200)
    );
    let replayed = desk.json(&format!(
        "replay {flags} {}",
        best["flags"].as_str().unwrap()
    ));
    assert_eq!(replayed[0]["hit_ratio"], best["hit_ratio"]);
}

#[test]
fn every_run_of_a_sweep_sees_all_of_a_pipe() {
    let desk = Desk::new();
    let mut command =
        desk.command("replay - --server ideal,http --strategy lce --capacity 9 --warmup 0 --json");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(common_log(0..300).as_bytes())
        .unwrap();
    let runs: Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!([&runs[0]["requests"], &runs[1]["requests"]], [300, 300]);
}

#[test]
fn an_output_is_tried_before_the_input_is_read() {
    let desk = Desk::new();
    desk.write("file", "");
    for command in [
        "ingest",
        "export --to csv",
        "mrc",
        "optimum",
        "run",
        "replay",
    ] {
        desk.refuses(
            &format!("{command} absent.log -o file/out"),
            &["file/out: cannot"],
        );
    }
}

#[test]
fn a_line_that_asks_too_much_is_counted_and_costs_no_other() {
    let desk = Desk::new();
    desk.write(
        "log",
        common_log(0..3000) + &"x".repeat(5 << 20) + "\n" + &common_log(3000..4000),
    );
    desk.refuses("inspect log", &["log:3001", "--salvage"]);
    let summary = desk.json("inspect log --salvage");
    assert_eq!(
        [
            &summary["lines"],
            &summary["malformed"],
            &summary["requests"]
        ],
        [4001, 1, 4000]
    );

    desk.write("blocks", "time,lbn,n,count\n1,1,2,3\n2,5,3000,1000\n");
    assert_eq!(
        desk.json("inspect blocks --columns time=time,object=lbn,blocks=n,repeat=count")["requests"],
        6
    );
    desk.write("brief", "time,object,ttl\n1,/a,0.2\n2,/a,59.9\n");
    assert!(
        desk.warnings("inspect brief")
            .contains("TTL of 1 request is rounded up")
    );
}

#[test]
fn a_trace_that_is_overwritten_in_use_is_noticed() {
    let desk = Desk::new();
    desk.run("generate --requests 100 -o a.trace");
    let trace = enroute::Trace::open(&desk.path("a.trace")).unwrap();
    desk.run("generate --requests 200 -o a.trace");
    assert!(
        trace.check_unchanged().is_ok(),
        "a rename leaves the open file as it is"
    );
    let trace = enroute::Trace::open(&desk.path("a.trace")).unwrap();
    let file = std::fs::File::options()
        .write(true)
        .open(desk.path("a.trace"))
        .unwrap();
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    assert!(trace.check_unchanged().is_err());
}
