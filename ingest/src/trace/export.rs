//! A trace in the formats of other tools. What a format cannot hold is refused.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use enroute_base::output::{self, cannot_write};
use enroute_base::text::{grouped, quoted};
use enroute_base::{Error, Result};

use super::{Names, Trace};
use crate::parse::time::MICROS;

const RECORD_BYTES: usize = 24;

/// A column's heading, and its cell in each row.
type Cells<'a> = (&'static str, Box<dyn Fn(usize) -> Cow<'a, [u8]> + 'a>);

fn shown<'a>(value: impl ToString) -> Cow<'a, [u8]> {
    value.to_string().into_bytes().into()
}

/// The name of `number`, or the number itself if the trace has dropped its names.
fn name(names: Option<Names<'_>>, number: u64) -> Cow<'_, [u8]> {
    names
        .and_then(|names| names.get(number as usize))
        .map_or_else(|| shown(number), Cow::from)
}

impl Trace {
    /// Writes a CSV file that [`Ingest`](crate::Ingest) turns into the same requests again.
    pub fn export_csv(&self, path: &Path) -> Result<()> {
        let tables = [self.object_names(), self.client_names()]
            .into_iter()
            .flatten();
        if let Some(name) = tables
            .flat_map(Names::iter)
            .find(|name| name.contains(&b'\n') || name.contains(&b'\r'))
        {
            let cause = format_args!("a row cannot hold the line break in {}", quoted(name));
            return Err(Error::in_file(path, cause));
        }
        let columns = self.csv_columns();
        write(path, |file| {
            let mut out = BufWriter::new(file);
            writeln!(
                out,
                "{}",
                columns
                    .iter()
                    .map(|column| column.0)
                    .collect::<Vec<_>>()
                    .join(",")
            )?;
            for request in 0..self.requests() {
                for (index, (_, cell)) in columns.iter().enumerate() {
                    write_cell(&cell(request), &mut out)?;
                    out.write_all(if index + 1 == columns.len() {
                        b"\n"
                    } else {
                        b","
                    })?;
                }
            }
            out.flush()
        })
    }

    fn csv_columns(&self) -> Vec<Cells<'_>> {
        let (objects, sizes, summary) = (self.columns().objects, self.sizes(), self.summary());
        let size = move |request| sizes.get(objects.get(request) as usize);
        let sent = self.columns().bytes;
        let bytes = move |request| sent.map_or_else(|| size(request), |bytes| bytes.get(request));
        let mut columns: Vec<Cells<'_>> = Vec::new();
        // A reader gives a log without times one request each millisecond.
        if summary.has_clock || self.tick() != 1000 {
            columns.push((
                "time",
                Box::new(|request| shown(seconds(self.epoch_time(request)))),
            ));
        }
        let object_names = self.object_names();
        columns.push((
            "object",
            Box::new(move |request| name(object_names, objects.get(request))),
        ));
        if summary.has_sizes {
            columns.push(("size", Box::new(move |request| shown(bytes(request)))));
        }
        // An object's size is its largest reply, unless a status says that some were not whole.
        if !self.replies_tell_sizes() {
            columns.push(("object_size", Box::new(move |it| shown(size(it)))));
        } else if (0..self.requests()).any(|request| bytes(request) > size(request)) {
            columns.push((
                "status",
                Box::new(move |it| shown(if bytes(it) == size(it) { 200 } else { 206 })),
            ));
        }
        for (heading, column, names) in [
            ("client", self.columns().clients, self.client_names()),
            // The heading that users' programs read.
            ("node", self.columns().routers, self.router_names()),
        ] {
            columns.extend(column.map(|column| -> Cells<'_> {
                (heading, Box::new(move |it| name(names, column.get(it))))
            }));
        }
        for (heading, attribute) in [("origin", self.origins()), ("class", self.classes())] {
            if let Some((column, names)) = attribute {
                columns.push((
                    heading,
                    Box::new(move |it| name(Some(names), column.get(objects.get(it) as usize))),
                ));
            }
        }
        columns
    }

    /// Whether every object has a reply of its size, but for those with none at all, whose size was guessed.
    fn replies_tell_sizes(&self) -> bool {
        let (columns, sizes) = (self.columns(), self.sizes());
        let Some(sent) = columns.bytes else {
            return true;
        };
        let (mut is_told, mut is_empty) = (vec![false; sizes.len()], vec![true; sizes.len()]);
        for (object, bytes) in columns.objects.iter().zip(sent.iter()) {
            is_told[object as usize] |= bytes == sizes.get(object as usize);
            is_empty[object as usize] &= bytes == 0;
        }
        let count = |marks: &[bool]| marks.iter().filter(|&&it| it).count() as u64;
        count(&is_empty) == self.summary().guessed_sizes
            && count(&is_told) + count(&is_empty) == sizes.len() as u64
    }

    /// Writes libCacheSim's oracleGeneral, and returns what that format has no place for.
    ///
    /// Objects that are all named by whole numbers keep them; others are numbered from 1.
    pub fn export_oracle_general(&self, path: &Path) -> Result<Vec<String>> {
        let refused = |what: String| {
            Error::in_file(path, format_args!("oracle-general has 32 bits for {what}"))
        };
        if let Some(size) = self.sizes().iter().find(|&size| size > u32::MAX.into()) {
            return Err(refused(format!(
                "a size, too few for {} bytes",
                grouped(size)
            )));
        }
        let second = |request| self.epoch_time(request).div_euclid(MICROS);
        if let Some(time) = [0, self.requests() - 1]
            .map(second)
            .into_iter()
            .find(|&it| u32::try_from(it).is_err())
        {
            return Err(refused(format!(
                "the seconds since 1970, which cannot be {time}"
            )));
        }
        let number = |name: &[u8]| {
            str::from_utf8(name)
                .ok()?
                .parse::<u64>()
                .ok()
                .filter(|it| it.to_string().len() == name.len())
        };
        let ids: Option<Vec<u64>> = self
            .object_names()
            .and_then(|names| names.iter().map(number).collect());
        let (objects, sizes) = (self.columns().objects, self.sizes());
        let mut next = vec![-1_i64; sizes.len()];
        write(path, |file| {
            // From the end, where each object's next request is known.
            for start in (0..self.requests()).step_by(1 << 16).rev() {
                let mut block = vec![[0; RECORD_BYTES]; (self.requests() - start).min(1 << 16)];
                for (offset, record) in block.iter_mut().enumerate().rev() {
                    let (request, object) = (start + offset, objects.get(start + offset) as usize);
                    let id = ids.as_ref().map_or(object as u64 + 1, |ids| ids[object]);
                    record[..4].copy_from_slice(&(second(request) as u32).to_le_bytes());
                    record[4..12].copy_from_slice(&id.to_le_bytes());
                    record[12..16].copy_from_slice(&(sizes.get(object) as u32).to_le_bytes());
                    record[16..].copy_from_slice(
                        &std::mem::replace(&mut next[object], request as i64 + 1).to_le_bytes(),
                    );
                }
                file.seek(SeekFrom::Start((start * RECORD_BYTES) as u64))?;
                file.write_all(block.as_flattened())?;
            }
            Ok(())
        })?;
        let lost = [
            (
                !self.tick().is_multiple_of(MICROS as u64),
                "fractions of a second",
            ),
            (
                self.columns().bytes.is_some(),
                "the bytes of partial replies",
            ),
            (
                self.columns().clients.is_some() || self.columns().routers.is_some(),
                "clients or routers",
            ),
        ];
        Ok(lost
            .into_iter()
            .filter(|it| it.0)
            .map(|(_, what)| format!("oracle-general has no place for {what}"))
            .collect())
    }
}

fn write(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    output::write_with(path, |file| {
        fill(file).map_err(|error| Error::in_file(path, cannot_write(&error)))
    })
}

fn seconds(microseconds: i64) -> String {
    let sign = if microseconds < 0 { "-" } else { "" };
    let length = microseconds.unsigned_abs();
    let text = format!("{sign}{}.{:06}", length / 1_000_000, length % 1_000_000);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// Quotes also keep blanks at a cell's ends, and a # at its start, from being dropped.
fn write_cell(cell: &[u8], out: &mut impl Write) -> io::Result<()> {
    if enroute_base::dialect::trim(cell) == cell
        && !cell.starts_with(b"#")
        && !cell.iter().any(|byte| b",\"".contains(byte))
    {
        return out.write_all(cell);
    }
    let parts: Vec<&[u8]> = cell.split(|&byte| byte == b'"').collect();
    out.write_all(&[b"\"", &parts.join(&b"\"\""[..])[..], b"\""].concat())
}
