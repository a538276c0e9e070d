//! What an experiment expects of its runs: a floor, a ceiling, or a lead over other runs.
//!
//! An expectation must hold for the mean over the seeds, under every combination of settings that
//! it matches.

use std::collections::BTreeMap;

use enroute_base::{Error, Result};
use enroute_replay::RunResult;
use enroute_replay::toml_file::{Keys, TomlFile, items, text_of};
use toml::{Spanned, Value};

use super::rules::Margin;
use super::{LeftOut, Outcome, Settings, gain, rounded};
use crate::frame::{self, Groups};
use crate::stats::Metric;

const KEYS: [&str; 6] = ["name", "metric", "at_least", "at_most", "beats", "by"];

/// Settings, each with the values that a run may have for it.
#[derive(Default)]
struct Filter(BTreeMap<String, Vec<String>>);

impl Filter {
    fn add(&mut self, name: &str, value: &Value, place: &str) -> Result<()> {
        let settings = || enroute_replay::parameters().map(|it| it.name);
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
    fn matches(&self, settings: &Settings) -> bool {
        self.0.keys().all(|name| self.allows(name, settings))
    }

    /// Whether the setting `name` has a value that the filter lists, or the filter omits the setting.
    fn allows(&self, name: &str, settings: &Settings) -> bool {
        let wanted = self.0.get(name);
        wanted.is_none_or(|wanted| wanted.iter().any(|it| Self::has(settings, name, it)))
    }

    fn has(settings: &Settings, name: &str, wanted: &str) -> bool {
        let value = settings.get(name);
        value.is_some_and(|value| value == wanted || value.split(':').next() == Some(wanted))
    }

    /// A value that no run of `groups` has, which would let the expectation pass unseen.
    fn unmet(&self, groups: &[&Group<'_>]) -> Option<String> {
        let runs = || groups.iter().flat_map(|group| &group.settings);
        let mut pairs = self
            .0
            .iter()
            .flat_map(|(name, values)| values.iter().map(move |value| (name, value)));
        let unmet = pairs.find(|(name, value)| !runs().any(|run| Self::has(run, name, value)));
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
    pub name: String,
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
        let mut expectation = Self {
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
                ("name", _) => expectation.name = text,
                ("at_least", _) => expectation.at_least = Some(metric.parse(&text, &place)?),
                ("at_most", _) => expectation.at_most = Some(metric.parse(&text, &place)?),
                ("by", _) => expectation.lead = Some(Margin::parse_signed(&text, &place)?),
                ("beats", Value::Table(table)) => table
                    .iter()
                    .try_for_each(|(name, value)| expectation.rivals.add(name, value, &place))?,
                ("beats", _) => expectation.rivals.add("strategy", value, &place)?,
                (name, _) => expectation.runs.add(name, value, &place)?,
            }
        }
        let lead = keys.get("by").map(|by| format!(" by {}", text_of(by)));
        let claims = [
            expectation
                .at_least
                .map(|floor| format!("is at least {floor}")),
            expectation
                .at_most
                .map(|ceiling| format!("is at most {ceiling}")),
            (!expectation.rivals.0.is_empty()).then(|| {
                format!(
                    "beats {}{}",
                    expectation.rivals.label(),
                    lead.unwrap_or_default()
                )
            }),
        ];
        let claims: Vec<String> = claims.into_iter().flatten().collect();
        if claims.is_empty() || (expectation.lead.is_some() && expectation.rivals.0.is_empty()) {
            let cause = "an expectation needs at_least, at_most or beats, and by needs beats";
            return Err(Error::new(whole, cause));
        }
        if expectation.name.is_empty() {
            expectation.name = format!(
                "{} of {} {}",
                metric.key,
                expectation.runs.label(),
                claims.join(" and ")
            );
        }
        Ok(expectation)
    }

    /// The cases that some of `runs` are expected to beat.
    pub fn rival_cases(&self, runs: &[RunResult]) -> &[String] {
        let applies = runs.iter().any(|run| self.runs.matches(&run.settings));
        self.rivals
            .0
            .get("case")
            .filter(|_| applies)
            .map_or(&[], Vec::as_slice)
    }

    /// There is no outcome if the expectation is only about runs that were `left_out`.
    pub fn check(&self, runs: &[RunResult], left_out: &LeftOut) -> Option<Outcome> {
        let chosen = Self::groups(runs, &left_out.settings, |run| self.runs.matches(run));
        // A rival is judged on the same seeds, unless `beats` names others.
        let is_on_seed =
            |run: &Settings| self.rivals.0.contains_key("seed") || self.runs.allows("seed", run);
        let is_rival = |run: &Settings| {
            !self.rivals.0.is_empty() && self.rivals.matches(run) && is_on_seed(run)
        };
        let rivals = Self::groups(
            runs.iter().chain(&left_out.rivals),
            &left_out.settings,
            is_rival,
        );
        let mut rivals_by_rest = BTreeMap::<_, Vec<&Group<'_>>>::new();
        for rival in &rivals {
            rivals_by_rest
                .entry(self.rest_of(rival))
                .or_default()
                .push(rival);
        }

        let mut failures = Vec::from_iter(self.runs.unmet(&Vec::from_iter(&chosen)));
        let mut is_checked = false;
        for group in &chosen {
            let Some((name, value)) = group.mean(self.metric) else {
                continue;
            };
            let mut rivals = rivals_by_rest
                .get(&self.rest_of(group))
                .cloned()
                .unwrap_or_default();
            rivals.retain(|rival| rival.settings != group.settings);
            let means: Vec<_> = rivals
                .iter()
                .filter_map(|rival| rival.mean(self.metric))
                .collect();
            is_checked |= self.at_least.or(self.at_most).is_some() || !means.is_empty();
            let causes = self
                .out_of_range(value)
                .into_iter()
                .chain(self.rivals.unmet(&rivals));
            let causes = causes.chain(means.iter().filter_map(|rival| self.no_lead(value, rival)));
            failures.extend(causes.map(|cause| format!("{name}: {cause}")));
        }
        (is_checked || !failures.is_empty()).then(|| Outcome {
            name: self.name.clone(),
            kind: "expectation",
            failures,
            changes: Vec::new(),
        })
    }

    fn out_of_range(&self, value: f64) -> Option<String> {
        let floor = self.at_least.filter(|&floor| value < floor);
        let ceiling = self.at_most.filter(|&ceiling| value > ceiling);
        (value
            .is_nan()
            .then(|| format!("{} was not measured", self.metric.key)))
        .or(floor.map(|floor| format!("{value} is below {floor}")))
        .or(ceiling.map(|ceiling| format!("{value} is above {ceiling}")))
    }

    fn no_lead(&self, value: f64, (rival, theirs): &(String, f64)) -> Option<String> {
        let lead = rounded(gain(self.metric, *theirs, value));
        let needed = self.lead.map(|it| rounded(it.around(*theirs)));
        (!needed.map_or(lead > 0.0, |needed| lead >= needed)).then(|| {
            let needed = needed.map(|it| format!(" by {it}")).unwrap_or_default();
            format!("{value} does not beat{needed} the {theirs} of {rival}")
        })
    }

    /// The settings that must be equal for a group and its rivals.
    fn rest_of<'a>(&self, group: &Group<'a>) -> Vec<(&'a String, &'a String)> {
        let settings = without_seed(group.settings[0]);
        settings
            .filter(|(name, _)| !self.rivals.0.contains_key(*name))
            .collect()
    }

