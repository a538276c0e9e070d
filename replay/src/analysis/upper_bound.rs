//! The timelines of an experiment, on which upper bounds are proven.

use enroute_base::text::bytes;
use enroute_base::{Analysis, Error, Result};

use enroute_experiment::{Experiment, usual_budget};
use enroute_solve::Timeline;

/// Returns a timeline for each combination of the experiment's settings, and the warnings.
pub fn timelines(experiment: &Experiment) -> Result<(Vec<Timeline>, Vec<String>)> {
    let budget = usual_budget();
    experiment.questions(Analysis::Bound, |scene, settings, repeated| {
        let mut timeline = Timeline::new(scene, settings)?;
        if timeline.memory() > budget || timeline.extent().requests >= u64::from(u32::MAX) {
            let cause = format_args!(
                "takes about {} of memory here, where {} are free, and at most 4 billion requests; \
                 use a part of the trace, as with --until or --sample",
                bytes(timeline.memory()),
                bytes(budget)
            );
            return Err(Error::new("bound", cause));
        }
        timeline.settings = repeated;
        Ok(timeline)
    }, |timeline| &timeline.capacities)
}
