//! A model of one cache, compared with that cache's log.

use enroute_base::Result;
use enroute_replay::{Experiment, Registry, theory};

use super::{Answer, Calibration};

/// Compares a model of one cache with the cache statuses in that cache's log, request by request.
///
/// Each setting must have one value. If the experiment has no capacity, one is fitted to the
/// log's hit ratio.
///
/// ```
/// use enroute::{Experiment, Registry, Source};
///
/// let mut experiment = Experiment::default();
/// experiment.set_inputs([Source::new("traces/nginx-cache.tsv.xz")]);
/// experiment.set("server", "nginx")?.set("capacity", "5MB")?;
/// let calibration = enroute::calibrate(&experiment, &Registry::default())?.found;
/// assert!(calibration.agreement > 0.5 && !calibration.capacity_is_fitted);
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn calibrate(experiment: &Experiment, registry: &Registry) -> Result<Answer<Calibration>> {
    let (found, warnings) = theory::calibrate(experiment, registry)?;
    Ok(Answer { found, warnings })
}
