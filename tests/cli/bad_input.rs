//! Each fault ends with status 2, its place and its cause, and no output.

use crate::desk::{Desk, common_log};

#[test]
fn bad_files_are_named() {
    let desk = Desk::new();
    desk.write("empty", "")
        .write("prose", "Dear reader, this is no log.\n")
        .write("long", "x".repeat(3 << 20));
    desk.write(
        "binary",
        (0..5000_u32)
            .map(|it| (it * it % 251) as u8 | 0x80)
            .collect::<Vec<_>>(),
    );
    for (input, cause) in [
        ("missing", "No such file"),
        ("empty", "empty"),
        ("prose", "unrecognised"),
        ("binary", "unrecognised"),
        ("long", "limit"),
    ] {
        desk.refuses(&format!("ingest {input} -o trace"), &[input, cause]);
        desk.refuses(&format!("run {input}"), &[input, cause]);
    }
    assert!(!desk.path("trace").exists() && !desk.path("enroute-out").exists());
    desk.write("log", common_log(0..9))
        .refuses("ingest log -o ./log", &["also an input"]);
}

#[test]
fn a_damaged_or_newer_trace_is_refused() {
    let desk = Desk::new();
    desk.run("generate -o trace --requests 50");
    let mut trace = desk.bytes("trace");
    desk.write("cut", &trace[..trace.len() - 1])
        .refuses("replay cut", &["cut", "truncated"]);
    trace[40] ^= 1;
    desk.write("flipped", &trace)
        .refuses("replay flipped", &["flipped", "checksum"]);
    trace[8] = 9;
    desk.write("newer", &trace)
        .refuses("replay newer", &["version 9", "upgrade"]);
}

#[test]
fn unknown_names_get_the_nearest_known_one() {
    let desk = Desk::new();
    desk.write("log", "node,object\nr07,a\nr99,a\n");
    desk.refuses(
        "replay log --strategy lcdd",
        &["--strategy", "\"lcdd\"", "did you mean \"lcd\""],
    );
    desk.refuses(
        "replay log --strategy prob:q=1",
        &["prob:q=1", "did you mean \"p\""],
    );
    desk.refuses("replay log --policy seive", &["did you mean \"sieve\""]);
    desk.refuses("replay log --topology gaent", &["did you mean \"geant\""]);
    desk.refuses("replay log", &["router column", "\"r99\""]);
}

#[test]
fn faults_in_a_topology_are_named() {
    let desk = Desk::new();
    desk.write("net/links.csv", "a,b\nA,B\nC,D\n")
        .refuses("topology net", &["disconnected", "\"A\"", "\"C\""]);
    desk.write("net/links.csv", "a,b,delay_ms\nA,B,-1\n")
        .refuses("topology net", &["links.csv:2", "\"-1\""]);
    desk.write("net/links.csv", "a,b\nA,B\n")
        .write("net/origins.csv", "origin,router\no,Z\n");
    desk.refuses("topology net", &["origins.csv:2", "unknown router \"Z\""]);
    desk.write("cut.graphml", "<graphml><graph>\n<node id=\"0\"/>")
        .refuses("topology cut.graphml", &["cut.graphml:2"]);
    desk.write("cut.gml", "graph [\n node [ id 0")
        .refuses("topology cut.gml", &["cut.gml:2", "ends inside"]);
}

#[test]
fn common_slips_are_told_what_to_do() {
    let desk = Desk::new();
    desk.write("log", crate::desk::common_log(0..50))
        .write("e.toml", "[expect]\nmetric = 'hit_ratio'");
    desk.run("topology line:2 -o net");
    for (line, advice) in [
        ("replay log --capacity 1,000", "write 1000"),
        ("mrc log --capacity 10,000", "write 1000"),
        ("export log --to csv -o -", "give a path"),
        ("replay log --topology net/nodes.csv", "name its folder"),
        ("replay log --policy 2q", "twoq"),
        ("size log --target traffic=0.3", "mean \"traffic_saving\""),
        ("size log --target 0.3", "a metric first"),
        ("check e.toml", "double brackets"),
        ("replay --round 5", "--drift"),
    ] {
        desk.refuses(line, &[advice]);
    }
    let warnings = desk.warnings("inspect log --rate 5 --columns object=3 --time-unit ms");
    assert_eq!(warnings.matches("is not used").count(), 3, "{warnings}");
}
