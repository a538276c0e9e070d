//! Runs sorted into what can be compared: contenders under the same conditions.

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::Trait;
use enroute_replay::scheme::{Modelled, Need};
use enroute_replay::{Registry, RunResult, has_trait, parameters};

use super::{Estimate, METRICS, Metric};

/// The runs of an experiment, grouped.
pub struct Comparison<'a> {
    /// The settings that differ between runs, apart from the seed.
    pub swept: Vec<String>,
    /// The contenders' labels, in the order asked for.
    pub contenders: Vec<String>,
    /// The conditions, in the order asked for.
    pub conditions: Vec<Condition<'a>>,
    registry: Registry,
}

/// One choice of capacity, topology, workload and so on.
pub struct Condition<'a> {
    /// The swept settings that tell it from the others, and the capacity in any case.
    pub settings: Vec<(String, String)>,
    /// The contenders, best first by traffic saving.
    pub entries: Vec<Entry<'a>>,
}

/// One contender under one condition.
pub struct Entry<'a> {
    /// The strategy, and the policy if several were tried.
    pub label: String,
    /// Its place among [`Comparison::contenders`].
    pub contender: usize,
    /// A run for each seed.
    pub runs: Vec<&'a RunResult>,
}

/// The settings that differ between `runs`, apart from the seed.
pub(crate) fn swept(runs: &[RunResult]) -> Vec<String> {
    let names: BTreeSet<&String> = runs.iter().flat_map(|run| run.settings.keys()).collect();
    let varies = |name: &&String| {
        *name != "seed"
            && runs
                .iter()
                .any(|run| run.settings.get(*name) != runs[0].settings.get(*name))
    };
    names.into_iter().filter(varies).cloned().collect()
}

impl<'a> Comparison<'a> {
    /// Groups and ranks `runs`.
    pub fn new(runs: &'a [RunResult]) -> Self {
        let mut comparison = Self {
            swept: swept(runs),
            contenders: Vec::new(),
            conditions: Vec::new(),
            registry: Registry::default(),
        };
        let mut numbers = BTreeMap::new();
        for run in runs {
            let settings = comparison.condition_of(run);
            let number = *numbers
                .entry(settings.clone())
                .or_insert(comparison.conditions.len());
            if number == comparison.conditions.len() {
                comparison.conditions.push(Condition {
                    settings,
                    entries: Vec::new(),
                });
            }
            comparison.add(number, run);
        }
        for condition in &mut comparison.conditions {
            let saving = |entry: &Entry<'_>| entry.mean(&METRICS[0]);
            condition
                .entries
                .sort_by(|a, b| saving(b).total_cmp(&saving(a)));
        }
        comparison
    }

    /// Whether `metric` says anything here: it is measured, not 0 throughout, and no mere repeat.
    pub fn has_use_for(&self, metric: &Metric) -> bool {
        let metric = if metric.key == "net_traffic_saving" {
            Metric::named("fill_bytes")
        } else {
            metric
        };
        let mut runs = self
            .conditions
            .iter()
            .flat_map(|it| &it.entries)
            .flat_map(|it| &it.runs);
        runs.any(|run| metric.of(run) > 0.0)
    }

    fn condition_of(&self, run: &RunResult) -> Vec<(String, String)> {
        let is_shown = |name: &str| {
            let is_swept = self.swept.iter().any(|swept| swept == name);
            (is_swept && !has_trait(name, Trait::Contender)) || has_trait(name, Trait::Amount)
        };
        let shown = run.settings.iter().filter(|(name, _)| is_shown(name));
        shown
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect()
    }

    fn add(&mut self, condition: usize, run: &'a RunResult) {
        let strategy = self.registry.strategy(&run.strategy);
        let has_no_policy = strategy.is_some_and(|it| it.needs.contains(&Need::OwnVictims));
        let is_shown = |name: &&str| {
            let is_idle = *name == "policy" && has_no_policy;
            *name == "strategy" || (self.swept.iter().any(|it| it == *name) && !is_idle)
        };
        let contenders = parameters()
            .filter(|it| it.has(Trait::Contender))
            .map(|it| it.name);
        let parts = contenders.filter(is_shown).filter_map(|name| {
            run.settings.get(name).map(|value| {
                if name == "sharing" {
                    format!("{value} sharing")
                } else if name == "admit" && value == "all" {
                    "admit all".to_owned()
                } else {
                    value.clone()
                }
            })
        });
        let label = parts.collect::<Vec<_>>().join(" + ");
        let contender = self
            .contenders
            .iter()
            .position(|known| *known == label)
            .unwrap_or_else(|| {
                self.contenders.push(label.clone());
                self.contenders.len() - 1
            });
        let entries = &mut self.conditions[condition].entries;
        match entries
            .iter_mut()
            .find(|entry| entry.contender == contender)
        {
            Some(entry) => entry.runs.push(run),
            None => entries.push(Entry {
                label,
                contender,
                runs: vec![run],
            }),
        }
    }
}

impl Condition<'_> {
    pub(crate) fn value(&self, name: &str) -> Option<&String> {
        self.settings.iter().find(|it| it.0 == name).map(|it| &it.1)
    }

    /// Such as `alpha 0.8, capacity 1%`.
    pub fn label(&self) -> String {
        let parts = self
            .settings
            .iter()
            .map(|(name, value)| format!("{} {value}", name.replace('_', " ")));
        match self.settings.is_empty() {
            true => "the topology's own capacities".to_owned(),
            false => parts.collect::<Vec<_>>().join(", "),
        }
    }
}

impl Entry<'_> {
    /// The mean over the seeds.
    pub fn mean(&self, metric: &Metric) -> f64 {
        self.runs.iter().map(|run| metric.of(run)).sum::<f64>() / self.runs.len() as f64
    }

    /// The mean with its confidence interval.
    pub fn estimate(&self, metric: &Metric) -> Estimate {
        Estimate::of(metric, &self.runs)
    }

    /// By how much `metric` is greater here than for `other`, if they share a seed.
    pub fn lead_over(&self, other: &Self, metric: &Metric) -> Option<Estimate> {
        Estimate::of_difference(metric, &self.runs, &other.runs)
    }

    /// Whether it leaves a copy everywhere, which the others are measured against.
    pub(crate) fn is_baseline(&self) -> bool {
        let strategy = Registry::default()
            .strategy(&self.runs[0].strategy)
            .copied();
        strategy.is_some_and(|it| it.modelled == Some(Modelled::Everywhere))
    }

    /// Whether a real network could run it.
    pub(crate) fn is_practical(&self) -> bool {
        !self.runs[0].clairvoyant && !self.runs[0].idealised
    }

    /// The label, with a mark if no real network could run it.
    pub fn marked_label(&self) -> String {
        marked(
            &self.label,
            self.runs[0].clairvoyant,
            self.runs[0].idealised,
        )
    }
}

/// A strategy's `label`, with a mark if no real network could run it.
pub fn marked(label: &str, is_clairvoyant: bool, is_idealised: bool) -> String {
    match (is_clairvoyant, is_idealised) {
        (true, _) => format!("{label} (knows the future)"),
        (_, true) => format!("{label} (idealised)"),
        _ => label.to_owned(),
    }
}
