//! Small CSV files that are read whole: topologies, client maps, placements.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::dialect::{self, Cells, DecimalMark, plain};
use crate::text::{composed, nearest, quoted};
use crate::value::Parsed;
use crate::{Error, Result};

/// Other headings that a column goes by.
const ALIASES: &[(&str, &str)] = &[
    ("a", "source src from node1"),
    ("b", "target dst destination to node2"),
    ("delay_ms", "delay latency latencyms"),
    ("weight", "cost metric"),
    ("bandwidth", "speed rate"),
    ("length_km", "dist distancekm"),
    ("latitude", "lat"),
    ("longitude", "lon lng"),
    ("lookup_us", "lookup lookuptime"),
    ("router", "node gateway"),
    ("next_hop", "next via"),
    ("start", "from begin down"),
    ("end", "to until stop up"),
    ("client", "network subnet prefix cidr address ip name"),
    ("object", "url"),
];

/// The columns that hold numbers, whose decimal mark has to be found out.
const NUMERIC: &[&str] = &[
    "delay_ms",
    "weight",
    "capacity",
    "lookup_us",
    "bandwidth",
    "length_km",
    "latitude",
    "longitude",
    "start",
    "end",
];

/// Headings of columns that are for people.
const REMARKS: &[&str] = &[
    "note", "comment", "remark", "desc", "info", "memo", "label", "location", "site",
];

/// A table whose header names its columns.
pub struct Table {
    path: PathBuf,
    /// The heading of each column, as the caller spells it. One without a heading is not read.
    columns: Vec<Option<&'static str>>,
    rows: Vec<(u64, Vec<String>)>,
    mark: DecimalMark,
}

/// A row of a [`Table`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    table: &'a Table,
    line: u64,
    cells: &'a [String],
}

/// The cells of `line`, without empty ones at its end.
fn split(line: &str, delimiter: u8) -> std::result::Result<Vec<String>, &'static str> {
    let mut cells = Cells::default();
    let cells = cells.split(line.as_bytes(), delimiter)?.iter();
    let mut cells: Vec<String> = cells
        .map(|cell| String::from_utf8_lossy(dialect::trim(cell)).into())
        .collect();
    cells.truncate(
        cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1),
    );
    Ok(cells)
}

