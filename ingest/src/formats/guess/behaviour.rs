//! How the values of one column behave over the rows of a log.

use std::collections::HashMap;
use std::hash::Hash;

use super::Table;
use super::headings::Heading;
use super::values::likely;
use crate::formats::role::{Role, given};
use crate::formats::sample::holds_for;
use crate::parse::time;

/// Parts of the headings of objects, of other things that repeat as objects do, and of disks.
pub(super) const OBJECTS: &[&str] = &[
    "obj", "key", "url", "uri", "file", "path", "offset", "lba", "lbn", "block", "sector",
    "address", "item", "movie", "video", "content", "hash", "page", "asset", "product", "article",
    "track", "song", "photo", "blob", "doc",
];
pub(super) const OTHERS: &[&str] = &[
    "user", "client", "session", "customer", "visitor", "tenant", "thread", "pid", "cpu", "type",
    "time", "latency", "duration", "rating", "ttl", "count", "agent", "refer", "server", "remote",
    "host", "country", "etag",
];
pub(super) const DISKS: &[&str] = &["lun", "disk", "volume", "device"];

/// Fewer rows or repeats than this show nothing.
pub(super) const FEW: usize = 5;

pub(super) struct Column<'a> {
    pub heading: Heading,
    /// Its value in each row, and how often it has each.
    pub cells: Vec<&'a [u8]>,
    pub counts: HashMap<&'a [u8], usize>,
    /// Its values, if all are whole numbers.
    pub numbers: Option<Vec<u64>>,
    /// What nearly all its values are spelled like.
    pub look: Option<Role>,
}

impl<'a> Column<'a> {
    pub fn new(table: &'a Table<'_>, column: usize) -> Self {
        let (values, mut counts) = (table.values(column), HashMap::new());
        values
            .iter()
            .for_each(|&it| *counts.entry(it).or_default() += 1);
        let looks = Vec::from_iter(values.iter().take(500).map(|it| likely(it)));
        let is_usual = |look: &Role| holds_for(80, &looks, |it| *it == Some(*look));
        let number = |value: &&[u8]| {
            str::from_utf8(value.strip_suffix(b".0").unwrap_or(value))
                .ok()?
                .parse()
                .ok()
        };
        Self {
            heading: Heading::new(&table.names[column]),
            cells: table.rows.iter().map(|cells| cells.get(column)).collect(),
            numbers: values
                .iter()
                .map(number)
                .collect::<Option<_>>()
                .filter(|_| !values.is_empty()),
            look: looks.iter().flatten().copied().take(20).find(is_usual),
            counts,
        }
    }

    pub fn rises(&self) -> bool {
        let values = self.cells.iter().filter_map(|it| given(it));
        let times: Option<Vec<_>> = values.map(|it| time::number(it, None)).collect();
        times.is_some_and(|it| {
            it.first() < it.last() && holds_for(95, it.windows(2), |it| it[0] <= it[1])
        })
    }

    /// Whether it numbers the rows.
    pub fn counts_up(&self) -> bool {
        (self.numbers.as_ref()).is_some_and(|it| {
            holds_for(95, it.windows(2), |it| it[0] < it[1] && it[1] - it[0] == 1)
        })
    }

    pub fn median(&self) -> Option<u64> {
        let mut numbers = self.numbers.clone()?;
        let middle = numbers.len() / 2;
        Some(*numbers.select_nth_unstable(middle).1)
    }

    pub fn is_in_sectors(&self) -> bool {
        (self.numbers.as_ref()).is_some_and(|it| holds_for(95, it, |it| it % 512 == 0))
            && self.median() > Some(0)
    }

    /// Whether its values are too large for sizes, or are all the numbers up to about their count.
    pub fn are_ids(&self) -> bool {
        let largest = self.numbers.iter().flatten().max();
        largest.is_none_or(|&it| it <= 2 * self.counts.len() as u64)
            || self.median() > Some(1 << 36)
    }

    /// Whether some values come much more often than others, by the variance of their counts against the mean.
    pub fn has_long_tail(&self) -> bool {
        let (distinct, rows) = (
            self.counts.len() as f64,
            self.counts.values().sum::<usize>() as f64,
        );
        let squares = self
            .counts
            .values()
            .map(|&it| (it * it) as f64)
            .sum::<f64>();
        let mean = rows / distinct;
        squares / distinct - mean * mean > 2.0 * (mean - 1.0)
    }

    /// Whether its values are multiples of 8, as a block's offset and length are in sectors too.
    pub fn is_aligned(&self) -> bool {
        self.median() > Some(0) && (self.numbers.iter().flatten()).all(|number| number % 8 == 0)
    }

    /// Whether it holds the places of blocks or of words in memory.
    pub fn is_address(&self) -> bool {
        let least = if self.is_in_sectors() {
            1 << 22
        } else {
            1 << 16
        };
        (self.is_aligned() && self.median() > Some(least))
            || holds_for(90, &self.cells, |it| it.starts_with(b"0x"))
    }

    pub fn has_fractions(&self) -> bool {
        let is_number = |text: &str| text.contains('.') && text.parse::<f64>().is_ok();
        self.numbers.is_none()
            && holds_for(50, &self.cells, |it| {
                str::from_utf8(it).is_ok_and(is_number)
            })
    }

    /// Whether it keeps its value when the same of `keys` comes again, far more often than by chance.
    pub fn is_fixed_by<K: Hash + Eq>(&self, keys: impl Iterator<Item = K>) -> bool {
        let mut last = HashMap::new();
        let pairs = keys
            .zip(&self.cells)
            .filter(|it| given(it.1).is_some_and(|it| it != b"0"));
        let kept = Vec::from_iter(
            pairs.filter_map(|(key, value)| Some(last.insert(key, value)? == value)),
        );
        let values = self
            .counts
            .iter()
            .filter(|it| *it.0 != b"0")
            .map(|it| *it.1);
        let chance = 100 * values.clone().map(|it| it * it).sum::<usize>()
            / values.sum::<usize>().pow(2).max(1);
        kept.len() >= FEW && holds_for(70.max(chance + 40), kept, |it| it)
    }

    pub fn fixes(&self, other: &Self) -> bool {
        other.is_fixed_by(self.cells.iter())
    }

    /// Whether it has too many values to be a label of the objects in `keys`, such as their class or their TTL.
    pub fn is_as_varied_as(&self, keys: usize) -> bool {
        2 * self.counts.len() >= keys.min(400)
    }

    pub fn could_be_size(&self) -> bool {
        let heading = &self.heading;
        let is_other =
            heading.mentions(OTHERS) || heading.mentions(OBJECTS) || heading.plain.ends_with("id");
        let is_likely =
            !is_other && !self.are_ids() && !self.is_address() && self.median() >= Some(16);
        self.numbers.is_some() && (heading.is_of_size() || is_likely)
    }
}
