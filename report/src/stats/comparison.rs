//! Runs sorted into what can be compared: contenders under the same conditions.

use enroute_base::Trait;
use enroute_replay::scheme::{Modelled, Need};
use enroute_replay::{Registry, RunResult, has_trait, parameters};

use super::{Estimate, METRICS, Metric};
use crate::frame::{self, Groups};

/// The runs of an experiment, grouped.
pub struct Comparison<'a> {
    /// The settings that differ between runs, apart from the seed.
    pub swept: Vec<String>,
    /// The contenders' labels, in the order asked for.
    pub contenders: Vec<String>,
    /// The conditions, in the order asked for.
    pub conditions: Vec<Condition<'a>>,
    /// Whether seeds change any result. All intervals are then over the seeds, and otherwise over batches of time.
    is_over_seeds: bool,
}

/// One choice of capacity, topology, workload and so on.
pub struct Condition<'a> {
    /// The swept settings that tell this condition from the others, and always the capacity.
    pub settings: Vec<(String, String)>,
    /// The contenders, best first by traffic saving.
    pub entries: Vec<Entry<'a>>,
}

/// One contender under one condition.
pub struct Entry<'a> {
    /// The strategy, and the policy if several were tried.
    pub label: String,
    /// The index into [`Comparison::contenders`].
    pub contender: usize,
    /// A run for each seed.
    pub runs: Vec<&'a RunResult>,
    is_over_seeds: bool,
}

/// The settings that differ between `runs`, apart from the seed.
pub(crate) fn swept(runs: &[RunResult]) -> Vec<String> {
    let settings =
        frame::from_settings(runs.iter().map(|run| &run.settings), |name| name != "seed");
    frame::compute(|| {
        let mut swept = Vec::new();
        for column in settings.columns() {
            if column.n_unique()? > 1 {
                swept.push(column.name().to_string());
            }
        }
        Ok(swept)
    })
}

/// Names the strategy of `run`, and its other ways of caching that were swept.
fn contender_label(run: &RunResult, swept: &[String], registry: &Registry) -> String {
    let strategy = registry.strategy(&run.strategy);
    let has_no_policy = strategy.is_some_and(|it| it.needs.contains(&Need::OwnVictims));
    let is_shown = |name: &&str| {
        let is_unused = *name == "policy" && has_no_policy;
        *name == "strategy" || (swept.iter().any(|it| it == *name) && !is_unused)
    };
    let names = parameters()
        .filter(|setting| setting.has(Trait::Contender))
        .map(|setting| setting.name);
    let parts = names.filter(is_shown).filter_map(|name| {
        Some(match (name, run.settings.get(name)?.as_str()) {
            ("sharing", value) => format!("{value} sharing"),
            ("admit", "all") => "admit all".to_owned(),
            (_, value) => value.to_owned(),
        })
    });
    parts.collect::<Vec<_>>().join(" + ")
}

impl<'a> Comparison<'a> {
    /// Groups and ranks `runs`.
    pub fn new(runs: &'a [RunResult]) -> Self {
        let (swept, registry) = (swept(runs), Registry::default());
        let labels = Vec::from_iter(
            runs.iter()
                .map(|run| contender_label(run, &swept, &registry)),
        );
        let is_condition = |name: &str| {
            let is_swept = swept.iter().any(|it| it == name);
            (is_swept && !has_trait(name, Trait::Contender)) || has_trait(name, Trait::Amount)
        };
        let settings = frame::from_settings(runs.iter().map(|run| &run.settings), is_condition);
        let label_column = frame::column("#contender", labels.iter().map(String::as_str));
        let by_condition = Groups::new(&settings);
        let by_contender = Groups::new(&frame::from_columns([label_column.clone()]));
        let both = settings.columns().iter().cloned().chain([label_column]);
        let by_entry = Groups::new(&frame::from_columns(both));

        let mut conditions = Vec::from_iter(by_condition.rows.iter().map(|rows| {
            let mut settings = Vec::from_iter(runs[rows[0]].settings.clone());
            settings.retain(|(name, _)| is_condition(name));
            Condition {
                settings,
                entries: Vec::new(),
            }
        }));
        let (condition_of, contender_of) = (by_condition.numbers(), by_contender.numbers());
        let service = |row: usize| &runs[row].metrics.service;
        let is_over_seeds = by_entry.rows.iter().any(|rows| {
            rows[1..]
                .iter()
                .any(|&row| service(row) != service(rows[0]))
        });
        for rows in by_entry.rows {
            conditions[condition_of[rows[0]]].entries.push(Entry {
                label: labels[rows[0]].clone(),
                contender: contender_of[rows[0]],
                runs: rows.iter().map(|&row| &runs[row]).collect(),
                is_over_seeds,
            });
        }
        let saving = |entry: &Entry<'_>| entry.mean(&METRICS[0]);
        for Condition { entries, .. } in &mut conditions {
            entries.sort_by(|a, b| saving(b).total_cmp(&saving(a)));
        }
        let contenders = by_contender.rows.iter().map(|rows| labels[rows[0]].clone());
        Self {
            swept,
            contenders: contenders.collect(),
            conditions,
            is_over_seeds,
        }
    }

