//! `enroute size`.

use std::path::Path;

use enroute_base::text::counted;
use enroute_base::{Analysis, Error, Result, Trait};
use enroute_replay::theory::{self, Goal, Question, Sizing, Split};
use enroute_replay::{RunResult, has_trait};
use enroute_report::{METRICS, Metric, marked};

use crate::cli::console::Console;
use crate::cli::host::{Host, Plugins};
use crate::cli::job::Inputs;
use crate::cli::{flags, table};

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

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Size))]
pub struct Size {
    /// What to reach, such as `traffic_saving=0.4` or `mean_latency_ms=30`. With --budget, the
    /// metric to split it for; traffic_saving if left out. With --price and no target, the cheapest is found
    #[arg(long, value_name = "METRIC=VALUE")]
    target: Option<String>,
    /// Gives capacities in objects, even if the trace has sizes
    #[arg(long, conflicts_with = "budget")]
    in_objects: bool,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    plugins: Plugins,
}

impl Size {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let (experiment, registry) = (
            self.inputs.experiment(None::<&Path>)?,
            host.registry(&self.plugins.files)?,
        );
        console.remark(experiment.default_topology());
        let is_cheapest = self.target.is_none() && experiment.has("price");
        let (metric, target) = if is_cheapest {
            (Metric::named("monthly_cost"), None)
        } else {
            self.target()?
        };
        let spinner = console.spinner("Replaying");
        let progress = || {
            spinner.inc(1);
            spinner.set_message(format!(
                "Searching: {} so far",
                counted(spinner.position(), "replay")
            ));
        };
        let goal = Goal {
            key: metric.key,
            metric: &|run: &RunResult| metric.of(run),
            more_is_better: metric.more_is_better,
            progress: &progress,
        };
        if experiment.has("budget") {
            let (splits, warnings) = theory::split(&experiment, &registry, goal, target)?;
            spinner.finish_and_clear();
            console.warn(warnings);
            return console.answer(&splits, || describe_splits(&splits, metric));
        }
        if target.is_none() && !is_cheapest {
            let cause = "is needed, as in traffic_saving=0.4, unless there is a --budget to split or a --price";
            return Err(Error::new("--target", cause));
        }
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
        if key.starts_with(|first: char| first.is_ascii_digit()) {
            return Err(Error::unexpected(
                "--target",
                text,
                "a metric first, as in traffic_saving=0.4",
            ));
        }
        if !SIZED.contains(&key) && METRICS.iter().any(|it| it.key == key) {
            let cause = format_args!("{key} cannot be a target; these can: {}", SIZED.join(", "));
            return Err(Error::new("--target", cause));
        }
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

/// Names each row by the settings that tell it apart, but for those that were `searched`.
fn labels<'a>(
    questions: impl Iterator<Item = &'a Question> + Clone,
    searched: Trait,
) -> Vec<String> {
    let mut settings: Vec<_> = questions.clone().map(|it| it.settings.clone()).collect();
    for settings in &mut settings {
        settings.retain(|name, _| !has_trait(name, searched));
    }
    let labels = table::labels(settings.iter(), Trait::Varies(1));
    let marked = questions
        .zip(labels)
        .map(|(it, label)| marked(&label, it.clairvoyant, it.idealised));
    marked.collect()
}

fn describe_sizings(sizings: &[Sizing], metric: &Metric, target: Option<f64>) -> String {
    let labels = labels(sizings.iter().map(|it| &it.question), Trait::Amount);
    let money = |amount: Option<f64>| amount.map(|it| Metric::named("monthly_cost").cell(it));
    let rows = sizings.iter().zip(labels).map(|(it, label)| {
        let total = it
            .capacity_total
            .map(|total| table::amount(total, &it.capacity_unit));
        let place = [
            label,
            it.capacity.clone().unwrap_or("out of reach".into()),
            total.unwrap_or_default(),
        ];
        let reached = target.map(|_| {
            [
                it.value.map(|it| metric.cell(it)).unwrap_or_default(),
                metric.cell(it.ceiling),
            ]
        });
        let costs = [it.monthly_cost, it.monthly_saving]
            .into_iter()
            .filter_map(money);
        place
            .into_iter()
            .chain(reached.into_iter().flatten())
            .chain(costs)
            .collect()
    });
    let is_budget = sizings
        .iter()
        .any(|it| it.question.settings.contains_key("allocate"));
    let amount = if is_budget { "budget" } else { "each router" };
    let mut headings = vec!["", amount, "in all"];
    headings.extend(target.iter().flat_map(|_| ["replayed", "at any size"]));
    if sizings.iter().any(|it| it.monthly_cost.is_some()) {
        headings.extend(["cost a month", "saving a month"]);
    }
    let question = target.map_or("The cheapest capacity".into(), |target| {
        format!(
            "The least capacity that brings the {} to {}",
            metric.label.to_lowercase(),
            metric.in_full(target)
        )
    });
    format!(
        "{question}, by replay\n{}",
        table::headed(&headings, rows, 1)
    )
}

fn describe_splits(splits: &[Split], metric: &Metric) -> String {
    let labels = labels(splits.iter().map(|it| &it.question), Trait::Needs("budget"));
    let rows = splits.iter().zip(labels).map(|(it, label)| {
        let [edge, core] =
            [it.edge_share, 1.0 - it.edge_share].map(|share| format!("{:.0}%", 100.0 * share));
        let values = [
            it.value,
            it.tried[0].value,
            it.tried[it.tried.len() - 1].value,
        ];
        let [best, at_core, at_edge] = values.map(|it| metric.cell(it));
        let verdict = match it.reachable {
            Some(true) => "meets the target",
            Some(false) => "misses the target",
            None => "",
        };
        vec![label, edge, core, best, at_edge, at_core, verdict.into()]
    });
    let headings = [
        "",
        "edge",
        "core",
        "best",
        "all at the edge",
        "all in the core",
    ];
    format!(
        "The split of the budget with the best {}, of eleven replayed\n{}",
        metric.label.to_lowercase(),
        table::headed(&headings, rows, 1)
    )
}
