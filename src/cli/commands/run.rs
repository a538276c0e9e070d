//! `enroute run`.

use std::path::{Path, PathBuf};

use enroute_base::text::counted;
use enroute_base::{Error, Result};
use enroute_replay::Results;

use crate::cli::console::Console;
use crate::cli::host::Host;
use crate::cli::job::{self, Job};
use crate::cli::ranking::ranking;
use crate::cli::slurm::Slurm;

#[derive(clap::Args)]
#[command(mut_arg("slurm", |flag| flag.conflicts_with("explain")))]
pub struct Run {
    /// The folder for the report, the tables and the kept results
    #[arg(short, long, value_name = "DIR", default_value = "enroute-out")]
    output: PathBuf,
    #[command(flatten)]
    job: Job,
    #[command(flatten)]
    slurm: Slurm,
}

impl Run {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        if self.job.dry_run {
            return self.job.list(Some(&self.output), console, host);
        }
        if self.slurm.is_wanted {
            return self.submit(console, host);
        }
        let (results, _lock) = self.job.replay(Some(&self.output), console, host)?;
        if let Some((share, shares)) = self.job.shard {
            let runs = counted(results.runs.len() as u64, "run");
            console.runs(&results, || {
                format!(
                    "Shard {share}/{shares}: {runs} kept in {}. `enroute report` joins the shards.",
                    self.output.display()
                )
            })?;
        } else if !results.runs.is_empty() {
            let report = console.busy("Reporting", || {
                enroute_report::write(&results, &self.output)
            })?;
            conclude(&results, &report, console)?;
        }
        job::whole(&results)
    }

    fn submit(&self, console: &Console, host: &dyn Host) -> Result<()> {
        let jobs = self
            .slurm
            .submit_runs(&self.job, &self.output, console, host)?;
        let report = self.output.join("report.html");
        if !self.slurm.wait {
            return console.answer(&jobs.json("report_job"), || {
                let array = jobs.array_job.as_ref().map(|id| {
                    format!("Job {id} has {}.", counted(jobs.tasks.len() as u64, "task"))
                });
                format!(
                    "{} Job {} will write {}",
                    array.unwrap_or("Every run is kept already.".into()),
                    jobs.last_job,
                    report.display()
                )
            });
        }
        let results = Results::open(&self.output)?;
        job::whole(&results)?;
        if !report.exists() {
            return Err(Error::in_file(&jobs.log, "this job wrote no report"));
        }
        conclude(&results, &report, console)
    }
}

fn conclude(results: &Results, report: &Path, console: &Console) -> Result<()> {
    console.runs(results, || {
        format!("{}\nReport: {}", ranking(results, true), report.display())
    })
}
