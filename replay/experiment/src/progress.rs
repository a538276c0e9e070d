//! How a plan's runs are followed and stopped from another thread.

use enroute_base::{Interrupt, Result};

/// How far a plan is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The requests that the plan's runs have replayed so far. A kept run that is reused counts in full.
    pub done: u64,
    /// The requests of all the plan's runs.
    pub total: u64,
}

/// Stops a [`Plan`](crate::Plan) for good, from any thread. A plan has one of its own, or is [given](crate::Plan::with_canceller) one.
#[derive(Clone, Debug, Default)]
pub struct Canceller(Interrupt);

impl Canceller {
    /// Stops the runs within about 260,000 requests. A search for an optimum that has begun continues to its own limit.
    pub fn cancel(&self) {
        self.0.raise();
    }

    pub(super) fn check(&self) -> Result<()> {
        self.0.check().and_then(|()| Interrupt::current().check())
    }
}
