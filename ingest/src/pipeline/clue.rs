//! What a reply says of its object's size.

use crate::formats::{Record, SIZE_LIMIT};

/// A size, and what it is based on. Of two clues, the greater is the better guide.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SizeClue(u64);

/// Worst first. Traces keep these numbers.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// The bytes of an error, a redirect, or the reply to a write.
    Other,
    /// Those of a range, or of a request without a status.
    Part,
    /// Those of a reply that the cache may have decompressed for its client.
    Decompressed,
    /// Those of a reply with status 200, or the end of a range.
    Whole,
    Stated,
}

impl SizeClue {
    const SIZE_BITS: u32 = 56;

    fn new(basis: Basis, size: u64) -> Self {
        Self(if size == 0 {
            0
        } else {
            (basis as u64) << Self::SIZE_BITS | size
        })
    }

    #[inline]
    pub fn of(record: &Record<'_>) -> Self {
        let announced = if record.status == Some(200) {
            record.content_length
        } else {
            0
        };
        match (record.object_size.max(announced), record.status) {
            (size @ 1.., _) => Self::new(Basis::Stated, size),
            // These have only headers.
            (_, Some(304)) => Self::default(),
            _ if record.method == Some(b"HEAD") => Self::default(),
            (_, Some(_))
                if record
                    .method
                    .is_some_and(|it| !it.eq_ignore_ascii_case(b"GET")) =>
            {
                Self::new(Basis::Other, record.bytes)
            }
            (_, Some(200)) => Self::new(Basis::Whole, record.bytes),
            _ if let Some(start @ ..SIZE_LIMIT) =
                record.range_start.filter(|_| record.reach == 0) =>
            {
                Self::new(Basis::Whole, start + record.bytes)
            }
            _ if record.reach > 0 => Self::new(Basis::Whole, record.reach),
            (_, None | Some(203 | 206)) => Self::new(Basis::Part, record.bytes),
            // A redirect may have no body, and then no median must stand in.
            (_, Some(204 | 300..500)) => Self::new(Basis::Other, record.bytes.max(1)),
            _ => Self::new(Basis::Other, record.bytes),
        }
    }

    /// The clue of a reply of so many `bytes` that `is_whole` for the cache, or else may have been decompressed by it.
    pub fn as_served(self, bytes: u64, is_whole: bool) -> Self {
        match self.size() {
            _ if is_whole => Self::new(Basis::Stated, bytes),
            Some(size) => self.min(Self::new(Basis::Decompressed, size)),
            None => self,
        }
    }

    pub fn size(self) -> Option<u64> {
        Some(self.0 & ((1 << Self::SIZE_BITS) - 1)).filter(|&size| size > 0)
    }

    /// Whether no reply had all of the object, or said how much that is.
    pub fn is_partial(self) -> bool {
        self.size().is_some() && self.0 >> Self::SIZE_BITS == Basis::Part as u64
    }

    /// What a trace keeps beside the size: 0 if nothing is known, and otherwise 1 + the basis.
    pub fn rank(self) -> u8 {
        self.size()
            .map_or(0, |_| (self.0 >> Self::SIZE_BITS) as u8 + 1)
    }

    /// The clue of a trace's `size`. If the trace has no [`rank`](Self::rank), the size counts as stated.
    pub fn of_trace(size: u64, rank: Option<u64>) -> Self {
        let bases = [
            Basis::Other,
            Basis::Part,
            Basis::Decompressed,
            Basis::Whole,
            Basis::Stated,
        ];
        let basis = rank.map_or(Some(&Basis::Stated), |rank| {
            bases.get((rank as usize).wrapping_sub(1))
        });
        basis.map_or_else(Self::default, |&basis| {
            Self::new(basis, size.min((1 << Self::SIZE_BITS) - 1))
        })
    }
}
