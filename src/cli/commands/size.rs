//! `enroute size`.

use enroute_base::{Analysis, Result, Trait};
use enroute_replay::has_trait;
use enroute_report::{Metric, marked};

use crate::analysis::{SizeOptions, Sizes, Sizing, SizingQuestion, Split};
use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::host::{Host, Plugins};
use crate::cli::job::Inputs;
use crate::cli::table;

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Size))]
#[command(mut_arg("target", |flag| flag.value_name("METRIC=VALUE")))]
pub struct Size {
    #[command(flatten)]
    options: Flags<SizeOptions>,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    plugins: Plugins,
}

impl Size {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let experiment = self.inputs.experiment(host)?;
        let registry = host.registry(&self.plugins.files)?;
        console.remark(experiment.default_topology());
        let options = self.options.read()?;
        let sizes = console
            .found(console.busy("Sizing", || crate::size(&experiment, &registry, &options))?);
        console.answer(&sizes, || match &sizes {
            Sizes::Capacities(sizings) => describe_sizings(sizings),
            Sizes::Splits(splits) => describe_splits(splits),
        })
    }
}

/// Names each row by the settings that tell it apart, except the settings that were `searched`.
fn labels<'a>(
    questions: impl Iterator<Item = &'a SizingQuestion> + Clone,
    searched: Trait,
) -> Vec<String> {
    let mut settings: Vec<_> = questions.clone().map(|it| it.settings.clone()).collect();
    for settings in &mut settings {
        settings.retain(|name, _| !has_trait(name, searched));
    }
    let labels = table::labels(settings.iter(), Trait::Varies(1));
    let marked = questions
        .zip(labels)
        .map(|(question, label)| marked(&label, question.clairvoyant, question.idealised));
    marked.collect()
}

fn describe_sizings(sizings: &[Sizing]) -> String {
    let SizingQuestion { metric, target, .. } = sizings[0].question;
    let metric = Metric::named(metric);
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
    if target.is_some() {
        headings.extend(["replayed", "at any size"]);
    }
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

fn describe_splits(splits: &[Split]) -> String {
    let metric = Metric::named(splits[0].question.metric);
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
