//! `run --slurm`: a job array for the runs that are missing, and a job for the report after it.
//!
//! The scripts are fixed text. Paths reach them as arguments, which no shell interprets.

mod jobs;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

use enroute_base::{Error, Result, output};

use crate::cli::console::Console;
use crate::cli::host::Host;
use crate::cli::job::{self, Job};
use crate::cli::lock::Lock;

use jobs::JobId;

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
pub struct Submission {
    /// There is none if every run is kept already.
    pub array_job: Option<JobId>,
    /// The shards that it runs.
    pub tasks: BTreeSet<usize>,
    pub report_job: JobId,
}

impl Submission {
    pub fn json(&self) -> serde_json::Value {
        serde_json::json!({
            "array_job": self.array_job.as_ref().map(|job| job.number.to_string()),
            "tasks": self.tasks,
            "report_job": self.report_job.number.to_string(),
            "cluster": self.report_job.cluster,
        })
    }
}

/// The user's options for sbatch.
struct Options<'a> {
    /// The `%4` of an `--array`, or nothing.
    throttle: String,
    others: Vec<&'a OsString>,
}

/// What stands for `--array` in sbatch's environment.
const ARRAY_VARIABLE: &str = "SBATCH_ARRAY_INX";

impl<'a> Options<'a> {
    fn new(given: &'a [OsString], console: &Console) -> Result<Self> {
        let (mut array, mut others) = (std::env::var(ARRAY_VARIABLE).ok(), Vec::new());
        let mut given = given.iter();
        while let Some(option) = given.next() {
            let text = option.to_string_lossy();
            match text.strip_prefix("--array").or(text.strip_prefix("-a")) {
                Some("") => {
                    array = Some(
                        given
                            .next()
                            .map(|it| it.to_string_lossy().into())
                            .unwrap_or_default(),
                    )
                }
                Some(value) => array = Some(value.trim_start_matches(['=', ' ']).to_owned()),
                None => others.push(option),
            }
        }
        let throttle = match array.as_deref().map(|array| (array, array.split_once('%'))) {
            None => String::new(),
            Some((_, Some((tasks, most)))) if most.parse::<u32>().is_ok() => {
                let warning =
                    format!("--slurm-tasks chooses the tasks, so of --array only %{most} is used");
                console.warn((!tasks.is_empty()).then_some(warning));
                format!("%{most}")
            }
            Some((array, _)) => {
                let expected = "a limit on the tasks that run at once, such as %4; --slurm-tasks says how many there are";
                return Err(Error::unexpected("--sbatch=--array", array, expected));
            }
        };
        Ok(Self { throttle, others })
    }

    fn sbatch(&self, folder: &Path, name: &str, log: &str) -> Command {
        // Slurm takes a % anywhere in the log's path for a pattern.
        let mut sbatch = Command::new("sbatch");
        sbatch
            .current_dir(folder)
            .env_remove(ARRAY_VARIABLE)
            .arg(format!("--job-name={name}"))
            .arg(format!(
                "--output={}/slurm/{log}.out",
                folder.to_string_lossy().replace('%', "%%")
            ));
        sbatch
            .args(&self.others)
            .arg("--parsable")
            .stdin(Stdio::null());
        sbatch
    }
}

impl Slurm {
    pub fn submit(
        &self,
        job: &Job,
        folder: &Path,
        console: &Console,
        host: &dyn Host,
    ) -> Result<Submission> {
        let options = Options::new(&self.sbatch, console)?;
        let program = host.program()?;
        let mut plan = job.plan(Some(folder), console, host)?;
        // The tasks lock the folder themselves, so another lock lasts until they are on record.
        let submitting = Lock::exclusive(&folder.join("slurm"))?;
        console.warn(jobs::refuse_queued(folder)?);
        let lock = Lock::exclusive(folder)?;
        let runs = plan.list(Some(folder));
        let shares = runs.len().min(self.slurm_tasks.into());
        let missing = runs.iter().enumerate().filter(|(_, run)| !run.kept);
        let tasks: BTreeSet<usize> = missing.map(|(number, _)| number % shares + 1).collect();
        job::keep_in(plan.shard(1, shares)?, folder)?;
        plan.keep_traces(folder)?;
        drop(lock);

        let failed = |error| Error::new("--slurm", error);
        let plugins = job
            .plugins
            .files
            .iter()
            .map(|it| it.canonicalize().map_err(failed));
        let plugins = plugins.collect::<Result<Vec<_>>>()?;
        let folder = folder.canonicalize().map_err(failed)?;
        let array_job = (!tasks.is_empty()).then(|| {
            let array: Vec<String> = tasks.iter().map(usize::to_string).collect();
            let mut sbatch = options.sbatch(&folder, "enroute", "%A_%a");
            sbatch
                .arg(format!("--array={}{}", array.join(","), options.throttle))
                .arg("slurm/task.sh")
                .arg(shares.to_string());
            sbatch.args(&program).args([
                "replay",
                "experiment.toml",
                "--output",
                ".",
                "--prepared",
            ]);
            sbatch
                .args(job.memory.map(|bytes| format!("--memory={bytes}B")))
                .args(plugins.iter().flat_map(|it| [Path::new("--plugin"), it]))
                .args(job.no_optimum.then_some("--no-optimum"));
            output::write(&folder.join("slurm/task.sh"), TASK_SCRIPT)?;
            JobId::submit(sbatch)
        });
        let array_job = array_job.transpose()?;
        jobs::record(&array_job, &folder)?;

        // It runs however the tasks end, so that it can name those that are missing. A job can only
        // wait for one on its own cluster.
        let mut sbatch = options.sbatch(&folder, "enroute-report", "%j_report");
        if let Some(array) = &array_job {
            sbatch
                .args(array.cluster_option())
                .arg(format!("--dependency=afterany:{}", array.number));
        }
        sbatch
            .args(self.wait.then_some("--wait"))
            .arg("slurm/report.sh")
            .args(&program)
            .args(["report", "."]);
        output::write(&folder.join("slurm/report.sh"), REPORT_SCRIPT)?;
        // An earlier report would pass for this one.
        _ = std::fs::remove_file(folder.join("report.html"));
        if let Some(id) = array_job.as_ref().filter(|_| self.wait) {
            console.status(format_args!("Waiting for job {id}"));
        }
        let report_job = JobId::submit(sbatch)?;
        jobs::record(array_job.iter().chain([&report_job]), &folder)?;
        drop(submitting);
        Ok(Submission {
            report_job,
            array_job,
            tasks,
        })
    }
}
