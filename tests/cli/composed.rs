//! Requests that are made of several things: the elements of a list, joined columns, and a second input for the warm-up.

use crate::desk::{Desk, assert_near, shared};

const ONE_CACHE: &str = "--topology line:1 --strategy lce";

#[test]
fn each_element_of_a_list_is_a_request() {
    let desk = Desk::new();
    let expected = "object,size\na,1\nb,2\nc,3\na,1\n";
    for (log, columns) in [
        (
            r#"{"k":["a","b","c"],"n":[1,2,3],"tags":["x","y"]}|{"k":[]}|{"k":"a","n":1}"#,
            "object=k,size=n",
        ),
        (
            r#"{"o":[{"k":"a","n":1},{"k":"b","n":2}]}|{"o":[{"k":"c","n":3},{"k":"a","n":1}]}"#,
            "object=o.k,size=o.n",
        ),
    ] {
        desk.write("log", log.replace('|', "\n"));
        assert_eq!(desk.requests(&format!("log --columns {columns}")), expected);
    }
    desk.write("log", "site,key\nw,\"['a', 'b']\"\nw,[]\nv,[a]\n");
    assert_eq!(
        desk.requests("log --columns object=site+key"),
        "object\nw:a\nw:b\nv:a\n"
    );
    assert_eq!(desk.json("inspect log")["requests"], 3);
    let counts = desk.json("inspect log --columns object=key --url a");
    let counts = [
        "lines", "records", "ignored", "repeats", "requests", "filtered",
    ]
    .map(|it| &counts[it]);
    assert_eq!(counts, [4, 2, 2, 1, 2, 1]);
}

/// The figures are those of the workload's description.
#[test]
fn mooncakes_trace_is_read_with_no_flags() {
    let Some(trace) = shared("samples/workloads/mooncake-conversation-2024.jsonl.xz") else {
        return;
    };
    let found = Desk::new().json(&format!("inspect '{}'", trace.display()));
    assert_eq!([&found["records"], &found["requests"]], [12_031, 288_500]);
    assert_near(&found["infinite_hit_ratio"], 0.366, 0.0005);
    assert_near(&found["span_s"], 3600.0, 100.0);
}

#[test]
fn a_field_may_be_several_columns() {
    let desk = Desk::new();
    desk.write("log", "1,7,10,5\n2,7,20,5\n1,7,10,5\n");
    for columns in [
        "object=1+2,size=3+4",
        "object,object,size,size",
        "object=1,size=3+4,object=2",
    ] {
        let requests = desk.requests(&format!("log --columns {columns}"));
        assert_eq!(requests, "object,size\n1:7,15\n2:7,25\n1:7,15\n");
    }
}

#[test]
fn a_router_column_names_the_routers_of_a_generated_topology() {
    let desk = Desk::new();
    let replay = "replay log --strategy edge --capacity 5 --warmup 0 --topology";
    desk.write(
        "log",
        "router,object\noslo,a\nrome,a\noslo,a\nrome,a\nrome,a\n",
    );
    assert_eq!(desk.json(&format!("{replay} tree:2x2"))[0]["hits"], 3);
    assert!(
        desk.warnings(&format!("{replay} tree:2x2"))
            .contains("oslo at r01, rome at r02")
    );
    desk.refuses(&format!("{replay} geant"), &["oslo"]);
    desk.write("log", "router,object\nr01,a\nr2,a\n");
    desk.refuses(&format!("{replay} tree:2x2"), &["r2"]);
}

#[test]
fn a_warm_up_input_comes_first_whatever_its_times() {
    let desk = Desk::new();
    desk.write(
        "measured.csv",
        "time,object,size\n100,a,5\n101,c,5\n102,b,5\n103,c,5\n",
    );
    desk.run("ingest measured.csv -o measured.trace");
    for start in [0, 100, 500] {
        desk.write(
            "warm.csv",
            format!("time,object,size\n{start},a,5\n{},b,5\n", start + 2),
        );
        desk.run("ingest warm.csv -o warm.trace");
        for inputs in [
            "measured.csv --warmup-input warm.csv",
            "measured.trace --warmup-input warm.trace",
        ] {
            let counts = |flags: &str| {
                let runs = desk.json(&format!("replay {inputs} {ONE_CACHE} --capacity 9 {flags}"));
                ["requests", "hits"].map(|key| runs[0][key].as_u64().unwrap())
            };
            assert_eq!([counts(""), counts("--warmup 0")], [[4, 3]; 2]);
            assert_eq!(
                [
                    counts("--warmup 2"),
                    counts("--warmup 50%"),
                    counts("--warmup 2s")
                ],
                [[2, 2]; 3]
            );
            // A gap between the inputs is kept, and copies expire in it.
            assert_eq!(counts("--ttl 50s")[1], if start == 0 { 1 } else { 3 });
            let curve = desk.json(&format!("mrc {inputs} --capacity 9"));
            assert_eq!(curve["by_objects"][0]["miss_ratio"], 0.25);
        }
    }
    let twice = format!("replay measured.csv --warmup-input measured.csv {ONE_CACHE} --capacity 9");
    assert_eq!(desk.json(&twice)[0]["hits"], 4);
    assert!(!desk.warnings(&twice).contains("copy"));
    desk.refuses(
        "ingest measured.csv --warmup-input warm.csv -o both.trace",
        &["--warmup-input"],
    );
    desk.refuses(
        "inspect measured.csv --warmup-input warm.csv --until 200",
        &["--warmup-input"],
    );
}
