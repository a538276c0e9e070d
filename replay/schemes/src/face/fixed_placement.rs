//! The placement solver, wrapped for use by a strategy.

use enroute_base::{Parameter, Result};

use enroute_engine::scene::Key;
use enroute_engine::strategy::Context;
use enroute_solve::{Problem, Solver, placement_file};

/// Warn if the placement's optimality gap is above this fraction.
const NOTABLE_GAP: f64 = 0.01;

/// A placement read from `--placement`, or else the best one for the measured requests, which is solved lazily.
pub struct FixedPlacement(Box<dyn FnOnce() -> Solved>);

type Solved = (Vec<Vec<Key>>, Option<String>);

impl FixedPlacement {
    /// The parameters that the scheme must declare.
    pub const PARAMETERS: &[Parameter] = Solver::PARAMETERS;

    /// Reads the `--placement` file. Without one, checks that the problem is solvable and marks the run clairvoyant.
    pub fn new(context: &mut Context<'_>) -> Result<Self> {
        let ((scene, settings, capacities), arguments) = (context.whole_run(), context.arguments());
        if let Some(path) = &settings.placement {
            if let Some(given) = Self::PARAMETERS
                .iter()
                .find(|parameter| arguments.is_given(parameter.name))
            {
                let cause = "steers the search for a placement, so it cannot go with --placement";
                return Err(arguments.error(given.name, cause));
            }
            let read = placement_file::read(path, scene, capacities)?;
            return Ok(Self(Box::new(|| read)));
        }
        let problem = Problem::new(scene, settings)?;
        let solver = Solver::new(arguments)?;
        problem.check(&solver)?;
        context.reserve(|_| problem.memory());
        context.mark_clairvoyant();
        Ok(Self(Box::new(move || {
            let optimum = problem.solve(&solver).expect("it was checked");
            let gap = 100.0 * optimum.gap;
            let warning =
                format!("the placement is only proven to be within {gap:.1}% of the best");
            (optimum.keys, (optimum.gap > NOTABLE_GAP).then_some(warning))
        })))
    }

    /// Returns the keys to store at each router, and any warning about the placement. Solving can take long, so
    /// call this at the first request and not when the scheme is built.
    pub fn solve(self) -> (Vec<Vec<Key>>, Option<String>) {
        self.0()
    }
}
