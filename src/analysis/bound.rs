//! Upper bounds on what any strategy can save.

use std::time::Duration;

use enroute_base::{Interrupt, Result, Task, one_of};
use enroute_replay::Experiment;
use enroute_replay::theory::{self, Prover, Timeline};

use super::{Answer, Saving, TimeLimit, UpperBound, seconds_or_duration};

options! {
    /// The options of [`bound`](crate::bound).
    BoundOptions {
        /// Stops after this long in all, such as `30s`, with the lowest bounds so far
        time_limit: Option<Duration>, seconds_or_duration, Caching, Common;
        /// What to bound: `traffic`, `hops` or `hits`
        objective: Saving = "traffic",
            one_of(&[("traffic", Saving::Traffic), ("hops", Saving::Hops), ("hits", Saving::Hits)]), Caching;
    }
}

/// Proves what no strategy can save more than, even one that knows the future. There is a bound
/// for each combination of the experiment's settings.
///
/// ```
/// use enroute::analysis::{BoundOptions, Saving};
///
/// let mut experiment = enroute::Experiment::default();
/// experiment.set("requests", "2000")?.set("objects", "200")?.set("capacity", "2,20")?;
/// let mut options = BoundOptions::default();
/// options.objective = Saving::Hits;
/// let bounds = enroute::bound(&experiment, &options)?.found;
/// assert!(bounds[0].on_path < bounds[1].on_path);
/// assert!(bounds[1].on_path <= bounds[1].infinite_cache);
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn bound(experiment: &Experiment, options: &BoundOptions) -> Result<Answer<Vec<UpperBound>>> {
    let (time, _task) = (
        TimeLimit::start(options.time_limit),
        Task::within("Proving", 0, options.time_limit),
    );
    let (timelines, mut warnings) = theory::timelines(experiment)?;
    let prove = |(number, timeline): (usize, &Timeline)| {
        timeline.prove(&Prover {
            time_limit: time.share(timelines.len() - number),
            ..Prover::new(options.objective)
        })
    };
    let found = Vec::from_iter(timelines.iter().enumerate().map(prove));
    warnings.extend(time.warning());
    Interrupt::current().check()?;
    Ok(Answer { found, warnings })
}
