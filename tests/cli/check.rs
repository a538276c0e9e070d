//! The gate for CI. Three objects come in turn, ten times, so that a cache of three hits 27 times
//! of 30, LRU with two never does, and Belady with two hits every other time: 14 times.

use crate::desk::{Desk, own};

const EXPERIMENT: &str =
    "inputs = 'log'\ntopology = 'line:1'\nstrategy = 'lce'\nwarmup = 0\ncapacity = [2, 3]\n";

fn desk(more: &str) -> Desk {
    let desk = Desk::new();
    desk.write("log", "/a\n/b\n/c\n".repeat(10))
        .write("e.toml", format!("{EXPERIMENT}{more}"));
    desk
}

/// The baseline of `desk`, with one line changed.
fn alter(desk: &Desk, old: &str, new: &str) {
    desk.run("check e.toml --baseline base --update");
    let text = desk.text("base");
    assert!(text.contains(old), "{text}");
    desk.write("base", text.replace(old, new));
}

#[test]
fn a_regression_fails_with_its_figures_in_every_format() {
    let desk = desk("");
    alter(&desk, "\nhit_ratio = 0.9\n", "\nhit_ratio = 0.95\n");
    let (out, _) = desk.ends(
        1,
        "check e.toml --baseline base --junit out.xml --markdown out.md",
    );
    assert!(
        out.contains("capacity=3")
            && out.contains("hit_ratio is worse: old 0.95, new 0.9, tolerance 0"),
        "{out}"
    );
    assert!(desk.text("out.xml").contains("tests=\"2\" failures=\"1\""));
    assert!(
        desk.text("out.md")
            .contains("| hit\\_ratio | worse | 0.95 | 0.9 | 0 |")
    );
    for (tolerance, status) in [
        ("0.05", 0),
        ("0.04", 1),
        ("hit_ratio=6%", 0),
        ("hit_ratio=5%", 1),
        ("mean_hops=1", 1),
    ] {
        desk.ends(
            status,
            &format!("check e.toml --baseline base --tolerance {tolerance}"),
        );
    }
}

#[test]
fn it_knows_which_way_is_better() {
    let desk = desk("[check]\ntolerance = { mean_latency_ms = 1 }\n");
    for (old, status, pinned) in [("4", 1, 1), ("5", 0, 0), ("8", 0, 1)] {
        alter(
            &desk,
            "mean_latency_ms = 6\n",
            &format!("mean_latency_ms = {old}\n"),
        );
        desk.ends(status, "check e.toml --baseline base");
        desk.ends(pinned, "check e.toml --baseline base --pin");
    }
}

#[test]
fn another_capacity_is_a_missing_run() {
    let desk = desk("");
    desk.run("check e.toml --baseline base --update");
    desk.run("check e.toml --baseline base");
    for capacities in ["3", "2,4", "2,3,4"] {
        assert!(
            desk.ends(
                1,
                &format!("check e.toml --baseline base --capacity {capacities}")
            )
            .0
            .contains("missing")
        );
    }
}

#[test]
fn expectations_hold_or_fail() {
    let rivals = "capacity = 2\npolicy = 'belady'\nbeats = { policy = 'lru' }";
    for (expectation, status) in [
        ("capacity = 3\nat_least = '90%'", 0),
        ("capacity = 3\nat_least = 0.91", 1),
        ("at_least = 0.1", 1),
        ("at_most = 0.9", 0),
        ("capacity = 7\nat_least = 0", 1),
        ("beats = 'lcd'", 1),
        (
            "capacity = 3\npolicy = 'belady'\nbeats = { policy = 'lru' }",
            1,
        ),
        (
            "policy = 'lru'\nbeats = { policy = 'belady' }\nby = -0.5",
            0,
        ),
        (
            "policy = 'lru'\nbeats = { policy = 'belady' }\nby = -0.4",
            1,
        ),
        (&format!("{rivals}\nby = 0.4"), 0),
        (&format!("{rivals}\nby = 0.7"), 1),
    ] {
        desk(&format!(
            "policy = ['lru', 'belady']\n[[expect]]\nmetric = 'hit_ratio'\n{expectation}\n"
        ))
        .ends(status, "check e.toml");
    }
}

