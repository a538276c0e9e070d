//! What a check holds results to: the `[check]` table and the `[[expect]]` tables of an experiment
//! file, and the flags that override them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use enroute_base::text::printable;
use enroute_base::{Error, Result, value};
use enroute_replay::RunResult;
use enroute_replay::toml_file::{Keys, TomlFile, text_of};
use serde::Deserialize;
use toml::{Spanned, Value};

use super::expectation::Expectation;
use crate::stats::{METRICS, Metric, Unit};

/// The tolerance of the metrics that have none of their own.
const DEFAULT: &str = "default";

const FLAG: &str = "--tolerance";

/// A distance from a value: `0.01` in its own unit, or `2%` of it.
#[derive(Clone, Copy)]
pub(super) enum Margin {
    Absolute(f64),
    Relative(f64),
}

impl Margin {
    pub fn parse(text: &str, place: &str) -> Result<Self> {
        let number = value::number(0.0..=f64::MAX);
        let margin = match text.strip_suffix('%') {
            Some(percent) => number(percent).map(|it| Self::Relative(it / 100.0)),
            None => number(text).map(Self::Absolute),
        };
        margin.map_err(|_| {
            Error::unexpected(place, text, "an amount such as 0.01, or a share such as 2%")
        })
    }

    /// The same, or with a minus sign the distance the other way.
    pub fn parse_signed(text: &str, place: &str) -> Result<Self> {
        Ok(
            match (
                Self::parse(text.strip_prefix('-').unwrap_or(text), place)?,
                text.starts_with('-'),
            ) {
                (Self::Absolute(amount), true) => Self::Absolute(-amount),
                (Self::Relative(share), true) => Self::Relative(-share),
                (margin, false) => margin,
            },
        )
    }

    pub fn around(self, value: f64) -> f64 {
        match self {
            Self::Absolute(amount) => amount,
            Self::Relative(share) => share * value.abs(),
        }
    }
}

/// Which metrics count, how far they may move, and what else is expected.
#[derive(Default)]
pub struct Rules {
    metrics: Vec<&'static Metric>,
    /// Each with whether a flag gave it.
    tolerances: BTreeMap<&'static str, (Margin, bool)>,
    /// Whether a change for the better fails too.
    pub pins: bool,
    pub(super) expectations: Vec<Expectation>,
}

#[derive(Deserialize)]
struct Tables {
    #[serde(default)]
    check: Keys,
    #[serde(default)]
    expect: Vec<Spanned<Keys>>,
}

impl Rules {
    /// Reads those of an experiment file.
    pub fn read(path: &Path) -> Result<Self> {
        let (file, mut rules) = (TomlFile::read(path)?, Self::default());
        let tables: Tables = file.parse()?;
        for (key, value) in &tables.check {
            let place = file.place(key.span());
            match (key.get_ref().as_str(), value) {
                ("metrics", Value::Array(keys)) if !keys.is_empty() => {
                    rules.metrics = keys
                        .iter()
                        .map(|key| Metric::find(&text_of(key), &place))
                        .collect::<Result<_>>()?;
                }
                ("metrics", _) => {
                    return Err(Error::unexpected(
                        place,
                        &text_of(value),
                        "a list of metrics",
                    ));
                }
                ("tolerance", Value::Table(table)) => {
                    table
                        .iter()
                        .try_for_each(|(key, value)| rules.allow(key, &text_of(value), &place))?;
                }
                ("tolerance", _) => rules.allow(DEFAULT, &text_of(value), &place)?,
                ("pin", Value::Boolean(pins)) => rules.pins = *pins,
                ("pin", _) => {
                    return Err(Error::unexpected(place, &text_of(value), "true or false"));
                }
                (key, _) => {
                    return Err(Error::unknown(
                        place,
                        "key",
                        key,
                        ["metrics", "tolerance", "pin"],
                    ));
                }
            }
        }
        rules.expectations = tables
            .expect
            .iter()
            .map(|keys| Expectation::new(keys, &file))
            .collect::<Result<_>>()?;
        // CI servers take tests of one name for the same test.
        let mut taken = BTreeSet::new();
        for expectation in &mut rules.expectations {
            let name = printable(&expectation.name);
            let mut names =
                std::iter::once(name.clone()).chain((2..).map(|it| format!("{name} ({it})")));
            expectation.name = names
                .find(|name| taken.insert(name.clone()))
                .unwrap_or_default();
        }
        Ok(rules)
    }

