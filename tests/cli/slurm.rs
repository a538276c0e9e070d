//! `run --slurm` against a real Slurm, which `.ci/with-slurm` starts.

use std::process::Command;
use std::time::Duration;

use crate::desk::{Desk, common_log, skip};
use crate::experiments::assert_same_tables;

fn slurm(program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program).args(arguments).output().unwrap();
    assert!(output.status.success(), "{program}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_cancelled_task_is_named_and_alone_submitted_again() {
    // Tests must not submit to whatever cluster the machine belongs to.
    if std::env::var_os("ENROUTE_TEST_SLURM").is_none() {
        return skip("the Slurm of .ci/with-slurm");
    }
    let (desk, folder) = (Desk::new(), "o \"u\" $(touch t) `x`; %j");
    desk.write("a \"log\"", common_log(0..2000));
    let run = "run 'a \"log\"' --strategy lce,prob,topdown --capacity 3,9";
    let submit = format!("{run} -o '{folder}' --slurm --slurm-tasks 3");
    let jobs = desk.json(&format!("{submit} --sbatch=--hold --sbatch=--array=%1"));
    let [array, report] = ["array_job", "report_job"].map(|key| jobs[key].as_str().unwrap());
    assert!(slurm("scontrol", &["show", "job", array]).contains("ArrayTaskThrottle=1"));
    assert!(!slurm("scontrol", &["show", "job", report]).contains("ArrayTaskId"));
    desk.refuses(&submit, &[&format!("scancel {array} {report}")]);
    slurm("scancel", &[&format!("{array}_2")]);
    Command::new("scontrol")
        .args(["release", &format!("{report},{array}")])
        .output()
        .unwrap();
    let has_ended = (0..1200).any(|_| {
        std::thread::sleep(Duration::from_millis(250));
        slurm("squeue", &["--noheader"]).is_empty()
    });
    assert!(has_ended);
    let log = desk.text(&format!("{folder}/slurm/{report}_report.out"));
    assert!(log.contains("missing 1 shard: 2/3"), "{log}");

    assert!(desk.run(&format!("{submit} --wait")).contains("Report:"));
    let logs = desk
        .path(&format!("{folder}/slurm"))
        .read_dir()
        .unwrap()
        .flatten();
    assert_eq!(
        logs.filter(|it| it.path().extension() == Some("out".as_ref()))
            .count(),
        3 + 2
    );
    desk.run(&format!("{run} -o local"));
    assert_same_tables(&desk, folder, "local");
    desk.refuses(
        &format!("{submit} --sbatch=--partition=nowhere"),
        &["sbatch", "partition"],
    );
}

/// One machine cannot be a federation, so scripts stand in for its commands, and log their calls.
#[cfg(unix)]
#[test]
fn the_jobs_stay_on_the_cluster_that_sbatch_names() {
    use std::os::unix::fs::PermissionsExt;

    let desk = Desk::new();
    for (name, answer) in [
        ("sbatch", "echo '77;far'"),
        ("squeue", "echo 'CLUSTER: far'; cat \"$0.answer\""),
    ] {
        let script = format!("bin/{name}");
        desk.write(
            &script,
            format!("#!/bin/sh\necho \"$@\" >>\"$0.calls\"\n{answer}\n"),
        );
        std::fs::set_permissions(desk.path(&script), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let submit = |more: &str| {
        let mut command = desk.command(&format!(
            "run --requests 100 --strategy lce --capacity 3,4 --slurm --json {more}"
        ));
        let output = command
            .env(
                "PATH",
                format!("{}:/usr/bin:/bin", desk.path("bin").display()),
            )
            .output()
            .unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    };
    let (_, answer) = submit("--sbatch=--clusters=near,far --sbatch=-a --sbatch=1-9%2");
    assert!(
        answer.contains("\"cluster\": \"far\"") && answer.contains("\"array_job\": \"77\""),
        "{answer}"
    );
    let calls = desk.text("bin/sbatch.calls");
    let (array, report) = calls.split_once('\n').unwrap();
    assert!(
        array.contains("--array=1,2%2 ") && !calls.contains("1-9"),
        "{calls}"
    );
    assert!(
        report.contains("--clusters=far --dependency=afterany:77 "),
        "{calls}"
    );

    desk.write("bin/squeue.answer", "77_2\n");
    let (status, answer) = submit("");
    assert!(
        status == 2 && answer.contains("scancel --clusters=far 77"),
        "{answer}"
    );
    assert!(
        desk.text("bin/squeue.calls")
            .contains("--jobs=77 --clusters=far")
    );
    assert_eq!(desk.text("bin/sbatch.calls"), calls);
    desk.write("bin/squeue.answer", "");
    assert_eq!([submit("").0, submit("--sbatch=--array=1-4").0], [0, 2]);
}

#[test]
fn a_job_array_ingests_a_folder_into_the_bytes_of_a_local_run() {
    if std::env::var_os("ENROUTE_TEST_SLURM").is_none() {
        return skip("the Slurm of .ci/with-slurm");
    }
    let desk = Desk::new();
    desk.write("my logs/a.log", common_log(0..300))
        .write("my logs/b.log", common_log(100..500) + "no line of a log\n");
    let ingest = "ingest 'my logs' --router-per-file --status 2xx";
    let local = desk.ends(0, &format!("{ingest} -o local.trace"));
    let (answer, said) = desk.ends(0, &format!("{ingest} -o array.trace --slurm --wait"));
    assert!(desk.bytes("array.trace") == desk.bytes("local.trace"));
    assert!(
        answer == local.0 && said.contains("skipped 1 of 401 lines"),
        "{said}"
    );
    desk.refuses(
        "ingest - -o piped.trace --slurm",
        &["standard input", "--slurm"],
    );
}