#[test]
fn faults_in_rules_and_baselines_are_named() {
    desk("[[expect]]\nmetric = 'hit_ratio'\nat_leest = 1\n")
        .refuses("check e.toml", &["e.toml:8", "did you mean \"at_least\""]);
    desk("[check]\ntolerance = { hit_rate = 1 }\n")
        .refuses("check e.toml --baseline b", &["e.toml:7", "\"hit_ratio\""]);
    let desk = desk("");
    desk.refuses("check e.toml", &["--baseline"]);
    for forgotten_percent in ["1", "hit_ratio=2"] {
        let line = format!("check e.toml --baseline base --tolerance {forgotten_percent}");
        desk.refuses(&line, &["--tolerance", "2%"]);
    }
    desk.refuses("check e.toml --baseline base", &["--update"]);
    desk.write("notes", "Keep me.")
        .refuses("check e.toml --baseline notes --update", &["no baseline"]);
    alter(&desk, "\nhit_ratio = 0.9\n", "\nhit_ratio = nan\n");
    desk.refuses("check e.toml --baseline base", &["hit_ratio", "NaN"]);
    alter(&desk, "format_version = 1", "format_version = 2");
    desk.refuses("check e.toml --baseline base", &["version 2", "upgrade"]);
}

#[test]
fn a_version_1_baseline_opens() {
    desk("").run(&format!(
        "check e.toml --pin --baseline {}",
        own("tests/data/v1/baseline.toml")
    ));
}

#[test]
fn nothing_loosens_a_check_unseen() {
    let desk = desk(
        "[check]\ntolerance = { hit_ratio = 0.5 }\n[[expect]]\nmetric = 'hit_ratio'\nat_most = 0.9\n",
    );
    alter(&desk, "\nhit_ratio = 0.9\n", "\nhit_ratio = 0.95\n");
    desk.ends(0, "check e.toml --baseline base");
    desk.ends(1, "check e.toml --baseline base --tolerance 0");
    alter(&desk, "\nhit_ratio = 0.9\n", "\n");
    desk.ends(1, "check e.toml --baseline base");
    desk.run("replay e.toml -o out");
    assert!(
        desk.run("check out/experiment.toml")
            .contains("1 expectation")
    );
}

#[test]
fn one_case_can_be_checked_but_not_updated() {
    let desk = desk("[[case]]\nname = 'a'\n[[case]]\nname = 'b'\npolicy = 'fifo'\n");
    desk.run("check e.toml --baseline base --update");
    assert!(
        desk.run("check e.toml --baseline base --case b")
            .contains("2 runs")
    );
    desk.refuses(
        "check e.toml --baseline base --case b --update",
        &["--case"],
    );
}

#[test]
fn the_headline_counts_runs_and_expectations_apart() {
    let desk = desk("[[expect]]\nmetric = 'hit_ratio'\nat_most = 0.95\n");
    alter(&desk, "\nhit_ratio = 0.9\n", "\nhit_ratio = 0.95\n");
    let (out, _) = desk.ends(1, "check e.toml --baseline base");
    assert!(
        out.contains("Failed: 1 of 2 runs and 0 of 1 expectation"),
        "{out}"
    );
}

#[test]
fn a_tolerance_that_applies_to_nothing_gets_a_warning() {
    let desk = desk("[check]\nmetrics = ['hit_ratio']\n");
    let warnings =
        desk.warnings("check e.toml --baseline base --update --tolerance mean_hops=1,hit_ratio=1%");
    assert!(warnings.contains("mean_hops has a tolerance") && !warnings.contains("hit_ratio"));
}

#[test]
fn a_metric_that_the_baseline_lacks_fails() {
    let desk = desk("[check]\nmetrics = ['hit_ratio']\n");
    desk.run("check e.toml --baseline base --update");
    desk.write("e.toml", EXPERIMENT);
    for flags in ["", "--tolerance mean_latency_ms=1"] {
        let (out, _) = desk.ends(1, &format!("check e.toml --baseline base {flags}"));
        assert!(
            out.contains("mean_latency_ms") && out.contains("missing from the baseline"),
            "{out}"
        );
    }
    desk.run("check e.toml --baseline base --update");
    desk.refuses(
        "check e.toml --baseline base --tolerance edge_reach=0.1",
        &["edge_reach", "no run measures"],
    );
}

