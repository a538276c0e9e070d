//! Unsigned numbers, packed into as few bytes each as their largest needs.

use std::ops::Range;

use rayon::prelude::*;

/// Every section ends in this many zeros, so that any value can be read with one 8-byte load.
pub(super) const PADDING: usize = 8;

/// The bytes that values up to `largest` need: none at all if every value is 0.
pub(super) fn width_for(largest: u64) -> usize {
    (u64::BITS - largest.leading_zeros()).div_ceil(8) as usize
}

/// A column of a [`Trace`](super::Trace).
#[derive(Clone, Copy)]
pub struct Column<'a> {
    padded: &'a [u8],
    width: usize,
    mask: u64,
    length: usize,
}

impl<'a> Column<'a> {
    pub(super) fn new(padded: &'a [u8], width: usize, length: usize) -> Self {
        Self {
            padded,
            width,
            mask: ((1_u128 << (8 * width)) - 1) as u64,
            length,
        }
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        self.length
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// The value at `index`, which must be less than [`len`](Self::len).
    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        debug_assert!(index < self.length);
        let start = index * self.width;
        let word = self.padded[start..start + 8].try_into();
        u64::from_le_bytes(word.expect("eight bytes")) & self.mask
    }

    /// The values at `indices`, as a column.
    #[inline]
    pub(super) fn part(self, indices: Range<usize>) -> Self {
        assert!(indices.end <= self.length, "the range is past the column");
        Self {
            padded: &self.padded[indices.start * self.width..],
            length: indices.len(),
            ..self
        }
    }

    /// All the values.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = u64> + use<'a> {
        let (mut rest, width) = (self.padded, self.width.min(8));
        (0..self.length).map(move |_| {
            let word = rest.first_chunk::<8>().expect("the column is padded");
            rest = &rest[width..];
            u64::from_le_bytes(*word) & self.mask
        })
    }

    fn largest(self) -> u64 {
        let words = self.padded.array_windows::<8>().step_by(self.width.max(1));
        let values = words
            .take(self.length)
            .map(|it| u64::from_le_bytes(*it) & self.mask);
        values.fold(0, u64::max)
    }

    pub(super) fn is_below(self, limit: usize) -> bool {
        const PIECE: usize = 1 << 20;
        let pieces = (0..self.length.div_ceil(PIECE)).into_par_iter();
        let pieces = pieces.map(|it| self.part(it * PIECE..self.length.min((it + 1) * PIECE)));
        self.mask < limit as u64 || pieces.all(|it| it.largest() < limit as u64)
    }
}
