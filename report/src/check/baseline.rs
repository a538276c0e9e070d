//! A baseline: each run's metrics under its name, as TOML with one value on a line.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use enroute_base::{Error, Result, output};
use enroute_replay::toml_file::TomlFile;
use enroute_replay::{Experiment, Registry, RunResult};
use serde::Deserialize;

use super::{Rules, name_of, rounded};
use crate::stats::{METRICS, Metric};

const FORMAT_VERSION: u32 = 1;

/// How many metrics, strategies and policies the first release had.
const FIRST_METRICS: usize = 24;
const FIRST_STRATEGIES: usize = 35;
const FIRST_POLICIES: usize = 15;

/// The settings that make a run under a real server another run, and not an edited one.
const ANCHORS: [&str; 5] = ["case", "strategy", "topology", "seed", "config"];

/// The results that later ones are held against.
#[derive(Deserialize)]
pub struct Baseline {
    pub(super) runs: BTreeMap<String, BTreeMap<String, f64>>,
    /// How many of [`METRICS`] there were when it was written.
    known_metrics: Option<usize>,
    /// The same of the built-in strategies and policies, to which new ones are appended.
    known_strategies: Option<usize>,
    known_policies: Option<usize>,
    /// The names of the runs that it is not blamed for lacking.
    #[serde(skip)]
    pub(super) excused: BTreeSet<String>,
}

#[derive(Deserialize)]
struct Head {
    format_version: u32,
}

impl Baseline {
    /// Reads the baseline at `path`.
    pub fn read(path: &Path) -> Result<Self> {
        if !path.exists() {
            let cause = "there is no such baseline; --update writes it";
            return Err(Error::in_file(path, cause));
        }
        let file = TomlFile::read(path)?;
        check_version(&file)?;
        let baseline: Self = file.parse()?;
        for (run, values) in &baseline.runs {
            let place = format!("{}: {run}", path.display());
            if values.is_empty() {
                return Err(Error::new(place, "has no metric"));
            }
            for (key, value) in values {
                Metric::find(key, &place)?;
                if !value.is_finite() {
                    return Err(Error::unexpected(
                        format_args!("{place}: {key}"),
                        &value.to_string(),
                        "a number",
                    ));
                }
            }
        }
        Ok(baseline)
    }

    /// Whether it was written before there was such a metric, and so cannot be blamed for its lack.
    pub(super) fn predates(&self, metric: &Metric) -> bool {
        let mut later = METRICS
            .iter()
            .skip(self.known_metrics.unwrap_or(FIRST_METRICS));
        later.any(|it| it.key == metric.key)
    }

    /// Names the metrics that `runs` have and that are not compared, since the baseline is older than they are.
    pub fn newer_metrics_warning(&self, runs: &[RunResult], rules: &Rules) -> Option<String> {
        let is_passed_over = |metric: &&Metric| {
            self.predates(metric)
                && !rules.names(metric)
                && runs.iter().any(|run| !metric.of(run).is_nan())
        };
        let keys = Vec::from_iter(
            rules
                .metrics()
                .filter(is_passed_over)
                .map(|metric| metric.key),
        );
        (!keys.is_empty()).then(|| format!("the baseline is older than these metrics, which are not compared until --update adds them: {}", keys.join(", ")))
    }

    /// Excuses its lack of the runs that `all` has gained since it was written, and says how many those are.
    pub fn excuse_newer(&mut self, runs: &[RunResult], experiment: &Experiment) -> usize {
        let registry = Registry::default();
        let strategies = registry
            .strategies()
            .skip(self.known_strategies.unwrap_or(FIRST_STRATEGIES));
        let policies = registry
            .policies()
            .skip(self.known_policies.unwrap_or(FIRST_POLICIES));
        let newer = (strategies.map(|it| ("strategy", it.name)))
            .chain(policies.map(|it| ("policy", it.name)));
        let unasked = Vec::from_iter(
            newer.filter(|(setting, name)| experiment.has_only_by_all(setting, name)),
        );
        let is_newer = |run: &&RunResult| {
            unasked
                .iter()
                .any(|(setting, name)| run.settings[*setting] == *name)
        };
        let names = runs.iter().filter(is_newer).map(name_of);
        self.excused = names.filter(|it| !self.runs.contains_key(it)).collect();
        self.excused.len()
    }

