//! The results of an experiment.

use std::collections::BTreeMap;
use std::path::Path;

use enroute_ingest::Summary;
use serde::{Deserialize, Serialize};

use super::folder::{Folder, Index};
use crate::{Error, Result, RunResult, TopologySummary};

/// Every run of an experiment, and what they were run on.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The names of the inputs. A synthetic workload has none.
    pub inputs: Vec<String>,
    /// The traces: one, unless the workload was swept or repeated.
    pub traces: Vec<TraceFigures>,
    /// The topologies.
    pub topologies: Vec<TopologySummary>,
    /// What was assumed, mended or left out.
    pub notes: Vec<String>,
    /// The experiment file that repeats the runs. Its paths are relative to the folder that keeps them.
    pub experiment_toml: String,
    /// The runs, in the order asked for.
    #[serde(skip)]
    pub runs: Vec<RunResult>,
}

/// One trace of an experiment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceFigures {
    /// The settings that made it.
    pub settings: BTreeMap<String, String>,
    /// Its counts.
    pub summary: Summary,
}

impl Results {
    /// Opens the results that are kept in `folder`.
    pub fn open(folder: &Path) -> Result<Self> {
        let kept = Folder(folder.to_owned());
        let Index { mut results, runs } = kept.index()?;
        for listing in runs {
            let missing =
                || Error::in_file(folder, format_args!("lacks the run {}", listing.label));
            results
                .runs
                .push(kept.run(&listing.key)?.ok_or_else(missing)?);
        }
        Ok(results)
    }
}
