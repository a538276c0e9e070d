//! `enroute replay`.

use std::path::PathBuf;

use enroute_base::Result;

use crate::console::Console;
use crate::job::{self, Job};
use crate::ranking::ranking;

#[derive(clap::Args)]
pub struct Replay {
    /// A folder to keep the results in, for `enroute report` and to resume from
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    job: Job,
}

impl Replay {
    pub fn execute(self, console: &Console) -> Result<()> {
        if self.job.dry_run {
            return self.job.list(self.output.as_deref(), console);
        }
        let (results, _lock) = self.job.replay(self.output.as_deref(), console)?;
        console.answer(&results.runs, || ranking(&results, false))?;
        job::whole(&results)
    }
}
