//! Parquet, whose rows become lines of JSON.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use enroute_base::panics::caught;
use parquet::file::reader::{ChunkReader, SerializedFileReader};
use parquet::record::reader::RowIter;
use parquet::record::{Field, Row};

use crate::source::stream::{Reader, Stream, corrupt, produced, truncated, unsupported};

const LAYER: &str = "Parquet";
const MAGIC: &[u8] = b"PAR1";

/// Parquet is read from its end, so one that is no file of its own is held in memory.
const MEMORY_LIMIT: u64 = 1 << 30;

impl<'a> Stream<'a> {
    /// The same as lines, if it is Parquet. `file` is where it is, if it is a file of its own.
    pub(super) fn rows(self, file: Option<&Path>) -> io::Result<Self> {
        if !self.sample.starts_with(MAGIC)
            || self.sample.get(4).is_some_and(u8::is_ascii_alphanumeric)
        {
            return Ok(self);
        }
        let file = file.filter(|path| self.layers.is_empty() && path.is_file());
        self.through(LAYER, |reader| match file {
            Some(path) => lines(File::open(path)?),
            None => {
                let mut bytes = Vec::new();
                if reader.take(MEMORY_LIMIT + 1).read_to_end(&mut bytes)? as u64 > MEMORY_LIMIT {
                    return Err(io::Error::other(
                        "Parquet of over 1 GiB must be a file of its own; unpack it first",
                    ));
                }
                lines(bytes::Bytes::from(bytes))
            }
        })
    }
}

/// The crate panics at some damage.
fn guarded<T>(work: impl FnOnce() -> parquet::errors::Result<T>) -> io::Result<T> {
    match caught(work) {
        Ok(Err(parquet::errors::ParquetError::NYI(what))) => Err(unsupported(what)),
        Ok(result) => result.map_err(|error| corrupt(LAYER, error)),
        Err(message) => Err(corrupt(LAYER, message)),
    }
}

fn lines(file: impl ChunkReader + 'static) -> io::Result<Reader<'static>> {
    if file.len() < 12 || guarded(|| file.get_bytes(file.len() - 4, 4))? != MAGIC {
        return Err(truncated(LAYER));
    }
    let mut rows = guarded(|| {
        Ok(RowIter::from_file_into(Box::new(
            SerializedFileReader::new(file)?,
        )))
    })?;
    Ok(Box::new(produced(move |out| {
        let Some(row) = guarded(|| rows.next().transpose())? else {
            return Ok(false);
        };
        write_row(&row, out)?;
        out.push(b'\n');
        Ok(true)
    })))
}

fn write_row(row: &Row, out: &mut Vec<u8>) -> io::Result<()> {
    write_object(
        row.get_column_iter()
            .map(|(name, field)| (name.as_str(), field)),
        out,
    )
}

fn write_object<'a>(
    members: impl Iterator<Item = (&'a str, &'a Field)>,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    out.push(b'{');
    for (index, (name, field)) in members.enumerate() {
        out.extend((index > 0).then_some(b','));
        serde_json::to_writer(&mut *out, name)?;
        out.push(b':');
        write_field(field, out)?;
    }
    out.write_all(b"}")
}

fn write_field(field: &Field, out: &mut Vec<u8>) -> io::Result<()> {
    let time =
        |micros: Option<i64>| micros.and_then(|it| jiff::Timestamp::from_microsecond(it).ok());
    let mut dated = |micros| match time(micros) {
        Some(time) => write!(out, "\"{time}\""),
        None => out.write_all(b"null"),
    };
    match field {
        Field::TimestampMillis(millis) => dated(millis.checked_mul(1000)),
        Field::TimestampMicros(micros) => dated(Some(*micros)),
        Field::Date(days) => dated(i64::from(*days).checked_mul(86_400_000_000)),
        Field::Null => out.write_all(b"null"),
        Field::Str(text) => Ok(serde_json::to_writer(out, text)?),
        Field::Bytes(bytes) => match bytes.as_utf8() {
            Ok(text) => Ok(serde_json::to_writer(out, text)?),
            Err(_) => Ok(serde_json::to_writer(
                out,
                &bytes.data().escape_ascii().to_string(),
            )?),
        },
        Field::Float(number) => Ok(serde_json::to_writer(out, number)?),
        Field::Double(number) => Ok(serde_json::to_writer(out, number)?),
        Field::Group(row) => write_row(row, out),
        Field::ListInternal(list) => {
            write_field(list.elements().first().unwrap_or(&Field::Null), out)
        }
        Field::MapInternal(map) => {
            let named = map.entries().iter().filter_map(|entry| match entry {
                (Field::Str(name), field) => Some((name.as_str(), field)),
                _ => None,
            });
            write_object(named, out)
        }
        other => write!(out, "\"{other}\""),
    }
}