    /// The runs that pass `test`, grouped over their seeds. Groups are sorted by their settings.
    fn groups<'a>(
        runs: impl IntoIterator<Item = &'a RunResult>,
        left_out: &'a [Settings],
        test: impl Fn(&Settings) -> bool,
    ) -> Vec<Group<'a>> {
        let made = runs.into_iter().map(|run| (&run.settings, Some(run)));
        let all = made.chain(left_out.iter().map(|settings| (settings, None)));
        let chosen = Vec::from_iter(all.filter(|(settings, _)| test(settings)));
        let keys = frame::from_settings(chosen.iter().map(|it| it.0), |name| name != "seed");
        let members = Groups::new(&keys).members(&chosen);
        let mut groups = Vec::from_iter(members.into_iter().map(|members| Group {
            settings: members.iter().map(|(settings, _)| *settings).collect(),
            runs: members.iter().filter_map(|(_, run)| *run).collect(),
        }));
        groups.sort_by(|a, b| without_seed(a.settings[0]).cmp(without_seed(b.settings[0])));
        groups
    }
}

fn without_seed(settings: &Settings) -> impl Iterator<Item = (&String, &String)> {
    settings.iter().filter(|(name, _)| *name != "seed")
}

/// One combination of settings, under each of its seeds.
struct Group<'a> {
    settings: Vec<&'a Settings>,
    /// Empty if the group's case was left out.
    runs: Vec<&'a RunResult>,
}

impl Group<'_> {
    /// The group's name, and the mean of `metric` over the seeds.
    fn mean(&self, metric: &Metric) -> Option<(String, f64)> {
        let first = self.runs.first()?;
        let sum: f64 = self.runs.iter().map(|run| metric.of(run)).sum();
        let name = first
            .name()
            .replacen(&format!(" seed={}", first.seed), "", 1);
        Some((name, rounded(sum / self.runs.len() as f64)))
    }
}
