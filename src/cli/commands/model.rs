//! `enroute model`.

use enroute_base::{Analysis, Result, Trait};

use crate::analysis::{ModelOptions, Prediction};
use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::host::Host;
use crate::cli::job::Inputs;
use crate::cli::table::{self, percent};
use crate::client::OneOrMany;

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Model))]
#[command(mut_arg("output", |flag| flags::file(flag).short('o').value_name("DIR")))]
pub struct Model {
    #[command(flatten)]
    options: Flags<ModelOptions>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Model {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let (experiment, options) = (
            self.inputs.experiment(host)?,
            ModelOptions {
                output: self.options.path("output"),
                ..self.options.read()?
            },
        );
        console.remark(experiment.default_topology());
        let found =
            console.found(console.busy("Predicting", || crate::model(&experiment, &options))?);
        console.answer(&OneOrMany(&found), || describe(&found, options.compare))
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
