//! A plan's marks, arranged for lookup by requests. Nearly every lookup fails, so a bit filter is checked first.

use crate::scheme::Key;
use crate::structures::Table;

/// A Bloom filter of `WORDS` words with one hash function: the key's number modulo the number of bits.
pub(super) struct Filter<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> Default for Filter<WORDS> {
    fn default() -> Self {
        Self([0; WORDS])
    }
}

impl<const WORDS: usize> Filter<WORDS> {
    pub fn clear(&mut self) {
        self.0.fill(0);
    }

    pub fn add(&mut self, key: Key) {
        self.0[key.index() / 64 % WORDS] |= 1 << (key.index() % 64);
    }

    #[inline(always)]
    pub fn may_have(&self, key: Key) -> bool {
        self.0[key.index() / 64 % WORDS] >> (key.index() % 64) & 1 == 1
    }
}

/// The keys that are marked at one router.
#[derive(Default)]
pub(super) struct Marks {
    filter: Filter<64>,
    keys: Table,
}

impl Marks {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn clear(&mut self) {
        self.filter.clear();
        self.keys.clear();
    }

    pub fn add(&mut self, key: Key) {
        self.filter.add(key);
        self.keys.push(0, key, ());
    }

    #[inline(always)]
    pub fn contains(&self, key: Key) -> bool {
        self.filter.may_have(key) && self.keys.contains(key)
    }
}
