//! The order of LFU: keys sorted by request count, and by recency among equal counts.
//!
//! One list is kept sorted by count, so the keys of each count form a contiguous group. A hit moves its key to the end
//! of the next count's group, in constant time.

use hashbrown::HashMap;

use super::{SlotId, Table};
use crate::policy::{Key, Prefetch, Room};

#[derive(Default)]
pub struct Frequencies {
    counts: Table<u32>,
    /// The last entry of each count's group.
    ends: Ends,
}

/// The groups of counts below this are found through an array, since hashing would dominate the run time.
const LOW_COUNTS: usize = 64;

struct Ends {
    low: [Option<SlotId>; LOW_COUNTS],
    high: HashMap<u32, SlotId>,
}

impl Default for Ends {
    fn default() -> Self {
        Self {
            low: [None; LOW_COUNTS],
            high: HashMap::new(),
        }
    }
}

impl Ends {
    #[inline]
    fn get(&self, count: u32) -> Option<SlotId> {
        (self.low.get(count as usize).copied()).unwrap_or_else(|| self.high.get(&count).copied())
    }

    /// Sets the last entry of the group of `count`, and returns the previous one.
    #[inline(always)]
    fn replace(&mut self, count: u32, end: Option<SlotId>) -> Option<SlotId> {
        match (self.low.get_mut(count as usize), end) {
            (Some(low), _) => std::mem::replace(low, end),
            (None, Some(end)) => self.high.insert(count, end),
            (None, None) => self.high.remove(&count),
        }
    }
}

impl Frequencies {
    /// Takes an entry out of its count's group, without moving the entry in the list.
    #[inline(always)]
    fn leave_group(&mut self, id: SlotId) {
        let (counts, count) = (&self.counts, self.counts[id]);
        if counts.newer(id).is_none_or(|next| counts[next] != count) {
            let before = counts.older(id).filter(|&before| counts[before] == count);
            self.ends.replace(count, before);
        }
    }

    fn delete(&mut self, id: SlotId) -> Key {
        self.leave_group(id);
        self.counts.delete(id)
    }

    pub fn contains(&self, key: Key) -> bool {
        self.counts.contains(key)
    }

    pub fn stored(&self) -> impl Iterator<Item = Key> {
        self.counts.stored()
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        self.counts.prefetch_to_move(key, stage);
    }

    /// Counts a request for `key`, and returns whether the key is present.
    #[inline(always)]
    pub fn count(&mut self, key: Key) -> bool {
        let Some(id) = self.counts.find(key) else {
            return false;
        };
        self.leave_group(id);
        let (before, count) = (self.counts[id], self.counts[id].saturating_add(1));
        self.counts[id] = count;
        let end = (self.ends.replace(count, Some(id))).or_else(|| self.ends.get(before));
        if let Some(end) = end.filter(|&end| end != id) {
            self.counts.move_past(end, id);
        }
        true
    }

    /// Adds `key`, which must be new, with one request.
    #[inline]
    pub fn push(&mut self, key: Key) {
        let id = self.counts.push(0, key, 1);
        match self.ends.replace(1, Some(id)) {
            Some(end) => self.counts.move_past(end, id),
            None => self.counts.age(0, id),
        }
    }

    #[inline]
    pub fn lowest(&self) -> Option<Key> {
        self.counts.oldest_key(0)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Key> {
        self.counts.oldest(0).map(|id| self.delete(id))
    }

    /// Removes `key`, and returns whether it was present.
    pub fn forget(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.counts.find(key).map(|id| self.delete(id)).is_some()
    }
}
