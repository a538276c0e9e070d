//! `--slurm`: a job array for the runs that are missing or the logs to parse, and a job after it for the report or the trace.
//!
//! The scripts are fixed text. Paths reach them as arguments, which no shell interprets.

mod jobs;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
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

const LAST_SCRIPT: &str = "#!/bin/sh\nexec \"$@\"\n";

#[derive(clap::Args)]
#[command(next_help_heading = "Slurm")]
pub struct Slurm {
    /// Submits the work to Slurm, as a job array and a job that joins its results
    #[arg(long = "slurm", id = "slurm", conflicts_with = "shard")]
    pub is_wanted: bool,
    /// The most tasks to split the work into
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
    pub last_job: JobId,
    /// Where that writes its output.
    pub log: PathBuf,
}

impl Submission {
    /// `last` is the key of the last job.
    pub fn json(&self, last: &str) -> serde_json::Value {
        serde_json::json!({
            "array_job": self.array_job.as_ref().map(|job| job.number.to_string()),
            "tasks": self.tasks,
            last: self.last_job.number.to_string(),
            "cluster": self.last_job.cluster,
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

/// The work of a job array, and of the job that follows it.
struct Work<'a> {
    /// Where the jobs' scripts, logs and record go, and where the jobs run unless they have a `home`.
    folder: &'a Path,
    home: Option<PathBuf>,
    /// The shards that the array runs, of so many `shares`.
    tasks: BTreeSet<usize>,
    shares: usize,
    /// The words after `enroute` for a task, and for the last job.
    task: Vec<OsString>,
    last: Vec<OsString>,
    /// What the last job is called.
    last_name: &'a str,
}

impl Slurm {
    fn submit(
        &self,
        work: Work<'_>,
        options: &Options<'_>,
        program: &[OsString],
        console: &Console,
    ) -> Result<Submission> {
        let Work {
            tasks, last_name, ..
        } = work;
        let folder = &work
            .folder
            .canonicalize()
            .map_err(|error| Error::new("--slurm", error))?;
        let sbatch = |name: &str, log: &str| {
            let mut sbatch = options.sbatch(folder, name, log);
            sbatch.args(
                work.home
                    .iter()
                    .flat_map(|home| [Path::new("--chdir"), home]),
            );
            sbatch
        };
        let array_job = (!tasks.is_empty()).then(|| {
            let array: Vec<String> = tasks.iter().map(usize::to_string).collect();
            let mut sbatch = sbatch("enroute", "%A_%a");
            sbatch
                .arg(format!("--array={}{}", array.join(","), options.throttle))
                .arg("slurm/task.sh")
                .arg(work.shares.to_string());
            sbatch.args(program).args(&work.task);
            output::write(&folder.join("slurm/task.sh"), TASK_SCRIPT)?;
            JobId::submit(sbatch)
        });
        let array_job = array_job.transpose()?;
        jobs::record(&array_job, folder)?;

        // It runs however the tasks end, so that it can name or make up for those that have failed. A job can only
        // wait for one on its own cluster.
        let mut sbatch = sbatch(&format!("enroute-{last_name}"), &format!("%j_{last_name}"));
        if let Some(array) = &array_job {
            sbatch
                .args(array.cluster_option())
                .arg(format!("--dependency=afterany:{}", array.number));
        }
        let script = format!("slurm/{last_name}.sh");
        sbatch
            .args(self.wait.then_some("--wait"))
            .arg(&script)
            .args(program)
            .args(&work.last);
        output::write(&folder.join(script), LAST_SCRIPT)?;
        if let Some(id) = array_job.as_ref().filter(|_| self.wait) {
            console.status(format_args!("Waiting for job {id}"));
        }
        let last_job = JobId::submit(sbatch)?;
        jobs::record(array_job.iter().chain([&last_job]), folder)?;
        Ok(Submission {
            log: work
                .folder
                .join(format!("slurm/{}_{last_name}.out", last_job.number)),
            last_job,
            array_job,
            tasks,
        })
    }

    /// Submits the runs of `job` that `folder` lacks, and then the report.
    pub fn submit_runs(
        &self,
        job: &Job,
        folder: &Path,
        console: &Console,
        host: &dyn Host,
    ) -> Result<Submission> {
        let (options, program) = (Options::new(&self.sbatch, console)?, host.program()?);
        let mut plan = job.plan(Some(folder), console, host)?;
        // The tasks lock the folder themselves, so another lock lasts until they are on record.
        let _submitting = Lock::exclusive(&folder.join("slurm"))?;
        console.warn(jobs::refuse_queued(folder)?);
        let lock = Lock::exclusive(folder)?;
        let runs = plan.list(Some(folder));
        let shares = runs.len().min(self.slurm_tasks.into());
        let missing = runs.iter().enumerate().filter(|(_, run)| !run.kept);
        let tasks = missing.map(|(number, _)| number % shares + 1).collect();
        job::keep_in(plan.shard(1, shares)?, folder)?;
        plan.keep_traces(folder)?;
        drop(lock);

        let mut task = Vec::from(
            ["replay", "experiment.toml", "--output", ".", "--prepared"].map(OsString::from),
        );
        task.extend(job.memory.map(|bytes| format!("--memory={bytes}B").into()));
        for plugin in &job.plugins.files {
            task.extend([
                "--plugin".into(),
                plugin
                    .canonicalize()
                    .map_err(|error| Error::new("--slurm", error))?
                    .into(),
            ]);
        }
        task.extend(job.no_optimum.then(|| "--no-optimum".into()));
        // An earlier report would pass for this one.
        _ = std::fs::remove_file(folder.join("report.html"));
        let last = vec!["report".into(), ".".into()];
        self.submit(
            Work {
                folder,
                home: None,
                tasks,
                shares,
                task,
                last,
                last_name: "report",
            },
            &options,
            &program,
            console,
        )
    }

    /// Submits the parsing of so many `files`, and then the making of their trace. `words` are those of `enroute` for
    /// the whole work, and the parts go into `parts`, within `folder`.
    pub fn submit_ingest(
        &self,
        words: Vec<OsString>,
        files: usize,
        [folder, parts]: [&Path; 2],
        console: &Console,
        host: &dyn Host,
    ) -> Result<Submission> {
        let (options, program) = (Options::new(&self.sbatch, console)?, host.program()?);
        let _submitting = Lock::exclusive(&folder.join("slurm"))?;
        console.warn(jobs::refuse_queued(folder)?);
        // Parts that earlier jobs have left may be of other settings.
        _ = std::fs::remove_dir_all(parts);
        output::create_folder(parts)?;
        let (shares, home) = (
            files.min(self.slurm_tasks.into()),
            std::env::current_dir().map_err(|error| Error::new("--slurm", error))?,
        );
        let work = Work {
            folder,
            home: Some(home),
            tasks: (1..=shares).collect(),
            shares,
            task: words.clone(),
            last: words,
            last_name: "join",
        };
        self.submit(work, &options, &program, console)
    }
}
