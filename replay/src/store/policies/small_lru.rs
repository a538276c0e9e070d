//! LRU for the small stores of the papers, where most lookups miss and most requests replace.
//!
//! The keys lie in order in a window that slides along an array, so replacing the oldest moves
//! nothing. A count of the keys with each hash answers most lookups without a search.

use crate::scene::Key;
use crate::store::{Policy, Room};

pub(super) const MOST_KEYS: u64 = 64;

/// A search compares this many keys at once. There are as many places before the window.
const GROUP: usize = 8;
const PLACES: usize = 128;
const HASH_BITS: u32 = 9;

pub(super) struct SmallLru {
    /// From the oldest to after the newest.
    start: usize,
    end: usize,
    keys: [Key; PLACES],
    counts: [u8; 1 << HASH_BITS],
}

impl Default for SmallLru {
    fn default() -> Self {
        Self {
            start: GROUP,
            end: GROUP,
            keys: [Key(0); PLACES],
            counts: [0; 1 << HASH_BITS],
        }
    }
}

#[inline]
fn hash(key: Key) -> usize {
    (key.0.wrapping_mul(0x9e37_79b1) >> (32 - HASH_BITS)) as usize
}

impl SmallLru {
    #[inline(always)]
    fn find(&self, key: Key) -> Option<usize> {
        if self.counts[hash(key)] == 0 {
            return None;
        }
        let mut end = self.end;
        while end > self.start {
            let group = self.keys[end - GROUP..end].iter().enumerate();
            let matches = group.fold(0_u32, |bits, (at, &other)| {
                bits | u32::from(other == key) << at
            });
            end -= GROUP;
            if matches != 0 {
                return Some(end + matches.ilog2() as usize).filter(|&place| place >= self.start);
            }
        }
        None
    }

    #[cold]
    fn slide_back(&mut self) {
        self.keys.copy_within(self.start..self.end, GROUP);
        (self.start, self.end) = (GROUP, GROUP + self.end - self.start);
    }
}

impl Policy for SmallLru {
    #[inline(always)]
    fn holds(&self, key: Key) -> bool {
        self.find(key).is_some()
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(place) = self.find(key) else {
            return false;
        };
        self.keys.copy_within(place + 1..self.end, place);
        self.keys[self.end - 1] = key;
        true
    }

    #[inline(always)]
    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        if self.end >= PLACES {
            self.slide_back();
        }
        self.keys[self.end] = key;
        self.end += 1;
        self.counts[hash(key)] += 1;
    }

    #[inline(always)]
    fn evict(&mut self, room: &mut Room<'_>) {
        let oldest = self.keys[self.start];
        self.start += 1;
        self.counts[hash(oldest)] -= 1;
        room.evict(oldest);
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        keys.extend(&self.keys[self.start..self.end]);
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        let Some(place) = self.find(key) else {
            return false;
        };
        self.keys.copy_within(place + 1..self.end, place);
        self.end -= 1;
        self.counts[hash(key)] -= 1;
        true
    }
}
