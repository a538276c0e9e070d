//! A job as Slurm names it, and the record of those that were submitted for a folder.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use enroute_base::{Error, Result, output};

#[derive(Clone)]
pub struct JobId {
    pub number: u64,
    /// Slurm names it if the job went to another cluster than the local one.
    pub cluster: Option<String>,
}

impl JobId {
    /// Reads `12` or `12;cluster`.
    fn parse(line: &str) -> Option<Self> {
        let mut parts = line.trim().split(';');
        Some(Self {
            number: parts.next()?.trim().parse().ok()?,
            cluster: parts.next().filter(|it| !it.is_empty()).map(String::from),
        })
    }

    /// Submits a job. One that was waited for counts as submitted, however it ended.
    pub fn submit(mut sbatch: Command) -> Result<Self> {
        let output = sbatch
            .output()
            .map_err(|error| Error::new("--slurm", format_args!("cannot run sbatch: {error}")))?;
        let answer = String::from_utf8_lossy(&output.stdout);
        let Some(id) = answer.lines().rev().find_map(Self::parse) else {
            let cause = String::from_utf8_lossy(&output.stderr);
            return Err(Error::new(
                "--slurm",
                format_args!("sbatch submitted nothing: {}", cause.trim()),
            ));
        };
        _ = std::io::stderr().write_all(&output.stderr);
        Ok(id)
    }

    /// The option that sends a command to its cluster.
    pub fn cluster_option(&self) -> Option<String> {
        self.cluster.as_ref().map(|it| format!("--clusters={it}"))
    }

    /// Whether any of its tasks has yet to end, or else why squeue could not say.
    fn is_queued(&self) -> std::result::Result<bool, String> {
        let mut squeue = Command::new("squeue");
        squeue
            .args(["--noheader", "--format=%i", "--states=PD,R,S,CF"])
            .arg(format!("--jobs={}", self.number))
            .args(self.cluster_option())
            .stdin(Stdio::null());
        // These would filter the answer.
        for (name, _) in
            std::env::vars_os().filter(|it| it.0.to_string_lossy().starts_with("SQUEUE_"))
        {
            squeue.env_remove(name);
        }
        let output = squeue.output().map_err(|error| error.to_string())?;
        let [out, err] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        // Slurm forgets a job some minutes after its end.
        match output.status.success() || err.contains("Invalid job id") {
            true => Ok(out
                .lines()
                .any(|it| !it.trim().is_empty() && !it.starts_with("CLUSTER:"))),
            false => Err(err.trim().to_owned()),
        }
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.number)?;
        self.cluster
            .iter()
            .try_for_each(|cluster| write!(out, " on {cluster}"))
    }
}

fn record_in(folder: &Path) -> PathBuf {
    folder.join("slurm/jobs")
}

/// Notes that `jobs` work on `folder`, in place of any earlier ones.
pub fn record<'a>(jobs: impl IntoIterator<Item = &'a JobId>, folder: &Path) -> Result<()> {
    let line = |job: &JobId| {
        format!(
            "{};{}\n",
            job.number,
            job.cluster.as_deref().unwrap_or_default()
        )
    };
    output::write(
        &record_in(folder),
        jobs.into_iter().map(line).collect::<String>(),
    )
}

/// Refuses a `folder` whose jobs have not ended. Returns a warning for each that may not have.
pub fn refuse_queued(folder: &Path) -> Result<Vec<String>> {
    let record = std::fs::read_to_string(record_in(folder)).unwrap_or_default();
    let (mut queued, mut warnings) = (Vec::new(), Vec::new());
    for job in record.lines().filter_map(JobId::parse) {
        match job.is_queued() {
            Ok(is_queued) => queued.extend(is_queued.then_some(job)),
            Err(cause) => warnings.push(format!(
                "squeue cannot say whether job {job} has ended: {cause}"
            )),
        }
    }
    let Some(first) = queued.first() else {
        return Ok(warnings);
    };
    let numbers = queued.iter().map(|job| job.number.to_string());
    let arguments: Vec<String> = first.cluster_option().into_iter().chain(numbers).collect();
    Err(Error::in_file(
        folder,
        format_args!(
            "job {first} is still queued or running for this folder; wait for it, or end it with \
             `scancel {}`",
            arguments.join(" ")
        ),
    ))
}
