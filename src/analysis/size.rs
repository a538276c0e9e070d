//! The capacity that a target takes, the cheapest capacity, or the best split of a budget.

use std::str::FromStr;

use enroute_base::{Error, Result, value};
use enroute_replay::theory::{self, Goal};
use enroute_replay::{Experiment, Registry, RunResult};
use enroute_report::{METRICS, Metric};
use serde::Serialize;

use super::{Answer, Sizing, Split};

/// The metrics that more capacity improves.
const SIZED: &[&str] = &[
    "traffic_saving",
    "net_traffic_saving",
    "hit_ratio",
    "byte_hit_ratio",
    "hop_saving",
    "latency_saving",
    "mean_hops",
    "mean_latency_ms",
    "latency_p50_ms",
    "latency_p95_ms",
    "latency_p99_ms",
    "origin_bytes",
    "peak_bps",
    "p95_bps",
    "first_byte_ms",
    "completion_ms",
];

options! {
    /// The options of [`size`](crate::size).
    SizeOptions {
        /// What to reach, such as `traffic_saving=0.4` or `mean_latency_ms=30`. With --budget, the
        /// metric to split it for; traffic_saving if left out. With --price and no target, the cheapest is found
        target: Option<Target>, Target::from_str, Caching, Common;
        /// Gives capacities in objects, even if the trace has sizes
        in_objects: bool = "false", value::switch, Caching, Common;
    }
}

/// A metric, and the value that the metric is to reach.
///
/// A target also parses from text with a unit, such as `hit_ratio=40%` or `origin_bytes=2GB`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    metric: &'static str,
    value: Option<f64>,
}

impl Target {
    /// `metric` is the JSON key of a metric that more capacity improves, such as `hit_ratio` or
    /// `mean_latency_ms`. Only the split of a budget can do without a `value`.
    pub fn new(metric: &str, value: Option<f64>) -> Result<Self> {
        Self::read(metric, value.map(|value| value.to_string()).as_deref())
    }

    fn read(key: &str, value: Option<&str>) -> Result<Self> {
        if !SIZED.contains(&key) {
            if METRICS.iter().any(|metric| metric.key == key) {
                let cause = format!("{key} cannot be a target; these can: {}", SIZED.join(", "));
                return Err(Error::new("--target", cause));
            }
            let known = SIZED.iter().copied();
            return Err(Error::unknown("--target", "target", key, known));
        }
        let metric = Metric::named(key);
        let value = value.map(|text| metric.parse(text, "--target"));
        Ok(Self {
            metric: metric.key,
            value: value.transpose()?,
        })
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.starts_with(|first: char| first.is_ascii_digit()) {
            let expected = "a metric first, as in traffic_saving=0.4";
            return Err(Error::unexpected("--target", text, expected));
        }
        match text.split_once('=') {
            Some((key, value)) => Self::read(key, Some(value)),
            None => Self::read(text, None),
        }
    }
}

/// What [`size`](crate::size) finds, with an element for each run of the experiment.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Sizes {
    /// The least capacities that meet the target, or else the cheapest capacities.
    Capacities(Vec<Sizing>),
    /// The best splits of the experiment's `budget` between the edge and the core.
    Splits(Vec<Split>),
}

/// Finds the least capacity that meets a target, by replaying each run of the experiment.
///
/// If the experiment has a `price` and there is no target, it finds the cheapest capacity. If the
/// experiment has a `budget`, it finds the best split of that budget between the edge and the core.
///
/// ```
/// use enroute::analysis::{SizeOptions, Sizes, Target};
///
/// let mut experiment = enroute::Experiment::default();
/// experiment.set("requests", "2000")?.set("objects", "200")?.set("strategy", "lce")?;
/// let mut options = SizeOptions::default();
/// options.target = Some(Target::new("hit_ratio", Some(0.5))?);
/// let answer = enroute::size(&experiment, &enroute::Registry::default(), &options)?;
/// let Sizes::Capacities(sizings) = answer.found else { panic!("there is no budget to split") };
/// assert!(sizings[0].capacity.is_some() && sizings[0].value >= Some(0.5));
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn size(
    experiment: &Experiment,
    registry: &Registry,
    options: &SizeOptions,
) -> Result<Answer<Sizes>> {
    let is_cheapest = options.target.is_none() && experiment.has("price");
    let (key, target) = match options.target {
        Some(target) => (target.metric, target.value),
        None if is_cheapest => ("monthly_cost", None),
        None => (SIZED[0], None),
    };
    let metric = Metric::named(key);
    let goal = Goal {
        key,
        metric: &|run: &RunResult| metric.of(run),
        more_is_better: metric.more_is_better,
    };
    if experiment.has("budget") {
        // An experiment file has other uses, so its budget gets a warning where a flag is refused.
        if options.in_objects && !experiment.is_from_file("budget") {
            return Err(Error::new("--in-objects", "cannot be used with --budget"));
        }
        let (splits, mut warnings) = theory::split(experiment, registry, goal, target)?;
        if options.in_objects {
            warnings.push("--in-objects is not used, since a budget has its own unit".into());
        }
        let found = Sizes::Splits(splits);
        return Ok(Answer { found, warnings });
    }
    if target.is_none() && !is_cheapest {
        let cause =
            "is needed, as in traffic_saving=0.4, unless there is a --budget to split or a --price";
        return Err(Error::new("--target", cause));
    }
    let (sizings, warnings) = theory::size(experiment, registry, goal, target, options.in_objects)?;
    let found = Sizes::Capacities(sizings);
    Ok(Answer { found, warnings })
}
