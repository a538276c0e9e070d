//! Why the hit ratio differs between two logs.

use enroute_base::Result;
use enroute_replay::{Experiment, theory};

use super::{Answer, Drift};

/// Splits the change in the logged hit ratio into traffic that has moved and paths that have got better or worse, and names
/// what is new on each path. It needs no model, so of the experiments only the logs and the ways of reading them count.
///
/// ```
/// use enroute::{Experiment, Source};
///
/// let mut week = Experiment::default();
/// week.set_inputs([Source::new("traces/shop/access.log.xz")]);
/// assert_eq!(enroute::diff(&week, &week)?.found.change, 0.0);
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn diff(old: &Experiment, new: &Experiment) -> Result<Answer<Drift>> {
    let (found, warnings) = theory::drift(old, new)?;
    Ok(Answer { found, warnings })
}
