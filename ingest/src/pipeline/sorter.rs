//! Puts requests in time order, stably, in bounded memory: sorted runs go to a temporary file and
//! are merged at the end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::trace::Row;

/// 32 MB of rows.
pub(super) const RUN_ROWS: usize = 1 << 20;

const ROW_BYTES: usize = 28;

/// How much of each run is in memory during the merge.
const WINDOW_BYTES: u64 = 2048 * ROW_BYTES as u64;

#[derive(Default)]
pub(super) struct Sorter {
    run_rows: usize,
    rows: Vec<Row>,
    spill: Option<File>,
    /// The bytes of each run within `spill`.
    runs: Vec<Range<u64>>,
}

impl Sorter {
    pub fn new(run_rows: usize) -> Self {
        Self {
            run_rows,
            rows: Vec::with_capacity(run_rows),
            spill: None,
            runs: Vec::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, row: Row) -> io::Result<()> {
        if self.rows.len() == self.run_rows {
            self.spill_run()?;
        }
        self.rows.push(row);
        Ok(())
    }

    fn spill_run(&mut self) -> io::Result<()> {
        let file = match &mut self.spill {
            Some(file) => file,
            empty => empty.insert(tempfile::tempfile()?),
        };
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs
            .push(start..start + (self.rows.len() * ROW_BYTES) as u64);
        self.rows.sort_by_key(|row| row.time);
        let mut writer = BufWriter::with_capacity(256 << 10, file);
        for row in self.rows.drain(..) {
            writer.write_all(&encode(row))?;
        }
        writer.flush()
    }

    /// Hands every row to `emit`, in order.
    pub fn drain(mut self, mut emit: impl FnMut(Row) -> io::Result<()>) -> io::Result<()> {
        if self.spill.is_some() {
            self.spill_run()?;
        }
        let Some(mut file) = self.spill else {
            self.rows.sort_by_key(|row| row.time);
            return self.rows.into_iter().try_for_each(emit);
        };
        let mut runs = Vec::new();
        // Of equal times, the one from the earlier run comes first.
        let mut heads = BinaryHeap::new();
        for (index, unread) in self.runs.into_iter().enumerate() {
            let mut run = Run {
                unread,
                window: Vec::new().into_iter(),
            };
            if let Some(head) = run.next(&mut file)? {
                heads.push(Reverse((head.time, index)));
                runs.push((head, run));
            }
        }
        while let Some(mut earliest) = heads.peek_mut() {
            let Reverse((_, index)) = *earliest;
            let (head, run) = &mut runs[index];
            emit(*head)?;
            match run.next(&mut file)? {
                Some(next) => (*head, *earliest) = (next, Reverse((next.time, index))),
                None => drop(PeekMut::pop(earliest)),
            }
        }
        Ok(())
    }
}

struct Run {
    unread: Range<u64>,
    window: std::vec::IntoIter<Row>,
}

impl Run {
    fn next(&mut self, file: &mut File) -> io::Result<Option<Row>> {
        if self.window.len() == 0 {
            let length = WINDOW_BYTES.min(self.unread.end - self.unread.start);
            let mut bytes = vec![0; length as usize];
            file.seek(SeekFrom::Start(self.unread.start))?;
            file.read_exact(&mut bytes)?;
            self.unread.start += length;
            let rows: Vec<Row> = bytes.as_chunks().0.iter().map(decode).collect();
            self.window = rows.into_iter();
        }
        Ok(self.window.next())
    }
}

fn encode(row: Row) -> [u8; ROW_BYTES] {
    let mut bytes = [0; ROW_BYTES];
    bytes[..8].copy_from_slice(&row.time.to_ne_bytes());
    bytes[8..16].copy_from_slice(&row.bytes.to_ne_bytes());
    bytes[16..20].copy_from_slice(&row.object.to_ne_bytes());
    bytes[20..24].copy_from_slice(&row.client.to_ne_bytes());
    bytes[24..].copy_from_slice(&row.router.to_ne_bytes());
    bytes
}

fn decode(bytes: &[u8; ROW_BYTES]) -> Row {
    let (long, short) = (bytes[..16].as_chunks().0, bytes[16..].as_chunks().0);
    Row {
        time: i64::from_ne_bytes(long[0]),
        bytes: u64::from_ne_bytes(long[1]),
        object: u32::from_ne_bytes(short[0]),
        client: u32::from_ne_bytes(short[1]),
        router: u32::from_ne_bytes(short[2]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use enroute_base::random::mix;

    #[test]
    fn agrees_with_a_stable_sort_whatever_the_run_length() {
        let rows = (0..10_000_u32).map(|index| Row {
            time: (mix(1, index.into()) % 50) as i64 - 25,
            bytes: u64::from(index) << 33,
            object: index,
            client: index + 1,
            router: index + 2,
        });
        let fields = |row: Row| (row.time, row.bytes, row.object, row.client, row.router);
        let mut expected: Vec<_> = rows.clone().map(fields).collect();
        expected.sort_by_key(|&(time, ..)| time);
        for run_rows in [7, 2500, 9999, 10_000] {
            let mut sorter = Sorter::new(run_rows);
            rows.clone().for_each(|row| sorter.push(row).unwrap());
            let mut sorted = Vec::new();
            let emit = |row| {
                sorted.push(fields(row));
                Ok(())
            };
            sorter.drain(emit).unwrap();
            assert_eq!(sorted, expected, "runs of {run_rows}");
        }
    }
}
