//! Admits a key at its second offer, or a later one, as nginx's `proxy_cache_min_uses` does.
//!
//! An offer is remembered for about as long as the store keeps an idle copy.

use super::{Admission, Candidate};
use crate::cache::ByKey;
use crate::scene::Key;

pub(super) struct SecondHit {
    /// The offers that it takes to be admitted.
    uses: u32,
    /// No offer is remembered for longer than this, in microseconds.
    memory: u64,
    /// How often each key has been offered, and when last.
    offers: ByKey<(u32, u64)>,
    /// A moving average of when evicted copies were last used. Older offers do not count.
    horizon: u64,
}

impl SecondHit {
    pub fn new(uses: u32, memory: u64, keys: Option<usize>) -> Self {
        Self {
            uses,
            memory,
            offers: ByKey::new(keys),
            horizon: 0,
        }
    }
}

impl Admission for SecondHit {
    fn admits(
        &mut self,
        &Candidate {
            key,
            time: now,
            uses,
            ..
        }: &Candidate,
    ) -> bool {
        let is_recent = |time: u64, horizon: u64| time >= horizon && now < time + self.memory;
        // The horizon can move back under some policies, so the sweep leaves a margin.
        let margin = now.saturating_sub(self.horizon).saturating_mul(3);
        let oldest = self.horizon.saturating_sub(margin);
        self.offers.sweep(|_, &(_, time)| is_recent(time, oldest));
        let (count, time) = self.offers.get_mut(key);
        let earlier = if is_recent(*time, self.horizon) {
            *count
        } else {
            0
        };
        (*count, *time) = (earlier.saturating_add(1), now);
        *count >= self.uses.max(uses.unwrap_or(1))
    }

    fn stored(&mut self, key: Key) {
        self.offers.remove(key);
    }

    fn evicted(&mut self, used_at: u64) {
        self.horizon = match self.horizon {
            0 => used_at,
            horizon => horizon - horizon / 8 + used_at / 8,
        };
    }
}
