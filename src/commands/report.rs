//! `enroute report`.

use std::path::PathBuf;

use enroute_ingest::Result;
use enroute_replay::Results;

use crate::console::Console;

#[derive(clap::Args)]
pub struct Report {
    /// A folder of kept results
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The folder to write into; DIR itself if left out
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Report {
    pub fn execute(self, console: &Console) -> Result<()> {
        let results = Results::open(&self.folder)?;
        let folder = self.output.as_ref().unwrap_or(&self.folder);
        let report = console.busy("Reporting", || enroute_report::write(&results, folder))?;
        let answer = serde_json::json!({ "report": report.display().to_string(), "runs": results.runs.len() });
        console.answer(&answer, || format!("Report: {}", report.display()))
    }
}
