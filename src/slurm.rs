//! `run --slurm`: a job array for the runs that are missing, and a job for the report after it.
//!
//! The scripts are fixed text. Paths reach them as arguments, which no shell interprets.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use enroute_ingest::{Error, Result, output};
use serde::Serialize;

use crate::console::Console;
use crate::job::Job;
use crate::lock::Lock;

const TASK_SCRIPT: &str = r#"#!/bin/sh
shares=$1
shift
exec "$@" --shard "$SLURM_ARRAY_TASK_ID/$shares" --threads "${SLURM_CPUS_PER_TASK:-1}"
"#;

const REPORT_SCRIPT: &str = "#!/bin/sh\nexec \"$@\"\n";

#[derive(clap::Args)]
#[command(next_help_heading = "Slurm")]
pub struct Slurm {
    /// Prepares the trace here, and submits the runs and the report to Slurm
    #[arg(long = "slurm", id = "slurm", conflicts_with_all = ["shard", "explain"])]
    pub is_wanted: bool,
    /// The most tasks to split the runs into
    #[arg(long, value_name = "N", default_value_t = 32, requires = "slurm")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    slurm_tasks: u16,
    /// An option for sbatch, as in `--sbatch=--time=2:00:00`; can be given several times
    #[arg(
        long,
        value_name = "OPTION",
        requires = "slurm",
        allow_hyphen_values = true
    )]
    sbatch: Vec<OsString>,
    /// Waits for the jobs to end
    #[arg(long, requires = "slurm")]
    pub wait: bool,
}

/// The jobs that were submitted.
#[derive(Serialize)]
pub struct Submission {
    /// There is none if every run is kept already.
    pub array_job: Option<String>,
    /// The shards that it runs.
    pub tasks: BTreeSet<usize>,
    pub report_job: String,
}

impl Slurm {
    pub fn submit(&self, job: &Job, folder: &Path, console: &Console) -> Result<Submission> {
        let mut plan = job.plan(Some(folder), console)?;
        // The tasks take the lock themselves.
        let lock = Lock::exclusive(folder)?;
        let runs = plan.list(Some(folder));
        let shares = runs.len().min(self.slurm_tasks.into());
        let missing = runs.iter().enumerate().filter(|(_, run)| !run.kept);
        let tasks: BTreeSet<usize> = missing.map(|(number, _)| number % shares + 1).collect();
        plan.shard(1, shares)?
            .keep_in(folder)?
            .keep_traces(folder)?;
        output::create_folder(&folder.join("slurm"))?;
        drop(lock);

        let failed = |error| Error::new("--slurm", error);
        let (program, folder) = (
            std::env::current_exe().map_err(failed)?,
            folder.canonicalize().map_err(failed)?,
        );
        let array_job = (!tasks.is_empty()).then(|| {
            let array: Vec<String> = tasks.iter().map(usize::to_string).collect();
            let mut sbatch = self.sbatch(&folder, "enroute", "%A_%a");
            sbatch
                .arg(format!("--array={}", array.join(",")))
                .arg("slurm/task.sh")
                .arg(shares.to_string());
            sbatch
                .arg(&program)
                .args(["replay", "experiment.toml", "--output", ".", "--prepared"]);
            sbatch
                .args(job.memory.map(|bytes| format!("--memory={bytes}B")))
                .args(job.no_optimum.then_some("--no-optimum"));
            output::write(&folder.join("slurm/task.sh"), TASK_SCRIPT)?;
            job_id(sbatch)
        });
        let array_job = array_job.transpose()?;

        // It runs however the tasks end, so that it can name those that are missing.
        let mut sbatch = self.sbatch(&folder, "enroute-report", "%j_report");
        sbatch
            .args(
                array_job
                    .iter()
                    .map(|id| format!("--dependency=afterany:{id}")),
            )
            .args(self.wait.then_some("--wait"));
        sbatch
            .arg("slurm/report.sh")
            .arg(&program)
            .args(["report", "."]);
        output::write(&folder.join("slurm/report.sh"), REPORT_SCRIPT)?;
        // An earlier report would pass for this one.
        _ = std::fs::remove_file(folder.join("report.html"));
        if let Some(id) = array_job.as_ref().filter(|_| self.wait) {
            console.tell(format_args!("Waiting for job {id}"));
        }
        Ok(Submission {
            report_job: job_id(sbatch)?,
            array_job,
            tasks,
        })
    }

    fn sbatch(&self, folder: &Path, name: &str, log: &str) -> Command {
        // Slurm takes a % anywhere in the log's path for a pattern.
        let mut sbatch = Command::new("sbatch");
        sbatch
            .current_dir(folder)
            .arg(format!("--job-name={name}"))
            .arg(format!(
                "--output={}/slurm/{log}.out",
                folder.to_string_lossy().replace('%', "%%")
            ));
        sbatch
            .args(&self.sbatch)
            .arg("--parsable")
            .stdin(Stdio::null());
        sbatch
    }
}

/// Submits a job. One that was waited for counts as submitted, however it ended.
fn job_id(mut sbatch: Command) -> Result<String> {
    let output = sbatch
        .output()
        .map_err(|error| Error::new("--slurm", format_args!("cannot run sbatch: {error}")))?;
    let answer = String::from_utf8_lossy(&output.stdout);
    let mut ids = answer
        .lines()
        .filter_map(|line| line.split(';').next()?.trim().parse::<u64>().ok());
    let Some(id) = ids.next_back() else {
        let cause = String::from_utf8_lossy(&output.stderr);
        return Err(Error::new(
            "--slurm",
            format_args!("sbatch submitted nothing: {}", cause.trim()),
        ));
    };
    _ = std::io::stderr().write_all(&output.stderr);
    Ok(id.to_string())
}
