//! What syslog, journald and container runtimes do to the lines of a log.

use serde_json::json;

use crate::desk::{Desk, common_log};

#[test]
fn lines_that_a_runtime_has_split_are_joined() {
    let (desk, log) = (Desk::new(), common_log(0..9000));
    let expected = desk.write("log", &log).requests("log");
    let cri = |line: &str| {
        let (start, end) = line.split_at(line.len() - 2);
        let time = "2024-03-01T12:00:00.5Z";
        format!("{time} stdout P {start}\n{time} stderr F a warning\n{time} stdout F {end}\n")
    };
    let docker = |line: &str| {
        let (start, end) = line.split_at(line.len() - 2);
        [start.to_owned(), format!("{end}\n")]
            .map(|log| format!("{}\n", json!({"log": log, "stream": "stdout"})))
            .concat()
    };
    for wrap in [&cri as &dyn Fn(&str) -> String, &docker] {
        assert!(
            desk.write("log", log.lines().map(wrap).collect::<String>())
                .requests("log")
                == expected
        );
    }
}

#[test]
fn syslogs_repeats_and_tabs_are_undone() {
    let (desk, head) = (Desk::new(), "Mar  1 12:00:00 web app[7]:");
    let log = format!(
        "{head} time#011url\n{head} 1#011/a\n{head} message repeated 2 times: [ 1#011/a]\n{head} 2#011/b\n"
    );
    assert_eq!(
        desk.write("log", log).requests("log"),
        "time,object\n1,/a\n1,/a\n1,/a\n2,/b\n"
    );
}

#[test]
fn a_log_format_may_describe_the_envelope_or_only_what_is_in_it() {
    let (desk, log) = (Desk::new(), common_log(0..60));
    let expected = desk.write("log", &log).requests("log");
    desk.write(
        "log",
        log.lines()
            .map(|line| format!("2024-03-01T12:00:00Z web nginx: {line}\n"))
            .collect::<String>(),
    );
    for prefix in ["", "$stamp $machine nginx: "] {
        let format =
            r#"$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent"#;
        assert_eq!(
            desk.requests(&format!("log --log-format '{prefix}{format}'")),
            expected
        );
    }
}

#[test]
fn an_unknown_prefix_is_never_taken_for_a_host_in_silence() {
    let desk = Desk::new();
    let with = |prefix: &str| {
        let log = common_log(0..200);
        let lines = log
            .lines()
            .zip(0..)
            .map(|(line, it)| format!("{} {line}\n", prefix.replace('#', &(it % 3).to_string())));
        desk.write("log", lines.collect::<String>())
    };
    for prefix in ["[web#]", "INFO worker #", "12:00:0#", "#"] {
        with(&prefix.replacen('#', "1#", 1)).refuses(
            "inspect log",
            &["unrecognised", "$remote_addr $other $other ["],
        );
    }
    assert!(
        with("web#")
            .warnings("inspect log")
            .contains("only in their host")
    );
}
