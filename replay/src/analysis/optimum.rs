//! The problems of fixed placement that an experiment poses.

use enroute_base::{Analysis, Result};

use crate::config::setting;
use crate::experiment::{Experiment, distinct, refuses};
use crate::solve::Problem;

/// One for each combination of the experiment's settings, and what the user should know.
pub fn problems(experiment: &Experiment) -> Result<(Vec<Problem>, Vec<String>)> {
    let ((experiment, mut warnings), mut problems) =
        (experiment.within(Analysis::Optimum)?, Vec::new());
    let notes = experiment.for_each_condition(|spelling, inputs, stage| {
        let settings = spelling.parse()?;
        let scene = stage.scene(spelling, &settings, inputs)?;
        scene
            .topology
            .refuse_own_rules("a fixed placement", false)?;
        let mut problem = Problem::new(&scene, &settings)?;
        problem.settings = spelling
            .only(|name| setting(name).is_none_or(|it| !refuses(Analysis::Optimum, it)))
            .to_map();
        warnings.extend(problem.capacities.sample_warning(scene.trace.summary()));
        problems.push(problem);
        Ok(())
    })?;
    Ok((problems, distinct(notes.into_iter().chain(warnings))))
}
