//! The solver of placements, as a strategy can use it.

use enroute_base::{Parameter, Result};

use enroute_engine::scene::Key;
use enroute_engine::strategy::Context;
use enroute_solve::{Problem, Solver, placement_file};

/// A gap above this is worth a warning.
const NOTABLE_GAP: f64 = 0.01;

/// The placement of `--placement`, or else the best for the measured requests, yet to be found.
pub struct FixedPlacement(Box<dyn FnOnce() -> Solved>);

type Solved = (Vec<Vec<Key>>, Option<String>);

impl FixedPlacement {
    /// The parameters that the scheme must declare.
    pub const PARAMETERS: &[Parameter] = Solver::PARAMETERS;

    /// Reads the file, or checks the problem and marks the run as clairvoyant.
    pub fn new(context: &mut Context<'_>) -> Result<Self> {
        let ((scene, settings, capacities), arguments) = (context.whole_run(), context.arguments());
        if let Some(path) = &settings.placement {
            if let Some(given) = Self::PARAMETERS
                .iter()
                .find(|it| arguments.is_given(it.name))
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
            let optimum = problem.solve(&solver, &|_| {}).expect("it was checked");
            let gap = 100.0 * optimum.gap;
            let warning =
                format!("the placement is only proven to be within {gap:.1}% of the best");
            (optimum.keys, (optimum.gap > NOTABLE_GAP).then_some(warning))
        })))
    }

    /// Each router's keys, and any warning about them. This can take long, so it is for the first
    /// request, not for when the scheme is made.
    pub fn solve(self) -> (Vec<Vec<Key>>, Option<String>) {
        self.0()
    }
}
