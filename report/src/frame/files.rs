//! Frames as CSV and Parquet files.
//!
//! Parquet is written with the `parquet` crate, which `ingest` reads logs with, so that the
//! program has one Parquet implementation.

use std::path::Path;
use std::sync::Arc;

use enroute_base::{Error, Result, output, table};
use parquet::basic::{Compression, ConvertedType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use polars_core::prelude::DataFrame;
use serde_json::Number;

use super::Cells;

/// A frame without rows gives an empty file.
pub(crate) fn write_csv(path: &Path, frame: &DataFrame) -> Result<()> {
    write_csv_batches(path, [frame.clone()])
}

/// Writes frames with the same columns as one CSV file, with only one frame in memory at a time.
pub(crate) fn write_csv_batches(
    path: &Path,
    frames: impl IntoIterator<Item = DataFrame>,
) -> Result<()> {
    let mut frames = frames.into_iter().filter(|it| it.height() > 0).peekable();
    let header = frames.peek().map(|frame| {
        let names = frame.columns().iter().map(|column| column.name());
        names.map(ToString::to_string).collect()
    });
    table::write(path, header.into_iter().chain(frames.flat_map(csv_rows)))
}

fn csv_rows(frame: DataFrame) -> Vec<Vec<String>> {
    let columns = Vec::from_iter(frame.columns().iter().map(Cells::of));
    let cell = |column: &Cells<'_>, row: usize| match column {
        Cells::Counts(counts) => Some(counts[row]?.to_string()),
        // A number has the same digits as in JSON, and is left out if it is not finite.
        Cells::Numbers(numbers) => Some(Number::from_f64(numbers[row]?)?.to_string()),
        Cells::Switches(switches) => Some(switches[row]?.to_string()),
        Cells::Texts(texts) => texts[row].map(enroute_base::table::escape_formula),
    };
    let line = |row| Vec::from_iter(columns.iter().map(|it| cell(it, row).unwrap_or_default()));
    (0..frame.height()).map(line).collect()
}

pub(crate) fn write_parquet(path: &Path, frame: &DataFrame) -> Result<()> {
    output::write_with(path, |file| {
        encode_frame(frame, file)
            .map_err(|error| Error::in_file(path, format_args!("cannot write: {error}")))
    })
}

fn encode_frame(
    frame: &DataFrame,
    file: impl std::io::Write + Send,
) -> parquet::errors::Result<()> {
    let columns = Vec::from_iter(frame.columns().iter().map(|it| (it.name(), Cells::of(it))));
    let fields = columns.iter().map(|(name, cells)| {
        let (physical, meaning) = match cells {
            Cells::Counts(_) => (Physical::INT64, ConvertedType::UINT_64),
            Cells::Numbers(_) => (Physical::DOUBLE, ConvertedType::NONE),
            Cells::Switches(_) => (Physical::BOOLEAN, ConvertedType::NONE),
            Cells::Texts(_) => (Physical::BYTE_ARRAY, ConvertedType::UTF8),
        };
        let field = Type::primitive_type_builder(name, physical)
            .with_converted_type(meaning)
            .with_repetition(Repetition::OPTIONAL);
        field.build().map(Arc::new)
    });
    let schema = Type::group_type_builder("schema").with_fields(fields.collect::<Result<_, _>>()?);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
    let mut file =
        SerializedFileWriter::new(file, schema.build()?.into(), properties.build().into())?;
    let mut group = file.next_row_group()?;
    for (_, cells) in &columns {
        let out = group.next_column()?.expect("the schema has every column");
        match cells {
            Cells::Counts(cells) => encode_column::<Int64Type, _>(out, cells, u64::cast_signed),
            Cells::Numbers(cells) => encode_column::<DoubleType, _>(out, cells, f64::from),
            Cells::Switches(cells) => encode_column::<BoolType, _>(out, cells, bool::from),
            Cells::Texts(cells) => encode_column::<ByteArrayType, _>(out, cells, Into::into),
        }?;
    }
    group.close()?;
    file.close().map(drop)
}

fn encode_column<D: DataType, T: Copy>(
    mut out: SerializedColumnWriter<'_>,
    cells: &[Option<T>],
    convert: fn(T) -> D::T,
) -> parquet::errors::Result<()> {
    let present = Vec::from_iter(cells.iter().copied().flatten().map(convert));
    let levels = Vec::from_iter(cells.iter().map(|cell| i16::from(cell.is_some())));
    out.typed::<D>()
        .write_batch(&present, Some(&levels), None)?;
    out.close()
}
