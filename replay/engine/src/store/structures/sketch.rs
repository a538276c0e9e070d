//! A count-min sketch with four-bit counters, which ages by halving all counters.

use crate::policy::{mix, prefetch};

/// The counters are halved after this many increments for each stored object.
const SAMPLE_FACTOR: usize = 10;
const MAX_COUNT: u64 = 15;

/// A key's four counters share a block, one in each word, so that an update costs one CPU cache miss.
pub struct Sketch {
    blocks: Vec<[u64; 4]>,
    increments: usize,
}

impl Default for Sketch {
    fn default() -> Self {
        Self {
            blocks: vec![[0; 4]; 16],
            increments: 0,
        }
    }
}

impl Sketch {
    /// The block for a key's `hash`, and the shift of the key's counter in each word.
    #[inline(always)]
    fn place(&self, hash: u64) -> (usize, [u64; 4]) {
        let hash = mix(hash, 1);
        (
            hash as usize & (self.blocks.len() - 1),
            [48, 52, 56, 60].map(|at| (hash >> at & 15) * 4),
        )
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.blocks, self.place(hash).0);
    }

    #[inline]
    pub fn estimate(&self, hash: u64) -> u64 {
        let (block, shifts) = self.place(hash);
        let counters = self.blocks[block]
            .iter()
            .zip(shifts)
            .map(|(word, shift)| word >> shift & MAX_COUNT);
        counters.fold(MAX_COUNT, u64::min)
    }

    /// Counts a request. `objects` is the number of objects in the store, which sets the size of the sketch.
    #[inline]
    pub fn count(&mut self, hash: u64, objects: usize) {
        if objects > 4 * self.blocks.len() {
            // Doubling by copying keeps the counts: each key's new block is a copy of its old block.
            self.blocks.extend_from_within(..);
        }
        let (block, shifts) = self.place(hash);
        for (word, shift) in self.blocks[block].iter_mut().zip(shifts) {
            *word += u64::from(*word >> shift & MAX_COUNT < MAX_COUNT) << shift;
        }
        self.increments += 1;
        if self.increments >= SAMPLE_FACTOR * objects.max(16) {
            self.increments /= 2;
            for word in self.blocks.as_flattened_mut() {
                *word = *word >> 1 & 0x7777_7777_7777_7777;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_survive_growth_and_are_mostly_exact() {
        let (mut sketch, names) = (Sketch::default(), 0..4000);
        let requests_for = |name: u64| 1 + name % 3;
        for name in names.clone() {
            (0..requests_for(name)).for_each(|_| sketch.count(name, 1000 + name as usize));
        }
        assert!(
            names
                .clone()
                .all(|it| sketch.estimate(it) >= requests_for(it))
        );
        // At about 16 counters a name, each is shared with a chance of a quarter or less.
        let exact = names.filter(|&it| sketch.estimate(it) == requests_for(it));
        assert!(exact.count() > 3600);
        assert_eq!(sketch.blocks.len(), 2048);
    }
}