/// The one of `known` that `heading` stands for.
fn column(heading: &str, known: &[&'static str]) -> Option<&'static str> {
    let heading = plain(heading.as_bytes());
    let is_alias = |name: &&str| {
        ALIASES
            .iter()
            .any(|(of, aliases)| of == name && aliases.split(' ').any(|it| it == heading))
    };
    let exact = known
        .iter()
        .copied()
        .find(|name| plain(name.as_bytes()) == heading);
    exact.or_else(|| known.iter().copied().find(is_alias))
}

/// Whether a column that is none of the `known` is words, and not one of those misspelt.
fn are_remarks(heading: &str, cells: impl Iterator<Item = String>, known: &[&str]) -> bool {
    let (heading, cells) = (plain(heading.as_bytes()), Vec::from_iter(cells));
    let is_prose = cells.iter().any(|it| it.contains(' '))
        && !cells
            .iter()
            .any(|it| it.starts_with(|it: char| it.is_ascii_digit()));
    REMARKS.iter().any(|it| heading.starts_with(it))
        || (is_prose && nearest(&heading, known).is_none())
}

impl Table {
    /// Reads the `text` of the file at `path`, which must have the `required` columns and may have the
    /// `optional` ones. Any other is refused, since it is likely one of these misspelt, unless it holds remarks.
    pub fn parse(
        path: &Path,
        text: &str,
        required: &[&'static str],
        optional: &[&'static str],
    ) -> Result<Self> {
        let known = [required, optional].concat();
        let place = |line| format!("{}:{line}", path.display());
        let mut lines = (1..)
            .zip(text.lines())
            .filter(|(_, line)| !line.trim().is_empty());
        let expected = format!("a header with the columns {}", required.join(", "));
        let (first, start) = lines
            .clone()
            .next()
            .ok_or_else(|| Error::in_file(path, format_args!("is empty; expected {expected}")))?;
        // Titles and notes may stand above the header.
        let header = lines.find_map(|(number, line)| {
            let delimiter = dialect::delimiter(line.as_bytes());
            let headings = split(line.trim_start_matches('#'), delimiter).ok()?;
            let has = |name: &&str| headings.iter().any(|it| column(it, &known) == Some(name));
            required
                .iter()
                .all(has)
                .then_some((number, line, delimiter, headings))
        });
        let (number, header, delimiter, headings) =
            header.ok_or_else(|| Error::unexpected(place(first), start, expected))?;
        let mut columns = Vec::new();
        for (index, heading) in headings.iter().enumerate() {
            let found = column(heading, &known);
            let cells = lines
                .clone()
                .filter_map(|(_, line)| split(line, delimiter).ok()?.into_iter().nth(index));
            if found.is_none() && !heading.is_empty() && !are_remarks(heading, cells, &known) {
                return Err(Error::unknown(place(number), "column", heading, known));
            } else if found.is_some() && columns.contains(&found) {
                let cause = format_args!("the column {} comes twice", quoted(heading));
                return Err(Error::new(place(number), cause));
            }
            columns.push(found);
        }
        let mut rows = Vec::new();
        for (number, line) in lines.filter(|(_, line)| !line.starts_with('#') && *line != header) {
            let mut cells =
                split(line, delimiter).map_err(|cause| Error::new(place(number), cause))?;
            if cells
                .get(columns.len())
                .is_some_and(|it| it.starts_with('#'))
            {
                cells.truncate(columns.len());
            }
            // A URL is compared as bytes.
            let names = cells
                .iter_mut()
                .zip(&columns)
                .filter(|it| !matches!(it.1, Some("object" | "client" | "prefix")));
            names.for_each(|(cell, _)| *cell = composed(cell));
            if cells.len() > columns.len() {
                return Err(Error::unexpected(
                    place(number),
                    line,
                    format_args!("{} cells, as in the header", columns.len()),
                ));
            }
            rows.extend((!cells.is_empty()).then_some((number, cells)));
        }
        let cells = rows
            .iter()
            .flat_map(|(_, cells)| cells.iter().zip(&columns));
        let numbers = cells.filter(|(_, column)| column.is_some_and(|it| NUMERIC.contains(&it)));
        let mark = DecimalMark::of(delimiter, numbers.map(|(cell, _)| cell.as_bytes()));
        Ok(Self {
            path: path.to_owned(),
            columns,
            rows,
            mark,
        })
    }

    /// Whether the header has this column.
    pub fn has(&self, column: &str) -> bool {
        self.columns.contains(&Some(column))
    }

    /// The rows below the header.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, cells)| Row {
            table: self,
            line: *line,
            cells,
        })
    }
}

impl<'a> Row<'a> {
    /// The file and line.
    pub fn place(&self) -> String {
        format!("{}:{}", self.table.path.display(), self.line)
    }

    /// An error in this row.
    pub fn error(&self, cause: impl Display) -> Error {
        Error::new(self.place(), cause)
    }

    fn cell(&self, column: &str) -> Option<&'a str> {
        let index = self
            .table
            .columns
            .iter()
            .position(|&it| it == Some(column))?;
        Some(self.cells.get(index)?.as_str()).filter(|cell| !cell.is_empty())
    }

    /// The text in `column`, which must not be empty.
    pub fn text(&self, column: &str) -> Result<&'a str> {
        self.cell(column)
            .ok_or_else(|| self.error(format_args!("the column {} is empty", quoted(column))))
    }

    /// The value in `column`, unless that is empty or the table lacks it.
    pub fn optional<T>(&self, column: &str, read: impl Fn(&str) -> Parsed<T>) -> Result<Option<T>> {
        let Some(cell) = self.cell(column) else {
            return Ok(None);
        };
        let place = || format!("{}: {column}", self.place());
        let number = self.table.mark.normalise(cell.as_bytes());
        let number = number
            .map_err(|cause| Error::new(place(), format_args!("{cause}: {}", quoted(cell))))?;
        read(&String::from_utf8_lossy(&number))
            .map(Some)
            .map_err(|expected| Error::unexpected(place(), cell, expected))
    }
}

/// Keeps a spreadsheet from taking a name for a formula.
pub fn escape_formula(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err() {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// Writes a table to `path`. The first row is the header.
pub fn write(path: &Path, rows: impl IntoIterator<Item = Vec<String>>) -> Result<()> {
    crate::output::write_with(path, |file| {
        // A row that starts with # would be read back as a comment, unless it is quoted.
        let mut writer = csv::WriterBuilder::new()
            .comment(Some(b'#'))
            .from_writer(file);
        let mut rows = rows.into_iter();
        rows.try_for_each(|row| writer.write_record(row))
            .and_then(|()| Ok(writer.flush()?))
            .map_err(|error| Error::in_file(path, format_args!("cannot write: {error}")))
    })
}
