//! Numbers for what a generator names by rank, since numbers in that order would give away the future.

use enroute_base::prefetch::prefetch;
use hashbrown::HashMap;

use crate::trace::Unlisted;

const UNSEEN: u32 = u32::MAX;

/// So many sizes stand for those of an unlisted catalogue.
const SAMPLE: usize = 1 << 20;

/// Numbers things as they first appear.
pub(super) struct Numbering {
    /// The indices below `limit` are in the array, and the others in the map.
    limit: usize,
    near: Vec<u32>,
    far: HashMap<usize, u32>,
}

impl Numbering {
    pub fn with_array_below(limit: usize) -> Self {
        Self {
            limit,
            near: Vec::new(),
            far: HashMap::new(),
        }
    }

    #[inline]
    pub fn prefetch(&self, index: usize) {
        prefetch(&self.near, index);
    }

    /// The number of `index`, which has appeared.
    #[inline]
    pub fn get(&self, index: usize) -> u32 {
        match self.near.get(index) {
            Some(&number) => number,
            None => self.far[&index],
        }
    }

    /// The number of `index`, which `register` makes from its name the first time.
    #[inline]
    pub fn number(&mut self, index: usize, register: impl FnOnce(u64) -> u32) -> u32 {
        match self.near.get(index) {
            Some(&number) if number != UNSEEN => number,
            _ => self.find_or_add(index, register),
        }
    }

    #[cold]
    fn find_or_add(&mut self, index: usize, register: impl FnOnce(u64) -> u32) -> u32 {
        let register = || register(index as u64 + 1);
        if index >= self.limit {
            return *self.far.entry(index).or_insert_with(register);
        }
        self.near.resize(self.near.len().max(index + 1), UNSEEN);
        self.near[index] = register();
        self.near[index]
    }
}

/// Counts the objects of an unlisted catalogue that are asked for, with a bit for each.
pub(super) struct Census {
    pub catalogue: Unlisted,
    seen: Vec<u64>,
    pub objects: u64,
    pub bytes: u64,
}

impl Census {
    pub fn new(catalogue: Unlisted) -> Self {
        Self {
            seen: vec![0; catalogue.numbers().div_ceil(64)],
            catalogue,
            objects: 0,
            bytes: 0,
        }
    }

    #[inline]
    pub fn prefetch(&self, index: usize) {
        prefetch(&self.seen, index / 64);
    }

    /// Counts a request for `index`, and returns its number and its size.
    #[inline]
    pub fn count(&mut self, index: usize) -> (u32, u64) {
        let number = self.catalogue.number(index as u64 + 1);
        let size = self.catalogue.size(number as usize);
        let (word, bit) = (&mut self.seen[index / 64], 1 << (index % 64));
        let is_new = std::mem::replace(word, *word | bit) & bit == 0;
        self.objects += u64::from(is_new);
        self.bytes = self.bytes.saturating_add(u64::from(is_new) * size);
        self.catalogue.largest = self.catalogue.largest.max(size);
        if self.catalogue.sample.len() < SAMPLE && is_new {
            self.catalogue.sample.push(size);
        }
        (number, size)
    }
}
