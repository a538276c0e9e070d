//! JSON that is not one record a line: arrays, HAR files, the replies of log services, and records
//! that are spread over lines. Each record becomes a line, however large the whole is.

use std::io::{self, BufRead};

use super::compression::buffered;
use crate::source::stream::{Stream, corrupt, produced, truncated};

const LAYER: &str = "JSON";

/// The keys under which lists of records are kept.
const LISTS: &[&str] = &["entries", "records", "Records", "logEvents"];

/// Those that an ordinary record might have too.
const VAGUE_LISTS: &[&str] = &[
    "events", "hits", "results", "data", "items", "logs", "rows", "value",
];

/// Longer strings are cut. They are the bodies in a HAR file.
const STRING_LIMIT: usize = 32 << 10;

#[derive(Default)]
struct Splitter {
    /// The keys whose lists hold the records. With none, they are the outermost objects.
    lists: Vec<&'static str>,
    depth: usize,
    /// The depths outside the list and the record that are open.
    list: Option<usize>,
    record: Option<usize>,
    /// The length of the open string, and the bytes that its last escape still takes.
    string: Option<(usize, u8)>,
    key: Vec<u8>,
    records: u64,
}

impl Stream<'_> {
    pub fn is_document(&self) -> bool {
        self.layers.contains(&LAYER)
    }

    /// The same with a record on each line, if it is JSON that has them otherwise.
    pub(super) fn records(self) -> io::Result<Self> {
        let Some(mut splitter) = Splitter::of(&self.sample) else {
            return Ok(self);
        };
        self.through(LAYER, |reader| {
            let mut reader = buffered(reader);
            Ok(produced(move |out| {
                let bytes = reader.fill_buf()?;
                let length = bytes.len();
                splitter.split(bytes, out)?;
                reader.consume(length);
                match length == 0 && splitter.depth > 0 {
                    true => Err(truncated(LAYER)),
                    false => Ok(length > 0),
                }
            }))
        })
    }
}

impl Splitter {
    fn new(lists: &[&[&'static str]]) -> Self {
        Self {
            lists: lists.concat(),
            ..Self::default()
        }
    }

    fn of(sample: &[u8]) -> Option<Self> {
        let (&first, rest) = sample.trim_ascii_start().split_first()?;
        let second = rest.trim_ascii_start().first();
        if first == b'[' && matches!(second, Some(b'{' | b']')) {
            return Some(Self::new(&[]));
        }
        if first != b'{' || second != Some(&b'"') {
            return None;
        }
        let mut lines = rest.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let first_line = lines.next()?;
        let second_line = lines.find(|line| !line.is_empty());
        let is_spread =
            second_line.is_some_and(|it| it.starts_with(b"\"")) && !first_line.ends_with(b"}");
        let vague = if is_spread || second_line.is_none() {
            VAGUE_LISTS
        } else {
            &[]
        };
        let finds_records = |lists: &[&'static str]| {
            let mut trial = Self::new(&[lists]);
            let start = &sample[..if vague.is_empty() {
                first_line.len()
            } else {
                sample.len()
            }];
            !lists.is_empty() && trial.split(start, &mut Vec::new()).is_ok() && trial.records > 0
        };
        let lists = [LISTS, vague]
            .into_iter()
            .find(|lists| finds_records(lists));
        lists
            .map(|lists| Self::new(&[lists]))
            .or(is_spread.then(|| Self::new(&[])))
    }

    fn split(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        for &byte in bytes {
            let is_kept = match self.string {
                Some(string) => self.in_string(byte, string),
                None if byte.is_ascii_whitespace() => false,
                None => self.outside_string(byte)?,
            };
            if is_kept && let Some(outside) = self.record {
                out.push(byte);
                if self.depth == outside {
                    out.push(b'\n');
                    self.record = None;
                }
            }
        }
        Ok(())
    }

    fn in_string(&mut self, byte: u8, (length, escape): (usize, u8)) -> bool {
        if (byte, escape) == (b'"', 0) {
            self.string = None;
            return true;
        }
        const OPENED: u8 = 5;
        let escape = match (byte, escape) {
            (b'\\', 0) => OPENED,
            (b'u', OPENED) => 4,
            (_, OPENED | 0) => 0,
            _ => escape - 1,
        };
        // An escape counts when it is whole, so that no cut falls within one.
        self.string = Some((length + usize::from(escape == 0), escape));
        if self.record.is_none() && length < 32 {
            self.key.push(byte);
        }
        length < STRING_LIMIT && byte != b'\n'
    }

    fn outside_string(&mut self, byte: u8) -> io::Result<bool> {
        match byte {
            b'"' => {
                self.string = Some((0, 0));
                self.key.clear();
            }
            b'{' | b'[' => {
                let is_listed = || self.lists.iter().any(|key| key.as_bytes() == self.key);
                if self.record.is_none()
                    && byte == b'{'
                    && (self.lists.is_empty() || self.list.is_some())
                {
                    self.record = Some(self.depth);
                    self.records += 1;
                } else if self.list.is_none() && byte == b'[' && self.depth <= 2 && is_listed() {
                    self.list = Some(self.depth);
                }
                self.depth += 1;
            }
            b'}' | b']' => {
                let outer = self.depth.checked_sub(1);
                self.depth = outer.ok_or_else(|| corrupt(LAYER, "a bracket closes nothing"))?;
                self.list = self.list.filter(|&outside| outside < self.depth);
            }
            b',' => {}
            _ if self.depth == 0 => {
                return Err(corrupt(LAYER, "there is text outside its brackets"));
            }
            _ => {}
        }
        Ok(true)
    }
}
