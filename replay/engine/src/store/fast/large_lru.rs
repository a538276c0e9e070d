//! LRU for a network's only store, or for a store that is not much smaller than the catalogue.
//!
//! Each use of a key is appended to a log, and the key's previous entry is struck out. The oldest live entry is the
//! victim. An array over the catalogue finds a key's entry, so nothing is searched and no link is followed.

use enroute_base::prefetch::prefetch;

use crate::scene::Key;
use crate::store::{Policy, Prefetch, Room};

/// The log is rewritten when it has this many entries for each stored key.
const SLACK: usize = 8;

/// The log entries that one word of `struck` covers.
const WORD: usize = u64::BITS as usize;

#[derive(Default)]
pub(crate) struct LargeLru {
    /// For each key, `base` + 1 + the log index of its last use. A value of at most `floor` means that the key is not
    /// stored. `base` and `floor` only rise, so a victim's value becomes invalid without being written.
    places: Vec<u32>,
    base: u32,
    floor: u32,
    log: Vec<Key>,
    /// A bit for each index that the log has room for, set if the entry is struck out.
    struck: Vec<u64>,
    /// The words of `struck` before this one are full.
    first_word: usize,
}

impl LargeLru {
    /// With at most this many keys in the catalogue, a log index fits in 32 bits.
    pub const MOST_KEYS: u64 = 1 << 28;

    #[inline(always)]
    fn find(&self, key: Key) -> Option<usize> {
        let place = *self.places.get(key.index())?;
        (place > self.floor).then(|| (place - self.base - 1) as usize)
    }

    #[inline(always)]
    fn strike(&mut self, place: usize) {
        self.struck[place / WORD] |= 1 << (place % WORD);
    }

    #[inline(always)]
    fn append(&mut self, key: Key) {
        if self.log.len() == self.struck.len() * WORD {
            self.rewrite();
        }
        if key.index() >= self.places.len() {
            self.places.resize((key.index() + 1).next_power_of_two(), 0);
        }
        self.log.push(key);
        self.places[key.index()] = self.base + self.log.len() as u32;
    }

    #[inline(always)]
    fn pop(&mut self) -> Key {
        while self.struck[self.first_word] == u64::MAX {
            self.first_word += 1;
        }
        let place = self.first_in(self.first_word);
        self.strike(place);
        self.floor = self.base + place as u32 + 1;
        self.log[place]
    }

    #[inline(always)]
    fn first_in(&self, word: usize) -> usize {
        word * WORD + self.struck[word].trailing_ones() as usize
    }

    /// Drops the entries that are struck out, and makes room for more.
    #[cold]
    fn rewrite(&mut self) {
        // The next log may be `SLACK` times as long as this one.
        self.base += self.log.len() as u32;
        if u64::from(self.base) + (SLACK * self.log.len() + WORD) as u64 > u32::MAX.into() {
            self.places.fill(0);
            self.base = 0;
        }
        self.floor = self.base;
        let mut length = 0;
        for word in self.first_word..self.struck.len() {
            while self.struck[word] != u64::MAX {
                let place = self.first_in(word);
                self.strike(place);
                self.log[length] = self.log[place];
                self.places[self.log[length].index()] = self.base + length as u32 + 1;
                length += 1;
            }
        }
        self.log.truncate(length);
        self.struck.clear();
        self.struck.resize(length * SLACK / WORD + 1, 0);
        self.log.reserve_exact(self.struck.len() * WORD - length);
        self.first_word = 0;
    }
}

impl Policy for LargeLru {
    #[inline(always)]
    fn holds(&self, key: Key) -> bool {
        self.find(key).is_some()
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(place) = self.find(key) else {
            return false;
        };
        self.strike(place);
        self.append(key);
        true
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
    fn prefetch(&self, key: Key, stage: Prefetch) {
        if let Prefetch::Early = stage {
            prefetch(&self.places, key.index());
        }
    }

    #[inline(always)]
    fn likely_victim(&self) -> Option<Key> {
        self.log.get(self.first_in(self.first_word)).copied()
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        let entries = self.log.iter().enumerate().skip(self.first_word * WORD);
        let left = entries.filter(|&(place, &key)| self.find(key) == Some(place));
        keys.extend(left.map(|(_, key)| key));
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        let Some(place) = self.find(key) else {
            return false;
        };
        self.strike(place);
        self.places[key.index()] = 0;
        true
    }
}

#[cfg(test)]
#[test]
fn it_goes_on_when_its_places_have_run_out() {
    let (mut lru, mut order) = (LargeLru::default(), std::collections::VecDeque::new());
    (lru.base, lru.floor) = (u32::MAX - 9000, u32::MAX - 9000);
    for key in (0..20_000).map(|it| Key((enroute_base::random::mix(1, it) % 30) as u32)) {
        assert_eq!(lru.holds(key), order.contains(&key));
        order.retain(|&it| it != key);
        match lru.find(key) {
            Some(place) => lru.strike(place),
            None if order.len() == 10 => assert_eq!(Some(lru.pop()), order.pop_front()),
            None => {}
        }
        order.push_back(key);
        lru.append(key);
    }
    assert!(lru.base < 20_000);
}
