//! Two folders of results side by side.
//!
//! Runs are paired by their settings. A setting that has one value throughout each folder is what
//! is being compared, so that setting may differ between the folders.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use enroute_base::text::{counted, listed};
use enroute_base::{Error, Result};
use enroute_replay::{Results, RunResult};
use polars_core::prelude::DataFrame;

use super::summary;
use crate::chart::{Axis, Dot, Dots, Figure, Point};
use crate::frame::{self, Groups};
use crate::sections::{Cell, Page, Part, Section, Table};
use crate::stats::{Estimate, METRICS, Metric};
use crate::verdict::Look;

pub(super) const FILE: &str = "comparison.csv";
const SHOWN: [&str; 3] = ["traffic_saving", "hit_ratio", "mean_latency_ms"];
const MOST_CHARTED: usize = 36;

/// How the second of two sets of results differs from the first.
pub struct Difference<'a> {
    sides: [(&'a str, &'a Results); 2],
    /// The settings that tell the sides apart, in words.
    contrasts: Vec<String>,
    pairs: Vec<Pair<'a>>,
    /// The labels of the runs that only one side has.
    unpaired: [Vec<String>; 2],
}

struct Pair<'a> {
    label: String,
    /// Each side's runs, one for each seed.
    runs: [Vec<&'a RunResult>; 2],
}

impl Pair<'_> {
    fn means(&self, metric: &Metric) -> [f64; 2] {
        self.runs
            .each_ref()
            .map(|runs| Estimate::of(metric, runs).mean)
    }

    fn change(&self, metric: &Metric) -> Estimate {
        Estimate::of_change(metric, &self.runs[0], &self.runs[1])
    }
}

fn values<'a>(results: &'a Results, name: &str) -> BTreeSet<Option<&'a String>> {
    results
        .runs
        .iter()
        .map(|run| run.settings.get(name))
        .collect()
}

/// Groups the runs of each side over their seeds, and joins the groups on the `swept` settings.
/// A group without a partner has no runs on the other side.
fn pair_up<'a>(sides: [&'a [RunResult]; 2], swept: &[&String]) -> Vec<Pair<'a>> {
    let keys = |runs: Vec<&RunResult>| {
        let columns = swept.iter().map(|&name| {
            frame::column(name, runs.iter().map(|run| run.settings.get(name).cloned()))
        });
        DataFrame::new(runs.len(), columns.collect()).expect("each column has a cell for each run")
    };
    let groups = sides.map(|runs| Groups::new(&keys(runs.iter().collect())).members(runs));
    let [old_keys, new_keys] = groups
        .each_ref()
        .map(|groups| keys(groups.iter().map(|runs| runs[0]).collect()));
    let pairs = frame::pair_rows([&old_keys, &new_keys])
        .into_iter()
        .map(|rows| {
            let runs =
                [0, 1].map(|side| rows[side].map_or(Vec::new(), |row| groups[side][row].clone()));
            Pair {
                label: label(runs.concat()[0], swept),
                runs,
            }
        });
    pairs.collect()
}

/// Names `run` by its `swept` settings, or by its strategy if it has none of them.
fn label(run: &RunResult, swept: &[&String]) -> String {
    let parts = Vec::from_iter(swept.iter().filter_map(|&name| {
        let value = run.settings.get(name)?;
        Some(if name == "strategy" {
            value.clone()
        } else {
            format!("{name} {value}")
        })
    }));
    if parts.is_empty() {
        run.strategy.clone()
    } else {
        parts.join(", ")
    }
}

impl<'a> Difference<'a> {
    /// Pairs the runs of two named sets of results.
    pub fn new(sides: [(&'a str, &'a Results); 2]) -> Result<Self> {
        let results = sides.map(|(_, results)| results);
        let runs = results.iter().flat_map(|side| &side.runs);
        let names: BTreeSet<&String> = runs
            .flat_map(|run| run.settings.keys())
            .filter(|name| *name != "seed")
            .collect();
        let (mut contrasts, mut swept) = (Vec::new(), Vec::new());
        for name in names {
            let [old, new] = results.map(|side| Vec::from_iter(values(side, name)));
            match (&old[..], &new[..]) {
                ([old], [new]) if old == new => {}
                ([old], [new]) => {
                    let [old, new] = [old, new].map(|it| it.map_or("not set", String::as_str));
                    contrasts.push(format!("{name} ({old} against {new})"));
                }
                _ => swept.push(name),
            }
        }
        let [old, new] = results.map(|side| side.traces.iter().map(|trace| &trace.summary));
        if old.ne(new) {
            contrasts.push("their requests".to_owned());
        }
        // The strategy comes first in a label.
        swept.sort_by_key(|name| *name != "strategy");
        let mut pairs = pair_up(results.map(|side| &side.runs[..]), &swept);
        let unpaired = [1, 0].map(|other| {
            let alone = pairs.extract_if(.., |pair| pair.runs[other].is_empty());
            alone.map(|pair| pair.label).collect()
        });
        if pairs.is_empty() {
            return Err(Error::new(
                format_args!("{} and {}", sides[0].0, sides[1].0),
                "have no run in common, so there is nothing to compare",
            ));
        }
        Ok(Self {
            sides,
            contrasts,
            pairs,
            unpaired,
        })
    }

