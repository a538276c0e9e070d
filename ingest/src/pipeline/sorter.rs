//! Puts requests in time order, stably, in bounded memory: sorted runs go to a temporary file and
//! are merged at the end.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, HashMap};
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;

use crate::source::Rotation;

/// A request, and the number of the log that it is from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Entry {
    pub time: i64,
    pub bytes: u64,
    pub object: u32,
    pub client: u32,
    pub router: u32,
    pub detail: u32,
    pub logged_name: u32,
    pub origin_time: u32,
    pub log: u32,
}

/// 48 MB of rows.
pub(super) const RUN_ROWS: usize = 1 << 20;

const ROW_BYTES: usize = 44;

/// How much of each run is in memory during the merge.
const WINDOW_BYTES: u64 = 2048 * ROW_BYTES as u64;

#[derive(Default)]
pub(super) struct Sorter {
    run_rows: usize,
    rows: Vec<Entry>,
    spill: Option<File>,
    /// The bytes of each run within `spill`.
    runs: Vec<Range<u64>>,
    /// For each log, the number of the first of its rotations, and itself.
    logs: Vec<(usize, Rotation)>,
    firsts: HashMap<(PathBuf, bool), usize>,
    /// How many of the logs are of the warm-up. Those are the first.
    warm_up_logs: u32,
}

impl Sorter {
    pub fn new(run_rows: usize) -> Self {
        Self {
            run_rows,
            rows: Vec::with_capacity(run_rows),
            ..Self::default()
        }
    }

    pub fn begin(&mut self, log: &Rotation, is_warm_up: bool) {
        self.warm_up_logs += u32::from(is_warm_up);
        let first = *self
            .firsts
            .entry((log.log.clone(), is_warm_up))
            .or_insert(self.logs.len());
        self.logs.push((first, log.clone()));
    }

    /// What rows are sorted by. The warm-up comes first. Of equal times, the one from the older rotation is first, wherever an
    /// archive has that.
    fn order(&self) -> impl Fn(&Entry) -> (bool, i64, u32) + use<> {
        let mut logs: Vec<usize> = (0..self.logs.len()).collect();
        logs.sort_by_key(|&log| (self.logs[log].0, &self.logs[log].1.age));
        let mut ranks = vec![0; logs.len()];
        logs.iter()
            .enumerate()
            .for_each(|(rank, &log)| ranks[log] = rank as u32);
        let warm_up_logs = self.warm_up_logs;
        move |row| (row.log >= warm_up_logs, row.time, ranks[row.log as usize])
    }

    #[inline]
    pub fn push(&mut self, row: Entry) -> io::Result<()> {
        if self.rows.len() == self.run_rows {
            self.spill_run()?;
        }
        self.rows.push(row);
        Ok(())
    }

    fn spill_run(&mut self) -> io::Result<()> {
        let order = self.order();
        let file = match &mut self.spill {
            Some(file) => file,
            empty => empty.insert(tempfile::tempfile()?),
        };
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs
            .push(start..start + (self.rows.len() * ROW_BYTES) as u64);
        self.rows.sort_by_key(order);
        let mut writer = BufWriter::with_capacity(256 << 10, file);
        for row in self.rows.drain(..) {
            writer.write_all(&encode(row))?;
        }
        writer.flush()
    }

    /// Hands every row to `emit`, in order.
    pub fn drain(mut self, mut emit: impl FnMut(Entry) -> io::Result<()>) -> io::Result<()> {
        if self.spill.is_some() {
            self.spill_run()?;
        }
        let order = self.order();
        let Some(mut file) = self.spill else {
            self.rows.sort_by_key(order);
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
                heads.push(Reverse((order(&head), index)));
                runs.push((head, run));
            }
        }
        while let Some(mut earliest) = heads.peek_mut() {
            let Reverse((_, index)) = *earliest;
            let (head, run) = &mut runs[index];
            emit(*head)?;
            match run.next(&mut file)? {
                Some(next) => (*head, *earliest) = (next, Reverse((order(&next), index))),
                None => drop(PeekMut::pop(earliest)),
            }
        }
        Ok(())
    }
}

struct Run {
    unread: Range<u64>,
    window: std::vec::IntoIter<Entry>,
}

impl Run {
    fn next(&mut self, file: &mut File) -> io::Result<Option<Entry>> {
        if self.window.len() == 0 {
            let length = WINDOW_BYTES.min(self.unread.end - self.unread.start);
            let mut bytes = vec![0; length as usize];
            file.seek(SeekFrom::Start(self.unread.start))?;
            file.read_exact(&mut bytes)?;
            self.unread.start += length;
            let rows: Vec<Entry> = bytes.as_chunks().0.iter().map(decode).collect();
            self.window = rows.into_iter();
        }
        Ok(self.window.next())
    }
}

fn encode(row: Entry) -> [u8; ROW_BYTES] {
    let mut bytes = [0; ROW_BYTES];
    bytes[..8].copy_from_slice(&row.time.to_ne_bytes());
    bytes[8..16].copy_from_slice(&row.bytes.to_ne_bytes());
    bytes[16..20].copy_from_slice(&row.object.to_ne_bytes());
    bytes[20..24].copy_from_slice(&row.client.to_ne_bytes());
    bytes[24..28].copy_from_slice(&row.router.to_ne_bytes());
    bytes[28..32].copy_from_slice(&row.log.to_ne_bytes());
    bytes[32..36].copy_from_slice(&row.detail.to_ne_bytes());
    bytes[36..40].copy_from_slice(&row.logged_name.to_ne_bytes());
    bytes[40..].copy_from_slice(&row.origin_time.to_ne_bytes());
    bytes
}

fn decode(bytes: &[u8; ROW_BYTES]) -> Entry {
    let (long, short) = (bytes[..16].as_chunks().0, bytes[16..].as_chunks().0);
    Entry {
        time: i64::from_ne_bytes(long[0]),
        bytes: u64::from_ne_bytes(long[1]),
        object: u32::from_ne_bytes(short[0]),
        client: u32::from_ne_bytes(short[1]),
        router: u32::from_ne_bytes(short[2]),
        log: u32::from_ne_bytes(short[3]),
        detail: u32::from_ne_bytes(short[4]),
        logged_name: u32::from_ne_bytes(short[5]),
        origin_time: u32::from_ne_bytes(short[6]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use enroute_base::random::mix;

    #[test]
    fn agrees_with_a_stable_sort_whatever_the_run_length() {
        let rows = (0..10_000_u32).map(|index| Entry {
            time: (mix(1, index.into()) % 50) as i64 - 25,
            bytes: u64::from(index) << 33,
            object: index,
            client: index + 1,
            router: index + 2,
            detail: index + 3,
            logged_name: index + 4,
            origin_time: index + 5,
            log: index / 6000,
        });
        let mut expected: Vec<_> = rows.clone().collect();
        expected.sort_by_key(|row| (row.time, Reverse(row.log)));
        for run_rows in [7, 2500, 9999, 10_000] {
            let mut sorter = Sorter::new(run_rows);
            for (log, name) in [(0, "access.log"), (1, "access.log.1")] {
                sorter.begin(&Rotation::of(name.as_ref()), false);
                rows.clone()
                    .filter(|row| row.log == log)
                    .for_each(|row| sorter.push(row).unwrap());
            }
            let mut sorted = Vec::new();
            let emit = |row| {
                sorted.push(row);
                Ok(())
            };
            sorter.drain(emit).unwrap();
            assert_eq!(sorted, expected, "runs of {run_rows}");
        }
    }
}
