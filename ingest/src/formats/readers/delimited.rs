//! Tables: CSV and its kin. Each row is one line.

use std::cmp::Reverse;

use enroute_base::dialect::{self, Cells};

use super::{Reader, Shape, name};
use crate::formats::{Sample, Scratch};

/// How far down a header is looked for, past titles and notes.
const PREAMBLE_LINES: usize = 20;

pub(in crate::formats) struct Delimited {
    /// A space stands for any run of blanks.
    delimiter: u8,
    columns: Vec<String>,
    /// The header and the lines above it, which come again wherever files were joined.
    preamble: Vec<Vec<u8>>,
    /// How many cells a row must have, and whether it may have more than there are columns.
    needed: usize,
    may_grow: bool,
}

impl Delimited {
    /// A vendor's table without a header. Vendors add columns at the end.
    pub fn new(delimiter: u8, columns: &[String]) -> Self {
        Self {
            delimiter,
            columns: columns.into(),
            preamble: Vec::new(),
            needed: 0,
            may_grow: true,
        }
    }

    /// A table with `line` for its header.
    pub fn under(line: &[u8], delimiter: Option<u8>) -> Result<Self, &'static str> {
        let unmarked = line.strip_prefix(b"#").unwrap_or(line);
        let usual = Some(dialect::delimiter(unmarked)).filter(|it| unmarked.contains(it));
        let mut table = Self::new(usual.or(delimiter).unwrap_or(b','), &[]);
        let mut cells = Cells::default();
        table.split(unmarked, &mut cells)?;
        (table.columns, table.may_grow) = (cells.iter().map(name).collect(), false);
        table.preamble.push(line.into());
        Ok(table)
    }

    /// The same, if that line was a row.
    #[must_use]
    pub fn without_header(mut self) -> Self {
        self.columns.iter_mut().for_each(String::clear);
        self.preamble.clear();
        self
    }

    /// The table whose header is the first line with the best `score`.
    pub fn find(
        sample: &Sample<'_>,
        delimiter: Option<u8>,
        score: impl Fn(&[String]) -> Option<usize>,
    ) -> Option<Self> {
        let lines = &sample.with_comments[..sample.with_comments.len().min(PREAMBLE_LINES)];
        let scored = lines.iter().enumerate().filter_map(|(index, line)| {
            let table = Self::under(line, delimiter).ok()?;
            let is_number =
                |it: &&String| !it.is_empty() && it.bytes().all(|it| it.is_ascii_digit());
            let is_data = 2 * table.columns.iter().filter(is_number).count() > table.columns.len();
            // A lone word such as `name` is a header only at the top, and not of a wider table.
            let is_list =
                || index == 0 && sample.most(|line| !line.contains(&b' ') || line.contains(&b'/'));
            let is_header = !is_data && (table.columns.len() > 1 || is_list());
            Some((is_header.then(|| score(&table.columns))??, index, table))
        });
        let (_, index, mut table) = scored.min_by_key(|it| Reverse(it.0))?;
        table.preamble = lines[..=index].iter().map(|&line| line.into()).collect();
        Some(table)
    }

    #[inline]
    fn split(&self, line: &[u8], cells: &mut Cells) -> Result<(), &'static str> {
        if self.delimiter != b' ' || line.contains(&b'"') {
            return cells.split(line, self.delimiter).map(drop);
        }
        cells.reset(0);
        let words = line
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty());
        words
            .enumerate()
            .for_each(|(column, word)| cells.set(column, word));
        Ok(())
    }
}

impl Reader for Delimited {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&self, line: &[u8], Scratch { cells, .. }: &mut Scratch) -> Result<bool, &'static str> {
        let unmarked = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let is_blank = line
            .iter()
            .all(|byte| *byte == self.delimiter || b" \"".contains(byte));
        if is_blank || self.preamble.iter().any(|it| it == unmarked) {
            return Ok(false);
        }
        self.split(line, cells)?;
        let has_more = || {
            !self.may_grow
                && cells
                    .iter()
                    .skip(self.columns.len())
                    .any(|cell| !cell.is_empty())
        };
        match cells.iter().len() < self.needed || has_more() {
            true => Err("not as many cells as the header has"),
            false => Ok(true),
        }
    }

    fn want(&mut self, wanted: &[bool]) {
        self.needed = wanted.iter().rposition(|&it| it).map_or(0, |last| last + 1);
    }

    fn shape(&self) -> Shape {
        Shape::Table(self.delimiter)
    }
}
