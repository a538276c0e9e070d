//! What can be worked out from a scene without a replay: the best fixed placement, upper bounds, and LRU's
//! miss-ratio curve. `docs/theory.md` has the methods.

mod curve;
mod optimum;
pub mod placement_file;
mod stack;
mod upper_bound;

pub use curve::{Curve, CurvePoint};
pub use optimum::{Objective, Optimum, Problem, Solver};
pub use upper_bound::{Prover, Saving, Timeline, UpperBound};
