//! What the log says of a request beyond who asked for what. Only a real server's rules read it.
//!
//! Requests with the same details share a row of a table, and a trace has none if all are plain.

use hashbrown::HashMap;

use super::Trace;
use super::column::Column;
use super::layout::Kind;
use crate::parse::outcome::Outcome;
use crate::parse::terms::{Lifetime, Terms};

/// What a request asks of a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// The object.
    Get,
    /// Its headers.
    Head,
    /// To pass a change on to the origin, as POST does.
    Write,
    /// To store a new value, in a key-value store.
    Set,
    /// To drop every copy.
    Purge,
    /// Nothing.
    Other,
}

impl Action {
    const ALL: [Self; 6] = [
        Self::Get,
        Self::Head,
        Self::Write,
        Self::Set,
        Self::Purge,
        Self::Other,
    ];

    /// A key-value store's log has no statuses.
    #[inline]
    pub(crate) fn of(method: Option<&[u8]>, has_status: bool) -> Self {
        let Some(method) = method.filter(|it| *it != b"GET") else {
            return Self::Get;
        };
        let is = |names: &str| {
            names
                .split(' ')
                .any(|it| it.as_bytes().eq_ignore_ascii_case(method))
        };
        match () {
            () if is("get gets read") => Self::Get,
            () if is("head") => Self::Head,
            () if is("purge ban fastlypurge") || (is("delete") && !has_status) => Self::Purge,
            () if is("set set_lease add replace cas append prepend incr decr write") => Self::Set,
            () if is("post put patch delete") => Self::Write,
            () => Self::Other,
        }
    }
}

/// The details of one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Detail {
    /// What it asked.
    pub action: Action,
    /// The reply's status, if the log has any.
    pub status: Option<u16>,
    /// Whether less was sent than the log says that the object has.
    pub is_cut: bool,
    /// What the cache that wrote the log did.
    pub outcome: Option<Outcome>,
    /// Whether that was a miss because its copy had expired.
    pub had_expired: bool,
    /// What the reply said of its caching.
    pub terms: Terms,
    /// A hash of its entity tag, or 0.
    pub etag: u32,
    /// When it was last modified, in seconds since the epoch, or 0.
    pub modified: u32,
    /// The first byte of its range, or the largest number if that was counted from the end.
    pub range_start: u64,
}

/// The columns of the table, in the order of [`Detail::numbers`].
pub(super) const KINDS: [Kind; 6] = [
    Kind::Marks,
    Kind::Lifetime,
    Kind::Grace,
    Kind::Etag,
    Kind::Modified,
    Kind::RangeStart,
];

impl Detail {
    /// A GET with status 200, of which no more is known.
    pub const PLAIN: Self = Self {
        action: Action::Get,
        status: Some(200),
        is_cut: false,
        outcome: None,
        had_expired: false,
        terms: Terms {
            lifetime: Lifetime::Unstated,
            grace: None,
        },
        etag: 0,
        modified: 0,
        range_start: 0,
    };

    /// The status of the whole reply that a range or a 304 stands for.
    #[inline]
    pub fn whole_status(&self) -> u16 {
        self.status
            .filter(|it| !matches!(it, 206 | 304))
            .unwrap_or(200)
    }

    /// Whether the reply's status, if the log has any, is no error.
    #[inline]
    pub fn has_succeeded(&self) -> bool {
        self.status
            .is_none_or(|status| (200..400).contains(&status))
    }

    /// Whether the bytes that were sent are the whole body.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.action != Action::Head && !self.is_cut && !matches!(self.status, Some(206 | 304))
    }

    pub(super) fn numbers(&self) -> [u64; 6] {
        let after_zero = |number: Option<u64>| number.map_or(0, |it| it + 1);
        let marks = self.action as u64
            | u64::from(self.is_cut) << 3
            | after_zero(self.outcome.map(|it| it as u64)) << 4
            | u64::from(self.had_expired) << 7
            | after_zero(self.status.map(u64::from)) << 8;
        let lifetime = match self.terms.lifetime {
            Lifetime::Unstated => 0,
            Lifetime::Never => 1,
            Lifetime::Seconds(seconds) => u64::from(seconds) + 2,
        };
        [
            marks,
            lifetime,
            after_zero(self.terms.grace.map(u64::from)),
            self.etag.into(),
            self.modified.into(),
            self.range_start,
        ]
    }

    fn from_numbers([marks, lifetime, grace, etag, modified, range_start]: [u64; 6]) -> Self {
        Self {
            action: Action::ALL
                .get(marks as usize & 7)
                .copied()
                .unwrap_or(Action::Other),
            outcome: Outcome::ALL
                .get((marks as usize >> 4 & 7).wrapping_sub(1))
                .copied(),
            is_cut: marks >> 3 & 1 == 1,
            had_expired: marks >> 7 & 1 == 1,
            status: (marks >> 8).checked_sub(1).map(|it| it as u16),
            terms: Terms {
                lifetime: match lifetime {
                    0 => Lifetime::Unstated,
                    1 => Lifetime::Never,
                    _ => Lifetime::Seconds((lifetime - 2) as u32),
                },
                grace: grace.checked_sub(1).map(|it| it as u32),
            },
            etag: etag as u32,
            modified: modified as u32,
            range_start,
        }
    }
}

/// Numbers the distinct details.
#[derive(Default)]
pub(crate) struct Details {
    pub all: Vec<Detail>,
    numbers: HashMap<Detail, u32>,
    latest: u32,
}

impl Details {
    #[inline]
    pub fn number(&mut self, detail: &Detail) -> u32 {
        if self.all.get(self.latest as usize) != Some(detail) {
            self.latest = *self.numbers.entry(*detail).or_insert_with(|| {
                self.all.push(*detail);
                self.all.len() as u32 - 1
            });
        }
        self.latest
    }

    pub fn clear(&mut self) {
        self.all.clear();
        self.numbers.clear();
    }
}

impl Trace {
    /// Each request's row in the table of details, unless all are [plain](Detail::PLAIN).
    #[doc(hidden)]
    pub fn detail_rows(&self) -> Option<Column<'_>> {
        self.column(Kind::Detail)
    }

    /// That table.
    #[doc(hidden)]
    pub fn details(&self) -> Vec<Detail> {
        let Some(rows) = self.detail_count() else {
            return vec![Detail::PLAIN];
        };
        let columns = KINDS.map(|kind| self.required(kind));
        (0..rows)
            .map(|row| Detail::from_numbers(columns.map(|it| it.get(row))))
            .collect()
    }

    /// The rows of the table, if it is there and whole.
    pub(super) fn detail_count(&self) -> Option<usize> {
        let lengths = KINDS.map(|kind| self.column(kind).map(|it| it.len()));
        lengths[0]
            .filter(|&rows| rows <= self.map.len() && lengths.iter().all(|it| *it == lengths[0]))
    }
}
