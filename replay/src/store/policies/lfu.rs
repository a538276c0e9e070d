//! Least frequently used, and of those the least recently. Eviction forgets the count.
//!
//! One list is kept in order of count, and a hit moves its key to the end of the next count's
//! stretch, in constant time.

use hashbrown::HashMap;

use crate::policy::{Description, Key, Policy, PolicyEntry, Prefetch, Room};
use crate::store::structures::{SlotId, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lfu", "Evicts what has had the fewest hits while stored"),
    build: |context| Ok(context.stores(|_| Lfu::default())),
};

#[derive(Default)]
struct Lfu {
    counts: Table<u32>,
    /// The last key of each count's stretch.
    ends: Ends,
}

/// The counts below this have an array, since a hash table would take most of the time.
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

    /// Returns the end that `count` had.
    #[inline(always)]
    fn set(&mut self, count: u32, end: Option<SlotId>) -> Option<SlotId> {
        match (self.low.get_mut(count as usize), end) {
            (Some(low), _) => std::mem::replace(low, end),
            (None, Some(end)) => self.high.insert(count, end),
            (None, None) => self.high.remove(&count),
        }
    }
}

impl Lfu {
    /// Takes an entry out of its stretch, while it stays where it is in the list.
    #[inline(always)]
    fn leave_stretch(&mut self, id: SlotId) {
        let (counts, count) = (&self.counts, self.counts[id]);
        if counts.newer(id).is_none_or(|next| counts[next] != count) {
            let before = counts.older(id).filter(|&before| counts[before] == count);
            self.ends.set(count, before);
        }
    }

    fn delete(&mut self, id: SlotId) -> Key {
        self.leave_stretch(id);
        self.counts.delete(id)
    }
}

impl Policy for Lfu {
    stored_in!(counts);

    #[inline(always)]
    fn prefetch(&self, key: Key, stage: Prefetch) {
        self.counts.prefetch_to_move(key, stage);
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(id) = self.counts.find(key) else {
            return false;
        };
        self.leave_stretch(id);
        let (before, count) = (self.counts[id], self.counts[id].saturating_add(1));
        self.counts[id] = count;
        let end = (self.ends.set(count, Some(id))).or_else(|| self.ends.get(before));
        if let Some(end) = end.filter(|&end| end != id) {
            self.counts.move_past(end, id);
        }
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        let id = self.counts.push(0, key, 1);
        match self.ends.set(1, Some(id)) {
            Some(end) => self.counts.move_past(end, id),
            None => self.counts.age(0, id),
        }
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.delete(self.counts.oldest(0).expect("the store is not empty")));
    }

    fn likely_victim(&self) -> Option<Key> {
        self.counts.oldest_key(0)
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.counts.find(key).map(|id| self.delete(id)).is_some()
    }
}
