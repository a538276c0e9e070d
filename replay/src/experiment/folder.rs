//! The folder that keeps an experiment's results:
//!
//! ```text
//! experiment.toml   repeats the experiment
//! runs/index.json   what the runs were run on, and their keys in order
//! runs/KEY.json     one finished run
//! ```
//!
//! A key is a hash of everything that decides a run's result, so a kept run is reused whenever the
//! same one is asked for, and never otherwise.

use std::path::{Path, PathBuf};

use enroute_ingest::output;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Results;
use crate::{Error, Result, RunResult};

const FORMAT_VERSION: u32 = 1;

pub(super) struct Folder(pub PathBuf);

#[derive(Serialize, Deserialize)]
pub(super) struct Index {
    /// Without its runs.
    pub results: Results,
    pub runs: Vec<Listing>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listing {
    pub key: String,
    /// Tells people which run it is.
    pub label: String,
}

/// A kept file: its contents under a version, so that the version can be read first.
#[derive(Serialize, Deserialize)]
struct Kept<T> {
    format_version: u32,
    contents: T,
}

impl Folder {
    fn file(&self, name: &str) -> PathBuf {
        self.0.join("runs").join(format!("{name}.json"))
    }

    pub fn experiment_file(&self) -> PathBuf {
        self.0.join("experiment.toml")
    }

    /// Says which runs belong here from now on.
    pub fn begin(&self, index: &Index) -> Result<()> {
        output::create_folder(&self.0.join("runs"))?;
        write(&self.file("index"), index)?;
        output::write(&self.experiment_file(), &index.results.experiment_toml)
    }

    pub fn index(&self) -> Result<Index> {
        if !self.file("index").exists() {
            let cause = "holds no kept results; `enroute run` and `enroute replay -o` make them";
            return Err(Error::in_file(&self.0, cause));
        }
        read(&self.file("index"))
    }

    /// The run of this key, if it has finished.
    pub fn run(&self, key: &str) -> Result<Option<RunResult>> {
        let path = self.file(key);
        path.exists().then(|| read(&path)).transpose()
    }

    pub fn keep(&self, key: &str, run: &RunResult) -> Result<()> {
        write(&self.file(key), run)
    }
}

fn write(path: &Path, contents: &impl Serialize) -> Result<()> {
    let kept = Kept {
        format_version: FORMAT_VERSION,
        contents,
    };
    output::write(
        path,
        serde_json::to_string(&kept).expect("results are plain data"),
    )
}

fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let text = enroute_ingest::text::read(path)?;
    let damaged = |error| Error::in_file(path, format_args!("the file is damaged: {error}"));
    let head: Kept<serde::de::IgnoredAny> = serde_json::from_str(&text).map_err(damaged)?;
    if head.format_version > FORMAT_VERSION {
        let cause = format_args!(
            "has format version {}, newer than the {FORMAT_VERSION} that this enroute reads; \
             upgrade enroute",
            head.format_version
        );
        return Err(Error::in_file(path, cause));
    }
    let kept: Kept<T> = serde_json::from_str(&text).map_err(damaged)?;
    Ok(kept.contents)
}
