//! LRU for the small stores that papers simulate, where most lookups miss and most requests evict.
//!
//! Each use of a key is appended to a short log, and the key's previous entry is struck out. Entries with the same hash
//! are chained from new to old. A chain simply ends where it leaves the live part of the log, so an eviction need not
//! unlink anything.

use crate::scene::Key;
use crate::store::{Policy, Room};

/// The log's length, so that a `u8` indexes it. Index 0 is not used, so that 0 ends every chain.
const PLACES: usize = 256;
const HASH_BITS: u32 = 9;

/// Marks an entry that is struck out. No catalogue is large enough to have this key.
const STRUCK: Key = Key(u32::MAX);

/// With the fields in this order, `start` and `end` share a cache line with the store's accounts.
#[repr(C)]
pub(crate) struct SmallLru {
    /// The live part of the log is `start..end`, oldest entry first.
    start: u8,
    end: u8,
    log: [Key; PLACES],
    /// For each log index, the previous entry with the same hash.
    earlier: [u8; PLACES],
    /// For each hash, the newest entry.
    latest: [u8; 1 << HASH_BITS],
}

impl Default for SmallLru {
    fn default() -> Self {
        Self {
            start: 1,
            end: 1,
            log: [STRUCK; PLACES],
            earlier: [0; PLACES],
            latest: [0; 1 << HASH_BITS],
        }
    }
}

#[inline]
fn hash(key: Key) -> usize {
    (key.0.wrapping_mul(0x9e37_79b1) >> (32 - HASH_BITS)) as usize
}

impl SmallLru {
    /// The name of the policy that the fast LRU implementations replace.
    pub const POLICY: &str = "lru";

    /// The most keys that one store can hold.
    pub const MOST_KEYS: u64 = 128;

    #[inline(always)]
    fn find(&self, key: Key) -> Option<usize> {
        let mut place = usize::from(self.latest[hash(key)]);
        while place >= self.start.into() {
            if self.log[place] == key {
                return Some(place);
            }
            place = self.earlier[place].into();
        }
        None
    }

    /// Strikes out the entry of `key`, and returns whether the key was stored.
    #[inline(always)]
    fn strike(&mut self, key: Key) -> bool {
        let Some(place) = self.find(key) else {
            return false;
        };
        self.log[place] = STRUCK;
        // Unlink the entry if it heads its chain, or else the hits of a popular key would lengthen the chain.
        if place == usize::from(self.latest[hash(key)]) {
            self.latest[hash(key)] = self.earlier[place];
        }
        true
    }

    #[inline(always)]
    fn append(&mut self, key: Key) {
        if self.end == u8::MAX {
            self.rewrite();
        }
        self.write(self.end, key);
        self.end += 1;
    }

    #[inline(always)]
    fn write(&mut self, place: u8, key: Key) {
        self.log[usize::from(place)] = key;
        self.earlier[usize::from(place)] = std::mem::replace(&mut self.latest[hash(key)], place);
    }

    #[inline(always)]
    fn pop(&mut self) -> Key {
        loop {
            let oldest = self.log[usize::from(self.start)];
            self.start += 1;
            if oldest != STRUCK {
                return oldest;
            }
        }
    }

    /// Compacts the live entries to the front of the log, and rebuilds the chains.
    #[cold]
    fn rewrite(&mut self) {
        let mut end = 1;
        for place in self.start..self.end {
            let key = self.log[usize::from(place)];
            self.log[usize::from(end)] = key;
            end += u8::from(key != STRUCK);
        }
        (self.start, self.end) = (1, end);
        self.latest.fill(0);
        (1..end).for_each(|place| self.write(place, self.log[usize::from(place)]));
    }
}

impl Policy for SmallLru {
    #[inline(always)]
    fn holds(&self, key: Key) -> bool {
        self.find(key).is_some()
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.strike(key) && {
            self.append(key);
            true
        }
    }

    #[inline(always)]
    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.append(key);
    }

    #[inline(always)]
    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.pop());
    }

    #[inline(always)]
    fn replace(&mut self, key: Key) -> Option<Key> {
        let victim = self.pop();
        self.append(key);
        Some(victim)
    }

    #[inline(always)]
    fn likely_victim(&self) -> Option<Key> {
        Some(self.log[usize::from(self.start)])
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        let in_use = &self.log[self.start.into()..self.end.into()];
        keys.extend(in_use.iter().filter(|&&key| key != STRUCK));
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.strike(key)
    }
}
