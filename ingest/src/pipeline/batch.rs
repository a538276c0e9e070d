//! The requests of one block, parsed and hashed but not yet numbered.

use crate::formats::{Format, Line, Parser, Record, Scratch};
use crate::random::name_hash;
use crate::text::quoted;

/// How many malformed lines are quoted to the user.
pub(super) const EXAMPLES: usize = 5;

#[derive(Default)]
pub(super) struct Batch {
    pub requests: Vec<Request>,
    pub counts: Counts,
    /// The first malformed lines: their number within the block, and what is wrong.
    pub examples: Vec<(u64, String)>,
    text: Vec<u8>,
    scratch: Scratch,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub lines: u64,
    pub malformed: u64,
    pub ignored: u64,
    pub filtered: u64,
}

impl Counts {
    pub fn records(self) -> u64 {
        self.lines - self.malformed - self.ignored
    }
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.lines += other.lines;
        self.malformed += other.malformed;
        self.ignored += other.ignored;
        self.filtered += other.filtered;
    }
}

pub(super) struct Request {
    /// The line's number within the block, from 1.
    pub line: u32,
    pub time: i64,
    pub bytes: u64,
    /// Whether the reply was the whole object: status 200.
    pub is_whole: bool,
    pub object: Name,
    pub client: Name,
    pub node: Name,
    pub origin: Name,
    pub class: Name,
}

/// A name within the batch's text.
#[derive(Clone, Copy, Default)]
pub(super) struct Name {
    start: u32,
    end: u32,
    pub hash: u64,
}

impl Name {
    #[inline]
    fn append(text: &mut Vec<u8>, prefix: &[u8], name: &[u8]) -> Self {
        if name.is_empty() {
            return Self::default();
        }
        let start = text.len();
        text.extend_from_slice(prefix);
        text.extend_from_slice(name);
        Self {
            start: start as u32,
            end: text.len() as u32,
            hash: name_hash(&text[start..]),
        }
    }
}

impl Batch {
    /// Replaces the contents with those of `block`.
    pub fn parse(&mut self, block: &[u8], format: &Format, parser: &dyn Parser, keep_all: bool) {
        self.requests.clear();
        self.examples.clear();
        self.text.clear();
        self.counts = Counts::default();
        for line in format.framing.lines(block) {
            self.counts.lines += 1;
            let parsed = match format.ignores(line) {
                true => Line::Ignored,
                false => parser.parse(line, &mut self.scratch),
            };
            match parsed {
                Line::Record(record) if keep_all || record.is_cacheable() => {
                    let request = request(&record, self.counts.lines, &mut self.text);
                    self.requests.push(request);
                }
                Line::Record(_) => self.counts.filtered += 1,
                Line::Ignored => self.counts.ignored += 1,
                Line::Malformed(reason) => {
                    self.counts.malformed += 1;
                    if self.examples.len() < EXAMPLES {
                        let example = format!("{reason}: {}", quoted(line));
                        self.examples.push((self.counts.lines, example));
                    }
                }
            }
        }
    }

    #[inline]
    pub fn text(&self, name: Name) -> &[u8] {
        &self.text[name.start as usize..name.end as usize]
    }
}

#[inline]
fn request(record: &Record<'_>, line: u64, text: &mut Vec<u8>) -> Request {
    Request {
        line: line as u32,
        time: record.time,
        bytes: record.bytes,
        is_whole: record.status == Some(200),
        object: Name::append(text, record.host, record.target),
        client: Name::append(text, b"", record.client),
        node: Name::append(text, b"", record.node),
        origin: Name::append(text, b"", record.origin),
        class: Name::append(text, b"", record.class),
    }
}
