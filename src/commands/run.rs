//! `enroute run`.

use std::path::PathBuf;

use enroute_ingest::Result;

use super::replay::{Job, ranking};
use crate::console::Console;

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    job: Job,
    /// The folder for the report, the tables and the kept results
    #[arg(short, long, value_name = "DIR", default_value = "enroute-out")]
    output: PathBuf,
}

impl Run {
    pub fn execute(self, console: &Console) -> Result<()> {
        let results = self.job.replay(Some(&self.output), console)?;
        let report = console.busy("Reporting", || {
            enroute_report::write(&results, &self.output)
        })?;
        console.answer(&results.runs, || {
            format!("{}\nReport: {}", ranking(&results), report.display())
        })
    }
}
