//! The commands that answer without comparing strategies, on a log that can be worked by hand.

use crate::desk::{Desk, assert_near};

/// a 6 times, b 3 times and c once. One LRU store of 1 hits 3 times, of 2 hits 5 times, and of 3 hits 7 times.
fn desk() -> Desk {
    let desk = Desk::new();
    desk.write(
        "log",
        "a a b a a b c a a b"
            .split(' ')
            .map(|it| format!("/{it}\n"))
            .collect::<String>(),
    );
    desk
}

const ONE_CACHE: &str = "log --topology line:1 --warmup 0";

#[test]
fn optimum_gives_a_placement_that_replays() {
    let desk = desk();
    let optimum = desk.json(&format!(
        "optimum {ONE_CACHE} --capacity 2 -o placement.csv --write-lp problem.lp"
    ));
    assert_eq!(
        ["value", "bound", "gap"].map(|key| optimum[key].as_f64()),
        [0.9, 0.9, 0.0].map(Some)
    );
    assert!(desk.text("problem.lp").contains("Maximize"));
    // Each of the two is fetched once.
    assert_eq!(
        desk.json(&format!(
            "replay {ONE_CACHE} --capacity 2 --placement placement.csv"
        ))[0]["hits"],
        7
    );
    desk.refuses(
        &format!("optimum {ONE_CACHE} --capacity 1,2 -o placement.csv"),
        &["one problem"],
    );
}

#[test]
fn a_time_limit_leaves_an_honest_gap() {
    let [hurried, patient] = ["--time-limit 0s", ""].map(|limit| {
        Desk::new().json(&format!(
            "optimum --requests 50000 --objects 500 --topology random-tree:30 --capacity 5 {limit}"
        ))
    });
    let figure = |optimum: &serde_json::Value, key| optimum[key as &str].as_f64().unwrap();
    assert_eq!(hurried["stopped_by"], "time");
    assert!(
        figure(&hurried, "value") <= figure(&patient, "bound")
            && figure(&patient, "value") <= figure(&hurried, "bound")
    );
    assert!(figure(&hurried, "gap") > figure(&patient, "gap"));
}

#[test]
fn the_curve_and_the_size_agree_with_the_hand_count() {
    let desk = desk();
    desk.run("mrc log --warmup 0 --capacity all -o curve.csv");
    assert_eq!(
        desk.text("curve.csv").lines().skip(1).collect::<Vec<_>>(),
        ["1,object,0.7,0.7", "2,object,0.5,0.5", "3,object,0.3,0.3"]
    );
    let size = |target| {
        desk.json(&format!(
            "size {ONE_CACHE} --strategy lce --target {target}"
        ))[0]
            .clone()
    };
    assert_eq!(size("traffic_saving=0.4")["capacity"], "2");
    assert_eq!(size("mean_latency_ms=20ms")["capacity"], "3");
    assert_eq!(
        (
            &size("hit_ratio=80%")["reachable"],
            &size("hit_ratio=80%")["ceiling"]
        ),
        (&false.into(), &0.7.into())
    );
    desk.refuses(
        &format!("size {ONE_CACHE} --target hit_ratio=40"),
        &["--target", "from 0 to 1"],
    );
    assert_eq!(size("net_traffic_saving=0.5")["capacity"], "2");
    desk.refuses(
        &format!("size {ONE_CACHE} --target lookups=4"),
        &["cannot be a target", "hit_ratio"],
    );
}

#[test]
fn a_size_in_bytes_is_short_and_can_be_given_back() {
    // Ten objects in a cycle hit only if all fit.
    let log: String = (0..100)
        .map(|time| format!("{time} {} 1234567\n", time % 10))
        .collect();
    let (desk, flags) = (Desk::new(), "log --topology line:1 --strategy lce");
    let size = desk
        .write("log", log)
        .json(&format!("size {flags} --target hit_ratio=1"));
    let capacity = size[0]["capacity"].as_str().unwrap();
    assert!(
        ["12.35MB", "12.36MB", "12.37MB"].contains(&capacity),
        "{capacity}"
    );
    let run = desk.json(&format!("replay {flags} --capacity {capacity}"));
    assert_eq!(run[0]["capacity_total"], size[0]["capacity_total"]);
}

#[test]
fn the_model_compares_itself_with_a_replay() {
    // With uniform requests any cache hits in proportion to its size.
    let prediction = Desk::new().json(
        "model --objects 1000 --alpha 0 --requests 200000 --topology line:1 --capacity 250 \
         --compare",
    );
    assert_near(&prediction["hit_ratio"], 0.25, 1e-9);
    assert_near(&prediction["routers"][0]["hit_ratio_error"], 0.0, 0.005);
}

#[test]
fn the_comparison_replays_what_the_model_is_of() {
    let desk = Desk::new();
    desk.write("net/links.csv", "a,b\n")
        .write("net/nodes.csv", "node,capacity\nr,1%\n");
    desk.write("case.toml", "objects = 300\nrequests = 60000\ntopology = 'line:2'\ncapacity = 60\n[[case]]\nname = 'a'\nstrategy = 'edge'\n");
    // A trace of this length asks for a third of the objects, so 1% of those is another cache.
    let sparse = "--objects 200000 --alpha 0.9 --requests 200000";
    for line in [
        &format!("{sparse} --topology line:1 --capacity 1%"),
        &format!("{sparse} --topology line:1 --budget 1%"),
        &format!("{sparse} --topology net"),
        "--requests 100000 --objects 2000 --topology line:1 --capacity 500 --size 50kB --chunk-size 10kB --abort 1",
        "case.toml",
    ] {
        assert_near(
            &desk.json(&format!("model {line} --compare"))["hit_ratio_error"],
            0.0,
            0.01,
        );
    }
    assert_eq!(desk.json("model case.toml")["model"], "che");
    for workload in ["", "--clients 3"] {
        let flags = format!(
            "--objects 50 --requests 500,900 --warmup 0,50% --topology line:1 --capacity 9 {workload}"
        );
        let of = |line: String, key: &str| {
            let answers = desk.json(&line).as_array().unwrap().clone();
            let figure = |it: &serde_json::Value| {
                format!(
                    "{} {} {}",
                    it["settings"]["requests"], it["settings"]["warmup"], it[key]
                )
            };
            answers
                .iter()
                .map(figure)
                .collect::<std::collections::BTreeSet<_>>()
        };
        assert_eq!(
            of(format!("model {flags} --compare"), "replayed_hit_ratio"),
            of(format!("replay {flags} --strategy lce"), "hit_ratio")
        );
    }
}

#[test]
fn a_sample_that_leaves_little_room_gets_a_warning() {
    let desk = Desk::new();
    desk.write(
        "log",
        String::from_iter((0..4000).map(|it| format!("{it} {} 1000\n", it / 2))),
    );
    for command in ["mrc", "optimum", "model", "replay"] {
        for (capacity, is_coarse) in [("90kB", true), ("90", true), ("900kB", false)] {
            let warnings =
                desk.warnings(&format!("{command} log --sample 5% --capacity {capacity}"));
            assert_eq!(
                warnings.contains("ten typical objects"),
                is_coarse,
                "{command}: {warnings}"
            );
        }
    }
}
