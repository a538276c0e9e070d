//! The results of an experiment.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use enroute_base::text::counted;
use enroute_base::{Error, Result};
use enroute_ingest::{Profile, Summary, Trace};
use serde::{Deserialize, Serialize};

use super::Bound;
use super::folder::{Folder, Index, advice_key, overload_key};
use enroute_engine::config::{Spelling, WarmUp};
use enroute_engine::measure::RunResult;
use enroute_engine::topology::TopologySummary;
use enroute_solve::Curve;

/// How many requests LRU's curve is made from; a longer trace is sampled.
const CURVE_REQUESTS: f64 = 1e6;

/// Every run of an experiment, and what they were run on.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The experiment's title, if its file gives one.
    pub title: Option<String>,
    /// The version of enroute that made the runs, unless that did not record it.
    #[serde(default)]
    #[doc(hidden)]
    pub version: Option<String>,
    /// The files of `--plugin`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub plugins: Vec<String>,
    /// The traces: one, unless the workload was swept or repeated.
    #[doc(hidden)]
    pub traces: Vec<TraceFigures>,
    /// The topologies.
    #[doc(hidden)]
    pub topologies: Vec<TopologySummary>,
    /// What was assumed, mended or left out.
    pub notes: Vec<String>,
    /// The experiment file that repeats the runs. Its paths are relative to the folder that keeps them.
    #[doc(hidden)]
    pub experiment_toml: String,
    /// Maps a run's name to the indices of its trace and its topology.
    pub(super) scenes: BTreeMap<String, (usize, usize)>,
    /// The runs, in the order asked for.
    #[serde(skip)]
    pub runs: Vec<RunResult>,
    /// The bounds for each condition, if they were asked for.
    #[serde(skip)]
    #[doc(hidden)]
    pub bounds: Vec<Bound>,
    /// The runs that failed or are missing, each with its cause.
    #[serde(skip)]
    pub failures: Vec<String>,
    /// How many of the `failures` are runs that were overloaded.
    #[serde(skip)]
    #[doc(hidden)]
    pub overloads: usize,
}

/// One trace of an experiment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceFigures {
    /// The settings that made the trace. The key `inputs` has the names of its logs.
    pub settings: BTreeMap<String, String>,
    /// The trace's counts.
    pub summary: Summary,
    /// The workload's profile, if `Plan::describe_workloads` asked for one.
    pub profile: Option<Profile>,
    /// LRU's miss-ratio curve, if `Plan::describe_workloads` asked for one.
    #[doc(hidden)]
    pub curve: Option<Curve>,
}

impl TraceFigures {
    pub(super) fn of(trace: &Trace, settings: &Spelling, in_full: bool) -> Self {
        let in_full = in_full && trace.unlisted().is_none();
        let sample = (CURVE_REQUESTS / trace.requests() as f64)
            .max(20_000.0 / trace.summary().objects as f64)
            .min(1.0);
        // Results are for sharing, so they name no URL.
        let nameless = |mut profile: Profile| {
            profile.top_objects.clear();
            profile.top_hosts.clear();
            profile
        };
        Self {
            settings: settings.to_map(),
            summary: trace.summary().clone(),
            profile: in_full.then(|| nameless(trace.profile())),
            curve: in_full
                .then(|| Curve::new(trace, "fine", WarmUp::Requests(0), sample).ok())
                .flatten(),
        }
    }
}

impl Results {
    /// Opens the results that are kept in `folder`. Runs that are missing there are listed in
    /// [`failures`](Self::failures).
    pub fn open(folder: &Path) -> Result<Self> {
        Self::join(&[folder], None)
    }

    /// Whether `folder` keeps results, complete or not.
    #[doc(hidden)]
    pub fn are_kept_in(folder: &Path) -> bool {
        Folder(folder.to_owned()).has_index()
    }

    /// The index in `traces` of the trace that `run` was made on.
    #[doc(hidden)]
    pub fn trace_of(&self, run: &RunResult) -> usize {
        self.scenes
            .get(&run.name())
            .map_or(0, |scene| scene.0)
            .min(self.traces.len() - 1)
    }

    /// The index in `topologies` of the topology that `run` was made on.
    #[doc(hidden)]
    pub fn topology_of(&self, run: &RunResult) -> usize {
        self.scenes
            .get(&run.name())
            .map_or(0, |scene| scene.1)
            .min(self.topologies.len() - 1)
    }

    /// Whether `folders` is a single folder, or the shards of one experiment.
    #[doc(hidden)]
    pub fn are_shares(folders: &[&Path]) -> Result<bool> {
        let indices = indices(folders)?;
        let is_split = indices.len() == 1 || indices.iter().any(|index| index.shares > 1);
        Ok(is_split && Self::are_alike(folders)?)
    }

    /// Whether these folders are for the same runs.
    #[doc(hidden)]
    pub fn are_alike(folders: &[&Path]) -> Result<bool> {
        let indices = indices(folders)?;
        Ok(indices.iter().all(|index| index.runs == indices[0].runs))
    }

    /// Opens and merges the shards of one experiment, and copies them all to the folder `into`, if it is given.
    #[doc(hidden)]
    pub fn join(folders: &[&Path], into: Option<&Path>) -> Result<Self> {
        let folders: Vec<Folder> = folders.iter().map(|it| Folder(it.into())).collect();
        let (index, into) = (folders[0].index()?, into.map(|it| Folder(it.into())));
        if let Some(into) = &into {
            into.begin(&index)?;
        }
        let (mut results, mut missing_shares, mut bounds) =
            (index.results, BTreeSet::new(), BTreeSet::new());
        for (number, listing) in index.runs.iter().enumerate() {
            match find::<RunResult>(&folders, &listing.key, into.as_ref())? {
                Some(mut run) => {
                    run.suggestions = find(&folders, &advice_key(&listing.key), into.as_ref())?
                        .unwrap_or_default();
                    results.runs.push(run);
                }
                None => match find::<String>(&folders, &overload_key(&listing.key), into.as_ref())?
                {
                    Some(cause) => {
                        results.overloads += 1;
                        results.failures.push(format!("{}: {cause}", listing.label));
                    }
                    None => {
                        missing_shares.insert(number % index.shares + 1);
                        results.failures.push(format!("missing: {}", listing.label));
                    }
                },
            }
            if bounds.insert(&listing.bound) {
                results
                    .bounds
                    .extend(find(&folders, &listing.bound, into.as_ref())?);
            }
        }
        if index.shares > 1 && !missing_shares.is_empty() {
            let shares: Vec<String> = missing_shares
                .iter()
                .map(|share| format!("{share}/{}", index.shares))
                .collect();
            results.failures.insert(
                0,
                format!(
                    "missing {}: {}",
                    counted(shares.len() as u64, "shard"),
                    shares.join(", ")
                ),
            );
        }
        if results.runs.is_empty() {
            Err(Error::in_file(
                &folders[0].0,
                format_args!(
                    "has no finished run; {}",
                    results.failures.first().map_or("", |it| it)
                ),
            ))
        } else {
            Ok(results)
        }
    }
}

fn indices(folders: &[&Path]) -> Result<Vec<Index>> {
    folders.iter().map(|it| Folder(it.into()).index()).collect()
}

fn find<T: Serialize + serde::de::DeserializeOwned>(
    folders: &[Folder],
    key: &str,
    into: Option<&Folder>,
) -> Result<Option<T>> {
    let found = folders
        .iter()
        .find_map(|folder| folder.read(key).transpose())
        .transpose()?;
    if let (Some(found), Some(into)) = (&found, into) {
        into.keep(key, found)?;
    }
    Ok(found)
}
