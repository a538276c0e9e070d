//! A prediction beside a replay of the same.

use enroute_base::Result;

use super::{Model, Prediction, STUBBED};
use crate::engine::Replay;
use crate::experiment::{Experiment, Plan, Run};
use crate::measure::RunResult;
use crate::scene::Capacities;
use crate::strategy::Registry;

/// Replays what `run` stands for. It has the model's `capacities`, since a share is of the model's
/// catalogue, which may be larger than what a trace asks for.
pub(super) fn replay(
    experiment: &Experiment,
    run: &Run,
    model: Model,
    strategy: Option<&str>,
    capacities: Capacities,
) -> Result<RunResult> {
    let mut single = experiment.narrowed_to(&run.settings.only(|name| !STUBBED.contains(&name)));
    let strategy = match model {
        Model::Che => "edge",
        Model::Anet | Model::Refined => "lce",
        Model::Ccndns => strategy.unwrap_or("ccndns"),
    };
    let registry = Registry::default();
    let plan = Plan::new(single.set("strategy", strategy)?, &registry)?;
    let Run {
        settings, scene, ..
    } = &plan.runs()[0];
    Ok(Replay::with_capacities(&registry, settings, scene, capacities)?.run(0, &|_| {}))
}

impl Prediction {
    pub(super) fn compare(&mut self, run: &RunResult) {
        self.settings
            .insert("warmup".into(), run.settings["warmup"].clone());
        self.replayed_hit_ratio = Some(run.metrics.service.hit_ratio);
        self.replayed_mean_hops = Some(run.metrics.service.mean_hops);
        self.hit_ratio_error = Some(self.hit_ratio - run.metrics.service.hit_ratio);
        for (predicted, replayed) in self.routers.iter_mut().zip(&run.routers) {
            let ratio = if self.model == Model::Ccndns {
                replayed.check_hit_ratio
            } else {
                replayed.hit_ratio
            };
            (predicted.replayed_hit_ratio, predicted.hit_ratio_error) =
                (Some(ratio), Some(predicted.hit_ratio - ratio));
        }
    }
}
