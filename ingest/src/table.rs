//! Small CSV files that are read whole: topologies, client maps, placements.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::text::quoted;
use crate::value::Parsed;
use crate::{Error, Result};

/// A table whose header names its columns.
pub struct Table {
    path: PathBuf,
    /// The heading of each column, as the caller spells it.
    columns: Vec<&'static str>,
    rows: Vec<(u64, Vec<String>)>,
}

/// A row of a [`Table`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    table: &'a Table,
    line: u64,
    cells: &'a [String],
}

impl Table {
    /// Reads the file at `path`, which must have the `required` columns and may have the
    /// `optional` ones. Any other is refused, since it is likely one of these misspelt.
    pub fn read(path: &Path, required: &[&'static str], optional: &[&'static str]) -> Result<Self> {
        let text = crate::text::read(path)?;
        let mut rows = split(&text).into_iter();
        let expected = format!("a header with the columns {}", required.join(", "));
        let (line, header) = rows
            .next()
            .ok_or_else(|| Error::in_file(path, format_args!("is empty; expected {expected}")))?;
        let place = |line| format!("{}:{line}", path.display());
        let has = |name: &&str| header.iter().any(|it| it.eq_ignore_ascii_case(name));
        if !required.iter().all(has) {
            return Err(Error::unexpected(place(line), &header.join(","), expected));
        }
        let known = || required.iter().chain(optional).copied();
        let mut columns = Vec::new();
        for heading in &header {
            let column = known()
                .find(|name| heading.eq_ignore_ascii_case(name))
                .ok_or_else(|| Error::unknown(place(line), "column", heading, known()))?;
            if columns.contains(&column) {
                let cause = format_args!("the column {} comes twice", quoted(heading));
                return Err(Error::new(place(line), cause));
            }
            columns.push(column);
        }
        let rows: Vec<_> = rows.collect();
        if let Some((line, cells)) = rows.iter().find(|(_, cells)| cells.len() > columns.len()) {
            let expected = format_args!("{} cells, as in the header", columns.len());
            return Err(Error::unexpected(place(*line), &cells.join(","), expected));
        }
        Ok(Self {
            path: path.to_owned(),
            columns,
            rows,
        })
    }

    /// Whether the header has this column.
    pub fn has(&self, column: &str) -> bool {
        self.columns.contains(&column)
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
        let index = self.table.columns.iter().position(|&it| it == column)?;
        Some(self.cells.get(index)?.as_str()).filter(|cell| !cell.is_empty())
    }

    /// The text in `column`, which must not be empty.
    pub fn text(&self, column: &str) -> Result<&'a str> {
        self.cell(column)
            .ok_or_else(|| self.error(format_args!("the column {} is empty", quoted(column))))
    }

    /// The value in `column`, unless that is empty or the table lacks it.
    pub fn optional<T>(&self, column: &str, read: impl Fn(&str) -> Parsed<T>) -> Result<Option<T>> {
        let place = || format!("{}: {column}", self.place());
        let read = |cell| read(cell).map_err(|expected| Error::unexpected(place(), cell, expected));
        self.cell(column).map(read).transpose()
    }
}

/// The rows that hold anything, each with its line and without empty cells at its end.
fn split(text: &str) -> Vec<(u64, Vec<String>)> {
    let is_content = |line: &&str| !line.trim().is_empty() && !line.starts_with('#');
    let header = text.lines().find(is_content).unwrap_or_default();
    let mut reader = csv::ReaderBuilder::new();
    reader
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .delimiter(delimiter(header.as_bytes()));
    // One reader a line keeps line numbers true, and an open quote from swallowing the rows below.
    let lines = (1..).zip(text.lines()).filter(|(_, line)| is_content(line));
    let rows = lines.filter_map(|(number, line)| {
        let record = reader.from_reader(line.as_bytes()).into_records().next()?;
        let mut cells: Vec<String> = record.ok()?.iter().map(String::from).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some((number, cells))
    });
    rows.collect()
}

/// The commonest of comma, semicolon and tab in `header`.
pub(crate) fn delimiter(header: &[u8]) -> u8 {
    let count = |delimiter: &u8| header.iter().filter(|&byte| byte == delimiter).count();
    (*b"\t;,").into_iter().max_by_key(count).unwrap_or(b',')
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
