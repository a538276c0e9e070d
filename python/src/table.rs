//! A table of Python as an input. Its columns come as Arrow streams, or else as short lists.
//!
//! Rows become lines as ingest asks for them, like the rows of a Parquet file. So a table's columns
//! are found, and its faults are named, by the same rules as a CSV log's.

use std::io::{self, Read, Write};
use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::temporal_conversions::timestamp_s_to_datetime;
use arrow_array::types::{Float32Type, Float64Type, Int64Type};
use arrow_array::{
    Array, Int64Array, downcast_dictionary_array, downcast_integer_array, make_array,
};
use arrow_pyarrow::FromPyArrow;
use arrow_schema::{DataType, TimeUnit};
use enroute::Source;
use enroute_ingest::{VirtualFile, produced};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator, PyList, PyString};

use crate::error::Failure;

/// How many rows are turned into lines at a time.
const ROWS_AT_ONCE: usize = 1024;

const EMPTY_CELL: &[u8] = b"\"\"";

/// Appends the cell in one row of a piece of a column.
type Cells = Box<dyn FnMut(usize, &mut Vec<u8>) -> io::Result<()> + Send>;

/// The input for `table`, which is an `enroute._tables.Input`. `path` names the table in messages.
pub fn source(path: PathBuf, table: Py<PyAny>, failure: Arc<Failure>) -> Source {
    let shared = AssertUnwindSafe((table, failure));
    let open = move || -> io::Result<Box<dyn Read + Send>> {
        let (table, failure) = &*shared;
        let mut lines = attached(failure, |py| Lines::new(table.bind(py), failure))?;
        Ok(Box::new(produced(move |out| lines.append(out))))
    };
    let open = Arc::new(open);
    Source::Virtual(VirtualFile { path, open })
}

/// Does `work` under the GIL. An exception ends the call, and reaches the caller as it was.
fn attached<T>(failure: &Failure, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> io::Result<T> {
    let outcome = Python::try_attach(|py| {
        work(py).map_err(|raised| io::Error::other(failure.record(py, "the table", raised)))
    });
    outcome.unwrap_or_else(|| Err(io::Error::other("Python is shutting down")))
}

/// One reading of a table. With texts in quotes and the row's number in a last column, no row can
/// pass for a comment, a header or a blank line. The last column has no heading, so no warning names it.
struct Lines {
    header: Vec<u8>,
    columns: Vec<Column>,
    rows: std::ops::Range<usize>,
}

impl Lines {
    fn new(table: &Bound<'_, PyAny>, failure: &Arc<Failure>) -> PyResult<Self> {
        let mut header = Vec::new();
        for name in table.getattr("names")?.try_iter()? {
            write_object(&name?, &mut header)?;
            header.push(b',');
        }
        header.extend([EMPTY_CELL, b"\n"].concat());
        let column = |pieces: PyResult<Bound<'_, PyAny>>| {
            Ok(Column {
                pieces: pieces?.try_iter()?.unbind(),
                failure: failure.clone(),
                stream: None,
                cells: Box::new(|_, _| Ok(())),
                rows: 0..0,
            })
        };
        let columns = table.call_method0("pieces")?.try_iter()?.map(column);
        Ok(Self {
            header,
            columns: columns.collect::<PyResult<_>>()?,
            rows: 0..table.getattr("rows")?.extract()?,
        })
    }

    /// Appends the next lines, and says whether more are to come.
    fn append(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        out.append(&mut self.header);
        for row in self.rows.by_ref().take(ROWS_AT_ONCE) {
            for column in &mut self.columns {
                column.append_cell(out)?;
                out.push(b',');
            }
            writeln!(out, "{row}")?;
        }
        Ok(!self.rows.is_empty())
    }
}

/// A cursor in one column.
struct Column {
    /// Each piece is a list of cells, or a table of one column that exports an Arrow stream.
    pieces: Py<PyIterator>,
    failure: Arc<Failure>,
    stream: Option<RecordBatchStreamReader>,
    /// The current list or Arrow batch, and its rows that are still to be read.
    cells: Cells,
    rows: std::ops::Range<usize>,
}

impl Column {
    fn append_cell(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        loop {
            if let Some(row) = self.rows.next() {
                return (self.cells)(row, out);
            }
            if let Some(batch) = self.stream.as_mut().and_then(Iterator::next) {
                let batch = batch.map_err(io::Error::other)?;
                (self.cells, self.rows) = (cells_of(batch.column(0))?, 0..batch.num_rows());
            } else if !attached(&self.failure.clone(), |py| self.take_piece(py))? {
                return Err(io::Error::other("a column has become shorter"));
            }
        }
    }

    /// Moves on to the next piece, and says whether there is one.
    fn take_piece(&mut self, py: Python<'_>) -> PyResult<bool> {
        self.stream = None;
        let Some(piece) = self.pieces.bind(py).clone().next().transpose()? else {
            return Ok(false);
        };
        let Ok(list) = piece.cast::<PyList>() else {
            self.stream = Some(RecordBatchStreamReader::from_pyarrow_bound(&piece)?);
            return Ok(true);
        };
        let (mut text, mut starts) = (Vec::new(), vec![0]);
        for cell in list {
            write_object(&cell, &mut text)?;
            starts.push(text.len());
        }
        self.rows = 0..starts.len() - 1;
        self.cells = Box::new(move |row, out| out.write_all(&text[starts[row]..starts[row + 1]]));
        Ok(true)
    }
}

