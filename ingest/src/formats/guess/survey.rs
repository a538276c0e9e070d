//! Gives columns their roles by how their values behave, where no heading is known. What rises is a time, what
//! repeats with a long tail is an object, and what is fixed for each object is its size.

use std::collections::HashMap;

use super::Table;
use super::headings::Heading;
use super::values::{are_typical, likely};
use crate::formats::role::{Role, given};
use crate::formats::sample::holds_for;
use crate::parse::time;

/// Parts of the headings of objects, of other things that repeat as objects do, of sizes, and of disks.
const OBJECTS: &[&str] = &[
    "obj", "key", "url", "uri", "file", "path", "offset", "lba", "lbn", "block", "sector",
    "address", "item", "movie", "video", "content", "hash", "page", "asset", "product", "article",
    "track", "song", "photo", "blob", "doc",
];
const OTHERS: &[&str] = &[
    "user", "client", "session", "customer", "visitor", "tenant", "thread", "pid", "cpu", "type",
    "time", "latency", "duration", "rating", "ttl", "count", "agent", "refer", "server", "remote",
    "host", "country",
];
const SIZES: &[&str] = &["size", "byte", "len", "octet"];
const DISKS: &[&str] = &["lun", "disk", "volume", "device"];

/// The evidence that a column needs to be the object, and its lead over any other.
const ENOUGH: f64 = 1.5;

/// Fewer rows or repeats than this show nothing.
const FEW: usize = 5;

pub(in crate::formats) struct Survey {
    pub roles: Vec<Option<Role>>,
    /// The columns that could equally be the object.
    pub rivals: Vec<usize>,
}

struct Column<'a> {
    heading: Heading,
    /// Its value in each row, and how often it has each.
    cells: Vec<&'a [u8]>,
    counts: HashMap<&'a [u8], usize>,
    /// Its values, if all are whole numbers.
    numbers: Option<Vec<u64>>,
    /// What nearly all its values are spelled like.
    look: Option<Role>,
}

impl<'a> Column<'a> {
    fn new(table: &'a Table<'_>, column: usize) -> Self {
        let (values, mut counts) = (table.values(column), HashMap::new());
        values
            .iter()
            .for_each(|&it| *counts.entry(it).or_default() += 1);
        let looks = Vec::from_iter(values.iter().take(500).map(|it| likely(it)));
        let is_usual = |look: &Role| holds_for(80, &looks, |it| *it == Some(*look));
        let number = |value: &&[u8]| str::from_utf8(value).ok()?.parse().ok();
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

    fn rises(&self) -> bool {
        let values = self.cells.iter().filter_map(|it| given(it));
        let times: Option<Vec<_>> = values.map(|it| time::number(it, None)).collect();
        times.is_some_and(|it| {
            it.first() < it.last() && holds_for(95, it.windows(2), |it| it[0] <= it[1])
        })
    }

    /// Whether it numbers the rows.
    fn counts_up(&self) -> bool {
        (self.numbers.as_ref()).is_some_and(|it| {
            holds_for(95, it.windows(2), |it| it[0] < it[1] && it[1] - it[0] == 1)
        })
    }

    fn median(&self) -> Option<u64> {
        let mut numbers = self.numbers.clone()?;
        let middle = numbers.len() / 2;
        Some(*numbers.select_nth_unstable(middle).1)
    }

    fn is_in_sectors(&self) -> bool {
        (self.numbers.as_ref()).is_some_and(|it| holds_for(95, it, |it| it % 512 == 0))
            && self.median() > Some(0)
    }

    /// Whether its values are too large for sizes, or are all the numbers up to about their count.
    fn are_ids(&self) -> bool {
        let largest = self.numbers.iter().flatten().max();
        largest.is_none_or(|&it| it <= 2 * self.counts.len() as u64)
            || self.median() > Some(1 << 36)
    }

    /// Whether some values come much more often than others, by the variance of their counts against the mean.
    fn has_long_tail(&self) -> bool {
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

    /// Whether `other`, which varies, has the same value each time that this column does.
    fn fixes(&self, other: &Self) -> bool {
        let mut last = HashMap::new();
        let pairs = self
            .cells
            .iter()
            .zip(&other.cells)
            .filter(|it| given(it.1).is_some_and(|it| it != b"0"));
        let kept = Vec::from_iter(
            pairs.filter_map(|(key, value)| Some(last.insert(key, value)? == value)),
        );
        let commonest = other.counts.values().max().copied().unwrap_or(0);
        kept.len() >= FEW && 10 * commonest < 7 * other.cells.len() && holds_for(80, kept, |it| it)
    }

    fn could_be_size(&self) -> bool {
        let is_named = self.heading.mentions(SIZES);
        let is_other = self.heading.mentions(OTHERS)
            || self.heading.mentions(OBJECTS)
            || self.heading.plain.ends_with("id");
        self.numbers.is_some()
            && (is_named || (!is_other && !self.are_ids() && self.median() >= Some(16)))
    }
}

struct Surveyor<'a> {
    columns: Vec<Column<'a>>,
    roles: Vec<Option<Role>>,
}

impl Survey {
    /// `lists` are the columns that hold several values in a row.
    pub fn of(table: &Table<'_>, lists: &[usize]) -> Self {
        let columns =
            Vec::from_iter((0..table.names.len()).map(|column| Column::new(table, column)));
        let mut surveyor = Surveyor {
            roles: vec![None; columns.len()],
            columns,
        };
        surveyor.find_by_spelling(table);
        surveyor.find_time();
        let rivals = surveyor.find_object(lists);
        surveyor.find_size();
        surveyor.find_disk();
        Self {
            roles: surveyor.roles,
            rivals,
        }
    }
}

impl Surveyor<'_> {
    fn open(&self) -> impl Iterator<Item = (usize, &Column<'_>)> + Clone {
        self.columns
            .iter()
            .enumerate()
            .filter(|it| self.roles[it.0].is_none())
    }

