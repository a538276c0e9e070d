//! Questions about an experiment, other than which strategy wins: the best fixed placement, analytic
//! predictions, and the capacity that a target takes. `docs/theory.md` has the methods.

mod calibration;
mod capacity;
mod model;
mod optimum;
mod rivals;
mod sizing;
mod upper_bound;

pub use calibration::{Calibration, Disagreement, calibrate};
pub use model::{Model, Prediction, RouterPrediction, predict};
pub use optimum::problems;
pub use sizing::{Goal, Sizing, SizingQuestion, Split, SplitTrial, size, split};
pub use upper_bound::timelines;
