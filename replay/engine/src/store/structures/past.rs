//! All that a forecast knows of one key's requests.

use super::hawkes::{Counts, History};
use super::hazards::Class;

#[derive(Clone, Copy, Default)]
pub struct Past {
    pub(super) history: History,
    /// The number of requests after the first.
    pub(super) repeats: u32,
    pub(super) class: Class,
    /// Below 1 for a key that came with a scan.
    pub(super) trust: f32,
}

impl Past {
    /// The bytes that a real router would need for a name and its past, if no other store tells it of requests.
    pub const BYTES: usize = 8 + size_of::<History>() - size_of::<Counts>() + 4;

    /// The past of a key with one request, at `first_at`.
    pub(super) fn since(first_at: u32) -> Self {
        Self {
            history: History::since(first_at),
            repeats: 0,
            class: Class::FIRST,
            trust: 1.0,
        }
    }

    /// The time since the last request.
    #[inline(always)]
    pub fn age(&self, now: u64) -> u32 {
        self.history.age(now)
    }

    /// How many requests there have been since the key had the `earlier` past.
    #[inline(always)]
    pub fn requests_since(&self, earlier: &Self) -> u32 {
        self.repeats.saturating_sub(earlier.repeats)
    }
}
