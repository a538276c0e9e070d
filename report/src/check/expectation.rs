//! What an experiment expects of its runs: a floor, a ceiling, or a lead over other runs.
//!
//! It must hold under every combination of settings that it matches, for the mean over the seeds.

use std::collections::BTreeMap;

use enroute_replay::toml_file::{Keys, TomlFile, items, text_of};
use enroute_replay::{Error, Experiment, Result, RunResult};
use toml::{Spanned, Value};

use super::rules::Margin;
use super::{Outcome, gain, rounded};
use crate::Metric;

const KEYS: [&str; 6] = ["name", "metric", "at_least", "at_most", "beats", "by"];

/// Settings, each with the values that a run may have for it.
#[derive(Default)]
struct Filter(BTreeMap<String, Vec<String>>);

impl Filter {
    fn add(&mut self, name: &str, value: &Value, place: &str) -> Result<()> {
        let settings = || {
            Experiment::SETTINGS
                .iter()
                .flat_map(|group| group.1)
                .map(|it| it.name)
        };
        if settings().all(|setting| setting != name) {
            return Err(Error::unknown(
                place,
                "key",
                name,
                KEYS.into_iter().chain(settings()),
            ));
        }
        let values = items(value);
        if values.is_empty() {
            return Err(Error::new(place, "the list is empty"));
        }
        self.0
            .insert(name.to_owned(), values.iter().map(text_of).collect());
        Ok(())
    }

    /// A bare name such as `prob` stands for all of its parameters.
    fn matches(&self, run: &RunResult) -> bool {
        self.0
            .iter()
            .all(|(name, wanted)| wanted.iter().any(|wanted| Self::has(run, name, wanted)))
    }

    fn has(run: &RunResult, name: &str, wanted: &str) -> bool {
        run.settings
            .get(name)
            .is_some_and(|value| value == wanted || value.split(':').next() == Some(wanted))
    }

    /// A value that none of `runs` has, which would let the expectation pass unseen.
    fn unmet(&self, runs: &[&RunResult]) -> Option<String> {
        let mut pairs = self
            .0
            .iter()
            .flat_map(|(name, values)| values.iter().map(move |value| (name, value)));
        let unmet = pairs.find(|(name, value)| !runs.iter().any(|run| Self::has(run, name, value)));
        unmet.map(|(name, value)| format!("no run matches {name}={value}"))
    }

    fn label(&self) -> String {
        let parts = self
            .0
            .iter()
            .map(|(name, values)| format!("{name}={}", values.join(",")));
        if self.0.is_empty() {
            "every run".into()
        } else {
            parts.collect::<Vec<_>>().join(" ")
        }
    }
}

pub(super) struct Expectation {
    name: String,
    metric: &'static Metric,
    runs: Filter,
    at_least: Option<f64>,
    at_most: Option<f64>,
    rivals: Filter,
    lead: Option<Margin>,
}

impl Expectation {
    pub fn new(keys: &Spanned<Keys>, file: &TomlFile<'_>) -> Result<Self> {
        let (whole, keys) = (file.place(keys.span()), keys.get_ref());
        let Some((key, metric)) = keys.get_key_value("metric") else {
            return Err(Error::new(whole, "an expectation needs a metric"));
        };
        let metric = Metric::find(&text_of(metric), file.place(key.span()))?;
        let mut it = Self {
            name: String::new(),
            metric,
            runs: Filter::default(),
            at_least: None,
            at_most: None,
            rivals: Filter::default(),
            lead: None,
        };
        for (key, value) in keys {
            let (place, text) = (file.place(key.span()), text_of(value));
            match (key.get_ref().as_str(), value) {
                ("metric", _) => {}
                ("name", _) => it.name = text,
                ("at_least", _) => it.at_least = Some(metric.parse(&text, &place)?),
                ("at_most", _) => it.at_most = Some(metric.parse(&text, &place)?),
                ("by", _) => it.lead = Some(Margin::parse_signed(&text, &place)?),
                ("beats", Value::Table(table)) => table
                    .iter()
                    .try_for_each(|(name, value)| it.rivals.add(name, value, &place))?,
                ("beats", _) => it.rivals.add("strategy", value, &place)?,
                (name, _) => it.runs.add(name, value, &place)?,
            }
        }
        let lead = keys.get("by").map(|by| format!(" by {}", text_of(by)));
        let claims = [
            it.at_least.map(|floor| format!("is at least {floor}")),
            it.at_most.map(|ceiling| format!("is at most {ceiling}")),
            (!it.rivals.0.is_empty())
                .then(|| format!("beats {}{}", it.rivals.label(), lead.unwrap_or_default())),
        ];
        let claims: Vec<String> = claims.into_iter().flatten().collect();
        if claims.is_empty() || (it.lead.is_some() && it.rivals.0.is_empty()) {
            return Err(Error::new(
                whole,
                "an expectation needs at_least, at_most or beats, and by needs beats",
            ));
        }
        if it.name.is_empty() {
            it.name = format!(
                "{} of {} {}",
                metric.key,
                it.runs.label(),
                claims.join(" and ")
            );
        }
        Ok(it)
    }

