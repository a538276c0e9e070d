//! Runs as numbers: metrics, their means and intervals, and who is compared with whom.

mod columns;
mod comparison;
mod estimate;
mod metric;

pub(crate) use columns::{numbers_in, scalars, spoken};
pub(crate) use comparison::swept;
pub use comparison::{Comparison, Condition, Entry, marked};
pub use estimate::Estimate;
pub(crate) use metric::Unit;
pub use metric::{METRICS, Metric};
