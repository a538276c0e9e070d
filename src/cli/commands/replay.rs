//! `enroute replay`.

use std::path::PathBuf;

use enroute_base::Result;

use crate::cli::console::Console;
use crate::cli::host::Host;
use crate::cli::job::{self, Job};
use crate::cli::ranking::ranking;

#[derive(clap::Args)]
pub struct Replay {
    /// A folder to keep the results in, for `enroute report` and to resume from
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    job: Job,
}

impl Replay {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        if self.job.dry_run {
            return self.job.list(self.output.as_deref(), console, host);
        }
        let (results, _lock) = self.job.replay(self.output.as_deref(), console, host)?;
        console.runs(&results, || ranking(&results, false))?;
        job::whole(&results)
    }
}
