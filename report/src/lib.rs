//! Measurements in; tables, charts, HTML and verdicts out.
//!
//! The items hidden from these pages serve the command and are not a stable API.

mod chart;
#[doc(hidden)]
pub mod check;
mod frame;
mod output;
mod paper;
mod sections;
mod stats;
mod verdict;

pub use output::{write, write_advice};
#[doc(hidden)]
pub use {
    frame::Cells,
    output::{Difference, Tables, outputs, patch_files, remove},
    paper::Declarations,
    polars_core::frame::DataFrame,
    stats::{Comparison, Condition, Entry, Estimate, METRICS, Metric, marked},
    verdict::{Case, money, points, trust},
};