    /// What has changed, in a few plain sentences.
    pub fn verdict(&self) -> Vec<String> {
        let sentence = |key| {
            let metric = Metric::named(key);
            let changes = self.pairs.iter().map(|pair| (pair, pair.change(metric)));
            let clear: Vec<_> = changes
                .filter(|(_, change)| change.is_significant())
                .collect();
            let better = clear
                .iter()
                .filter(|(_, change)| (change.mean > 0.0) == metric.more_is_better)
                .count();
            let largest = clear
                .iter()
                .max_by(|a, b| a.1.mean.abs().total_cmp(&b.1.mean.abs()))
                .map(|(pair, _)| {
                    let [old, new] = pair.means(metric).map(|mean| metric.cell(mean));
                    format!(" It moves most for {}: from {old} to {new}.", pair.label)
                });
            format!(
                "{} in {} is better for {better}, worse for {} and within the noise for {} of \
                 {}.{}",
                metric.label,
                self.sides[1].0,
                clear.len() - better,
                self.pairs.len() - clear.len(),
                counted(self.pairs.len() as u64, "pair"),
                largest.unwrap_or_default()
            )
        };
        let contrasts = (!self.contrasts.is_empty())
            .then(|| format!("The two differ in {}.", listed(&self.contrasts)));
        let unpaired = self
            .sides
            .iter()
            .zip(&self.unpaired)
            .filter(|(_, labels)| !labels.is_empty());
        let unpaired =
            unpaired.map(|(side, labels)| format!("Only {} has {}.", side.0, listed(labels)));
        [sentence(SHOWN[0]), sentence(SHOWN[2])]
            .into_iter()
            .chain(contrasts)
            .chain(unpaired)
            .collect()
    }

    /// Writes `report.html`, `comparison.csv`, the summaries and the charts, and returns the report's path.
    pub fn write(&self, folder: &Path) -> Result<PathBuf> {
        let ([(old, _), (new, _)], metrics) = (self.sides, SHOWN.map(Metric::named));
        let headings = metrics
            .map(|metric| {
                [
                    format!("{}, old", metric.label),
                    "New".into(),
                    "Change".into(),
                ]
            })
            .concat();
        let rows = self.pairs.iter().map(|pair| {
            let cells = metrics.iter().flat_map(|metric| {
                let [old, new] = pair
                    .means(metric)
                    .map(|mean| Cell::number(metric.cell(mean), mean));
                [old, new, Cell::estimate(metric, pair.change(metric))]
            });
            [Cell::text(&pair.label)].into_iter().chain(cells).collect()
        });
        let table = Table::new(
            format!("The old results are {old}, and the new ones {new}"),
            ["Run"]
                .into_iter()
                .chain(headings.iter().map(String::as_str)),
            1,
            rows,
        );
        let section = Section {
            title: "Changes".into(),
            figures: vec![self.chart(metrics[0]), self.chart(metrics[2])],
            tables: vec![table.clone().cut_to(1000, FILE)],
            ..Section::default()
        };
        let setting = "Intervals are at 95%, paired by seed or else by batch of time where the \
                       runs allow it."
            .into();
        let page = Page {
            declared: Section::default(),
            overview: None,
            version: String::new(),
            title: format!("{new} against {old}"),
            warnings: self
                .sides
                .iter()
                .flat_map(|side| side.1.failures.clone())
                .collect(),
            parts: vec![Part {
                title: None,
                verdict: self.verdict(),
                warnings: Vec::new(),
                setting,
                sections: vec![section],
                summary: table,
            }],
            notes: Vec::new(),
            settings: self
                .sides
                .iter()
                .map(|(name, results)| {
                    (
                        format!("The experiment in {name}:"),
                        results.experiment_toml.clone(),
                    )
                })
                .collect(),
        };
        super::remove(folder)?;
        frame::write_csv(&folder.join(FILE), &self.data())?;
        summary::write(&page, folder)?;
        page.write(folder)
    }

    fn chart(&self, metric: &Metric) -> Figure {
        let dots = self.pairs.iter().map(|pair| Dot {
            label: pair.label.clone(),
            look: Look::Contender(0),
            estimate: pair.change(metric),
        });
        let mut dots: Vec<Dot> = dots.collect();
        dots.sort_by(|a, b| b.estimate.mean.abs().total_cmp(&a.estimate.mean.abs()));
        dots.truncate(MOST_CHARTED);
        let extent = dots
            .iter()
            .flat_map(|dot| Point::at(0.0, dot.estimate).extent());
        let axis = Axis::from_zero("New less old", metric.unit, extent);
        let caption = if self.pairs.len() > MOST_CHARTED {
            "Only the largest changes are shown."
        } else {
            ""
        };
        let chart = Dots {
            axis,
            dots,
            rules: vec![("no change", Look::Optimum, 0.0)],
        };
        Figure::new(
            &format!("{}-change", metric.key),
            format!("Change in {}", metric.label.to_lowercase()),
            chart,
        )
        .captioned(caption)
    }

    /// A row for each metric of each pair.
    fn data(&self) -> DataFrame {
        let rows = self
            .pairs
            .iter()
            .flat_map(|pair| METRICS.iter().map(move |metric| (pair, metric)));
        let means = Vec::from_iter(rows.clone().map(|(pair, metric)| pair.means(metric)));
        let changes = Vec::from_iter(rows.clone().map(|(pair, metric)| pair.change(metric)));
        frame::from_columns([
            frame::column("run", rows.clone().map(|(pair, _)| pair.label.as_str())),
            frame::column("metric", rows.map(|(_, metric)| metric.key)),
            frame::column("old", means.iter().map(|[old, _]| *old)),
            frame::column("new", means.iter().map(|[_, new]| *new)),
            frame::column("change", changes.iter().map(|change| change.mean)),
            frame::column("margin", changes.iter().map(|change| change.margin)),
        ])
    }
}
