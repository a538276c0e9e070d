//! A hash table from hashes to dense numbers, and the list that those numbers lead into. Both are made for a billion entries.
//!
//! Most lookups miss the processor's cache. The table is therefore a plain array with linear probing, whose places can be
//! fetched ahead. Neither structure needs two copies of itself to grow.

use std::ops;

use enroute_base::prefetch::prefetch;

/// Finds an entry's number by its hash. The caller keeps the entries.
pub(super) struct Index {
    /// A power of two of them, at most two thirds in use. A slot is 0, or has 1 + a number in the bits that a place
    /// takes, and a part of the hash in the others.
    slots: Vec<u32>,
    entries: usize,
}

/// The free place where a search has ended.
pub(super) struct Vacancy(usize);

impl Default for Index {
    fn default() -> Self {
        Self {
            slots: vec![0; 16],
            entries: 0,
        }
    }
}

impl Index {
    /// The most entries that 2³² slots hold, less room for one more block.
    pub const LIMIT: usize = 2_800_000_000;

    /// The most hashes whose entries are fetched together.
    pub const LOOKAHEAD: usize = 64;

    #[inline(always)]
    fn mask(&self) -> usize {
        self.slots.len() - 1
    }

    #[inline(always)]
    fn tag(&self, hash: u64) -> u32 {
        (hash >> 32) as u32 & !(self.mask() as u32)
    }

    /// The number of the entry with this `hash` that `is_wanted`.
    #[inline(always)]
    pub fn find(&self, hash: u64, is_wanted: impl Fn(usize) -> bool) -> Result<u32, Vacancy> {
        let (mask, tag) = (self.mask(), self.tag(hash));
        let mut place = hash as usize & mask;
        while let slot @ 1.. = self.slots[place] {
            let number = ((slot ^ tag) as usize).wrapping_sub(1);
            if number < mask && is_wanted(number) {
                return Ok(number as u32);
            }
            place = (place + 1) & mask;
        }
        Err(Vacancy(place))
    }

    /// Gives the next number to an entry that was not found. `hash_of` knows the hash of every number, including that one.
    #[inline(always)]
    pub fn insert(&mut self, vacancy: Vacancy, hash_of: impl Fn(usize) -> u64) -> u32 {
        let number = self.entries;
        self.entries += 1;
        self.slots[vacancy.0] = self.tag(hash_of(number)) | self.entries as u32;
        if 3 * self.entries > 2 * self.slots.len() {
            self.grow(hash_of);
        }
        number as u32
    }

    #[cold]
    fn grow(&mut self, hash_of: impl Fn(usize) -> u64) {
        const AHEAD: usize = 16;
        let length = 2 * std::mem::take(&mut self.slots).len();
        self.slots = vec![0; length];
        for number in 0..self.entries {
            prefetch(
                &self.slots,
                hash_of((number + AHEAD).min(self.entries - 1)) as usize & self.mask(),
            );
            let hash = hash_of(number);
            if let Err(Vacancy(place)) = self.find(hash, |_| false) {
                self.slots[place] = self.tag(hash) | (number as u32 + 1);
            }
        }
    }

    /// Fetches the slots of these `hashes`, and tells `found` their likely numbers.
    #[inline]
    pub fn prefetch(&self, hashes: impl Iterator<Item = u64> + Clone, found: impl Fn(usize)) {
        for hash in hashes.clone() {
            prefetch(&self.slots, hash as usize & self.mask());
        }
        for number in hashes.filter_map(|hash| self.find(hash, |_| true).ok()) {
            found(number as usize);
        }
    }
}

/// A list in pages, which stay where they are as it grows.
pub(super) struct Paged<T>(Vec<Vec<T>>);

impl<T> Default for Paged<T> {
    fn default() -> Self {
        Self(vec![Vec::new()])
    }
}

const PAGE: usize = 1 << 17;

impl<T> Paged<T> {
    pub fn len(&self) -> usize {
        (self.0.len() - 1) * PAGE + self.0[self.0.len() - 1].len()
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        let page = self.len() / PAGE;
        if page == self.0.len() {
            self.0.push(Vec::with_capacity(PAGE));
        }
        self.0[page].push(item);
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(&self.0[index / PAGE], index % PAGE);
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        self.0.iter().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().flatten()
    }
}

impl<T> ops::Index<usize> for Paged<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        &self.0[index / PAGE][index % PAGE]
    }
}

impl<T> ops::IndexMut<usize> for Paged<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.0[index / PAGE][index % PAGE]
    }
}

#[test]
fn it_numbers_values_as_a_hash_map_does_although_their_hashes_collide() {
    use enroute_base::random::mix;

    let (mut index, mut values, mut expected) = (
        Index::default(),
        Paged::default(),
        hashbrown::HashMap::new(),
    );
    let hash = |value: u64| mix(1, value / 2);
    for value in (0..600_000).map(|draw| mix(2, draw) % 400_000) {
        let number = index
            .find(hash(value), |number| values[number] == value)
            .unwrap_or_else(|vacancy| {
                values.push(value);
                index.insert(vacancy, |number| hash(values[number]))
            });
        let next = expected.len() as u32;
        assert_eq!(number, *expected.entry(value).or_insert(next));
    }
    assert!(values.len() == expected.len() && values.len() > 2 * PAGE);
}
