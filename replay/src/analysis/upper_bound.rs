//! What an experiment gives to be bounded.

use enroute_base::text::bytes;
use enroute_base::{Analysis, Error, Result};

use crate::config::setting;
use crate::experiment::{Experiment, distinct, refuses, usual_budget};
use crate::solve::Timeline;

/// One for each combination of the experiment's settings, and what the user should know.
pub fn timelines(experiment: &Experiment) -> Result<(Vec<Timeline>, Vec<String>)> {
    let ((experiment, mut warnings), mut timelines) =
        (experiment.within(Analysis::Bound)?, Vec::new());
    let budget = usual_budget();
    let notes = experiment.for_each_condition(|spelling, inputs, stage| {
        let settings = spelling.parse()?;
        let scene = stage.scene(spelling, &settings, inputs)?;
        scene.topology.refuse_own_rules("an upper bound", false)?;
        let mut timeline = Timeline::new(&scene, &settings)?;
        if timeline.memory() > budget || timeline.extent().requests >= u64::from(u32::MAX) {
            let cause = format_args!(
                "takes about {} of memory here, where {} are free, and at most 4 billion requests; \
                 use a part of the trace, as with --until or --sample",
                bytes(timeline.memory()),
                bytes(budget)
            );
            return Err(Error::new("bound", cause));
        }
        timeline.settings = spelling
            .only(|name| setting(name).is_none_or(|it| !refuses(Analysis::Bound, it)))
            .to_map();
        warnings.extend(timeline.capacities.sample_warning(scene.trace.summary()));
        timelines.push(timeline);
        Ok(())
    })?;
    Ok((timelines, distinct(notes.into_iter().chain(warnings))))
}
