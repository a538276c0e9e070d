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
    let jobs = desk.json(&format!("{submit} --sbatch=--hold"));
    let [array, report] = ["array_job", "report_job"].map(|key| jobs[key].as_str().unwrap());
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
        logs.filter(|it| it.path().extension().unwrap() == "out")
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
