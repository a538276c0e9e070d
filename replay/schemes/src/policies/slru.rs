//! Segmented LRU (Karedla, Love and Wherry, 1994), with four equal segments as in libCacheSim.
//!
//! A hit moves a key up one segment, and a segment's overflow moves down one. This is not the "SLRU" of the CCndnS
//! paper, which is `lru:insert=0.9`.
//!
//! Unlike libCacheSim, this policy stores a key that is larger than a segment. Once promoted, such a key has an
//! upper segment to itself. While any such key is stored, the bottom segment may use all the remaining room.

use crate::policy::{Description, Key, Need, Policy, PolicyEntry, Room};
use crate::structures::{Queues, SlotId};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("slru", "Four LRU segments; a hit moves up one")
        .source("Karedla, Love and Wherry, 1994")
        .needs(&[Need::ConstantCapacity]),
    build: |context| {
        Ok(context.segmented_stores(|capacity| {
            // A store too small for four segments gets as many as can each hold a key of median weight.
            let segments = (capacity / context.typical()).clamp(1, SEGMENTS as u64);
            Slru {
                queues: Queues::default(),
                top: segments as usize - 1,
                segment: context.share(capacity, 1, segments),
                oversized: 0,
            }
        }))
    },
};

const SEGMENTS: usize = 4;

struct Slru {
    queues: Queues<SEGMENTS, SEGMENTS>,
    top: usize,
    /// The capacity of each segment.
    segment: u64,
    /// The number of stored keys that are larger than a segment.
    oversized: usize,
}

impl Slru {
    /// Moves the overflow of `segment` down one segment. The bottom segment's overflow is evicted.
    fn demote_overflow(&mut self, segment: usize, room: &mut Room<'_>) {
        while self.queues.weights[segment] > self.segment
            && let Some(oldest) = self.queues.oldest(segment)
            && room.weight(self.queues.key(oldest)) < self.queues.weights[segment]
        {
            match segment.checked_sub(1) {
                Some(lower) => {
                    self.queues.move_to(lower, oldest, room);
                    self.demote_overflow(lower, room);
                }
                None if self.oversized > 0 => return,
                None => self.queues.evict(oldest, room),
            }
        }
    }

    fn delete(&mut self, id: SlotId, room: &Room<'_>) -> Key {
        let key = self.queues.delete(id, room);
        self.oversized -= usize::from(room.weight(key) > self.segment);
        key
    }
}

impl Policy for Slru {
    stored_in!(queues, prefetch);

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        let Some((id, segment)) = self.queues.find(key) else {
            return false;
        };
        self.queues.move_to(self.top.min(segment + 1), id, room);
        if segment < self.top {
            self.demote_overflow(segment + 1, room);
        }
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        let weight = room.weight(key);
        let with_room =
            (0..=self.top).find(|&segment| self.queues.weights[segment] + weight <= self.segment);
        self.oversized += usize::from(weight > self.segment);
        self.queues.push(with_room.unwrap_or(0), key, room);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let lowest = (0..SEGMENTS).find_map(|segment| self.queues.oldest(segment));
        let victim = self.delete(lowest.expect("the store is not empty"), room);
        room.evict(victim);
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        let found = self.queues.find(key);
        found.map(|(id, _)| self.delete(id, room)).is_some()
    }
}
