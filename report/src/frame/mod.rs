//! Tables as polars frames: building them, querying them and writing them to files.

mod files;
mod query;

use std::collections::{BTreeMap, BTreeSet};

use polars_core::prelude::{Column, DataFrame, DataType, NamedFrom, PlIndexMap, Series};
use serde::Serialize;
use serde_json::{Map, Value};

pub(crate) use files::{write_csv, write_csv_batches, write_parquet};
pub(crate) use query::{Groups, compute, pair_rows, pivot};

/// The cells of one column, in one of the four types that result tables use.
pub enum Cells<'a> {
    /// Unsigned integers.
    Counts(Vec<Option<u64>>),
    /// Floating-point numbers.
    Numbers(Vec<Option<f64>>),
    /// Booleans.
    Switches(Vec<Option<bool>>),
    /// Strings.
    Texts(Vec<Option<&'a str>>),
}

impl<'a> Cells<'a> {
    /// Reads a column of a result table.
    ///
    /// # Panics
    ///
    /// If the column has none of the four types.
    pub fn of(column: &'a Column) -> Self {
        let cells = match column.dtype() {
            DataType::UInt64 => column.u64().map(|it| Self::Counts(it.iter().collect())),
            DataType::Float64 => column.f64().map(|it| Self::Numbers(it.iter().collect())),
            DataType::Boolean => column.bool().map(|it| Self::Switches(it.iter().collect())),
            _ => column.str().map(|it| Self::Texts(it.iter().collect())),
        };
        cells.expect("result tables have only these four types")
    }
}

/// A column whose type follows from the type of `cells`.
pub(crate) fn column<T>(name: &str, cells: impl IntoIterator<Item = T>) -> Column
where
    Series: NamedFrom<Vec<T>, [T]>,
{
    Series::new(name.into(), Vec::from_iter(cells)).into()
}

/// A frame of columns that are equally long and have distinct names.
pub(crate) fn from_columns(columns: impl IntoIterator<Item = Column>) -> DataFrame {
    DataFrame::new_infer_height(Vec::from_iter(columns)).expect("the columns fit together")
}

/// A row for each map of settings, and a text column for each name that passes `is_wanted`.
/// Columns are in alphabetical order, and a setting that a row lacks is null.
pub(crate) fn from_settings<'a>(
    rows: impl IntoIterator<Item = &'a BTreeMap<String, String>>,
    is_wanted: impl Fn(&str) -> bool,
) -> DataFrame {
    let rows = Vec::from_iter(rows);
    let mut names = BTreeSet::new();
    names.extend(rows.iter().flat_map(|row| row.keys()));
    let columns = names.into_iter().filter(|name| is_wanted(name));
    let columns = columns.map(|name| {
        let values = rows.iter().map(|row| row.get(name).map(String::as_str));
        column(name, values)
    });
    DataFrame::new(rows.len(), columns.collect()).expect("each column has a cell for each row")
}

/// The fields of a struct, by their JSON keys.
pub(crate) type Fields = Map<String, Value>;

/// Lists the fields of `record` through serde, so a table's columns are always the JSON keys.
pub(crate) fn fields(record: &impl Serialize) -> Fields {
    match serde_json::to_value(record) {
        Ok(Value::Object(fields)) => fields,
        _ => unreachable!("records are structs of plain data"),
    }
}

/// A row for each record, and a column for each field in the order of first appearance.
pub(crate) fn from_records(records: impl IntoIterator<Item = Fields>) -> DataFrame {
    let (mut columns, mut height) = (PlIndexMap::<String, Vec<Value>>::default(), 0);
    for record in records {
        for (name, value) in record {
            let values = columns.entry(name).or_default();
            values.resize(height, Value::Null);
            values.push(value);
        }
        height += 1;
    }
    from_columns(columns.into_iter().map(|(name, mut values)| {
        values.resize(height, Value::Null);
        typed_column(&name, &values)
    }))
}

fn typed_column(name: &str, values: &[Value]) -> Column {
    let all = |test: fn(&Value) -> bool| values.iter().all(|it| it.is_null() || test(it));
    // A column of only nulls is a metric that was not measured, so its type is floating point.
    if all(Value::is_u64) && !all(Value::is_null) {
        column(name, values.iter().map(Value::as_u64))
    } else if all(Value::is_number) {
        column(name, values.iter().map(Value::as_f64))
    } else if all(Value::is_boolean) {
        column(name, values.iter().map(Value::as_bool))
    } else {
        column(name, values.iter().map(Value::as_str))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_field_that_a_record_lacks_is_null_and_keeps_its_type() {
        let records = [
            json!({ "early": u64::MAX, "unmeasured": null }),
            json!({ "late": "text", "unmeasured": null }),
        ];
        let expected = from_columns([
            column("early", [Some(u64::MAX), None]),
            column("unmeasured", [None::<f64>, None]),
            column("late", [None, Some("text")]),
        ]);
        let frame = from_records(records.iter().map(fields));
        assert_eq!(frame.schema(), expected.schema());
        assert!(compute(|| Ok(frame.equals_missing(&expected))));
    }
}