    /// What the confidence intervals are taken over, in words.
    pub fn intervals(&self) -> String {
        match self.conditions[0].entries[0].runs.len() {
            seeds if self.is_over_seeds => format!(
                "95% confidence intervals over {seeds} seeds, where seeds change the result"
            ),
            _ => "95% confidence intervals over ten batches of time".into(),
        }
    }

    /// Whether `metric` is worth showing: it is above 0 in some run, and does not just repeat
    /// another metric.
    pub fn has_use_for(&self, metric: &Metric) -> bool {
        let metric = if metric.key == "net_traffic_saving" {
            Metric::named("fill_bytes")
        } else {
            metric
        };
        let entries = self.conditions.iter().flat_map(|it| &it.entries);
        let mut runs = entries.flat_map(|entry| &entry.runs);
        runs.any(|run| metric.of(run) > 0.0)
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
        if self.settings.is_empty() {
            "the topology's own capacities".to_owned()
        } else {
            parts.collect::<Vec<_>>().join(", ")
        }
    }
}

impl Entry<'_> {
    /// The mean over the seeds.
    ///
    /// This is a plain sum in the order of the seeds. polars' compensated sum would change the
    /// last digits of the figures in the charts' CSV files.
    pub fn mean(&self, metric: &Metric) -> f64 {
        self.runs.iter().map(|run| metric.of(run)).sum::<f64>() / self.runs.len() as f64
    }

    /// The mean with its confidence interval.
    pub fn estimate(&self, metric: &Metric) -> Estimate {
        if self.is_over_seeds {
            Estimate::over_seeds(metric, &self.runs)
        } else {
            Estimate::of(metric, &self.runs)
        }
    }

    /// By how much `metric` is greater here than for `other`, if they share a seed.
    pub fn lead_over(&self, other: &Self, metric: &Metric) -> Option<Estimate> {
        Estimate::of_difference(metric, &self.runs, &other.runs)
    }

    /// Whether the strategy leaves a copy everywhere, and so is the baseline for the others.
    pub(crate) fn is_baseline(&self) -> bool {
        let strategy = Registry::default()
            .strategy(&self.runs[0].strategy)
            .copied();
        strategy.is_some_and(|it| it.modelled == Some(Modelled::Everywhere))
    }

    /// Whether a real network could run the strategy.
    pub(crate) fn is_practical(&self) -> bool {
        !self.runs[0].clairvoyant && !self.runs[0].idealised
    }

    /// The label, with a mark if no real network could run the strategy.
    pub fn marked_label(&self) -> String {
        marked(
            &self.label,
            self.runs[0].clairvoyant,
            self.runs[0].idealised,
        )
    }
}

/// Marks the `label` of a strategy that no real network could run.
pub fn marked(label: &str, is_clairvoyant: bool, is_idealised: bool) -> String {
    match (is_clairvoyant, is_idealised) {
        (true, _) => format!("{label} (knows the future)"),
        (_, true) => format!("{label} (idealised)"),
        _ => label.to_owned(),
    }
}
