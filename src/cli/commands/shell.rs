//! `enroute completions` and `enroute man-pages`, both made from the flags' declarations.

use std::path::PathBuf;

use clap::CommandFactory;
use enroute_base::{Error, Result, output};

use crate::cli::Cli;
use crate::cli::console::Console;

#[derive(clap::Args)]
pub struct Completions {
    /// The shell to complete in
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn execute(self, console: &Console) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "enroute", &mut script);
        console.verbatim(&String::from_utf8_lossy(&script))
    }
}

#[derive(clap::Args)]
pub struct ManPages {
    /// The folder to write them into
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl ManPages {
    pub fn execute(self, console: &Console) -> Result<()> {
        output::create_folder(&self.output)?;
        clap_mangen::generate_to(crate::cli::help::command(), &self.output)
            .map_err(|error| Error::in_file(&self.output, error))?;
        let folder = self.output.display().to_string();
        console.answer(&serde_json::json!({ "folder": folder }), || {
            format!("Wrote the man pages to {folder}")
        })
    }
}
