//! What the log says of a request beyond who asked for what. Only a real server's rules read it.
//!
//! Requests with the same details share a row of a table, and a trace has none if all are plain.

use hashbrown::HashMap;

use super::Trace;
use super::column::Column;
use super::layout::Kind;
use super::ruling::Ruling;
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
    /// What its other headers mean to a cache.
    pub facts: Facts,
    /// What the configuration that the log was read with has decided.
    pub ruling: Option<Ruling>,
}

/// What some caches decide by, besides a lifetime. Of a header only its presence is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Facts {
    /// The request has a `Cookie`.
    pub has_cookie: bool,
    /// The request has an `Authorization`.
    pub has_authorization: bool,
    /// The reply has a `Set-Cookie`.
    pub sets_cookie: bool,
    /// The reply has `Vary: *`.
    pub always_varies: bool,
    /// The cache that wrote the log bypassed its store.
    pub was_passed: bool,
    /// Varnish may have decompressed the reply for its client, and so fetched fewer bytes than it sent.
    pub is_decompressed: bool,
}

impl Facts {
    /// None of them holds.
    pub const NONE: Self = Self::of_bits(0);

    fn bits(self) -> u64 {
        let flags = [
            self.has_cookie,
            self.has_authorization,
            self.sets_cookie,
            self.always_varies,
            self.was_passed,
            self.is_decompressed,
        ];
        flags
            .iter()
            .rev()
            .fold(0, |bits, &flag| bits << 1 | u64::from(flag))
    }

    const fn of_bits(bits: u64) -> Self {
        Self {
            has_cookie: bits & 1 != 0,
            has_authorization: bits & 2 != 0,
            sets_cookie: bits & 4 != 0,
            always_varies: bits & 8 != 0,
            was_passed: bits & 16 != 0,
            is_decompressed: bits & 32 != 0,
        }
    }
}

/// So many of the [`KINDS`] are in every table. A later column is left out if all its values are 0.
pub(super) const REQUIRED_KINDS: usize = 6;

/// The columns of the table, in the order of [`Detail::numbers`].
pub(super) const KINDS: [Kind; 11] = [
    Kind::Marks,
    Kind::Lifetime,
    Kind::Grace,
    Kind::Etag,
    Kind::Modified,
    Kind::RangeStart,
    Kind::TermMarks,
    Kind::Facts,
    Kind::Ruling,
    Kind::RuledLife,
    Kind::RuledWait,
];

impl Detail {
    /// A GET with status 200, of which no more is known.
    pub const PLAIN: Self = Self {
        action: Action::Get,
        status: Some(200),
        is_cut: false,
        outcome: None,
        had_expired: false,
        terms: Terms::NONE,
        etag: 0,
        modified: 0,
        range_start: 0,
        facts: Facts::NONE,
        ruling: None,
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

    pub(super) fn numbers(&self) -> [u64; KINDS.len()] {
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
        let [ruling, life, wait] = self.ruling.as_ref().map_or([0; 3], Ruling::numbers);
        [
            marks,
            lifetime,
            after_zero(self.terms.grace.map(u64::from)),
            self.etag.into(),
            self.modified.into(),
            self.range_start,
            self.terms.marks(),
            self.facts.bits(),
            ruling,
            life,
            wait,
        ]
    }

    fn from_numbers(numbers: [u64; KINDS.len()]) -> Self {
        let [
            marks,
            lifetime,
            grace,
            etag,
            modified,
            range_start,
            term_marks,
            facts,
            ruling @ ..,
        ] = numbers;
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
                ..Terms::of_marks(term_marks)
            },
            etag: etag as u32,
            modified: modified as u32,
            range_start,
            facts: Facts::of_bits(facts),
            ruling: Ruling::from_numbers(ruling),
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
        let columns = KINDS.map(|kind| self.column(kind));
        (0..rows)
            .map(|row| {
                Detail::from_numbers(
                    columns.map(|column| column.map_or(0, |column| column.get(row))),
                )
            })
            .collect()
    }

    /// The rows of the table, if it is there and whole.
    pub(super) fn detail_count(&self) -> Option<usize> {
        let lengths = KINDS.map(|kind| self.column(kind).map(|it| it.len()));
        let (required, optional) = lengths.split_at(REQUIRED_KINDS);
        let mut present = required
            .iter()
            .chain(optional.iter().filter(|length| length.is_some()));
        lengths[0]
            .filter(|&rows| rows <= self.map.len() && present.all(|length| *length == lengths[0]))
    }
}
