//! The results as tables, with a column for each key of their JSON.

use std::path::Path;

use enroute_ingest::output;
use enroute_replay::{Error, Result, RunResult};
use polars::prelude::{Column, CsvWriter, DataFrame, ParquetWriter, PolarsResult, SerWriter};
use serde::Serialize;
use serde_json::{Map, Value};

pub(crate) const FILES: &[&str] = &[
    "results.csv",
    "results.parquet",
    "per_router.csv",
    "per_link.csv",
    "per_window.csv",
    "per_class.csv",
];

/// The columns that say which run a row belongs to, besides the swept settings.
const IDENTITY: &[&str] = &["strategy", "policy", "capacity", "seed", "topology"];

/// The rows of the long tables are written so many at a time, since each takes kilobytes until then.
const BATCH: usize = 4096;

pub(crate) type Row = Map<String, Value>;

pub(crate) fn write(runs: &[RunResult], folder: &Path) -> Result<()> {
    let mut settings = crate::comparison::swept(runs);
    // Without these, a total could pass for each router's capacity.
    for name in ["budget", "allocate"].map(String::from) {
        let is_given = runs.iter().any(|run| run.settings.contains_key(&name));
        settings.extend((is_given && !settings.contains(&name)).then_some(name));
    }
    settings.retain(|name| !IDENTITY.contains(&name.as_str()));
    let whole: Vec<Row> = runs.iter().map(|run| scalars(run, &settings)).collect();
    write_csv(&folder.join("results.csv"), &whole)?;
    let path = folder.join("results.parquet");
    output::write_with(&path, |file| {
        let written = frame(&whole, str::to_owned)
            .and_then(|mut it| ParquetWriter::new(file).finish(&mut it));
        written.map_err(|error| cannot_write(&path, error))
    })?;

    let parts = |file: &str, parts: fn(&RunResult) -> Vec<Row>| {
        let rows = runs.iter().zip(&whole).flat_map(|(run, whole)| {
            let identity = whole.iter().take(IDENTITY.len() + settings.len());
            let identity: Row = identity
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect();
            let parts = parts(run).into_iter();
            parts.map(move |part| identity.clone().into_iter().chain(part).collect())
        });
        let (mut rows, path) = (rows.peekable(), folder.join(file));
        if rows.peek().is_none() {
            // An earlier experiment's table would pass for this one's.
            _ = std::fs::remove_file(path);
            return Ok(());
        }
        let batch =
            || Some(rows.by_ref().take(BATCH).collect::<Vec<Row>>()).filter(|it| !it.is_empty());
        write_batches(&path, std::iter::from_fn(batch))
    };
    parts("per_router.csv", |run| {
        run.routers.iter().map(row).collect()
    })?;
    parts("per_link.csv", |run| run.links.iter().map(row).collect())?;
    parts("per_window.csv", |run| {
        run.windows.iter().map(row).collect()
    })?;
    parts("per_class.csv", |run| run.classes.iter().map(row).collect())
}

pub(crate) fn row(figures: &impl Serialize) -> Row {
    match serde_json::to_value(figures) {
        Ok(Value::Object(row)) => row,
        _ => unreachable!("figures are structs of plain data"),
    }
}

/// A run's single values, with `settings` after its identity.
fn scalars(run: &RunResult, settings: &[String]) -> Row {
    let mut row = row(run);
    row.retain(|_, value| !value.is_array() && !value.is_object());
    row.extend(
        run.counts
            .iter()
            .map(|(name, &count)| (format!("count_{name}"), count.into())),
    );
    for name in settings.iter().rev() {
        let column = match row.contains_key(name) {
            true => format!("{name}_setting"),
            false => name.clone(),
        };
        row.shift_insert(
            IDENTITY.len(),
            column,
            run.settings.get(name).cloned().into(),
        );
    }
    row
}

pub(crate) fn write_csv(path: &Path, rows: &[Row]) -> Result<()> {
    write_batches(path, [rows])
}

/// Writes one table from `batches` of rows, which all have the same columns.
fn write_batches(path: &Path, batches: impl IntoIterator<Item = impl AsRef<[Row]>>) -> Result<()> {
    output::write_with(path, |file| {
        let written = batches
            .into_iter()
            .enumerate()
            .try_for_each(|(number, rows)| {
                let mut writer = CsvWriter::new(&mut *file).include_header(number == 0);
                writer.finish(&mut frame(rows.as_ref(), as_text)?)
            });
        written.map_err(|error| cannot_write(path, error))
    })
}

/// Keeps a spreadsheet from taking a name for a formula.
fn as_text(text: &str) -> String {
    match text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err() {
        true => format!("'{text}"),
        false => text.to_owned(),
    }
}

fn frame(rows: &[Row], text: fn(&str) -> String) -> PolarsResult<DataFrame> {
    let mut names: Vec<&String> = Vec::new();
    for name in rows.iter().flat_map(Map::keys) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let columns = names.into_iter().map(|name| {
        let values = || rows.iter().map(|row| row.get(name).unwrap_or(&Value::Null));
        let all = |test: fn(&Value) -> bool| values().all(|value| value.is_null() || test(value));
        let name = name.as_str().into();
        if all(Value::is_u64) {
            Column::new(name, values().map(Value::as_u64).collect::<Vec<_>>())
        } else if all(Value::is_number) {
            Column::new(name, values().map(Value::as_f64).collect::<Vec<_>>())
        } else if all(Value::is_boolean) {
            Column::new(name, values().map(Value::as_bool).collect::<Vec<_>>())
        } else {
            Column::new(
                name,
                values().map(|it| it.as_str().map(text)).collect::<Vec<_>>(),
            )
        }
    });
    DataFrame::new(rows.len(), columns.collect())
}

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::in_file(path, format_args!("cannot write: {error}"))
}
