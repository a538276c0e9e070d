//! What can be worked out from a scene without a replay: the best fixed placement, and LRU's
//! miss-ratio curve. `docs/theory.md` has the methods.

mod curve;
mod optimum;
pub(crate) mod placement_file;
mod stack;

pub use curve::{Curve, CurvePoint};
pub use optimum::{Objective, Optimum, Problem, Solver};
