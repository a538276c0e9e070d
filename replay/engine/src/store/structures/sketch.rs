//! A count-min sketch with four-bit counters, which forgets by halving them all.

use crate::policy::{mix, prefetch};

/// The counters are halved after this many increments for each stored object.
const SAMPLE_FACTOR: usize = 10;
const MOST: u64 = 15;

/// A name's four counters share a block, one in each word, so that a count costs one cache miss.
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
    /// A name's block, and the shift of its counter in each word.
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
            .map(|(word, shift)| word >> shift & MOST);
        counters.fold(MOST, u64::min)
    }

    /// Counts a request at a store that holds so many `objects`.
    #[inline]
    pub fn count(&mut self, hash: u64, objects: usize) {
        if objects > 4 * self.blocks.len() {
            // Each name's new block is a copy of its old one.
            self.blocks.extend_from_within(..);
        }
        let (block, shifts) = self.place(hash);
        for (word, shift) in self.blocks[block].iter_mut().zip(shifts) {
            *word += u64::from(*word >> shift & MOST < MOST) << shift;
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
