//! Predictions against what real servers did, and the answers that are built on them.

use serde_json::Value;

use crate::desk::{Desk, assert_near, common_log, own, read_json, shared};

const STATUSES_ALONE: &str = "--ttl infer --columns cache_control=-";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_logs_of_real_servers_are_predicted() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/servers");
    for run in read_json(&folder.join("runs.json")).as_array().unwrap() {
        let [log, flags] = ["log", "flags"].map(|key| run[key].as_str().unwrap());
        let flags = flags.replace(
            "topology shield",
            &format!("topology {}", own("tests/data/servers/shield")),
        );
        let found = Desk::new().json(&format!(
            "calibrate '{}' {flags}",
            folder.join(log).display()
        ));
        assert_near(
            &found["predicted_hit_ratio"],
            number(&found["observed_hit_ratio"]),
            0.01,
        );
        let tolerance = 0.01 * number(&found["bytes"]);
        assert_near(
            &found["predicted_origin_bytes"],
            number(&run["origin_bytes"]),
            tolerance,
        );
        assert!(number(&found["agreement"]) >= 0.97, "{run}");
    }
}

#[test]
fn the_recorded_runs_are_predicted_from_their_headers_and_from_their_statuses() {
    let Some(folder) = shared("samples/servers") else {
        return;
    };
    let (desk, runs) = (Desk::new(), read_json(&folder.join("runs.json")));
    let check = |log: &Value, run: &Value, flags: &str, points: f64| {
        let [log, server, capacity] =
            [&log["log"], &run["server"], &run["capacity"]].map(|it| it.as_str().unwrap());
        let found = desk.json(&format!(
            "calibrate '{}' --server {server} --capacity {capacity} {flags}",
            folder.join(log).display()
        ));
        assert_near(
            &found["predicted_hit_ratio"],
            number(&run["hit_ratio"]),
            points / 100.0,
        );
        assert_near(
            &found["predicted_origin_bytes"],
            number(&run["origin_bytes"]),
            number(&run["bytes"]) * points / 100.0,
        );
        found
    };
    for run in runs.as_array().unwrap() {
        let found = check(run, run, "", 1.0);
        assert_near(
            &found["observed_hit_ratio"],
            number(&run["hit_ratio"]),
            1e-4,
        );
        assert!(number(&found["agreement"]) >= 0.97, "{run}");
        check(run, run, STATUSES_ALONE, 2.0);
    }
    for (log, asked) in [(0, 1), (1, 0), (3, 4), (4, 3)] {
        check(&runs[log], &runs[asked], STATUSES_ALONE, 2.0);
    }
}

#[test]
fn calibrate_fits_a_capacity_and_names_what_disagrees() {
    let (desk, log) = (Desk::new(), own("traces/nginx-cache.tsv.xz"));
    // Under steady traffic, a full LRU cache drops what has been idle for a certain time, as `inactive` does.
    let unsure = desk.json(&format!("calibrate {log} --server nginx"));
    assert!(
        unsure["trustworthy"] == false && unsure["doubts"][0].to_string().contains("idle"),
        "{unsure}"
    );
    let fitted = desk.json(&format!("calibrate {log} --server nginx:inactive=10m"));
    let megabytes: f64 = fitted["capacity"]
        .as_str()
        .unwrap()
        .trim_end_matches("MB")
        .parse()
        .unwrap();
    assert!(
        (39.0..45.0).contains(&megabytes) && fitted["trustworthy"] == true,
        "{fitted}"
    );
    let ideal = desk.json(&format!("calibrate {log} --capacity 40MiB"));
    let api = ideal["classes"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["name"] == "/api/*")
        .unwrap();
    assert!(
        ideal["trustworthy"] == false && api["likely_cause"].to_string().contains("never served"),
        "{ideal}"
    );
    desk.refuses(
        &format!("calibrate {log} --capacity 1MB,2MB"),
        &["one value"],
    );
    desk.write("log", common_log(0..9))
        .refuses("calibrate log", &["cache status"]);
}

