//! The best fixed placement.

use std::path::PathBuf;
use std::time::Duration;

use enroute_base::{Error, Interrupt, Result, Task, as_is, one_of, output, value};
use enroute_replay::Experiment;
use enroute_replay::theory::{self, Solver};

use super::{Answer, Objective, Optimum, TimeLimit, seconds_or_duration};

options! {
    /// The options of [`optimum`](crate::optimum).
    OptimumOptions {
        /// Writes the placement as a CSV file, for `replay --placement`
        output: Option<PathBuf>, as_is, Caching, Common;
        /// Writes the problem in CPLEX's LP format, for another solver
        write_lp: Option<PathBuf>, as_is, Caching, Common;
        /// Stops after this long in all, such as `30s`, with the best placement so far
        time_limit: Option<Duration>, seconds_or_duration, Caching, Common;
        /// What to save: `traffic` or `hops`
        objective: Objective = "traffic", one_of(&[("traffic", Objective::Traffic), ("hops", Objective::Hops)]), Caching;
        /// Allows only one copy on each route, as the paper does
        exclusive: bool = "false", value::switch, Caching;
        /// Stops once the placement is proven this close to the best
        gap: f64 = "0.05%", value::probability, Caching;
    }
}

/// Finds the best fixed, on-path placement in hindsight, and proves how good any can be. There is
/// a placement for each combination of the experiment's settings.
///
/// Without a time limit the solver stops after a fixed amount of work, so its result is the same on
/// every machine. The options can name files to write only if there is one combination.
///
/// ```
/// use enroute::analysis::{Objective, OptimumOptions};
///
/// let mut experiment = enroute::Experiment::default();
/// experiment.set("requests", "2000")?.set("objects", "200")?;
/// experiment.set("topology", "line:2")?.set("capacity", "10")?;
/// let mut options = OptimumOptions::default();
/// options.objective = Objective::Hops;
/// let best = &enroute::optimum(&experiment, &options)?.found[0];
/// assert!(best.value <= best.bound && best.placement["r00"].len() == 10);
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn optimum(experiment: &Experiment, options: &OptimumOptions) -> Result<Answer<Vec<Optimum>>> {
    let (time, _task) = (
        TimeLimit::start(options.time_limit),
        Task::within("Solving", 0, options.time_limit),
    );
    let outputs = || options.output.iter().chain(&options.write_lp);
    outputs().try_for_each(|path| output::check(path, experiment.paths()))?;
    if !(0.0..=1.0).contains(&options.gap) {
        let gap = options.gap.to_string();
        return Err(Error::unexpected("--gap", &gap, "a share from 0 to 1"));
    }
    let solver = Solver::with(options.objective, options.exclusive, options.gap);
    let (problems, mut warnings) = theory::problems(experiment)?;
    if let Some(path) = outputs().next().filter(|_| problems.len() > 1) {
        let cause = format_args!(
            "holds one problem, but the settings make {}; give each one value, as in --capacity 1%",
            problems.len()
        );
        return Err(Error::in_file(path, cause));
    }
    if let Some(path) = &options.write_lp {
        problems[0].write_lp(&solver, path)?;
    }
    let found: Vec<_> = problems
        .iter()
        .enumerate()
        .map(|(number, problem)| {
            problem.solve(
                &time
                    .share(problems.len() - number)
                    .map_or(solver, |time| solver.limited_to(time)),
            )
        })
        .collect::<Result<_>>()?;
    warnings.extend(time.warning());
    Interrupt::current().check()?;
    if let Some(path) = &options.output {
        problems[0].write_placement(&found[0], path)?;
    }
    Ok(Answer { found, warnings })
}
