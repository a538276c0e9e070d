//! Choosing among the records, and what is said of those that are left out.

use crate::desk::{Desk, assert_near, common_log};

#[test]
fn records_are_chosen_by_time_host_url_method_and_status() {
    let desk = Desk::new();
    desk.write("log", "time,host,url,method,status\n1,a.example,/x?1,GET,200\n2,a.example,/x?2,GET,404\n3,www.b.example:80,/y.png,GET,200\n4,a.example,/z,POST,201\n");
    for (flags, times) in [
        ("", "1 3"),
        ("--keep all --from 2 --until 1970-01-01T00:00:04Z", "2 3"),
        ("--host *.b.example", "3"),
        ("--keep all --url ^/x", "1 2"),
        ("--method get,post --status 2xx", "1 3 4"),
    ] {
        let requests = desk.requests(&format!("log {flags}"));
        assert_eq!(
            requests
                .lines()
                .skip(1)
                .map(|row| &row[..1])
                .collect::<Vec<_>>()
                .join(" "),
            times,
            "{flags}"
        );
    }
    assert_eq!(
        desk.json("inspect log --keep all --strip-query")["objects"],
        3
    );
}

#[test]
fn a_sample_of_the_objects_gives_the_hit_ratio_of_them_all() {
    let desk = Desk::new();
    desk.run("generate -o trace --requests 200000 --objects 20000 --alpha 0.4");
    desk.requests("trace");
    let replay = |flags| {
        desk.json(&format!(
            "replay exported.csv --topology line:1 --strategy lce --capacity 4000 {flags}"
        ))[0]
            .take()
    };
    let (whole, sample) = (replay(""), replay("--sample 20%"));
    assert_near(&sample["requests"], 32_000.0, 2000.0);
    assert_eq!(sample["capacity_total"], 4000);
    assert_eq!(sample["routers"][0]["router_capacity"], 800);
    assert_near(
        &sample["hit_ratio"],
        whole["hit_ratio"].as_f64().unwrap(),
        0.02,
    );
    // A fifth of 7 is rounded to 1.
    for (capacity, is_rounded) in [(7, true), (4000, false)] {
        let line = format!("replay exported.csv --strategy lce --capacity {capacity} --sample 20%");
        assert_eq!(desk.warnings(&line).contains("rounded"), is_rounded);
    }
    for question in ["hit_ratio=0.001", "hit_ratio --budget 30"] {
        let line = format!("size exported.csv --strategy lce --sample 20% --target {question}");
        assert!(desk.warnings(&line).contains("rounded"), "{question}");
    }
}

#[test]
fn a_sample_is_called_uneven_if_one_object_has_half_of_the_requests() {
    let (desk, even) = (
        Desk::new(),
        (0..10_000).map(|it| format!("{it}\n")).collect::<String>(),
    );
    desk.write("even", &even)
        .write("uneven", even + &"hot\n".repeat(10_000));
    let summary = desk.json("ingest uneven --sample 20% -o trace");
    let share = summary["requests"].as_f64().unwrap() / 20_000.0;
    assert_eq!(summary["sample_request_share"], share);
    let warning = if share < 0.2 { "too low" } else { "too high" };
    assert!(desk.warnings("mrc trace").contains(warning));
    assert!(!desk.warnings("mrc even --sample 20%").contains("probably"));
    // Replay corrects for that. In the whole log, 9,999 of the 20,000 requests hit.
    let runs =
        desk.json("replay trace --topology line:1 --capacity 500 --warmup 0 --strategy lce,none");
    assert_near(&runs[0]["hit_ratio"], 0.5, 0.03);
    assert_eq!(runs[1]["hit_ratio"], 0.0);
}

#[test]
fn without_sizes_each_observed_hit_is_one_byte() {
    let desk = Desk::new();
    desk.write("log", "url,x_cache\n/a,MISS\n/a,HIT\n/a,HIT\n/a,HIT\n");
    assert_eq!(desk.json("inspect log")["observed_byte_hit_ratio"], 0.75);
}

#[test]
fn an_anonymous_trace_has_no_names_and_the_same_results() {
    let desk = Desk::new();
    desk.write("log", common_log(0..2000));
    desk.run("ingest log -o named");
    desk.run("ingest log -o anonymous --anonymize");
    let has_names = |trace| ["192.0.2.", "/o1"].map(|name| desk.text(trace).contains(name));
    assert_eq!(
        (has_names("named"), has_names("anonymous")),
        ([true; 2], [false; 2])
    );
    let results = |trace| {
        desk.run(&format!(
            "replay {trace} --strategy all --capacity 3 --json"
        ))
    };
    assert!(results("named") == results("anonymous"));
}

#[test]
fn malformed_lines_are_counted_shown_and_kept() {
    let desk = Desk::new();
    let bad = "not a line\n192.0.2.1 - - [01/Mar/2024:12:00:00 +0000] \"-\" 400 0\n";
    desk.write("log", common_log(0..30_000) + bad);
    let counts = desk.json("ingest log -o trace --rejects bad");
    assert_eq!(
        (
            counts["malformed_by_reason"].as_object().unwrap().len(),
            desk.text("bad").as_str()
        ),
        (2, bad)
    );
    assert!(
        desk.warnings("inspect log")
            .contains("log:30002: the request has no method")
    );
    desk.refuses("inspect log --strict", &["log:30001", "not a line"]);
    desk.write("mostly", common_log(0..49) + &"junk junk\n".repeat(51))
        .refuses("inspect mostly", &["51 of 100 lines"]);
}
