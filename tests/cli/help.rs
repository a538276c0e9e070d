//! What the command tells a newcomer, and someone who waits: its short help, its progress, and that memory has run out.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::desk::{Desk, common_log};

#[test]
fn each_short_help_fits_a_screen_and_its_examples_run() {
    let (desk, root) = (
        Desk::new(),
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")),
    );
    let log = common_log(0..600).replace('\n', " HIT\n");
    desk.write("access.log", &log)
        .write("access.log.1", &log)
        .write("table.csv", "url\n/a\n");
    for name in ["nginx.conf", "old.conf"] {
        desk.write(
            name,
            std::fs::read(root.join("traces/shop/nginx.conf")).unwrap(),
        );
    }
    desk.write(
        "experiment.toml",
        "requests = 500\ncapacity = 5\nstrategy = 'lce'",
    );
    for line in [
        "ingest access.log -o edge1.trace",
        "ingest access.log -o edge2.trace",
        "replay experiment.toml -o before",
        "replay experiment.toml -o after",
    ] {
        desk.run(line);
    }
    let whole = desk.run("-h");
    let commands = whole
        .lines()
        .skip_while(|line| *line != "Commands:")
        .filter_map(|line| line.strip_prefix("  ")?.split_once("  "));
    let commands = Vec::from_iter(
        commands
            .map(|(name, _)| name)
            .filter(|name| !name.is_empty() && *name != "help" && !name.starts_with('-')),
    );
    assert!(commands.len() > 20);
    for command in commands {
        let help = desk.run(&format!("{command} -h"));
        assert!(
            help.lines().count() <= 24 && help.contains("\nExamples:\n"),
            "{help}"
        );
        let examples = help
            .lines()
            .filter_map(|line| line.strip_prefix("  enroute ")?.split(" #").next());
        // Other tests have the demo, Slurm and the larger workloads.
        let is_quick = |line: &&str| {
            line.trim() != "run" && !line.contains("--slurm") && !line.contains("--mix")
        };
        for example in examples.filter(is_quick) {
            if example.starts_with("report enroute-out") {
                desk.run("replay experiment.toml -o enroute-out");
            }
            desk.run(example);
        }
    }
}

#[test]
fn off_a_terminal_long_work_says_now_and_then_what_it_does() {
    let desk = Desk::new();
    let mut command = desk.command("ingest - -o a.trace --json");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // The input stays open until the line has come.
    let line = BufReader::new(child.stderr.as_mut().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    assert!(
        line.starts_with("Reading: ") && line.ends_with(" so far"),
        "{line}"
    );
    child
        .stdin
        .take()
        .unwrap()
        .write_all(common_log(0..9).as_bytes())
        .unwrap();
    let answer: serde_json::Value =
        serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(answer["requests"], 9);
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_an_error_that_says_what_to_do() {
    for backtraces in ["0", "1"] {
        let script = "ulimit -d 300000; exec \"$0\" replay --requests 1e6 --objects 9e7 --capacity 1 --threads 1";
        let mut shell = Command::new("sh");
        let output = shell
            .args(["-c", script, env!("CARGO_BIN_EXE_enroute")])
            .env("RUST_BACKTRACE", backtraces)
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2)
                && said.contains("memory has run out")
                && said.contains("--sample"),
            "{said}"
        );
    }
}
