//! `enroute ingest`.

use std::path::{Path, PathBuf};

use enroute_base::Result;
use enroute_ingest::{Ingested, Trace};

use super::inspect::counts;
use crate::cli::console::Console;
use crate::cli::flags::Flags;
use crate::cli::host::Host;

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
    /// Logs, folders of logs, or one trace; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub flags: Flags<enroute_ingest::Ingest>,
}

impl Logs {
    /// Reads the inputs. The trace is kept at `path` if there is one.
    pub fn read(&self, path: Option<&Path>, console: &Console, host: &dyn Host) -> Result<Trace> {
        Ok(self.ingest(path, console, host)?.trace)
    }

    /// Reads the inputs, and also returns how the logs' columns were read.
    pub fn ingest(
        &self,
        path: Option<&Path>,
        console: &Console,
        host: &dyn Host,
    ) -> Result<Ingested> {
        let ingest = enroute_ingest::Ingest::new(&self.flags.arguments()?)?;
        let sources = host.sources(&self.inputs);
        let mut ingested = console.busy("Reading", || match path {
            Some(path) => ingest.read_to(&sources, path),
            None => ingest.read(&sources),
        })?;
        console.warn(std::mem::take(&mut ingested.warnings));
        Ok(ingested)
    }
}

impl Ingest {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let trace = self.logs.read(Some(&self.output), console, host)?;
        console.answer(trace.summary(), || counts(trace.summary()))
    }
}
