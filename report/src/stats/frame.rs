//! Rows of figures as typed columns, and as files.

use std::path::Path;
use std::sync::Arc;

use enroute_base::{Error, Result, output, table};
use parquet::basic::{Compression, ConvertedType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use serde::Serialize;
use serde_json::{Map, Value};

pub(crate) type Row = Map<String, Value>;

/// A table, as its columns with their names.
pub struct Frame(pub Vec<(String, Column)>);

/// The values of one column, any of which may be missing.
#[expect(missing_docs, reason = "the names say it")]
pub enum Column {
    Counts(Vec<Option<u64>>),
    Numbers(Vec<Option<f64>>),
    Switches(Vec<Option<bool>>),
    Texts(Vec<Option<String>>),
}

pub(crate) fn row(figures: &impl Serialize) -> Row {
    match serde_json::to_value(figures) {
        Ok(Value::Object(row)) => row,
        _ => unreachable!("figures are structs of plain data"),
    }
}

/// Every key of `rows`, in the order in which they first come.
fn names(rows: &[Row]) -> Vec<String> {
    let mut names = Vec::new();
    for name in rows.iter().flat_map(Map::keys) {
        if !names.contains(name) {
            names.push(name.clone());
        }
    }
    names
}

pub(crate) fn write_csv(path: &Path, rows: &[Row]) -> Result<()> {
    write_rows(path, &names(rows), rows.iter().cloned())
}

/// Writes the columns of these `names` as CSV, a row at a time.
pub(crate) fn write_rows(
    path: &Path,
    names: &[String],
    rows: impl Iterator<Item = Row>,
) -> Result<()> {
    let cell = |value: Option<&Value>| match value {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => as_text(text),
        Some(value) => value.to_string(),
    };
    let rows = rows.map(|row| names.iter().map(|name| cell(row.get(name))).collect());
    table::write(
        path,
        [names.to_vec()]
            .into_iter()
            .filter(|it| !it.is_empty())
            .chain(rows),
    )
}

/// Keeps a spreadsheet from taking a name for a formula.
fn as_text(text: &str) -> String {
    match text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err() {
        true => format!("'{text}"),
        false => text.to_owned(),
    }
}

impl Frame {
    pub(crate) fn new(rows: &[Row]) -> Self {
        let columns = names(rows).into_iter().map(|name| {
            let values = || {
                rows.iter()
                    .map(|row| row.get(&name).unwrap_or(&Value::Null))
            };
            let all =
                |test: fn(&Value) -> bool| values().all(|value| value.is_null() || test(value));
            // Only a figure that was not measured is missing throughout.
            let column = if all(Value::is_u64) && values().any(Value::is_u64) {
                Column::Counts(values().map(Value::as_u64).collect())
            } else if all(Value::is_number) {
                Column::Numbers(values().map(Value::as_f64).collect())
            } else if all(Value::is_boolean) {
                Column::Switches(values().map(Value::as_bool).collect())
            } else {
                Column::Texts(values().map(|it| it.as_str().map(String::from)).collect())
            };
            (name, column)
        });
        Self(columns.collect())
    }

    pub(crate) fn write_parquet(&self, path: &Path) -> Result<()> {
        output::write_with(path, |file| {
            let written = self.encode(file);
            written.map_err(|error| Error::in_file(path, format_args!("cannot write: {error}")))
        })
    }

    fn encode(&self, file: impl std::io::Write + Send) -> parquet::errors::Result<()> {
        let fields = self.0.iter().map(|(name, column)| {
            let (physical, meaning) = match column {
                Column::Counts(_) => (Physical::INT64, ConvertedType::UINT_64),
                Column::Numbers(_) => (Physical::DOUBLE, ConvertedType::NONE),
                Column::Switches(_) => (Physical::BOOLEAN, ConvertedType::NONE),
                Column::Texts(_) => (Physical::BYTE_ARRAY, ConvertedType::UTF8),
            };
            let field = Type::primitive_type_builder(name, physical).with_converted_type(meaning);
            field
                .with_repetition(Repetition::OPTIONAL)
                .build()
                .map(Arc::new)
        });
        let schema =
            Type::group_type_builder("schema").with_fields(fields.collect::<Result<_, _>>()?);
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        let mut file =
            SerializedFileWriter::new(file, schema.build()?.into(), properties.build().into())?;
        let mut group = file.next_row_group()?;
        for (_, column) in &self.0 {
            let out = group.next_column()?.expect("the schema has it");
            match column {
                Column::Counts(values) => {
                    encode::<Int64Type, _>(out, values, |it| it.cast_signed())
                }
                Column::Numbers(values) => encode::<DoubleType, _>(out, values, |&it| it),
                Column::Switches(values) => encode::<BoolType, _>(out, values, |&it| it),
                Column::Texts(values) => {
                    encode::<ByteArrayType, _>(out, values, |it| it.as_str().into())
                }
            }?;
        }
        group.close()?;
        file.close().map(drop)
    }
}

fn encode<D: DataType, T>(
    mut out: SerializedColumnWriter<'_>,
    values: &[Option<T>],
    convert: fn(&T) -> D::T,
) -> parquet::errors::Result<()> {
    let present = Vec::from_iter(values.iter().flatten().map(convert));
    let levels = Vec::from_iter(values.iter().map(|it| i16::from(it.is_some())));
    out.typed::<D>()
        .write_batch(&present, Some(&levels), None)?;
    out.close()
}
