//! Measurements in; tables, charts, HTML and verdicts out.
//!
//! The items hidden from these pages serve the command and are not a stable API.

mod chart;
#[doc(hidden)]
pub mod check;
mod output;
mod sections;
mod stats;
mod verdict;

pub use output::write;
#[doc(hidden)]
pub use {
    output::{Difference, Tables, outputs, remove},
    stats::frame::{Column, Frame},
    stats::{Comparison, Condition, Entry, Estimate, METRICS, Metric, marked},
    verdict::Case,
};
