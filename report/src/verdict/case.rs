//! One case of an experiment, and what its part of a report concentrates on.

use enroute_base::Analysis;
use enroute_replay::theory::is_beyond;
use enroute_replay::{Bound, Results, RunResult, TraceFigures};

use crate::stats::{Comparison, Condition, Entry, Metric};

/// With more contenders than the first number, charts feature the second, before a backdrop of the others.
const MOST_SHOWN_IN_FULL: usize = 11;
const FEATURED: usize = 7;

/// The runs of one `[[case]]`, or of an experiment that has none.
pub struct Case<'a> {
    /// Its name.
    pub name: Option<&'a str>,
    /// Its runs, grouped.
    pub comparison: Comparison<'a>,
    pub(crate) results: &'a Results,
    /// The settings that tell its conditions apart, each with its values in the order asked for.
    pub(crate) dimensions: Vec<(String, Vec<String>)>,
    reference: usize,
    /// By contender: its look in the whole report, and whether it is featured here.
    looks: Vec<(Look, bool)>,
}

impl<'a> Case<'a> {
    /// The cases in the order asked for.
    pub fn all(results: &'a Results) -> Vec<Self> {
        let name = |run: &'a RunResult| run.settings.get("case").map(String::as_str);
        let groups = results
            .runs
            .chunk_by(|a, b| a.settings.get("case") == b.settings.get("case"));
        let mut cases: Vec<Self> = groups
            .map(|runs| Self::new(name(&runs[0]), runs, results))
            .collect();
        // There are few colours, so those who are featured get theirs first.
        let mut labels: Vec<String> = Vec::new();
        for is_featured in [true, false] {
            for case in &mut cases {
                let contenders = case.comparison.contenders.iter().zip(&mut case.looks);
                for (label, look) in contenders.filter(|(_, look)| look.1 == is_featured) {
                    labels.extend((!labels.contains(label)).then(|| label.clone()));
                    look.0 = Look::Contender(labels.iter().position(|it| it == label).unwrap_or(0));
                }
            }
        }
        cases
    }

    fn new(name: Option<&'a str>, runs: &'a [RunResult], results: &'a Results) -> Self {
        let comparison = Comparison::new(runs);
        let mut dimensions: Vec<(String, Vec<String>)> = Vec::new();
        for (name, value) in comparison.conditions.iter().flat_map(|it| &it.settings) {
            match dimensions.iter_mut().find(|it| it.0 == *name) {
                Some((_, values)) => {
                    values.extend((!values.contains(value)).then(|| value.clone()))
                }
                None => dimensions.push((name.clone(), vec![value.clone()])),
            }
        }
        dimensions.retain(|(_, values)| values.len() > 1);
        let is_middle = |condition: &Condition<'_>| {
            dimensions
                .iter()
                .all(|(name, values)| condition.value(name) == Some(&values[values.len() / 2]))
        };
        let reference = comparison
            .conditions
            .iter()
            .position(is_middle)
            .unwrap_or(0);

        let mut looks = vec![
            (
                Look::Faint,
                comparison.contenders.len() <= MOST_SHOWN_IN_FULL
            );
            comparison.contenders.len()
        ];
        let entries = &comparison.conditions[reference].entries;
        let practical = || entries.iter().filter(|entry| entry.is_practical());
        let latency = |entry: &&Entry<'_>| entry.mean(Metric::named("mean_latency_ms"));
        let fastest = practical().min_by(|a, b| latency(a).total_cmp(&latency(b)));
        let baseline = entries.iter().find(|entry| entry.is_baseline());
        for entry in fastest
            .into_iter()
            .chain(baseline)
            .chain(practical())
            .chain(entries)
        {
            looks[entry.contender].1 |= looks.iter().filter(|look| look.1).count() < FEATURED;
        }
        Self {
            name,
            comparison,
            results,
            dimensions,
            reference,
            looks,
        }
    }

    /// The condition in the middle of the sweep, which stands for it where only one can be shown.
    pub(crate) fn reference(&self) -> &Condition<'a> {
        &self.comparison.conditions[self.reference]
    }

    /// The conditions that differ from the reference in nothing but these settings.
    pub(crate) fn along(&self, names: &[&str]) -> Vec<&Condition<'a>> {
        let is_on_line = |condition: &&Condition<'_>| {
            let mut others = self
                .dimensions
                .iter()
                .filter(|it| !names.contains(&it.0.as_str()));
            others.all(|(name, _)| condition.value(name) == self.reference().value(name))
        };
        self.comparison
            .conditions
            .iter()
            .filter(is_on_line)
            .collect()
    }

    /// How `entry` looks where every contender has its own place.
    pub(crate) fn own_look(&self, entry: &Entry<'_>) -> Look {
        self.looks[entry.contender].0
    }

    /// How it looks where they overlap.
    pub(crate) fn look(&self, entry: &Entry<'_>) -> Look {
        let (look, is_featured) = self.looks[entry.contender];
        if is_featured { look } else { Look::Faint }
    }

    /// A figure of the bounds under `condition`, as a mean over the seeds.
    pub(crate) fn bound(
        &self,
        condition: &Condition<'_>,
        figure: impl Fn(&Bound) -> Option<f64>,
    ) -> Option<f64> {
        let runs = &condition.entries[0].runs;
        let figures = runs
            .iter()
            .map(|run| figure(self.results.bounds.iter().find(|it| it.applies_to(run))?));
        Some(figures.sum::<Option<f64>>()? / runs.len() as f64)
    }

    /// Whether the optimum says anything of it: a fixed placement knows no expiry and no waiting.
    pub(crate) fn has_optimum(&self) -> bool {
        let mut runs = self
            .comparison
            .conditions
            .iter()
            .map(|it| it.entries[0].runs[0]);
        runs.all(|run| {
            let mut settings = run.settings.iter();
            run.outcomes.is_none()
                && !settings.any(|(name, value)| is_beyond(Analysis::Optimum, name, value))
        })
    }

    /// The trace of the reference condition.
    pub(crate) fn trace(&self) -> &'a TraceFigures {
        let run = self.reference().entries[0].runs[0];
        &self.results.traces[self.results.trace_of(run)]
    }
}

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Look {
    /// The contender of this number, which looks the same in every chart.
    Contender(usize),
    /// A series of a declared figure, which its dashes or its hatching tell apart in grey too.
    Printed(usize),
    /// One of many that are shown only as a backdrop.
    Faint,
    /// Something that is no contender, and so takes none of their colours.
    Shade(usize),
    Optimum,
    UpperBound,
    Ceiling,
    /// What a log has recorded.
    Observed,
}
