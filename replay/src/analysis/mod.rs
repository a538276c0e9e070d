//! Questions about an experiment, other than which strategy wins: the best fixed placement, analytic
//! predictions, the capacity that a target takes, and advice on a real cache. `docs/theory.md` and `docs/advice.md` have the methods.

mod advice;
mod calibration;
mod capacity;
mod causes;
mod drift;
mod explanations;
mod fit;
mod model;
mod optimum;
mod requests;
mod review;
mod rivals;
mod sizing;
mod traffic;
mod upper_bound;

pub use advice::{Advice, SizeTrial, advise};
pub use calibration::{Calibration, Disagreement, calibrate};
pub use causes::MissCause;
pub use drift::{Drift, PathDrift, drift};
pub use model::{Model, Prediction, RouterPrediction, predict};
pub use optimum::problems;
pub use review::{EditEffect, Effect, PathEffect, Review, Reviewed, review};
pub use sizing::{Goal, Sizing, SizingQuestion, Split, SplitTrial, size, split};
pub use traffic::{Period, SitePart, Traffic};
pub use upper_bound::timelines;