    /// Takes a tolerance as its flag gives it: `hit_ratio=0.01`, or `2%` in place of all
    /// of the file's.
    pub fn tolerate(&mut self, text: &str) -> Result<()> {
        let (key, margin) = text.split_once('=').unwrap_or((DEFAULT, text));
        if key == DEFAULT {
            self.tolerances.retain(|_, (_, is_flag)| *is_flag);
        }
        self.allow(key.trim(), margin.trim(), FLAG)
    }

    fn allow(&mut self, key: &str, text: &str, place: &str) -> Result<()> {
        let metric = (key != DEFAULT).then(|| Metric::find(key, place));
        let (metric, margin) = (metric.transpose()?, Margin::parse(text, place)?);
        // A forgotten percent sign would otherwise make a check that cannot fail.
        if matches!(margin, Margin::Absolute(1.0..))
            && metric.is_none_or(|metric| metric.unit == Unit::Percent)
        {
            let expected = "a share such as 2% or an amount below 1, since it applies to a ratio";
            return Err(Error::unexpected(place, text, expected));
        }
        let key = metric.map_or(DEFAULT, |metric| metric.key);
        self.tolerances.insert(key, (margin, place == FLAG));
        Ok(())
    }

    /// Names the tolerances that can have no effect.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let is_idle = |key: &&&str| **key != DEFAULT && self.metrics().all(|it| it.key != **key);
        let idle = self.tolerances.keys().filter(is_idle);
        idle.map(|key| format!("{key} has a tolerance, but is not among the metrics of [check]"))
    }

    /// Refuses a metric that is named, but that none of `runs` measures, and so could never fail.
    pub fn require_measured(&self, runs: &[RunResult]) -> Result<()> {
        // A run that answers nothing fails the check, and is no fault of the rules.
        let is_foreign = |metric: &Metric, run: &RunResult| {
            metric.of(run).is_nan()
                && run.metrics.service.unreachable < run.metrics.service.requests
        };
        let mut named = self.metrics().filter(|metric| self.names(metric));
        match named.find(|metric| runs.iter().all(|run| is_foreign(metric, run))) {
            Some(metric) => Err(Error::new(
                metric.key,
                "is to be checked, but no run measures it; docs/metrics.md says what it needs, such as --dissemination or --price",
            )),
            None => Ok(()),
        }
    }

    /// The cases that some of `runs` are expected to beat.
    pub fn rival_cases(&self, runs: &[RunResult]) -> BTreeSet<&str> {
        let cases = self.expectations.iter().flat_map(|it| it.rival_cases(runs));
        cases.map(String::as_str).collect()
    }

    /// Whether there is something to check without a baseline.
    pub fn has_expectations(&self) -> bool {
        !self.expectations.is_empty()
    }

    /// Whether `metric` was asked for by name, in the list of metrics or by a tolerance.
    pub(super) fn names(&self, metric: &Metric) -> bool {
        self.names_metrics() || self.tolerances.contains_key(metric.key)
    }

    fn names_metrics(&self) -> bool {
        !self.metrics.is_empty()
    }

    pub(super) fn metrics(&self) -> impl Iterator<Item = &'static Metric> {
        METRICS.iter().filter(|metric| {
            !self.names_metrics() || self.metrics.iter().any(|it| it.key == metric.key)
        })
    }

    pub(super) fn given_tolerance(&self, metric: &Metric) -> Option<Margin> {
        Some(
            self.tolerances
                .get(metric.key)
                .or(self.tolerances.get(DEFAULT))?
                .0,
        )
    }

    pub(super) fn tolerance(&self, metric: &Metric) -> Margin {
        self.given_tolerance(metric)
            .unwrap_or(Margin::Absolute(0.0))
    }
}
