//! The options and the results of the analyses: [`bound`](crate::bound), [`optimum`](crate::optimum),
//! [`model`](crate::model), [`mrc`](crate::mrc), [`size`](crate::size), [`calibrate`](crate::calibrate),
//! [`advise`](crate::advise), [`diff`](crate::diff) and [`check_against`](crate::check_against).
//!
//! Each analysis takes an [`Experiment`](crate::Experiment), and gives an [`Answer`]. It refuses a
//! setting that it cannot take into account. Options start from `default()`, and their fields are
//! the flags of the command of the same name. Results serialise with the keys of `--json`.
//! The work runs on rayon's current pool.

use std::time::{Duration, Instant};

use enroute_base::text::duration;

use enroute_base::value::{self, Parsed};
use serde::Serialize;

/// Declares the options of an analysis, with a line for each as in [`enroute_base::settings!`].
macro_rules! options {
    ($(#[$about:meta])* $name:ident $fields:tt) => {
        enroute_base::settings! {
            $(#[$about])*
            #[derive(Clone, Debug)]
            #[non_exhaustive]
            pub struct $name $fields
        }

        #[doc(hidden)]
        impl crate::client::Options for $name {
            const PARAMETERS: &[enroute_base::Parameter] = Self::PARAMETERS;

            fn from_arguments(arguments: &enroute_base::Arguments) -> enroute_base::Result<Self> {
                Self::read(arguments)
            }
        }

        impl Default for $name {
            fn default() -> Self {
                let none = enroute_base::Arguments::flags(Self::PARAMETERS);
                Self::read(&none).expect("the defaults are valid")
            }
        }
    };
}

pub(crate) mod advise;
pub(crate) mod bound;
pub(crate) mod calibrate;
pub(crate) mod check;
pub(crate) mod diff;
pub(crate) mod model;
pub(crate) mod mrc;
pub(crate) mod optimum;
pub(crate) mod size;

pub use bound::BoundOptions;
pub use check::CheckOptions;
pub use enroute_ingest::{Factor, FactorKind, Hunk, Likeness};
pub use enroute_replay::theory::{
    Advice, Calibration, Curve, CurvePoint, Disagreement, Drift, EditEffect, Effect, MissCause,
    Model, Objective, Optimum, PathDrift, PathEffect, Period, Prediction, Review, RouterPrediction,
    Saving, SitePart, SizeTrial, Sizing, SizingQuestion, Split, SplitTrial, Traffic, UpperBound,
};
pub use enroute_report::check::{Change as MetricChange, Check, Outcome as CheckOutcome};
pub use model::ModelOptions;
pub use mrc::MrcOptions;
pub use optimum::OptimumOptions;
pub use size::{SizeOptions, Sizes, Target};

/// What an analysis has found, and what its user should know about the result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Answer<T> {
    /// The result.
    pub found: T,
    /// What was assumed, left out or not used. The warnings can quote lines of the logs.
    pub warnings: Vec<String>,
}

fn seconds_or_duration(text: &str) -> Parsed<Duration> {
    value::number(0.0..=1e9)(text)
        .map(Duration::from_secs_f64)
        .or_else(|_| value::duration(text).map(Duration::from_micros))
}

/// One time limit for a whole call, which its problems share.
struct TimeLimit {
    limit: Option<Duration>,
    started: Instant,
}

impl TimeLimit {
    fn start(limit: Option<Duration>) -> Self {
        let started = Instant::now();
        Self { limit, started }
    }

    /// The time for the next of so many problems that are `left`.
    fn share(&self, left: usize) -> Option<Duration> {
        Some(self.limit?.saturating_sub(self.started.elapsed()) / left as u32)
    }

    /// Says so if the limit was too short for any answer.
    fn warning(&self) -> Option<String> {
        let (limit, taken) = (
            self.limit?.as_secs_f64(),
            self.started.elapsed().as_secs_f64(),
        );
        (taken > 1.1 * limit + 0.5).then(|| {
            format!("--time-limit is too short: reading the requests and finding a first answer took {}", duration(taken))
        })
    }
}
