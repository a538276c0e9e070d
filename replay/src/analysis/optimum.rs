//! The problems of fixed placement that an experiment poses.

use enroute_base::{Analysis, Result};

use enroute_experiment::Experiment;
use enroute_solve::Problem;

/// Returns a problem for each combination of the experiment's settings, and the warnings.
pub fn problems(experiment: &Experiment) -> Result<(Vec<Problem>, Vec<String>)> {
    experiment.questions(
        Analysis::Optimum,
        |scene, settings, repeated| {
            let mut problem = Problem::new(scene, settings)?;
            problem.settings = repeated;
            Ok(problem)
        },
        |problem| &problem.capacities,
    )
}