    fn column(&self, role: Role) -> Option<usize> {
        self.roles.iter().position(|it| *it == Some(role))
    }

    fn object(&self) -> Option<usize> {
        self.column(Role::Request).or(self.column(Role::Object))
    }

    /// Gives `role` to the first of the open columns with the highest `rank`.
    fn give<T: Ord>(&mut self, role: Role, rank: impl Fn(usize, &Column<'_>) -> Option<T>) {
        let ranked = self
            .open()
            .filter_map(|(place, column)| Some((rank(place, column)?, std::cmp::Reverse(place))));
        if let Some((_, std::cmp::Reverse(place))) = ranked.max() {
            self.roles[place] = Some(role);
        }
    }

    /// Finds the fields of a web server's log, whose values give them away.
    fn find_by_spelling(&mut self, table: &Table<'_>) {
        let is_own = |column: &Column<'_>| {
            !column
                .heading
                .mentions(&["refer", "upstream", "origin", "backend", "server"])
        };
        for role in [Role::Request, Role::Object] {
            if self.object().is_none() {
                // A referrer is missing from some requests.
                let is_full = |it: &Column<'_>| holds_for(95, &it.cells, |it| given(it).is_some());
                self.give(role, |_, it| {
                    (it.look == Some(role) && is_own(it) && is_full(it)).then_some(())
                });
            }
        }
        for role in [Role::Client, Role::Method, Role::Cache] {
            self.give(role, |_, it| {
                (it.look == Some(role) && is_own(it)).then_some(())
            });
        }
        // Elsewhere 200 may be a size, and a name with a dot a file's.
        let is_web = self.object().or(self.column(Role::Method)).is_some();
        self.give(Role::Status, |place, it| {
            (is_web
                && it.look == Some(Role::Status)
                && are_typical(Role::Status, &table.values(place)))
            .then_some(())
        });
        let has_url = self.object().is_some();
        self.give(Role::Host, |_, it| {
            (has_url && it.look == Some(Role::Host) && is_own(it)).then_some(())
        });
    }

    fn find_time(&mut self) {
        self.give(Role::Time, |_, it| {
            let is_named =
                it.heading.mentions(&["time", "date", "clock"]) || it.heading.plain == "ts";
            // An address or a hash may have the magnitude of a date, but is not within a few years of all the others.
            let is_narrow = |numbers: &Vec<u64>| {
                numbers
                    .iter()
                    .max()
                    .zip(numbers.iter().min())
                    .is_some_and(|(most, least)| most - least < least / 2)
            };
            let is_date = it.look == Some(Role::Time)
                && it.numbers.as_ref().is_none_or(is_narrow)
                && !it.is_in_sectors();
            let is_other = !is_named
                && (it.heading.mentions(OTHERS)
                    || it.heading.mentions(OBJECTS)
                    || it.is_in_sectors());
            let rank = (is_date && it.rises(), is_date, is_named, !it.counts_up());
            ((is_date || it.rises()) && !is_other).then_some(rank)
        });
    }