    /// Maps the names of the `runs` under a real server that it lacks to those that they had before their settings were edited.
    /// Two names are paired if they have the same [`ANCHORS`], and each is the other's nearest among those that have no partner.
    pub(super) fn earlier_names(&self, runs: &[RunResult]) -> BTreeMap<String, String> {
        let names = BTreeSet::from_iter(runs.iter().map(name_of));
        let is_real = |name: &&String| name.contains(" server=");
        let new = Vec::from_iter(
            names
                .iter()
                .filter(is_real)
                .filter(|name| !self.runs.contains_key(*name)),
        );
        let old = Vec::from_iter(
            self.runs
                .keys()
                .filter(is_real)
                .filter(|name| !names.contains(*name)),
        );
        let distance = |one: &str, other: &str| {
            let [one, other] = [one, other].map(|name| BTreeSet::from_iter(name.split(' ')));
            let differences = Vec::from_iter(
                one.symmetric_difference(&other)
                    .filter_map(|setting| setting.split('=').next()),
            );
            differences
                .iter()
                .all(|setting| !ANCHORS.contains(setting))
                .then_some(differences.len())
        };
        let nearest = |name: &str, others: &[&String]| {
            let mut all = Vec::from_iter(
                others
                    .iter()
                    .filter_map(|&other| Some((distance(name, other)?, other.clone()))),
            );
            all.sort();
            all.first()
                .filter(|first| all.get(1).is_none_or(|second| second.0 > first.0))
                .map(|first| first.1.clone())
        };
        let pair = |name: &&String| {
            Some((
                (*name).clone(),
                nearest(name, &old)
                    .filter(|earlier| nearest(earlier, &new).as_ref() == Some(*name))?,
            ))
        };
        new.iter().filter_map(pair).collect()
    }

    /// Forgets the runs of other cases than those of `runs`.
    pub fn narrow_to_cases_of(&mut self, runs: &[RunResult]) {
        let starts: BTreeSet<String> = runs
            .iter()
            .filter_map(|run| Some(format!("case={} strategy=", run.settings.get("case")?)))
            .collect();
        self.runs
            .retain(|name, _| starts.iter().any(|start| name.starts_with(start)));
    }

    /// Writes `runs` to `path`, in place of any baseline there, but of no other file.
    pub fn write(runs: &[RunResult], rules: &Rules, path: &Path) -> Result<()> {
        if path.metadata().is_ok_and(|it| it.len() > 0) {
            let file = TomlFile::read(path)?;
            if !file.text.contains("format_version") {
                let cause = "is no baseline, so --update will not replace it";
                return Err(Error::in_file(path, cause));
            }
            // One that no longer parses, as after a merge conflict, is what --update is for.
            if file.parse::<Head>().is_ok() {
                check_version(&file)?;
            }
        }
        if let Some(run) = runs
            .iter()
            .find(|run| rules.metrics().all(|it| it.of(run).is_nan()))
        {
            let cause = "measures none of the metrics of [check]";
            return Err(Error::new(name_of(run), cause));
        }
        let by_name: BTreeMap<String, _> = runs.iter().map(|run| (name_of(run), run)).collect();
        let mut text =
            format!("# Written by `enroute check --update`.\nformat_version = {FORMAT_VERSION}\n");
        text += &format!("known_metrics = {}\n", METRICS.len());
        text += &format!(
            "known_strategies = {}\n",
            Registry::default().strategies().count()
        );
        text += &format!(
            "known_policies = {}\n",
            Registry::default().policies().count()
        );
        let measured = rules
            .metrics()
            .filter(|metric| runs.iter().all(|run| !metric.of(run).is_nan()));
        text += &format!(
            "metrics = {}\n",
            toml::Value::from(measured.map(|it| it.key).collect::<Vec<_>>())
        );
        for (name, run) in by_name {
            text += &format!("\n[runs.{}]\n", toml::Value::from(name));
            for metric in rules.metrics().filter(|it| !it.of(run).is_nan()) {
                text += &match rounded(metric.of(run)) {
                    // TOML's integers end at 2^63, and those of a float at 2^53.
                    large if large > 9e15 => format!("{} = {large:e}\n", metric.key),
                    value => format!("{} = {value}\n", metric.key),
                };
            }
        }
        output::write(path, text)
    }
}

fn check_version(file: &TomlFile<'_>) -> Result<()> {
    match file.parse::<Head>()?.format_version {
        ..=FORMAT_VERSION => Ok(()),
        newer => Err(Error::in_file(
            file.path,
            format_args!(
                "has format version {newer}, newer than the {FORMAT_VERSION} that this enroute \
                 reads; upgrade enroute"
            ),
        )),
    }
}