    pub fn check(&self, runs: &[RunResult]) -> Outcome {
        let chosen: Vec<&RunResult> = runs.iter().filter(|run| self.runs.matches(run)).collect();
        let mut failures = Vec::from_iter(self.runs.unmet(&chosen));
        for (name, value, run) in self.means(&chosen) {
            let mut fail = |cause: String| failures.push(format!("{name}: {cause}"));
            if value.is_nan() {
                fail(format!("{} was not measured", self.metric.key));
            }
            if let Some(floor) = self.at_least.filter(|&floor| value < floor) {
                fail(format!("{value} is below {floor}"));
            }
            if let Some(ceiling) = self.at_most.filter(|&ceiling| value > ceiling) {
                fail(format!("{value} is above {ceiling}"));
            }
            let rivals: Vec<&RunResult> = runs
                .iter()
                .filter(|other| self.are_rivals(run, other))
                .collect();
            self.rivals.unmet(&rivals).into_iter().for_each(&mut fail);
            for (rival, theirs, _) in self.means(&rivals) {
                let (lead, needed) = (
                    rounded(gain(self.metric, theirs, value)),
                    self.lead.map(|it| rounded(it.around(theirs))),
                );
                if !needed.map_or(lead > 0.0, |needed| lead >= needed) {
                    let needed = needed.map(|it| format!(" by {it}")).unwrap_or_default();
                    fail(format!(
                        "{value} does not beat{needed} the {theirs} of {rival}"
                    ));
                }
            }
        }
        Outcome {
            name: self.name.clone(),
            kind: "expectation",
            failures,
            changes: Vec::new(),
        }
    }

    /// Whether `other` differs from `run` as `beats` says, and otherwise only in its seed.
    fn are_rivals(&self, run: &RunResult, other: &RunResult) -> bool {
        let differs =
            |name: &String| name != "seed" && run.settings.get(name) != other.settings.get(name);
        let mut differences = run
            .settings
            .keys()
            .chain(other.settings.keys())
            .filter(|name| differs(name))
            .peekable();
        self.rivals.matches(other)
            && differences.peek().is_some()
            && differences.all(|name| self.rivals.0.contains_key(name))
    }

    /// Each combination of settings in `runs`, with its mean and one of its runs.
    fn means<'a>(&self, runs: &[&'a RunResult]) -> Vec<(String, f64, &'a RunResult)> {
        let mut groups = BTreeMap::<String, Vec<&RunResult>>::new();
        for run in runs {
            let name = run.name().replacen(&format!(" seed={}", run.seed), "", 1);
            groups.entry(name).or_default().push(run);
        }
        let mean = |runs: &[&RunResult]| {
            runs.iter().map(|run| self.metric.of(run)).sum::<f64>() / runs.len() as f64
        };
        groups
            .into_iter()
            .map(|(name, runs)| (name, rounded(mean(&runs)), runs[0]))
            .collect()
    }
}
