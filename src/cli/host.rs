//! What the command runs in: a program of its own, or Python, which can load plugins.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use enroute_base::{Error, Result};
use enroute_ingest::Source;
use enroute_replay::Registry;

pub trait Host: Sync {
    /// The built-in strategies and policies, with the classes in the files of `--plugin`.
    fn registry(&self, plugins: &[PathBuf]) -> Result<Registry>;

    /// The modules beside `plugin` that it has imported, once the registry has been made.
    fn modules_beside(&self, _plugin: &Path) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The words that start the command anew, in a job of Slurm.
    fn program(&self) -> Result<Vec<OsString>>;

    /// The inputs that `paths` name. A host can have inputs in memory, under paths of its own.
    fn sources(&self, paths: &[PathBuf]) -> Vec<Source> {
        paths.iter().map(Source::new).collect()
    }
}

pub struct Native;

impl Host for Native {
    fn registry(&self, plugins: &[PathBuf]) -> Result<Registry> {
        let cause = "needs the enroute command of the Python package, and this one has no Python; try python -m enroute";
        plugins
            .is_empty()
            .then(Registry::default)
            .ok_or_else(|| Error::new("--plugin", cause))
    }

    fn program(&self) -> Result<Vec<OsString>> {
        let program = std::env::current_exe().map_err(|error| Error::new("--slurm", error))?;
        Ok(vec![program.into()])
    }
}

#[derive(clap::Args)]
pub struct Plugins {
    /// A Python file with strategies or policies of your own; can be given several times
    #[arg(
        long = "plugin",
        id = "plugin",
        value_name = "FILE",
        help_heading = "General"
    )]
    pub files: Vec<PathBuf>,
}
