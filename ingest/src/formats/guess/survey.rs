//! Gives columns their roles by how their values behave, where no heading is known. What rises is a time, what
//! repeats with a long tail is an object, and what is fixed for each object is its size.

use std::collections::HashSet;

use super::Table;
use super::behaviour::{Column, DISKS, FEW, OBJECTS, OTHERS};
use super::values::are_typical;
use crate::formats::role::{Role, given};
use crate::formats::sample::holds_for;

/// The evidence that a column needs to be the object, and its lead over any other.
const ENOUGH: f64 = 1.5;

pub(in crate::formats) struct Survey {
    pub roles: Vec<Option<Role>>,
    /// The columns that could equally be the object.
    pub rivals: Vec<usize>,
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
        for place in surveyor.pair().into_iter().flatten() {
            surveyor.roles[place] = Some(Role::Object);
        }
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
                // A referrer is missing from some requests, is never a bare path, and has fewer values.
                let is_full = |it: &Column<'_>| holds_for(95, &it.cells, |it| given(it).is_some());
                let rank = |it: &Column<'_>| {
                    (
                        holds_for(50, &it.cells, |it| it.starts_with(b"/")),
                        it.counts.len(),
                    )
                };
                self.give(role, |_, it| {
                    (it.look == Some(role) && is_own(it) && is_full(it)).then(|| rank(it))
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
        let is_offset = heading.mentions(&["offset"]);
        if heading.is_of_size()
            || heading.mentions(OTHERS)
            || (heading.mentions(DISKS) && !is_named)
        {
            return None;
        } else if is_list {
            return Some(9.0);
        }
        let is_full = holds_for(90, &column.cells, |it| given(it).is_some());
        let is_varied = distinct > 3 || (is_named && rows < 100);
        let repeats = distinct < rows || is_named;
        // Valgrind parts the operation from the address by a space, and the length by a comma.
        let has_operation = holds_for(90, &column.cells, |it| it.get(1) == Some(&b' '));
        if !is_full
            || !is_varied
            || !repeats
            || has_operation
            || column.has_fractions()
            || (column.rises() && !is_named)
        {
            return None;
        }
        let others = self.open().filter(|it| it.0 != place);
        // Two columns that fix each other are an id and its size, in that order unless only the second looks like ids.
        let is_fixed_by = |(at, other): (usize, &Column<'_>)| {
            let rank =
                |it: &Column<'_>, at: usize| (it.are_ids(), it.counts.len(), std::cmp::Reverse(at));
            !other.has_fractions()
                && other.fixes(column)
                && (!column.fixes(other) || rank(other, at) > rank(column, place))
        };
        if !is_named && others.clone().any(is_fixed_by) {
            return None;
        }
        let is_attribute = |it: &Column<'_>| {
            (it.could_be_size() || it.has_fractions()) && it.is_as_varied_as(distinct)
        };
        let has_size = others
            .clone()
            .any(|(_, it)| is_attribute(it) && column.fixes(it));
        let is_address = column.is_address();
        let is_hash = column.median() > Some(1 << 36)
            || (column.numbers.is_none() && holds_for(90, &column.cells, |it| it.len() >= 8));
        let is_length = column.is_in_sectors() && !is_address;
        let signs = [
            (is_named, 6.0),
            (is_offset, 9.0),
            (has_size, 4.0),
            (is_address, 4.0),
            (is_hash, 1.0),
            (column.has_long_tail(), 1.0),
            (is_length, -4.0),
        ];
        let variety = libm::log2(distinct as f64) / 2.0;
        Some(signs.iter().filter(|it| it.0).map(|it| it.1).sum::<f64>() + variety)
    }

    /// Two columns of names that fix a size which no column fixes alone, as a bucket and a key do.
    fn pair(&self) -> Option<[usize; 2]> {
        let is_name = |it: &(usize, &Column<'_>)| {
            it.1.numbers.is_none() && !it.1.has_fractions() && !it.1.heading.mentions(OTHERS)
        };
        let names = Vec::from_iter(self.open().filter(is_name).take(FEW));
        let sizes = self
            .open()
            .map(|it| it.1)
            .filter(|size| size.could_be_size());
        let mut sizes = sizes.filter(|size| {
            !self
                .open()
                .any(|(_, it)| !std::ptr::eq(it, *size) && it.fixes(size))
        });
        let pairs = names
            .iter()
            .flat_map(|a| names.iter().filter(|b| a.0 < b.0).map(move |b| (a, b)));
        let pair = sizes.find_map(|size| {
            pairs
                .clone()
                .find(|(a, b)| size.is_fixed_by(a.1.cells.iter().zip(&b.1.cells)))
        });
        pair.map(|(a, b)| [a.0, b.0])
            .filter(|_| self.object().is_none())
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
        let is_key =
            |role: &Option<Role>| matches!(role, Some(Role::Object | Role::Request | Role::Host));
        let parts = Vec::from_iter(
            self.columns
                .iter()
                .zip(&self.roles)
                .filter(|it| is_key(it.1)),
        );
        let keys = (0..self.columns[object].cells.len())
            .map(|row| Vec::from_iter(parts.iter().map(|it| it.0.cells[row])));
        let objects = keys.clone().collect::<HashSet<_>>().len();
        let is_fixed =
            |it: &Column<'_>| it.is_as_varied_as(objects) && it.is_fixed_by(keys.clone());
        let fixed = Vec::from_iter(
            self.columns
                .iter()
                .map(|it| it.could_be_size() && is_fixed(it)),
        );
        let can_tell = objects + FEW <= keys.len();
        let is_alone = self.open().filter(|it| it.1.could_be_size()).count() <= 1;
        self.give(Role::Size, |place, it| {
            let is_other = it
                .heading
                .mentions(&["req", "input", "output", "recv", "recei", "key", "header"]);
            let is_named = it.heading.is_of_size() && !is_other && it.median() > Some(0);
            let is_length = it.is_in_sectors() && it.median() <= Some(1 << 22);
            // Web servers log the size after the status.
            let follows_status =
                status.is_some_and(|status| status + 1 == place) && (is_alone || !can_tell);
            let signs = [is_named, fixed[place], is_length, follows_status];
            let is_possible = it.could_be_size() || (follows_status && it.numbers.is_some());
            (is_possible && signs.contains(&true)).then_some((signs, place > object))
        });
    }

    /// An offset names a block only together with its disk or its file.
    fn find_disk(&mut self) {
        let is_block = |place: usize| {
            self.columns[place]
                .heading
                .mentions(&["offset", "lba", "lbn", "block", "sector"])
        };
        // Without headings, a block trace has offsets, lengths, and one column that numbers a few disks.
        let is_length = |it: &Column<'_>| it.is_aligned() && !it.is_address();
        let is_disk = |it: &Column<'_>| {
            it.numbers.is_some()
                && !it.is_aligned()
                && (3..it.cells.len() / 4).contains(&it.counts.len())
        };
        let has_offsets = self.object().is_some_and(|it| {
            self.columns[it].is_address() && self.columns[it].heading.plain.is_empty()
        });
        if has_offsets
            && self.columns.iter().any(is_length)
            && self.open().filter(|it| is_disk(it.1)).count() == 1
        {
            self.give(Role::Object, |_, it| is_disk(it).then_some(()));
        } else if self.object().is_some_and(is_block) {
            self.give(Role::Object, |_, it| {
                let is_place = it.heading.mentions(DISKS) || it.heading.mentions(&["file"]);
                (is_place && !it.heading.mentions(OTHERS) && !it.heading.is_of_size()).then_some(())
            });
        }
    }
}
