//! The counts and the state sizes that a strategy reports.

use std::collections::BTreeMap;

use crate::topology::RouterId;

/// A strategy's own counts and the size of its state. The engine collects them at the end of the warm-up, and again at
/// the end of the run.
#[derive(Default)]
pub struct Overhead {
    pub(crate) counts: BTreeMap<String, u64>,
    pub(crate) totals: BTreeMap<String, u64>,
    pub(crate) values: BTreeMap<String, f64>,
    pub(crate) state_bytes: BTreeMap<RouterId, u64>,
    pub(crate) warnings: Vec<String>,
}

impl Overhead {
    /// Reports a count since the run began. The part that fell in the warm-up is taken off.
    pub fn count(&mut self, name: &str, count: u64) {
        self.counts.insert(name.to_owned(), count);
    }

    /// Reports a count that includes the warm-up.
    pub fn total(&mut self, name: &str, count: u64) {
        self.totals.insert(name.to_owned(), count);
    }

    /// Reports a figure that is no count, such as a rate that was learnt. One that is not finite is left out.
    pub fn value(&mut self, name: &str, value: f64) {
        if value.is_finite() {
            self.values.insert(name.to_owned(), value);
        }
    }

    /// Adds to the bytes that the scheme needs at `router`, apart from the store.
    pub fn state(&mut self, router: RouterId, bytes: u64) {
        *self.state_bytes.entry(router).or_default() += bytes;
    }

    /// Adds to the state of each router in turn.
    pub fn states(&mut self, bytes: impl IntoIterator<Item = usize>) {
        for (index, bytes) in bytes.into_iter().enumerate() {
            self.state(RouterId::new(index), bytes as u64);
        }
    }

    /// Adds a warning to the run's result.
    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// The counts of the measured part of a run.
    pub(crate) fn counts_since(&self, warm_up: &Self) -> BTreeMap<String, u64> {
        let counts = self.counts.iter().map(|(name, count)| {
            let before = warm_up.counts.get(name).copied().unwrap_or(0);
            (name.clone(), count.saturating_sub(before))
        });
        counts.chain(self.totals.clone()).collect()
    }
}
