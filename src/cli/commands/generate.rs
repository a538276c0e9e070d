//! `enroute generate`.

use std::path::PathBuf;

use enroute_base::Result;
use enroute_ingest::Workload;

use super::inspect::counts;
use crate::cli::console::Console;
use crate::cli::flags::Flags;

#[derive(clap::Args)]
pub struct Generate {
    /// The trace to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    flags: Flags<Workload>,
}

impl Generate {
    pub fn execute(self, console: &Console) -> Result<()> {
        let workload = Workload::new(&self.flags.arguments()?)?;
        let trace = console.busy("Generating", || workload.generate_to(&self.output))?;
        console.answer(trace.summary(), || counts(trace.summary()))
    }
}
