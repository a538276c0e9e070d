//! A prediction beside a replay with the same settings.

use super::{Model, Prediction};
use enroute_engine::measure::RunResult;

impl Prediction {
    pub(super) fn compare(&mut self, run: &RunResult) {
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
