//! Absurd values and surroundings. Each must end in an answer or a refusal, and never in a crash.

use std::process::{Command, Stdio};

use crate::desk::{Desk, common_log, words};

const VALUES: [&str; 6] = ["0", "-1", "NaN", "1e18", "1000000000000000000s", ""];

/// Runs `line` within 2 GB of memory and 30 s of the processor, and returns what went wrong.
fn crash(desk: &Desk, limits: &str, line: &str) -> Option<String> {
    let script = format!("ulimit -v 2000000; ulimit -t 30; {limits} exec \"$@\" --threads 1");
    let mut shell = Command::new("sh");
    shell
        .current_dir(desk.path(""))
        .args(["-c", &script, "sh", env!("CARGO_BIN_EXE_enroute")])
        .args(words(line));
    let output = shell.stdout(Stdio::null()).output().unwrap();
    (![Some(0), Some(2)].contains(&output.status.code())).then(|| {
        format!(
            "{line}: {} {}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        )
    })
}

#[test]
fn every_flag_takes_absurd_values() {
    let (desk, mut crashes) = (Desk::new(), Vec::new());
    desk.write("log", common_log(0..200));
    let synthetic = "--requests=300 --objects=50 --size=9B --strategy=lce --capacity=3";
    let mut tried = std::collections::BTreeSet::new();
    for (command, usual) in [
        ("inspect log", ""),
        ("replay", synthetic),
        ("optimum log", "--capacity=3"),
        ("size log", "--strategy=lce --target=hit_ratio=0.5"),
        ("mrc log", ""),
        ("model log", ""),
    ] {
        let help = desk.run(&format!("{command} -h"));
        let flags = help.split_whitespace().collect::<Vec<_>>();
        let flags = flags
            .windows(2)
            .filter(|pair| pair[0].starts_with("--") && pair[1].starts_with('<'))
            .map(|pair| pair[0]);
        for flag in flags.filter(|flag| {
            *flag != "--output"
                && (tried.insert(flag.to_string())
                    || ["--capacity", "--sample", "--rate"].contains(flag))
        }) {
            let others: Vec<_> = usual
                .split(' ')
                .filter(|it| !it.starts_with(flag))
                .collect();
            crashes.extend(VALUES.iter().filter_map(|value| {
                crash(
                    &desk,
                    "",
                    &format!("{command} {} {flag}={value}", others.join(" ")),
                )
            }));
        }
    }
    assert!(
        tried.len() > 60 && crashes.is_empty(),
        "{}",
        crashes.join("\n")
    );
}

#[test]
fn every_parameter_takes_absurd_values() {
    let (desk, mut crashes) = (Desk::new(), Vec::new());
    desk.write("log", common_log(0..200));
    for (list, flags) in [
        ("strategies", "--chunk-size 50B --strategy"),
        ("policies", "--strategy lce --policy"),
        ("topologies", "--strategy lce --topology"),
    ] {
        for entry in desk.json(&format!("list {list}")).as_array().unwrap() {
            let (name, parameters) = (
                entry["name"].as_str().unwrap(),
                entry["parameters"].as_array().unwrap(),
            );
            let size = if list == "topologies" && name != "transit-stub" {
                ":30"
            } else {
                ""
            };
            let specs = parameters
                .iter()
                .map(|it| format!("{name}{size}:{}=", it["name"].as_str().unwrap()))
                .chain([format!("{name}:")]);
            for spec in specs {
                let values = VALUES.iter().chain(&["1", "100x100", "4000000000"]);
                crashes.extend(values.filter_map(|value| {
                    crash(
                        &desk,
                        "",
                        &format!("replay log --capacity 3 {flags} {spec}{value}"),
                    )
                }));
            }
        }
    }
    assert!(crashes.is_empty(), "{}", crashes.join("\n"));
    desk.refuses("replay log --topology tree:100x100", &["100x100", "65535"]);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Desk::new()
        .command("replay --requests 100 --json")
        .stdout(writer)
        .output()
        .unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}

#[test]
fn a_full_disk_leaves_nothing_half_written_and_the_run_resumes() {
    let (desk, line) = (Desk::new(), "run log --strategy lce,lcd --capacity 3");
    desk.write("log", common_log(0..200))
        .run(&format!("{line} -o whole"));
    // Past this many blocks a write fails, as it does on a full disk.
    for blocks in [1, 40, 120] {
        assert_eq!(
            crash(
                &desk,
                &format!("trap '' XFSZ; ulimit -f {blocks};"),
                &format!("{line} -o full")
            ),
            None
        );
        assert!(!desk.path("full/report.html").exists());
    }
    desk.run(&format!("{line} -o full"));
    crate::experiments::assert_same_tables(&desk, "whole", "full");
    desk.refuses(&format!("{line} -o log/below"), &["log/below", "cannot"]);
}
