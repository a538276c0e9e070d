//! Hit ratios by an analytic model.

use std::path::PathBuf;

use enroute_base::{Result, as_is, one_of, output, value};
use enroute_replay::{Experiment, theory};
use enroute_report::Declarations;

use super::{Answer, Model, Prediction};

const MODELS: &[(&str, Model)] = &[
    ("che", Model::Che),
    ("anet", Model::Anet),
    ("a-net", Model::Anet),
    ("refined", Model::Refined),
    ("ccndns", Model::Ccndns),
    ("lcd", Model::Lcd),
];

options! {
    /// The options of [`model`](crate::model).
    ModelOptions {
        /// The model: `che` for one cache or `edge`, `anet` for LCE on a network, `refined` for LCE
        /// with LRU, `lcd` or `ccndns`. If left out, che for one cache, and for a network refined under
        /// LRU or else anet
        model: Option<Model>, one_of(MODELS), Caching, Common;
        /// Also replays, and shows the model's error at each router
        compare: bool = "false", value::switch, Caching, Common;
        /// A folder to draw the predictions into, with the experiment's figures that have `of = "model"`
        output: Option<PathBuf>, as_is, Caching, Common, Output;
    }
}

/// Predicts hit ratios by an analytic model, without replaying. There is a prediction for each
/// combination of the experiment's settings.
///
/// ```
/// use enroute::analysis::{Model, ModelOptions};
///
/// let mut experiment = enroute::Experiment::default();
/// experiment.set("objects", "1e9")?.set("alpha", "0.9")?;
/// experiment.set("topology", "line:1")?.set("capacity", "1e6")?;
/// let prediction = &enroute::model(&experiment, &ModelOptions::default())?.found[0];
/// assert!(prediction.model == Model::Che && prediction.hit_ratio > 0.25);
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn model(experiment: &Experiment, options: &ModelOptions) -> Result<Answer<Vec<Prediction>>> {
    let mut declarations = Declarations::default();
    if let Some(folder) = &options.output {
        output::check_folder(folder)?;
        declarations = experiment
            .file()
            .map(Declarations::read)
            .transpose()?
            .unwrap_or_default();
    }
    let (found, warnings) = theory::predict(experiment, options.model, options.compare)?;
    if let Some(folder) = &options.output {
        declarations.write_of_model(&found, folder)?;
    }
    Ok(Answer { found, warnings })
}
