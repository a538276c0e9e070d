//! `enroute model`.

use std::path::Path;

use enroute_base::{Analysis, Result, Trait};
use enroute_replay::theory::{self, Prediction};

use crate::cli::console::Console;
use crate::cli::flags;
use crate::cli::job::Inputs;
use crate::cli::table::{self, percent};

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Model))]
pub struct Model {
    /// The model; if left out, che for one cache, and for a network refined under LRU or else anet
    #[arg(long, value_name = "MODEL")]
    model: Option<Kind>,
    /// Also replays, and shows the model's error at each router
    #[arg(long)]
    compare: bool,
    #[command(flatten)]
    inputs: Inputs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// Che's approximation: one cache, or each access router under `edge`
    Che,
    /// LCE on a network, with misses taken for independent requests
    #[value(alias = "a-net")]
    Anet,
    /// LCE with LRU on a network, allowing for what a miss says of the recent past
    Refined,
    /// Equations 5 to 9 of the CCndnS paper
    Ccndns,
}

impl Model {
    pub fn execute(self, console: &Console) -> Result<()> {
        let experiment = self.inputs.experiment(None::<&Path>)?;
        console.remark(experiment.default_topology());
        let model = self.model.map(|kind| match kind {
            Kind::Che => theory::Model::Che,
            Kind::Anet => theory::Model::Anet,
            Kind::Refined => theory::Model::Refined,
            Kind::Ccndns => theory::Model::Ccndns,
        });
        let (predictions, warnings) = console.busy("Predicting", || {
            theory::predict(&experiment, model, self.compare)
        })?;
        console.warn(warnings);
        console.answers(&predictions, || describe(&predictions, self.compare))
    }
}

/// The replayed hit ratio and the error, if there was a replay.
fn compared(replayed: Option<f64>, error: Option<f64>) -> impl Iterator<Item = String> {
    replayed
        .map(percent)
        .into_iter()
        .chain(error.map(|error| format!("{:+.2} points", 100.0 * error)))
}

fn describe(predictions: &[Prediction], compares: bool) -> String {
    let labels = table::labels(predictions.iter().map(|it| &it.settings), Trait::Amount);
    let rows = predictions.iter().zip(&labels).map(|(it, label)| {
        let model = format!("{:?}", it.model).to_lowercase();
        let cells = [
            label.clone(),
            model,
            percent(it.traffic_saving),
            format!("{:.2}", it.mean_hops),
            percent(it.hit_ratio),
        ];
        cells
            .into_iter()
            .chain(compared(it.replayed_hit_ratio, it.hit_ratio_error))
            .chain(it.replayed_mean_hops.map(|hops| format!("{hops:.2}")))
            .collect()
    });
    let headings = [
        "",
        "model",
        "traffic saving",
        "mean hops",
        "hit ratio",
        "replayed",
        "error",
        "replayed hops",
    ];
    let mut text = table::headed(&headings[..if compares { 8 } else { 5 }], rows, 2);
    for (prediction, label) in predictions
        .iter()
        .zip(&labels)
        .filter(|(it, _)| compares && it.routers.len() > 1)
    {
        let rows = prediction.routers.iter().map(|it| {
            [it.router.clone(), percent(it.hit_ratio)]
                .into_iter()
                .chain(compared(it.replayed_hit_ratio, it.hit_ratio_error))
                .collect()
        });
        text += &format!(
            "\n{label}\n{}",
            table::headed(&["router", "hit ratio", "replayed", "error"], rows, 1)
        );
    }
    text
}
