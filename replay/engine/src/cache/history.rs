//! Why a request misses: what became of the last copy of its key.

use enroute_base::prefetch::prefetch;

use super::Caches;
use crate::scene::{Catalogue, Key};

/// Why a request missed. [`MissCauses`](crate::measure::MissCauses) describes each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cause {
    #[default]
    FirstRequest,
    Evicted,
    Inactive,
    Expired,
    Changed,
    TooLarge,
    NotAdmitted,
    Elsewhere,
    Variant,
    SetCookie,
    HitForMiss,
    InFlight,
    KeysZone,
    NukeLimit,
}

impl Cause {
    pub const ALL: [Self; 14] = [
        Self::FirstRequest,
        Self::Evicted,
        Self::Inactive,
        Self::Expired,
        Self::Changed,
        Self::TooLarge,
        Self::NotAdmitted,
        Self::Elsewhere,
        Self::Variant,
        Self::SetCookie,
        Self::HitForMiss,
        Self::InFlight,
        Self::KeysZone,
        Self::NukeLimit,
    ];
}

/// What is known of a key's last copy: in the lowest four bits why a request would miss now, and
/// above them until when the copy could have been served.
#[derive(Clone, Copy, Default)]
pub(crate) struct History(u64);

impl History {
    /// Whether the last copy would have expired by `time`, had it stayed.
    #[inline(always)]
    pub fn has_expired(self, time: u64) -> bool {
        time >= self.0 >> 4
    }

    /// Why a request at `time` misses, if no cache has a copy.
    #[inline(always)]
    pub fn cause(self, time: u64) -> Cause {
        match Cause::ALL[self.0 as usize & 15] {
            Cause::Evicted | Cause::Inactive if self.has_expired(time) => Cause::Expired,
            cause => cause,
        }
    }
}

/// The history of every key, unless the catalogue is too large for that.
pub(super) struct Histories(Vec<u64>);

impl Histories {
    const MOST_KEYS: usize = 100_000_000;

    pub fn new(catalogue: &Catalogue, is_wanted: bool) -> Self {
        let has_room =
            catalogue.is_listed() && catalogue.keys() <= Self::MOST_KEYS.max(catalogue.objects());
        Self(vec![
            0;
            catalogue.keys() * usize::from(is_wanted && has_room)
        ])
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key) {
        prefetch(&self.0, key.index());
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> History {
        History(self.0.get(key.index()).copied().unwrap_or(0))
    }

    /// Records a new copy. If it goes with no other cause recorded, it was evicted.
    #[inline(always)]
    pub fn record_copy(&mut self, key: Key, stale_until: u64) {
        if let Some(history) = self.0.get_mut(key.index()) {
            *history = stale_until.min(u64::MAX >> 4) << 4 | Cause::Evicted as u64;
        }
    }

    pub fn set_cause(&mut self, key: Key, cause: Cause) {
        if let Some(history) = self.0.get_mut(key.index()) {
            *history = *history & !15 | cause as u64;
        }
    }
}

impl Caches {
    pub fn knows_causes(&self) -> bool {
        !self.histories.0.is_empty()
    }

    /// Records that no cache has kept a reply for `key`, for this `cause` unless a cache has just given its own.
    pub fn record_refusal(&mut self, key: Key, cause: Cause) {
        let own = self
            .latest_refusal
            .take()
            .filter(|&(refused, _)| refused == key);
        self.histories
            .set_cause(key, own.map_or(cause, |(_, cause)| cause));
    }
}
