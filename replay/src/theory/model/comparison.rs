//! A prediction beside a replay of the same.

use super::{Model, Prediction};
use crate::capacity::{Capacities, Unit};
use crate::experiment::Run;
use crate::settings::Settings;
use crate::{Experiment, Plan, Registry, Result, RunResult};

/// Replays what `run` stands for.
pub(super) fn replay(
    experiment: &Experiment,
    run: &Run,
    prediction: &Prediction,
    strategy: Option<&str>,
    capacities: &Capacities,
) -> Result<RunResult> {
    let is_stubbed = |name: &str| ["objects", "requests", "warmup"].contains(&name);
    let mut single =
        experiment.narrowed_to(&Settings::only(&run.settings, |name| !is_stubbed(name)));
    let strategy = match prediction.model {
        Model::Che => "edge",
        Model::Anet | Model::Refined => "lce",
        Model::Ccndns => strategy.unwrap_or("ccndns"),
    };
    single.set("strategy", strategy)?;
    // A share is of the model's catalogue, which may be larger than what a trace asks for.
    if run
        .settings
        .get("capacity")
        .is_some_and(|capacity| capacity.ends_with('%'))
        && single.is_synthetic()
    {
        single.set(
            "capacity",
            &format!(
                "{}{}",
                capacities.of_router[0],
                if capacities.unit == Unit::Bytes {
                    "B"
                } else {
                    ""
                }
            ),
        )?;
    }
    Ok(Plan::new(&single, &Registry::default())?
        .run()?
        .runs
        .swap_remove(0))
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
