//! `enroute export`.

use std::path::PathBuf;

use enroute_base::text::counted;
use enroute_base::{Result, output};

use super::ingest::Logs;
use crate::cli::console::Console;
use crate::cli::host::Host;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    logs: Logs,
    /// The format to write
    #[arg(long, value_name = "FORMAT")]
    to: Target,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Target {
    Csv,
    OracleGeneral,
}

impl Export {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        output::check(&self.output, self.logs.inputs.iter().map(PathBuf::as_path))?;
        let trace = self.logs.read(None, console, host)?;
        let lost = console.busy("Writing", || match self.to {
            Target::Csv => trace.export_csv(&self.output).map(|()| Vec::new()),
            Target::OracleGeneral => trace.export_oracle_general(&self.output),
        });
        console.warn(lost?);
        console.warn(
            trace
                .summary()
                .has_lifetimes
                .then_some("the export has no lifetimes; for --server, keep the log or its trace"),
        );
        let requests = counted(trace.summary().requests, "request");
        console.answer(trace.summary(), || {
            format!("Wrote {requests} to {}", self.output.display())
        })
    }
}
