//! The state of a solution, which the methods of [`prices`](super::prices) and
//! [`covering`](super::covering) improve.

use std::time::Instant;

use enroute_base::{Interrupt, Task};

use super::Solver;
use super::search::Search;

/// The time at which to stop, if any. An interrupt counts as a deadline that has passed.
#[derive(Clone)]
pub(super) struct Deadline(pub Option<Instant>, pub Interrupt);

impl Deadline {
    /// Returns `None` once the deadline has passed.
    pub fn check(&self) -> Option<()> {
        (self.0.is_none_or(|it| Instant::now() < it) && self.1.check().is_ok()).then_some(())
    }
}

/// The best placement and the lowest bound so far, and when to stop looking for better.
pub(super) struct Bounds<'a> {
    pub solver: &'a Solver,
    pub deadline: Deadline,
    /// Counts the work.
    pub task: Task,
    pub work: u64,
    pub upper: f64,
    pub lower: f64,
    pub best: Vec<Vec<u32>>,
    pub stop: Option<&'static str>,
}

impl Bounds<'_> {
    pub fn gap(&self) -> f64 {
        if self.upper > self.lower {
            (self.upper - self.lower) / self.upper
        } else {
            0.0
        }
    }

    /// Improves the placement of `search`, and keeps the placement if it is the best so far.
    pub fn offer(&mut self, search: &mut Search<'_>) {
        for sweep in 0..8 {
            // The very first sweep has no deadline, or there would be no placement at all.
            let deadline = (sweep > 0 || !self.best.is_empty()).then_some(&self.deadline);
            let before = search.value();
            self.work += search.sweep(deadline);
            let is_slight = search.value() - before <= (self.upper - before) / 50.0;
            if is_slight || self.is_late() || self.work >= self.solver.effort {
                break;
            }
        }
        if search.value() > self.lower || self.best.is_empty() {
            (self.lower, self.best) = (search.value(), search.placement().to_vec());
        }
    }

    /// Records a proven bound. Every saving is a whole number of bytes or hops, so the bound can be
    /// rounded down, once floating-point error has been allowed for.
    pub fn prove(&mut self, bound: f64) {
        self.upper = self.upper.min((bound * (1.0 + 1e-10)).floor());
    }

    fn is_late(&self) -> bool {
        self.deadline.check().is_none()
    }

    pub fn is_done(&mut self) -> bool {
        self.task.reach(self.work);
        let reasons = [
            (self.gap() <= self.solver.gap, "gap"),
            (self.work >= self.solver.effort, "effort"),
            (self.is_late(), "time"),
        ];
        self.stop = reasons
            .into_iter()
            .find_map(|(applies, reason)| applies.then_some(reason));
        self.stop.is_some()
    }
}
