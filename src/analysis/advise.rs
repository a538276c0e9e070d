//! Why one cache misses, and what to change.

use enroute_base::Result;
use enroute_replay::{Experiment, Registry, theory};

use super::{Advice, Answer};

/// Says where a cache's misses are and why, and replays the changes that could help.
///
/// Each setting must have one value. With `config`, each suggestion has a patch for the configuration's files. With neither
/// that nor `server`, the server is told from the log. [`write_advice`](crate::write_advice) writes the page.
///
/// ```
/// use enroute::{Experiment, Registry, Risk, Source};
///
/// let mut experiment = Experiment::default();
/// experiment.set_inputs([Source::new("traces/shop/access.log.xz")]).set("config", "traces/shop/nginx.conf")?;
/// let advice = enroute::advise(&experiment, &Registry::default())?.found;
/// let best = &advice.suggestions[0];
/// assert!(advice.trustworthy && best.risk == Risk::None && best.patch.is_some());
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn advise(experiment: &Experiment, registry: &Registry) -> Result<Answer<Advice>> {
    let (found, warnings) = theory::advise(experiment, registry)?;
    Ok(Answer { found, warnings })
}
