//! The gate for CI: results against a stored baseline, and against what the experiment expects.

mod against;
mod baseline;
mod expectation;
mod formats;
mod rules;

use std::collections::BTreeMap;

use enroute_replay::RunResult;
use enroute_replay::theory::Review;
use serde::Serialize;

use crate::stats::Metric;

pub use baseline::Baseline;
pub use rules::Rules;

type Settings = BTreeMap<String, String>;

/// The runs of the cases that `--case` has left out.
#[derive(Default)]
pub struct LeftOut {
    /// The settings of them all.
    pub settings: Vec<Settings>,
    /// The results of those that the others are expected to beat.
    pub rivals: Vec<RunResult>,
}

/// One run or one expectation, checked.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The run's name, or what is expected.
    pub name: String,
    /// `run` or `expectation`.
    pub kind: &'static str,
    /// Why it failed. There is nothing here if it passed.
    pub failures: Vec<String>,
    /// The metrics that moved by more than their tolerance.
    pub changes: Vec<Change>,
}

/// A metric that has moved by more than its tolerance.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// Its key.
    pub metric: &'static str,
    /// Its value in the baseline.
    pub old: f64,
    /// Its value now.
    pub new: f64,
    /// How far it may move, in its own unit.
    pub tolerance: f64,
    /// Whether it has moved for the better.
    pub is_better: bool,
}

/// All that was checked.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// Whether nothing failed.
    pub passed: bool,
    /// The runs in the order of their names, then the expectations.
    pub outcomes: Vec<Outcome>,
    /// Whether the model matches the log's own cache, if a real server is modelled on a log that can show that.
    pub trustworthy: Option<bool>,
    /// Why the model is not to be trusted.
    pub doubts: Vec<String>,
    /// What a change of configuration does, under `--against`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub against: Option<Review>,
}

impl Check {
    /// Holds `runs` against the `rules`, and against the baseline if there is one. Nothing is
    /// expected of what was `left_out`.
    #[doc(hidden)]
    pub fn new(
        runs: &[RunResult],
        left_out: &LeftOut,
        rules: &Rules,
        baseline: Option<&Baseline>,
    ) -> Self {
        let mut outcomes = Vec::new();
        if let Some(baseline) = baseline {
            let mut by_name: BTreeMap<String, _> = baseline
                .runs
                .keys()
                .map(|name| (name.clone(), None))
                .collect();
            by_name.extend(runs.iter().map(|run| (name_of(run), Some(run))));
            by_name.retain(|name, _| !baseline.excused.contains(name));
            let earlier_names = baseline.earlier_names(runs);
            by_name.retain(|name, _| !earlier_names.values().any(|earlier| earlier == name));
            outcomes.extend(by_name.into_iter().map(|(name, run)| {
                compare(
                    baseline,
                    run,
                    earlier_names.get(&name).cloned(),
                    name,
                    rules,
                )
            }));
        }
        outcomes.extend(
            rules
                .expectations
                .iter()
                .filter_map(|it| it.check(runs, left_out)),
        );
        // In a sweep, one run stands for the real cache and the others are questions.
        let compared = Vec::from_iter(
            runs.iter()
                .filter(|run| run.outcomes.is_some() && run.matches_log().is_some()),
        );
        let is_matched = compared.iter().any(|run| run.matches_log() == Some(true));
        let nearest = compared.iter().max_by(|a, b| {
            a.metrics
                .agreement
                .unwrap_or(0.0)
                .total_cmp(&b.metrics.agreement.unwrap_or(0.0))
        });
        Self {
            passed: outcomes.iter().all(|it| it.failures.is_empty()),
            outcomes,
            trustworthy: nearest.map(|_| is_matched),
            doubts: nearest
                .filter(|_| !is_matched)
                .map(|run| run.mismatches.clone())
                .unwrap_or_default(),
            against: None,
        }
    }
}

/// Holds `run`, which is called `name`, against the baseline's run of that name or of its `earlier` one.
fn compare(
    baseline: &Baseline,
    run: Option<&RunResult>,
    earlier: Option<String>,
    name: String,
    rules: &Rules,
) -> Outcome {
    let mut outcome = Outcome {
        name,
        kind: "run",
        failures: Vec::new(),
        changes: Vec::new(),
    };
    let (Some(old), Some(run)) = (
        baseline.runs.get(earlier.as_ref().unwrap_or(&outcome.name)),
        run,
    ) else {
        outcome.failures.push(match run {
            None => "missing: the baseline has this run, but the experiment did not make it".into(),
            Some(_) => "missing from the baseline; --update adds it".into(),
        });
        return outcome;
    };
    let mut missing = Vec::new();
    for metric in rules.metrics() {
        let Some(&old) = old.get(metric.key) else {
            let is_excused = baseline.predates(metric) && !rules.names(metric);
            missing.extend((!metric.of(run).is_nan() && !is_excused).then_some(metric.key));
            continue;
        };
        let (new, tolerance) = (rounded(metric.of(run)), rules.tolerance(metric).around(old));
        if new.is_nan() || rounded((new - old).abs()) > rounded(tolerance) {
            let change = Change {
                metric: metric.key,
                old,
                new,
                tolerance: rounded(tolerance),
                is_better: gain(metric, old, new) > 0.0,
            };
            outcome
                .failures
                .extend((rules.pins || !change.is_better).then(|| change.to_string()));
            outcome.changes.push(change);
        }
    }
    outcome.failures.extend((!missing.is_empty()).then(|| {
        format!(
            "{}: missing from the baseline; --update adds what is missing, and `metrics` in [check] leaves it out",
            missing.join(", ")
        )
    }));
    outcome
}

/// A name that fits on one line.
fn name_of(run: &RunResult) -> String {
    enroute_base::text::printable(run.name())
}

/// How much better `new` is than `old`.
fn gain(metric: &Metric, old: f64, new: f64) -> f64 {
    if metric.more_is_better {
        new - old
    } else {
        old - new
    }
}

/// To nine decimals, which hide the noise of floating point and still show one hit in a billion.
fn rounded(value: f64) -> f64 {
    if value.fract() == 0.0 {
        value
    } else {
        (value * 1e9).round() / 1e9
    }
}

impl std::fmt::Display for Change {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            metric,
            old,
            new,
            tolerance,
            is_better,
        } = self;
        if new.is_nan() {
            return write!(out, "{metric} was not measured: old {old}");
        }
        let way = if *is_better { "better" } else { "worse" };
        write!(
            out,
            "{metric} is {way}: old {old}, new {new}, tolerance {tolerance}"
        )
    }
}
