//! `enroute size`.

use std::path::Path;

use enroute_ingest::text::{bytes, counted};
use enroute_ingest::{Error, Result};
use enroute_replay::theory::{self, Goal, Sizing, Split};
use enroute_replay::{Registry, RunResult};
use enroute_report::Metric;

use crate::console::Console;
use crate::job::Inputs;
use crate::table;

/// The metrics that more capacity improves.
const SIZED: &[&str] = &[
    "traffic_saving",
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
];

#[derive(clap::Args)]
pub struct Size {
    /// What to reach, such as `traffic_saving=0.4` or `mean_latency_ms=30`. With --budget, the
    /// metric to split it for; traffic_saving if left out
    #[arg(long, value_name = "METRIC=VALUE")]
    target: Option<String>,
    /// Gives capacities in objects, even if the trace has sizes
    #[arg(long)]
    in_objects: bool,
    #[command(flatten)]
    inputs: Inputs,
}

impl Size {
    pub fn execute(self, console: &Console) -> Result<()> {
        let (experiment, registry) = (self.inputs.experiment(None::<&Path>)?, Registry::default());
        let (metric, target) = self.target()?;
        let spinner = console.spinner("Replaying");
        let progress = || {
            spinner.inc(1);
            spinner.set_message(format!(
                "Searching: {} so far",
                counted(spinner.position(), "replay")
            ));
        };
        let goal = Goal {
            metric: &|run: &RunResult| metric.of(run),
            more_is_better: metric.more_is_better,
            progress: &progress,
        };
        if experiment.has("budget") {
            let (splits, warnings) = theory::split(&experiment, &registry, goal)?;
            spinner.finish_and_clear();
            console.warn(warnings);
            return console.answer(&splits, || describe_splits(&splits, metric, target));
        }
        let target = target.ok_or_else(|| {
            Error::new(
                "--target",
                "is needed, as in traffic_saving=0.4, unless there is a --budget to split",
            )
        })?;
        let (sizings, warnings) =
            theory::size(&experiment, &registry, goal, target, self.in_objects)?;
        spinner.finish_and_clear();
        console.warn(warnings);
        console.answer(&sizings, || describe_sizings(&sizings, metric, target))
    }

    fn target(&self) -> Result<(&'static Metric, Option<f64>)> {
        let text = self.target.as_deref().unwrap_or(SIZED[0]);
        let (key, value) = text
            .split_once('=')
            .map_or((text, None), |(key, value)| (key, Some(value)));
        if !SIZED.contains(&key) {
            return Err(Error::unknown(
                "--target",
                "target",
                key,
                SIZED.iter().copied(),
            ));
        }
        let metric = Metric::named(key);
        Ok((
            metric,
            value
                .map(|value| metric.parse(value, "--target"))
                .transpose()?,
        ))
    }
}

fn describe_sizings(sizings: &[Sizing], metric: &Metric, target: f64) -> String {
    let mut settings: Vec<_> = sizings.iter().map(|it| it.settings.clone()).collect();
    settings
        .iter_mut()
        .for_each(|it| it.retain(|name, _| name != "capacity" && name != "budget"));
    let rows = sizings
        .iter()
        .zip(table::labels(settings.iter(), &["strategy"]))
        .map(|(it, label)| {
            let total = it
                .capacity_total
                .map(|total| match it.capacity_unit.as_str() {
                    "byte" => bytes(total),
                    unit => counted(total, unit),
                });
            let label = if it.clairvoyant {
                format!("{label} (knows the future)")
            } else {
                label
            };
            let capacity = it.capacity.clone().unwrap_or("out of reach".into());
            vec![
                label,
                capacity,
                total.unwrap_or_default(),
                it.value.map(|it| metric.cell(it)).unwrap_or_default(),
                metric.cell(it.ceiling),
            ]
        });
    let amount = if sizings
        .iter()
        .any(|it| it.settings.contains_key("allocate"))
    {
        "budget"
    } else {
        "each router"
    };
    format!(
        "The least capacity for a {} of {}, confirmed by replay\n{}",
        metric.label.to_lowercase(),
        metric.cell(target),
        table::headed(&["", amount, "in all", "replayed", "ceiling"], rows, 1)
    )
}

fn describe_splits(splits: &[Split], metric: &Metric, target: Option<f64>) -> String {
    let mut settings: Vec<_> = splits.iter().map(|it| it.settings.clone()).collect();
    settings.iter_mut().for_each(|it| _ = it.remove("allocate"));
    let rows = splits
        .iter()
        .zip(table::labels(settings.iter(), &["strategy"]))
        .map(|(it, label)| {
            let [edge, core] =
                [it.edge_share, 1.0 - it.edge_share].map(|share| format!("{:.0}%", 100.0 * share));
            let [best, at_core, at_edge] =
                [it.value, it.tried[0].1, it.tried[it.tried.len() - 1].1].map(|it| metric.cell(it));
            let is_met = |target| {
                if metric.more_is_better {
                    it.value >= target
                } else {
                    it.value <= target
                }
            };
            let verdict = target.map(|target| {
                if is_met(target) {
                    "meets the target"
                } else {
                    "misses the target"
                }
            });
            vec![
                label,
                edge,
                core,
                best,
                at_edge,
                at_core,
                verdict.unwrap_or_default().into(),
            ]
        });
    format!(
        "The split of the budget with the best {}, of eleven replayed\n{}",
        metric.label.to_lowercase(),
        table::headed(
            &[
                "",
                "edge",
                "core",
                "best",
                "all at the edge",
                "all in the core"
            ],
            rows,
            1
        )
    )
}
