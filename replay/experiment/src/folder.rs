//! The folder that keeps an experiment's results:
//!
//! ```text
//! experiment.toml   repeats the experiment
//! runs/index.json   what the runs were run on, and their keys in order
//! runs/KEY.json     one finished run, or one condition's bound
//! ```
//!
//! A key is a hash of everything that decides a run's result, so a kept run is reused whenever the
//! same one is asked for, and never otherwise.

use std::path::{Path, PathBuf};

use enroute_base::random::name_hash;
use enroute_base::{Error, Result, output};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::Results;

const FORMAT_VERSION: u32 = 1;

pub(super) struct Folder(pub PathBuf);

#[derive(Serialize, Deserialize)]
pub(super) struct Index {
    /// The results without their runs, which have files of their own.
    pub results: Results,
    pub runs: Vec<Listing>,
    /// How many shards the runs were last split into.
    pub shares: usize,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Listing {
    pub key: String,
    /// The key of the bound for the run's condition.
    pub bound: String,
    /// The run's name, for messages.
    pub label: String,
}

/// A kept file: its contents, wrapped with a format version that can be read first.
#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format_version: u32,
    /// The hash of the contents' text, so that a damaged file is detected.
    #[serde(default)]
    checksum: u64,
    contents: T,
}

/// The key under which the suggestions for the run with the key `run` are kept.
pub(super) fn advice_key(run: &str) -> String {
    format!("{run}-advice")
}

/// The key under which the error message is kept, if the run with the key `run` was overloaded.
pub(super) fn overload_key(run: &str) -> String {
    format!("{run}-overload")
}

impl Folder {
    fn file(&self, name: &str) -> PathBuf {
        self.0.join("runs").join(format!("{name}.json"))
    }

    pub fn has_index(&self) -> bool {
        self.file("index").exists()
    }

    pub fn experiment_file(&self) -> PathBuf {
        self.0.join("experiment.toml")
    }

    /// Writes the index and the experiment file, which say which runs belong in the folder from now on.
    pub fn begin(&self, index: &Index) -> Result<()> {
        let file = self.experiment_file();
        let is_foreign = |text| text != index.results.experiment_toml && !self.has_index();
        if std::fs::read_to_string(&file).is_ok_and(is_foreign) {
            let cause =
                "enroute did not write this, and would replace it; choose another folder with -o";
            return Err(Error::in_file(&file, cause));
        }
        output::create_folder(&self.0.join("runs"))?;
        write(&self.file("index"), index)?;
        output::write(&file, &index.results.experiment_toml)
    }

    pub fn index(&self) -> Result<Index> {
        if !self.has_index() {
            let cause = "holds no kept results; `enroute run` and `enroute replay -o` make them";
            return Err(Error::in_file(&self.0, cause));
        }
        let index: Index = read(&self.file("index"))?;
        let is_key = |key: &String| key.bytes().all(|byte| byte.is_ascii_hexdigit());
        let is_valid = index.shares > 0
            && !index.results.traces.is_empty()
            && !index.results.topologies.is_empty()
            && index
                .runs
                .iter()
                .all(|run| is_key(&run.key) && is_key(&run.bound));
        if !is_valid {
            return Err(Error::in_file(&self.file("index"), "the file is damaged"));
        }
        Ok(index)
    }

    /// The run or the bound of this key, if it has been made.
    pub fn read<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let path = self.file(key);
        path.exists().then(|| read(&path)).transpose()
    }

    /// Whether an undamaged file is kept under this key.
    pub fn has(&self, key: &str) -> bool {
        matches!(self.read::<serde::de::IgnoredAny>(key), Ok(Some(_)))
    }

    pub fn keep(&self, key: &str, contents: &impl Serialize) -> Result<()> {
        write(&self.file(key), contents)
    }
}

fn write(path: &Path, contents: &impl Serialize) -> Result<()> {
    let contents = serde_json::value::to_raw_value(contents).expect("results are plain data");
    let kept = Versioned {
        format_version: FORMAT_VERSION,
        checksum: name_hash(contents.get().as_bytes()),
        contents,
    };
    output::write(
        path,
        serde_json::to_string(&kept).expect("results are plain data"),
    )
}

fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let text = enroute_ingest::read_text(path)?;
    let damaged = |error| Error::in_file(path, format_args!("the file is damaged: {error}"));
    let head: Versioned<&RawValue> = serde_json::from_str(&text).map_err(damaged)?;
    if head.format_version > FORMAT_VERSION {
        let cause = format_args!(
            "has format version {}, newer than the {FORMAT_VERSION} that this enroute reads; \
             upgrade enroute",
            head.format_version
        );
        return Err(Error::in_file(path, cause));
    }
    if name_hash(head.contents.get().as_bytes()) != head.checksum {
        let cause = "the file is damaged: it fails its checksum";
        return Err(Error::in_file(path, cause));
    }
    serde_json::from_str(head.contents.get()).map_err(damaged)
}
