//! The objects' sizes. Replay reads them at random, so they are kept in 32 bits, with a table for larger ones.

use hashbrown::HashMap;

#[derive(Default)]
pub(super) struct Sizes {
    /// Indexed by object. `u32::MAX` means that the size is in `high`.
    low: Vec<u32>,
    high: HashMap<usize, u64>,
}

impl Sizes {
    pub fn new(sizes: &[u64]) -> Self {
        let most = u64::from(u32::MAX);
        Self {
            low: sizes.iter().map(|&it| it.min(most) as u32).collect(),
            high: (0..)
                .zip(sizes.iter().copied())
                .filter(|it| it.1 >= most)
                .collect(),
        }
    }

    /// The size of `object`, if it is known and less than 4 GB.
    #[inline(always)]
    pub fn if_small(&self, object: usize) -> Option<u64> {
        let low = self.low.get(object).filter(|&&it| it < u32::MAX);
        low.map(|&it| it.into())
    }

    pub fn if_large(&self, object: usize) -> Option<u64> {
        self.high.get(&object).copied()
    }

    pub fn len(&self) -> usize {
        self.low.len()
    }
}
