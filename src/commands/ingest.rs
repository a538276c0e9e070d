//! `enroute ingest`.

use std::path::PathBuf;

use enroute_ingest::{Result, Source, Trace, output};

use super::inspect::counts;
use crate::console::Console;
use crate::flags::Flags;

#[derive(clap::Args)]
pub struct Ingest {
    #[command(flatten)]
    logs: Logs,
    /// The trace to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

/// Logs or a trace, and how to read them.
#[derive(clap::Args)]
pub struct Logs {
    /// Logs, plain or compressed, or one trace; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    flags: Flags<enroute_ingest::Ingest>,
}

impl Logs {
    pub fn read(&self, console: &Console) -> Result<Trace> {
        let ingest = enroute_ingest::Ingest::new(&self.flags.arguments()?)?;
        let sources: Vec<Source> = self.inputs.iter().map(Source::new).collect();
        let ingested = console.busy("Reading", || ingest.read(&sources))?;
        console.warn(ingested.warnings);
        Ok(ingested.trace)
    }
}

impl Ingest {
    pub fn execute(self, console: &Console) -> Result<()> {
        output::refuse_input(&self.output, self.logs.inputs.iter().map(PathBuf::as_path))?;
        let trace = self.logs.read(console)?;
        trace.save(&self.output)?;
        console.answer(trace.summary(), || counts(trace.summary()))
    }
}
