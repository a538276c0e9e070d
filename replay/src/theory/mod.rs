//! What can be said without comparing strategies: the best placement, analytic predictions, LRU's
//! miss-ratio curve, and the capacity that a target takes. `docs/theory.md` has the methods.
//!
//! This serves the command. It is not a stable API.

mod curve;
mod model;
mod optimum;
mod sizing;
mod stack;

pub use curve::{Curve, CurvePoint};
pub use model::{Model, Prediction, RouterPrediction, predict};
pub use optimum::{Objective, Optimum, Problem, Solver};
pub use sizing::{Goal, Question, Sizing, Split, size, split};
