//! What a report says.

use crate::desk::{Desk, common_log};

fn says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part} is not in:\n{text}");
    }
}

#[test]
fn the_verdict_has_the_figures_of_a_hand_count() {
    // Of 40 objects in turn, 25 times, LRU with 20 keeps none for long enough. Any fixed 20 would be
    // hit 24 times each, which is 48%, and an infinite cache 96%.
    let desk = Desk::new();
    desk.write(
        "log",
        (0..1000)
            .map(|it| format!("/{}\n", it % 40))
            .collect::<String>(),
    );
    let out =
        desk.run("run log --topology line:1 --warmup 0 --strategy lce,none,optimal --capacity 20");
    says(
        &out,
        &[
            "real network could run, lce and none tie",
            "optimal (knows the future) with 48.0%",
            "saves 48.0%; lce is 48.0 points short",
            "infinite cache would save 96.0%",
            "Only 1,000 requests",
            "no times",
        ],
    );
    let out =
        desk.run("run log --topology line:1 --warmup 0 --strategy lce --capacity 10,20,40,80,160");
    says(
        &out,
        &[
            "stops paying at 40",
            "With capacity 80 and capacity 160, much of the capacity was never filled",
        ],
    );
}

#[test]
fn a_clear_winner_is_named_with_its_gain_and_its_cost() {
    let out = Desk::new().run(
        "run --requests 200000 --objects 1000 --topology tree:2x3 --strategy lce,topdown,nrr \
         --capacity 10",
    );
    says(
        &out,
        &[
            "topdown saves the most traffic",
            "more of the traffic is saved than by leaving a copy everywhere",
            "The control traffic of topdown",
        ],
    );
}

#[test]
fn two_swept_things_get_a_heat_map_and_old_charts_go() {
    let desk = Desk::new();
    desk.write("enroute-out/charts/mine.png", "mine");
    desk.run("run --requests 2000 --alpha 0.5,1 --capacity 2,4,8 --strategy lce");
    assert_eq!(
        desk.text("enroute-out/charts/heat-map-1-lce.csv")
            .lines()
            .count(),
        1 + 6
    );
    desk.run("run --requests 2000 --capacity 4 --strategy abc:base_age=1s,2s:max_age=5s,9s");
    assert_eq!(
        desk.text("enroute-out/charts/traffic_saving-of-1-abc.csv")
            .lines()
            .count(),
        1 + 4
    );
    assert!(
        !desk.path("enroute-out/charts/heat-map-1-lce.png").exists()
            && desk.path("enroute-out/charts/mine.png").exists()
    );
}

#[test]
fn two_folders_are_compared() {
    let (desk, line) = (
        Desk::new(),
        "replay --requests 50000 --objects 1000 --no-optimum",
    );
    desk.run(&format!(
        "{line} --strategy lce,lcd,none --capacity 5 -o small"
    ));
    desk.run(&format!(
        "{line} --strategy lce,lcd,none,edge --capacity 50 -o large"
    ));
    let out = desk.run("report small large");
    says(
        &out,
        &[
            "better for 2, worse for 0 and within the noise for 1",
            "capacity (5 against 50)",
            "Only large has edge",
        ],
    );
    says(
        &desk.text("enroute-comparison/comparison.csv"),
        &["none,traffic_saving,0.0,0.0,0.0"],
    );
}

/// A report in which a title, a case, a log and routers have names that are markup.
pub fn hostile(desk: &Desk) -> String {
    const NAME: &str = "<script>alert(1)</script>|\\input{x}\u{1b}[2J";
    desk.write("<i>&.log", common_log(0..2000))
        .write("net/links.csv", format!("a,b\n=cmd(),{NAME}\n=cmd(),B\n"));
    let name = NAME.replace('\\', "\\\\").replace('\u{1b}', "\\u001b");
    desk.write(
        "e.toml",
        format!(
            "title = \"{name}\"\ninputs = '<i>&.log'\ntopology = 'net'\ncapacity = [3, \
             9]\nstrategy = ['lce', 'lcd']\n[[case]]\nname = \"{name}\"\n"
        ),
    );
    desk.run("run e.toml")
}

#[test]
fn users_text_stays_text() {
    let desk = Desk::new();
    assert!(!hostile(&desk).contains('\u{1b}'));
    for file in ["report.html", "charts/map.svg", "summary.md"] {
        let text = desk.text(&format!("enroute-out/{file}"));
        assert!(
            text.contains("alert") && !text.contains("<script>alert") && !text.contains("<i>"),
            "{file}"
        );
    }
    says(
        &desk.text("enroute-out/summary.tex"),
        &["\\textbar{}\\textbackslash{}input\\{x\\}"],
    );
    for file in ["per_router.csv", "per_link.csv", "charts/map.csv"] {
        let text = desk.text(&format!("enroute-out/{file}"));
        assert!(
            text.contains("'=cmd()") && !text.replace("'=cmd()", "").contains("=cmd()"),
            "{file}"
        );
    }
}

#[test]
fn no_optimum_or_interval_is_claimed_where_there_is_none() {
    let desk = Desk::new();
    desk.write(
        "log",
        common_log(0..500) + &common_log(0..1).replace("2024", "2034"),
    );
    let out = desk.run("run log --strategy lce,lcd --capacity 5 --ttl 10s");
    assert!(
        out.contains("too bunched in time") && !out.contains('±') && !out.contains("best fixed"),
        "{out}"
    );
}

#[test]
fn a_report_shows_failures_and_utilisation() {
    let desk = Desk::new();
    desk.write("failures.csv", "start,end,what\n10s,14s,store:r00\n");
    let workload = "--requests 20000 --objects 200 --size 10kB --topology line:1 --strategy lce --capacity 100%";
    let said = desk.run(&format!(
        "run {workload} --failures failures.csv --bandwidth 1Gbps -o out"
    ));
    // With every object stored, the origin sees nothing, and then all of 1,000 requests a second.
    // That is 80 Mbps, give or take 2.5 in any one second.
    let before = "When store:r00 fails after 10 s, what is asked of the origins under lce goes from 0 bps to at most ";
    let peak = said
        .split_once(before)
        .and_then(|it| it.1.split_once(" Mbps"))
        .expect(&said)
        .0;
    assert!(
        (77.0..91.0).contains(&peak.parse::<f64>().unwrap()),
        "{said}"
    );
    assert!(
        said.contains("the bottleneck is the link r00-origin0"),
        "{said}"
    );
    assert!(
        desk.text("out/charts/hit_ratio-over-time.svg")
            .contains("store:r00 down")
    );
    assert!(
        desk.text("out/charts/utilisation-map.csv")
            .contains("r00,origin0,0.0")
    );
}

#[test]
fn an_overloaded_run_is_named_by_a_later_report_too() {
    let desk = Desk::new();
    let line = "run --requests 2000 --topology line:1 --strategy lce --capacity 9 --lookup-time 1us,5ms -o out";
    for line in [line, "report out"] {
        let output = desk.output(line);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2)
                && said.contains("overload: the store of r00 has a load of"),
            "{said}"
        );
    }
}

#[test]
fn the_plain_command_says_where_plugins_work() {
    let output = Desk::new().output("replay --plugin mine.py");
    assert!(String::from_utf8_lossy(&output.stderr).contains("Python package"));
}
