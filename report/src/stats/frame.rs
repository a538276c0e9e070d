//! Rows of figures as data frames, and as files.

use std::path::Path;

use enroute_base::{Error, Result, output};
use polars::prelude::{Column, CsvWriter, DataFrame, ParquetWriter, PolarsResult, SerWriter};
use serde::Serialize;
use serde_json::{Map, Value};

pub(crate) type Row = Map<String, Value>;

pub(crate) fn row(figures: &impl Serialize) -> Row {
    match serde_json::to_value(figures) {
        Ok(Value::Object(row)) => row,
        _ => unreachable!("figures are structs of plain data"),
    }
}

pub(crate) fn write_csv(path: &Path, rows: &[Row]) -> Result<()> {
    write_batches(path, [rows])
}

/// Writes one table from `batches` of rows, which all have the same columns.
pub(crate) fn write_batches(
    path: &Path,
    batches: impl IntoIterator<Item = impl AsRef<[Row]>>,
) -> Result<()> {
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

pub(crate) fn write_parquet(path: &Path, rows: &[Row]) -> Result<()> {
    output::write_with(path, |file| {
        let written =
            frame(rows, str::to_owned).and_then(|mut it| ParquetWriter::new(file).finish(&mut it));
        written.map(drop).map_err(|error| cannot_write(path, error))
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
