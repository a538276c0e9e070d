//! `enroute replay`, and the part of it that `run` shares.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use enroute_ingest::text::{bytes, counted, grouped};
use enroute_ingest::{Error, Result, Source, output};
use enroute_replay::{Experiment, Plan, Registry, Results};
use enroute_report::{Comparison, Condition, Metric};

use crate::console::Console;
use crate::flags::Flags;
use crate::table;

#[derive(clap::Args)]
pub struct Replay {
    #[command(flatten)]
    job: Job,
    /// A folder to keep the results in, for `enroute report`
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Replay {
    pub fn execute(self, console: &Console) -> Result<()> {
        let results = self.job.replay(self.output.as_deref(), console)?;
        console.answer(&results.runs, || ranking(&results))
    }
}

#[derive(clap::Args)]
pub struct Job {
    /// Logs, a trace or one experiment .toml; with none, a synthetic workload
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Tells each run's first N requests hop by hop
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    explain: u32,
    #[command(flatten)]
    flags: Flags<Experiment>,
}

impl Job {
    fn experiment(&self) -> Result<Experiment> {
        let is_toml = |path: &&PathBuf| {
            path.extension()
                .is_some_and(|it| it.eq_ignore_ascii_case("toml"))
        };
        let mut experiment = Experiment::default();
        match self.inputs.iter().find(is_toml) {
            None => _ = experiment.set_inputs(self.inputs.iter().map(Source::new)),
            Some(file) if self.inputs.len() == 1 => experiment = Experiment::read(file)?,
            Some(file) => {
                return Err(Error::in_file(
                    file,
                    "an experiment file must be the only input",
                ));
            }
        }
        for (name, text) in &self.flags.given {
            experiment.set(name, text)?;
        }
        Ok(experiment)
    }

    /// Replays every run, and keeps the results in `folder` if there is one.
    pub fn replay(&self, folder: Option<&Path>, console: &Console) -> Result<Results> {
        let experiment = self.experiment()?;
        for file in folder.into_iter().flat_map(enroute_report::outputs) {
            output::refuse_input(&file, experiment.paths())?;
        }
        let mut plan =
            console.busy("Preparing", || Plan::new(&experiment, &Registry::default()))?;
        console.warn(plan.warnings());
        if let Some(folder) = folder {
            plan.keep_in(folder)?;
        }
        let bar = console.bar("Replaying", plan.requests());
        let results = plan
            .explain(self.explain.into())
            .on_progress(move |done| bar.inc(done))
            .run()?;
        drop(plan);
        let warnings = results.runs.iter().flat_map(|run| {
            run.warnings
                .iter()
                .map(|it| format!("{}: {it}", run.strategy))
        });
        console.warn(warnings.collect::<BTreeSet<_>>());
        for run in results
            .runs
            .iter()
            .filter(|run| !run.explanation.is_empty())
        {
            let title = format!(
                "{} with {}, capacity {}, seed {}",
                run.strategy, run.policy, run.capacity, run.seed
            );
            console.aside(format_args!("{title}\n{}\n", run.explanation.join("\n")))?;
        }
        Ok(results)
    }
}

/// The contenders under each condition, best first.
pub fn ranking(results: &Results) -> String {
    let comparison = Comparison::new(&results.runs);
    let mut keys = vec![
        "traffic_saving",
        "hit_ratio",
        "mean_hops",
        "mean_latency_ms",
    ];
    let any = |key| {
        results
            .runs
            .iter()
            .any(|run| Metric::named(key).of(run) > 0.0)
    };
    keys.splice(1..1, any("fill_bytes").then_some("net_traffic_saving"));
    keys.extend(any("control_bytes").then_some("control_bytes"));
    let metrics: Vec<&Metric> = keys.into_iter().map(Metric::named).collect();
    let tables = comparison
        .conditions
        .iter()
        .map(|condition| ranked(condition, &metrics));
    [setting(results)]
        .into_iter()
        .chain(tables)
        .collect::<Vec<_>>()
        .join("\n")
}

fn setting(results: &Results) -> String {
    let mut text = String::new();
    if let Some(trace) = results.traces.first().filter(|_| results.traces.len() == 1) {
        let (requests, objects) = (trace.summary.requests, trace.summary.objects);
        text += &format!(
            "{} for {}",
            counted(requests, "request"),
            counted(objects, "object")
        );
        text.extend(
            trace
                .summary
                .has_sizes
                .then(|| format!(" ({})", bytes(trace.summary.catalogue_bytes))),
        );
        let observed = trace
            .summary
            .observed
            .as_ref()
            .map(|it| 100.0 * it.observed_hit_ratio);
        text.extend(observed.map(|percent| format!("; the log's own cache hit {percent:.1}%")));
        text += "\n";
    }
    for topology in &results.topologies {
        let routers = counted(topology.routers as u64, "router");
        text += &format!(
            "{}: {routers}, {} with clients\n",
            topology.name, topology.access_routers
        );
    }
    text
}

fn ranked(condition: &Condition<'_>, metrics: &[&Metric]) -> String {
    let first = condition.entries[0].runs[0];
    let total = match first.capacity_unit.as_str() {
        "byte" => bytes(first.capacity_total),
        unit => counted(first.capacity_total, unit),
    };
    let headings = ["#", "strategy"].map(String::from).into_iter();
    let mut rows = vec![
        headings
            .chain(metrics.iter().map(|it| it.label.to_lowercase()))
            .collect(),
    ];
    for (rank, entry) in (1..).zip(&condition.entries) {
        let cells = metrics.iter().map(|metric| {
            let estimate = entry.estimate(metric);
            match estimate.margin.filter(|_| entry.runs.len() > 1) {
                Some(margin) => format!("{} ± {}", metric.cell(estimate.mean), metric.cell(margin)),
                None => metric.cell(estimate.mean),
            }
        });
        rows.push(
            [grouped(rank), entry.marked_label()]
                .into_iter()
                .chain(cells)
                .collect(),
        );
    }
    format!(
        "{} ({total} in all)\n{}",
        condition.label(),
        table::columns(&rows, 2)
    )
}
