//! LRU for the small stores of the papers, where most lookups miss and most requests replace.
//!
//! Each use of a key goes to the end of a short log, and its use before is struck out. Entries with
//! the same hash are chained from new to old, so a chain simply ends where it leaves the part of
//! the log that is in use, and an eviction need not mend it.

use crate::scene::Key;
use crate::store::{Policy, Room};

/// One for each value of a `u8`. The first is not used, so that 0 ends every chain.
const PLACES: usize = 256;
const HASH_BITS: u32 = 9;

/// No catalogue is large enough to have this key.
const STRUCK: Key = Key(u32::MAX);

/// In this order, the ends share a cache line with the store's accounts.
#[repr(C)]
pub(crate) struct SmallLru {
    /// The part in use, from the oldest entry to after the newest.
    start: u8,
    end: u8,
    log: [Key; PLACES],
    /// By place: the one before with the same hash.
    earlier: [u8; PLACES],
    /// By hash.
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
    /// The policy that both fast forms stand in for.
    pub const POLICY: &str = "lru";

    /// The most that one store can hold.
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

    /// Says whether `key` was stored.
    #[inline(always)]
    fn strike(&mut self, key: Key) -> bool {
        let Some(place) = self.find(key) else {
            return false;
        };
        self.log[place] = STRUCK;
        // Otherwise the hits of a popular key would lengthen its chain.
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

    /// Moves the entries that are left to the front.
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
