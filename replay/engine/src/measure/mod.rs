//! Counters while a run goes, and the figures that are made of them when it ends.

mod agreement;
mod dissemination;
mod figures;
mod meter;
mod metrics;
mod outcomes;
mod oversize;
mod peaks;
mod sample;
mod suggestion;
mod tally;
mod windows;

pub use crate::cache::Cause;
pub(crate) use agreement::Agreement;
pub use agreement::Verdict;
pub(crate) use dissemination::Dissemination;
pub use figures::{
    BoundKind, ClassFigures, FailureFigures, LatencyShare, LinkFigures, RouterFigures, RunResult,
    Service, StoredCopy, WindowFigures,
};
pub(crate) use meter::Meter;
pub use metrics::Metrics;
pub(crate) use outcomes::OutcomeCounts;
pub use outcomes::{MissCauses, Outcomes, PassCauses};
pub(crate) use oversize::Oversize;
pub(crate) use peaks::Peaks;
pub use suggestion::{Risk, Suggestion};
pub(crate) use tally::{Answer, Trip, ratio};
pub(crate) use windows::{Window, windows};