/// Writes a text, a number or `None`.
fn write_object(cell: &Bound<'_, PyAny>, out: &mut Vec<u8>) -> PyResult<()> {
    match cell.cast::<PyString>().map(|text| text.to_str()) {
        Ok(Ok(text)) => write_quoted(text.as_bytes(), out),
        Ok(Err(_)) => {
            let bytes = cell.call_method1("encode", ("utf-8", "surrogateescape"))?;
            write_quoted(bytes.cast::<PyBytes>()?.as_bytes(), out);
        }
        Err(_) if cell.is_none() => out.extend(EMPTY_CELL),
        Err(_) => out.extend(cell.str()?.to_str()?.as_bytes()),
    }
    Ok(())
}

fn write_quoted(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    if text.contains(&b'"') {
        for &byte in text {
            out.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"')));
        }
    } else {
        out.extend_from_slice(text);
    }
    out.push(b'"');
}

/// Writes a number as Python does, so that a number names one object whichever way its column comes.
fn write_float(number: f64, out: &mut Vec<u8>) -> io::Result<()> {
    if number.is_nan() {
        return out.write_all(EMPTY_CELL);
    }
    let text = format!("{number:?}");
    match text.split_once('e') {
        Some((digits, exponent)) => {
            let exponent: i32 = exponent.parse().map_err(io::Error::other)?;
            write!(out, "{digits}e{exponent:+03}")
        }
        None => out.write_all(text.as_bytes()),
    }
}

/// The cells of an array of one of the types that `enroute._tables` exports.
fn cells_of(array: &dyn Array) -> io::Result<Cells> {
    let mut values: Cells = match array.data_type() {
        DataType::Utf8 => texts(array.as_string::<i32>(), |array, row| array.value(row)),
        DataType::LargeUtf8 => texts(array.as_string::<i64>(), |array, row| array.value(row)),
        DataType::Utf8View => texts(array.as_string_view(), |array, row| array.value(row)),
        DataType::Binary => texts(array.as_binary::<i32>(), |array, row| array.value(row)),
        DataType::LargeBinary => texts(array.as_binary::<i64>(), |array, row| array.value(row)),
        DataType::BinaryView => texts(array.as_binary_view(), |array, row| array.value(row)),
        DataType::Float32 => {
            let array = array.as_primitive::<Float32Type>().clone();
            Box::new(move |row, out| write_float(array.value(row).into(), out))
        }
        DataType::Float64 => {
            let array = array.as_primitive::<Float64Type>().clone();
            Box::new(move |row, out| write_float(array.value(row), out))
        }
        DataType::Timestamp(unit, zone) => times(ticks(array)?, per_second(*unit), zone.is_some()),
        DataType::Duration(unit) => durations(ticks(array)?, per_second(*unit)),
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => {
                let (keys, mut values) = (array.keys().clone(), cells_of(array.values())?);
                Box::new(move |row, out| values(keys.value(row) as usize, out))
            },
            _ => unreachable!("the array is a dictionary")
        ),
        _ => downcast_integer_array!(
            array => {
                let array = array.clone();
                Box::new(move |row, out| write!(out, "{}", array.value(row)))
            },
            other => return Err(io::Error::other(format!("a column has the type {other}")))
        ),
    };
    let Some(nulls) = array.nulls().cloned() else {
        return Ok(values);
    };
    Ok(Box::new(move |row, out| {
        if nulls.is_null(row) {
            out.write_all(EMPTY_CELL)
        } else {
            values(row, out)
        }
    }))
}

fn texts<A: Clone + Send + 'static, T: AsRef<[u8]> + ?Sized + 'static>(
    array: &A,
    value: fn(&A, usize) -> &T,
) -> Cells {
    let array = array.clone();
    Box::new(move |row, out| {
        write_quoted(value(&array, row).as_ref(), out);
        Ok(())
    })
}

/// The times or durations of `array`, as numbers of its unit.
fn ticks(array: &dyn Array) -> io::Result<Int64Array> {
    let data = array.to_data().into_builder().data_type(DataType::Int64);
    let array = make_array(data.build().map_err(io::Error::other)?);
    Ok(array.as_primitive::<Int64Type>().clone())
}

fn per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

/// Times as Python prints them. Arrow keeps a time that has a zone in UTC.
fn times(ticks: Int64Array, per_second: i64, has_zone: bool) -> Cells {
    let zone = if has_zone { "+00:00" } else { "" };
    // Neighbouring rows mostly share their second, whose text is slow to make.
    let (mut last_second, mut date) = (None, String::new());
    Box::new(move |row, out| {
        let second = ticks.value(row).div_euclid(per_second);
        if last_second.replace(second) != Some(second) {
            let time = timestamp_s_to_datetime(second);
            date = time.map_or("out of range".into(), |time| time.to_string());
        }
        match ticks.value(row).rem_euclid(per_second) * (1_000_000_000 / per_second) {
            0 => write!(out, "\"{date}{zone}\""),
            nanos if nanos % 1000 == 0 => write!(out, "\"{date}.{:06}{zone}\"", nanos / 1000),
            nanos => write!(out, "\"{date}.{nanos:09}{zone}\""),
        }
    })
}

/// Durations in seconds, to the microsecond.
fn durations(ticks: Int64Array, per_second: i64) -> Cells {
    Box::new(move |row, out| {
        let seconds = ticks.value(row) as f64 / per_second as f64;
        write!(out, "\"{seconds:.6}\"")
    })
}
