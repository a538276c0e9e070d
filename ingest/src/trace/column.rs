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
        // With a fixed width, eight values at a time need no check of bounds.
        fn of_width<const WIDTH: usize>(column: Column<'_>) -> u64 {
            let (groups, mut largest) = (column.length / 8, [0; 8]);
            for group in 0..groups {
                let bytes = &column.padded[8 * WIDTH * group..][..8 * WIDTH + PADDING];
                for (place, largest) in largest.iter_mut().enumerate() {
                    let word = bytes[WIDTH * place..]
                        .first_chunk()
                        .expect("the column is padded");
                    *largest = (u32::from_le_bytes(*word) & column.mask as u32).max(*largest);
                }
            }
            let rest = column.part(8 * groups..column.length).iter();
            rest.chain(largest.map(u64::from)).fold(0, u64::max)
        }
        match self.width {
            1 => of_width::<1>(self),
            2 => of_width::<2>(self),
            3 => of_width::<3>(self),
            4 => of_width::<4>(self),
            _ => self.iter().fold(0, u64::max),
        }
    }

    pub(super) fn is_below(self, limit: usize) -> bool {
        const PIECE: usize = 1 << 20;
        let pieces = (0..self.length.div_ceil(PIECE)).into_par_iter();
        let pieces = pieces.map(|it| self.part(it * PIECE..self.length.min((it + 1) * PIECE)));
        self.mask < limit as u64 || pieces.all(|it| it.largest() < limit as u64)
    }
}

#[test]
fn the_largest_value_is_found_at_every_place_and_width() {
    for (width, place) in (1..=8).flat_map(|width| (0..19).map(move |place| (width, place))) {
        let mut padded = vec![1; 19 * width + PADDING];
        padded[place * width..][..width].fill(9);
        let column = Column::new(&padded, width, 19);
        assert_eq!(column.largest(), column.get(place));
    }
}