#[test]
fn a_baseline_from_before_a_metric_passes_unless_the_rules_name_it() {
    let desk = desk("");
    alter(&desk, "state_bytes = 0\n", "");
    desk.ends(1, "check e.toml --baseline base");
    let text = desk.text("base");
    let known = text.lines().find(|it| it.starts_with("known_metrics"));
    desk.write("base", text.replace(known.unwrap(), "known_metrics = 23"));
    desk.run("check e.toml --baseline base");
    desk.write(
        "e.toml",
        format!("{EXPERIMENT}[check]\nmetrics = ['state_bytes']\n"),
    );
    desk.ends(1, "check e.toml --baseline base");
}

#[test]
fn one_case_answers_only_for_what_is_expected_of_it() {
    let cases = "[[case]]\nname = 'a'\ncapacity = 3\n[[case]]\nname = 'b'\ncapacity = 2\npolicy = 'fifo'\n\
                 [[expect]]\ncase = 'a'\nmetric = 'hit_ratio'\nat_least = 0.9\n[[expect]]\nmetric = 'hit_ratio'\n";
    for (expectation, whole, of_a, checked) in [
        ("case = 'b'\nat_least = 0.5", 1, 0, 1),
        ("policy = 'fifo'\nat_least = 0.5", 1, 0, 1),
        ("case = ['a', 'b']\nat_least = 0.5", 1, 0, 2),
        ("case = ['a', 'b']\nat_most = 0.5", 1, 1, 2),
        (
            "case = 'a'\nbeats = { case = 'b', capacity = 2, policy = 'fifo' }",
            0,
            0,
            2,
        ),
        (
            "case = 'a'\nbeats = { case = 'b', capacity = 2, policy = 'fifo' }\nby = 0.95",
            1,
            1,
            2,
        ),
        // What matches no run of any case is a fault of the file.
        ("case = 'c'\nat_least = 0", 1, 1, 2),
        ("policy = 'fiffo'\nat_least = 0", 1, 1, 2),
    ] {
        let desk = desk(&format!("{cases}{expectation}\n"));
        desk.ends(whole, "check e.toml");
        let (out, _) = desk.ends(of_a, "check e.toml --case a --json");
        assert_eq!(
            out.matches("\"expectation\"").count(),
            checked,
            "{expectation}"
        );
    }
    desk(&format!("{cases}case = 'a'\nat_most = 1"))
        .refuses("check e.toml --case b", &["nothing to check"]);
}

#[test]
fn a_rival_is_judged_on_the_same_seeds() {
    // prob:p=1 is lce, so on any seed it neither leads nor trails.
    for seeds in ["1", "2", "3", "[1, 3]"] {
        for (lead, status) in [("", 1), ("by = 0", 0)] {
            let file = format!(
                "requests = 3000\nobjects = 500\ncapacity = 20\nseeds = 3\nstrategy = ['lce', 'prob:p=1']\n\
                 [[expect]]\nmetric = 'hit_ratio'\nstrategy = 'prob'\nseed = {seeds}\nbeats = 'lce'\n{lead}"
            );
            Desk::new()
                .write("e.toml", file)
                .ends(status, "check e.toml");
        }
    }
}

#[test]
fn every_test_has_a_name_of_its_own() {
    let named = |name| format!("[[expect]]\n{name}\nmetric = 'hit_ratio'\nat_most = 0.9\n");
    let desk = desk(
        &["name = 'x'", "name = 'x'", "name = 'x (2)'", "", ""]
            .map(named)
            .concat(),
    );
    desk.run("check e.toml --baseline base --update");
    desk.run("check e.toml --baseline base --junit out.xml");
    let xml = desk.text("out.xml");
    let cases: std::collections::BTreeSet<_> =
        xml.lines().filter(|it| it.contains("<testcase")).collect();
    assert_eq!(cases.len(), 2 + 5, "{xml}");
    assert!(xml.contains("<testsuite name=\"enroute check e.toml\""));
}

#[test]
fn a_check_that_ends_in_an_error_leaves_no_earlier_verdict() {
    let desk = desk("[[expect]]\nmetric = 'hit_ratio'\nat_most = 0.9\n");
    let line = "check e.toml --junit out.xml --markdown out.md";
    desk.run(line);
    desk.refuses(&format!("{line} --policy nope"), &["nope"]);
    assert!(!desk.path("out.xml").exists() && !desk.path("out.md").exists());
}

#[test]
fn no_baseline_is_written_that_could_not_be_read() {
    desk("[check]\nmetrics = ['edge_reach']\n[[case]]\nname = 'a'\n[[case]]\nname = 'b'\ndissemination = true\n")
        .refuses("check e.toml --baseline base --update", &["case=a", "measures none"]);
}