    /// How much speaks for the column at `place` being the object, unless something rules that out.
    fn evidence(&self, place: usize, is_list: bool) -> Option<f64> {
        let column = &self.columns[place];
        let (rows, distinct) = (column.cells.len(), column.counts.len());
        let heading = &column.heading;
        let is_named = heading.mentions(OBJECTS);
        if heading.mentions(SIZES)
            || heading.mentions(OTHERS)
            || (heading.mentions(DISKS) && !is_named)
        {
            return None;
        } else if is_list {
            return Some(9.0);
        }
        let is_fraction = |it: &&[u8]| it.contains(&b'.') && time::number(it, None).is_some();
        let is_full = holds_for(90, &column.cells, |it| given(it).is_some());
        let is_varied = distinct > 3 || (is_named && rows < 4 * FEW);
        let repeats = distinct < rows || is_named;
        if !is_full
            || !is_varied
            || !repeats
            || holds_for(50, &column.cells, is_fraction)
            || (column.rises() && !is_named)
        {
            return None;
        }
        let others = self.open().filter(|it| it.0 != place);
        // Two columns that fix each other are an id and its size, in that order unless only the second looks like ids.
        let is_fixed_by = |(at, other): (usize, &Column<'_>)| {
            let rank =
                |it: &Column<'_>, at: usize| (it.are_ids(), it.counts.len(), std::cmp::Reverse(at));
            other.fixes(column) && (!column.fixes(other) || rank(other, at) > rank(column, place))
        };
        if !is_named && others.clone().any(is_fixed_by) {
            return None;
        }
        let has_size = others
            .clone()
            .any(|(_, it)| it.could_be_size() && column.fixes(it));
        let is_address = (column.is_in_sectors() && column.median() > Some(1 << 22))
            || holds_for(90, &column.cells, |it| it.starts_with(b"0x"));
        let is_hash = column.median() > Some(1 << 36)
            || (column.numbers.is_none() && holds_for(90, &column.cells, |it| it.len() >= 8));
        let is_length = column.is_in_sectors() && !is_address;
        let signs = [
            (is_named, 6.0),
            (has_size, 4.0),
            (is_address, 4.0),
            (is_hash, 1.0),
            (column.has_long_tail(), 1.0),
            (is_length, -4.0),
        ];
        let variety = libm::log2(distinct as f64) / 2.0;
        Some(signs.iter().filter(|it| it.0).map(|it| it.1).sum::<f64>() + variety)
    }

    /// Returns the columns between which it cannot choose.
    fn find_object(&mut self, lists: &[usize]) -> Vec<usize> {
        if self.object().is_some() {
            return Vec::new();
        }
        let scored = self
            .open()
            .filter_map(|(place, _)| Some((place, self.evidence(place, lists.contains(&place))?)));
        let mut scored = Vec::from_iter(scored);
        let best = scored.iter().map(|it| it.1).fold(0.0, f64::max);
        scored.retain(|it| best >= ENOUGH && best - it.1 < ENOUGH);
        match scored[..] {
            [(place, _)] => {
                self.roles[place] = Some(Role::Object);
                Vec::new()
            }
            _ => scored.iter().map(|it| it.0).collect(),
        }
    }

    fn find_size(&mut self) {
        let Some(object) = self.object() else { return };
        let status = self.column(Role::Status);
        let fixed = Vec::from_iter(self.columns.iter().map(|it| self.columns[object].fixes(it)));
        let can_tell = self.columns[object].counts.len() + FEW <= self.columns[object].cells.len();
        self.give(Role::Size, |place, it| {
            let is_named = it.heading.mentions(SIZES)
                && !it
                    .heading
                    .mentions(&["req", "input", "output", "recv", "recei", "key", "header"]);
            let is_length = it.is_in_sectors() && it.median() <= Some(1 << 22);
            let follows_status =
                status.is_some_and(|status| status + 1 == place) && it.numbers.is_some();
            let signs = [
                is_named,
                fixed[place],
                is_length,
                follows_status && !can_tell,
            ];
            ((it.could_be_size() || signs[3]) && signs.contains(&true))
                .then_some((signs, place > object))
        });
    }

    /// An offset names a block only together with its disk.
    fn find_disk(&mut self) {
        let is_block = |place: usize| {
            self.columns[place]
                .heading
                .mentions(&["offset", "lba", "lbn", "block", "sector"])
        };
        if self.object().is_some_and(is_block) {
            self.give(Role::Object, |_, it| {
                it.heading.mentions(DISKS).then_some(())
            });
        }
    }
}
