//! Absurd values and surroundings. Each must end in an answer or a refusal, and never in a crash.

use std::collections::BTreeSet;
use std::process::{Command, Output, Stdio};

use crate::desk::{Desk, common_log, has_program, words};

const VALUES: [&str; 6] = ["0", "-1", "NaN", "1e18", "1000000000000000000s", ""];

/// Where one of the values is as good as any other.
const SENSIBLE: &[(&str, &str)] = &[
    (
        "0",
        "alpha plateau clients drift site-spread seed link-delay origin-delay capacity warmup snapshot",
    ),
    (
        "0",
        "from url explain tolerance time-limit gap shield ttl lookup-time",
    ),
    ("-1", "from"),
    ("1e18", "from round seed chunk-size"),
    ("1000000000000000000s", "sites origins"),
];

/// Runs `line` within 2 GB of memory and 30 s of the processor.
fn capped(desk: &Desk, limits: &str, line: &str) -> Output {
    let script = format!("ulimit -v 2000000; ulimit -t 30; {limits} exec \"$@\"");
    let mut shell = Command::new("sh");
    shell
        .current_dir(desk.path(""))
        .env("RAYON_NUM_THREADS", "1")
        .args(["-c", &script, "sh", env!("CARGO_BIN_EXE_enroute")])
        .args(words(line));
    shell.stdout(Stdio::null()).output().unwrap()
}

/// What went wrong, unless `line` ends in an answer or a refusal.
fn crash(desk: &Desk, limits: &str, line: &str) -> Option<String> {
    let output = capped(desk, limits, line);
    let said = String::from_utf8_lossy(&output.stderr);
    let is_sound = [Some(0), Some(2)].contains(&output.status.code()) && !said.contains("panicked");
    (!is_sound).then(|| format!("{line}: {} {said}", output.status))
}

#[test]
fn every_flag_refuses_absurd_values_by_name() {
    let (desk, mut faults, mut tried) = (Desk::new(), Vec::new(), BTreeSet::new());
    desk.write("log", common_log(0..200));
    desk.run("check log --strategy=lce --capacity=3 --baseline=b.toml --update");
    let synthetic = "--requests=300 --objects=50 --size=9B --strategy=lce --capacity=3";
    for (command, usual) in [
        ("inspect log", ""),
        (
            "generate -o trace",
            "--requests=300 --objects=50 --clients=2 --drift=1",
        ),
        ("topology line:3", ""),
        ("replay", synthetic),
        ("run log --dry-run", "--strategy=lce --capacity=3"),
        ("check log --baseline=b.toml", "--strategy=lce --capacity=3"),
        ("optimum log", "--capacity=3"),
        ("bound log", "--capacity=3"),
        ("size log", "--strategy=lce --target=hit_ratio=0.5"),
        ("mrc log", ""),
        ("model log", ""),
    ] {
        let help = desk.run(&format!("{command} --help"));
        let help: Vec<&str> = help.split_whitespace().collect();
        let flags = help.windows(2).filter(|pair| {
            let is_path = ["<FILE>", "<DIR>", "<REJECTS>"].contains(&pair[1]);
            pair[0].starts_with("--") && pair[1].starts_with('<') && !is_path
        });
        let is_read_anew = |flag| ["--capacity", "--sample", "--rate", "--warmup"].contains(&flag);
        for flag in flags.map(|pair| pair[0]) {
            if !tried.insert(flag.to_owned()) && !is_read_anew(flag) {
                continue;
            }
            let others: Vec<_> = usual
                .split(' ')
                .filter(|it| !it.starts_with(flag))
                .collect();
            for value in VALUES {
                let line = format!("{command} {} {flag}={value}", others.join(" "));
                let output = capped(&desk, "", &line);
                let said = String::from_utf8_lossy(&output.stderr);
                let is_sensible = |&(it, flags): &(&str, &str)| {
                    it == value && flags.split(' ').any(|it| it == &flag[2..])
                };
                let is_sound = match output.status.code() {
                    Some(2) => said.contains(flag),
                    // A query parameter, a header or a cookie can have any name.
                    Some(0)
                        if ["--ignore-param", "--ignore-vary", "--drop-cookie"].contains(&flag) =>
                    {
                        !value.is_empty()
                    }
                    Some(0 | 1) => SENSIBLE.iter().any(is_sensible),
                    _ => false,
                };
                faults.extend(
                    (!is_sound).then(|| format!("{line}: {} {}", output.status, said.trim())),
                );
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(tried.len() > 50, "the help was not understood: {tried:?}");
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

#[test]
fn a_read_only_folder_is_refused_and_can_still_be_read() {
    let (desk, line) = (Desk::new(), "run log --strategy lce --capacity 3 -o");
    desk.write("log", common_log(0..200))
        .run(&format!("{line} kept"));
    let chmod = |mode| {
        Command::new("chmod")
            .args(["-R", mode])
            .arg(desk.path("kept"))
            .status()
    };
    chmod("a-w").unwrap();
    // Root writes anywhere, unless it gives that right up.
    let is_root = std::fs::write(desk.path("kept/.lock"), "").is_ok();
    if is_root && !has_program("setpriv") {
        return;
    }
    let limits = if is_root {
        "set -- setpriv --bounding-set=-dac_override --inh-caps=-all \"$@\";"
    } else {
        ""
    };
    let outputs = [
        &format!("{line} kept"),
        &format!("{line} kept/below"),
        "report kept",
        "ingest log -o kept/trace",
        "topology line:2 -o kept",
        "check log --capacity 3 --baseline kept/b.toml --update",
        "report kept -o elsewhere",
    ]
    .map(|line| capped(&desk, limits, line));
    chmod("u+w").unwrap();
    let [refused @ .., read] = outputs;
    for output in refused {
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2)
                && said.contains("error: kept")
                && said.contains("denied"),
            "{said}"
        );
    }
    assert!(read.status.success(), "{read:?}");
}

#[test]
fn a_catalogue_without_a_table_gets_no_array_over_its_objects() {
    let workload = "--requests 10000001 --alpha 1.3 --objects 2e8";
    let line = format!("replay {workload} --topology line:1 --capacity 1000 --strategy lce");
    // Four bytes for each object would not fit.
    let output = capped(&Desk::new(), "ulimit -d 600000;", &line);
    assert!(output.status.success(), "{output:?}");
}