#[test]
fn a_report_opens_with_the_log_and_its_suggestions_can_be_replayed() {
    let desk = Desk::new();
    let log = format!(
        "{} --topology line:1 --strategy lce",
        own("traces/nginx-cache.tsv.xz")
    );
    assert!(
        desk.run(&format!("run {log} --capacity 40MiB --no-optimum"))
            .contains("too far apart to trust")
    );
    let run = &desk.json(&format!("run {log} --server nginx --capacity 40MiB"))[0];
    desk.run("report enroute-out -o again");
    let page = desk.text("again/report.html");
    let places = [
        "Observed in the log: 53.4% hits",
        "saves",
        "Why requests miss",
        "proxy_cache_min_uses 2",
    ]
    .map(|it| page.find(it).unwrap());
    assert!(places.is_sorted());
    for suggestion in run["suggestions"].as_array().unwrap() {
        let flags = suggestion["flags"].as_str().unwrap();
        let own = ["--server nginx", "--capacity 40MiB"]
            .into_iter()
            .filter(|it| !flags.contains(&it[..5]));
        let replayed = desk.json(&format!(
            "replay {log} {} {flags}",
            Vec::from_iter(own).join(" ")
        ));
        assert_eq!(replayed[0]["hit_ratio"], suggestion["hit_ratio"], "{flags}");
    }
}

#[test]
fn a_parameter_that_splits_objects_is_found() {
    let rows = (0..400).map(|it| format!("{it},/a?v={}&sid={it},{},999\n", it % 4, 100 + it % 4));
    let desk = Desk::new();
    desk.write(
        "log",
        format!("time,url,size,ttl\n{}", String::from_iter(rows)),
    );
    let best = &desk
        .json("run log --topology line:1 --strategy lce --server varnish --capacity 1MB")[0]["suggestions"]
        [0];
    assert_eq!(
        [&best["flags"], &best["hit_ratio"]],
        [&Value::from("--ignore-param sid"), &1.0.into()]
    );
}

/// Ten objects of 100 bytes in turn, and between the turns a new one of 5,000.
fn flushed() -> Desk {
    let rows = (0..2200).map(|it| match it % 11 {
        10 => format!("{it},/large{it},5000\n"),
        small => format!("{it},/{small},100\n"),
    });
    let desk = Desk::new();
    desk.write("log", format!("time,url,size\n{}", String::from_iter(rows)));
    desk
}

#[test]
fn where_more_room_hits_less_that_is_explained_and_the_least_is_still_found() {
    let (desk, flags) = (flushed(), "log --topology line:1 --strategy lce");
    assert!(
        desk.run(&format!("run {flags} --capacity 2kB,5kB,9kB"))
            .contains("Large objects begin to fit")
    );
    assert_eq!(
        desk.json(&format!("size {flags} --target hit_ratio=0.9"))[0]["capacity"],
        "1kB"
    );
}

#[test]
fn the_cheapest_capacity_holds_what_pays_for_its_room() {
    let size = |storage| {
        flushed().json(&format!(
            "size log --topology line:1 --strategy lce --price egress=1/GB:storage={storage}/GB"
        ))
    };
    let kilobytes: f64 = size("1000")[0]["capacity"]
        .as_str()
        .unwrap()
        .trim_end_matches("kB")
        .parse()
        .unwrap();
    assert!((1.0..1.03).contains(&kilobytes), "{kilobytes}");
    assert_eq!(size("1000000")[0]["capacity"], "0B");
}

#[test]
fn a_trace_with_details_opens() {
    let line = format!(
        "replay {} --topology line:1 --strategy lce --capacity 9 --warmup 0 --server http",
        own("tests/data/v1/details.trace")
    );
    let run = &Desk::new().json(&line)[0];
    assert_eq!(
        run["outcomes"].to_string(),
        r#"{"hit":1,"stale":1,"revalidated":1,"miss":2,"pass":1}"#
    );
    assert_eq!(run["observed_hit_ratio"], 2.0 / 6.0);
}

#[test]
fn a_cause_that_rests_on_a_few_objects_is_found_though_a_sample_lacks_them() {
    // The cache has room for everything, but never stores three huge objects.
    let (desk, mut seen) = (Desk::new(), std::collections::BTreeSet::new());
    let row = |number: u64| match number % 20 {
        0 => format!("{number},huge{},4000000000,MISS\n", number % 3),
        _ => {
            let object = ((number * 2_654_435_761) >> 7) % 50_021;
            let status = if seen.insert(object) { "MISS" } else { "HIT" };
            format!("{number},o{object},5000,{status}\n")
        }
    };
    let rows = String::from_iter((0..1_050_000).map(row));
    desk.write(
        "log.csv",
        "time,object,size,cache_status\n".to_owned() + &rows,
    );
    let said = desk.json("calibrate log.csv").to_string();
    assert!(said.contains("the misses fit a limit of"), "{said}");
}
