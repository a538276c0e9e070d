//! The results as tables, with a column for each key of their JSON.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::path::Path;

use enroute_base::{Result, Trait};
use enroute_replay::{RunResult, parameters, setting};
use polars_core::prelude::{Column, DataFrame, IdxCa, IdxSize};

use crate::frame::{self, Fields, fields};
use crate::stats::{numbers_in, scalars};

pub(crate) const FILES: &[&str] = &[
    "results.csv",
    "results.parquet",
    "per_router.csv",
    "per_link.csv",
    "per_window.csv",
    "per_class.csv",
    "contents.csv",
];

/// The first columns of every table. With the swept settings, they name the run that a row is from.
const IDENTITY: &[&str] = &["strategy", "policy", "capacity", "seed", "topology"];

/// Whether `file` has the name of a long table, but does not begin as one.
pub(super) fn is_foreign(file: &Path) -> bool {
    let heading = || BufReader::new(File::open(file).ok()?).lines().next()?.ok();
    LONG_TABLES.iter().any(|table| file.ends_with(table.file))
        && heading().is_none_or(|line| !line.starts_with(&IDENTITY.join(",")))
}

/// A long table is written in batches of about this many rows, which bounds its memory.
const BATCH_ROWS: usize = 16_384;

/// A table with many rows for each run.
struct LongTable {
    /// The key of the rows in a run's JSON.
    key: &'static str,
    file: &'static str,
    height: fn(&RunResult) -> usize,
    row: fn(&RunResult, usize) -> Fields,
}

macro_rules! long_table {
    ($key:ident, $file:literal) => {
        LongTable {
            key: stringify!($key),
            file: $file,
            height: |run| run.$key.len(),
            row: |run, row| fields(&run.$key[row]),
        }
    };
}

const LONG_TABLES: [LongTable; 5] = [
    long_table!(routers, "per_router.csv"),
    long_table!(links, "per_link.csv"),
    long_table!(windows, "per_window.csv"),
    long_table!(classes, "per_class.csv"),
    long_table!(contents, "contents.csv"),
];

/// The tables of some runs.
pub struct Tables<'a> {
    runs: &'a [RunResult],
    /// A row for each run.
    per_run: DataFrame,
    /// How many of the first columns are the identity and the settings.
    key_columns: usize,
}

impl<'a> Tables<'a> {
    /// Builds the table of `runs`. The long tables are built on demand.
    pub fn new(runs: &'a [RunResult]) -> Self {
        let figures = frame::from_records(runs.iter().map(scalars));
        let settings = Vec::from_iter(shown_settings(runs).into_iter().map(|name| {
            let values = runs.iter().map(|run| run.settings.get(&name).cloned());
            if figures.schema().contains(&name) {
                frame::column(&format!("{name}_setting"), values)
            } else {
                frame::column(&name, values)
            }
        }));
        let mut figures = figures.into_columns().into_iter();
        let mut columns = Vec::from_iter(figures.by_ref().take(IDENTITY.len()));
        columns.extend(settings);
        Self {
            runs,
            key_columns: columns.len(),
            per_run: frame::from_columns(columns.into_iter().chain(figures)),
        }
    }

    /// The long table with this key, or else the table of runs. A numeric setting has two columns:
    /// the text as it was written, and `NAME_value` at the end.
    pub fn frame(&self, key: &str) -> DataFrame {
        let table = match LONG_TABLES.iter().find(|table| table.key == key) {
            Some(table) => self.long(table, 0..self.runs.len()),
            None => self.per_run.clone(),
        };
        let mut columns = table.into_columns();
        let mut numbers = Vec::new();
        for key in columns.iter_mut().take(self.key_columns) {
            // Any column of only nulls is floating point, even a setting that no row here has.
            if key.null_count() == key.len() {
                *key = frame::column(key.name(), vec![None::<f64>; key.len()]);
            }
            numbers.extend(numeric_setting(key));
        }
        frame::from_columns(columns.into_iter().chain(numbers))
    }

    /// The rows that these `runs` have in `table`, each after the key columns of its run.
    fn long(&self, table: &LongTable, runs: Range<usize>) -> DataFrame {
        let rows =
            runs.flat_map(|run| (0..(table.height)(&self.runs[run])).map(move |row| (run, row)));
        let owners = Vec::from_iter(rows.clone().map(|(run, _)| run as IdxSize));
        if owners.is_empty() {
            return DataFrame::empty();
        }
        let figures = frame::from_records(rows.map(|(run, row)| (table.row)(&self.runs[run], row)));
        let keys = frame::from_columns(self.per_run.columns()[..self.key_columns].iter().cloned());
        frame::compute(|| {
            let mut long = keys.take(&IdxCa::from_vec("run".into(), owners))?;
            for column in figures.into_columns() {
                long.with_column(column)?;
            }
            Ok(long)
        })
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        frame::write_csv(&folder.join("results.csv"), &self.per_run)?;
        frame::write_parquet(&folder.join("results.parquet"), &self.frame("runs"))?;
        for table in &LONG_TABLES {
            let Some(tallest) = self
                .runs
                .iter()
                .map(table.height)
                .max()
                .filter(|&rows| rows > 0)
            else {
                continue;
            };
            let (count, step) = (self.runs.len(), BATCH_ROWS.div_ceil(tallest));
            let starts = (0..count).step_by(step);
            let batches = starts.map(|start| self.long(table, start..count.min(start + step)));
            frame::write_csv_batches(&folder.join(table.file), batches)?;
        }
        Ok(())
    }
}

/// The settings that get a column after the identity.
fn shown_settings(runs: &[RunResult]) -> Vec<String> {
    let mut names = crate::stats::swept(runs);
    // Without the settings that place capacity, a total could pass for each router's capacity.
    for setting in parameters().filter(|it| it.has(Trait::Placing)) {
        let name = setting.name.to_owned();
        if !names.contains(&name) && runs.iter().any(|run| run.settings.contains_key(&name)) {
            names.push(name);
        }
    }
    names.retain(|name| !IDENTITY.contains(&name.as_str()));
    names
}

/// The `NAME_value` column of a setting, if all its values are numbers in one unit.
fn numeric_setting(column: &Column) -> Option<Column> {
    let name = column
        .name()
        .strip_suffix("_setting")
        .unwrap_or(column.name());
    setting(name).filter(|setting| setting.is_swept() && !setting.has(Trait::Name))?;
    let numbers = numbers_in(Vec::from_iter(column.str().ok()?.iter()).into_iter())?;
    Some(frame::column(&format!("{name}_value"), numbers))
}
