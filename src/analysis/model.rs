//! Hit ratios by an analytic model.

use enroute_base::{Result, one_of, value};
use enroute_replay::{Experiment, theory};

use super::{Answer, Model, Prediction};

const MODELS: &[(&str, Model)] = &[
    ("che", Model::Che),
    ("anet", Model::Anet),
    ("a-net", Model::Anet),
    ("refined", Model::Refined),
    ("ccndns", Model::Ccndns),
];

options! {
    /// The options of [`model`](crate::model).
    ModelOptions {
        /// The model: `che` for one cache or `edge`, `anet` for LCE on a network, `refined` for LCE
        /// with LRU, or `ccndns`. If left out, che for one cache, and for a network refined under
        /// LRU or else anet
        model: Option<Model>, one_of(MODELS), Caching, Common;
        /// Also replays, and shows the model's error at each router
        compare: bool = "false", value::switch, Caching, Common;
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
    let (found, warnings) = theory::predict(experiment, options.model, options.compare)?;
    Ok(Answer { found, warnings })
}
