//! The requests of one block, parsed and hashed but not yet numbered.

use std::collections::BTreeMap;

use enroute_base::random::name_hash;
use enroute_base::text::quoted;

use super::filter::Filter;
use crate::formats::{Format, Line, Parser, Record, Scratch};
use crate::parse::url;
use crate::source::Block;

/// How many malformed lines are quoted to the user.
pub(super) const EXAMPLES: usize = 5;

#[derive(Default)]
pub(super) struct Batch {
    pub requests: Vec<Request>,
    pub counts: Counts,
    /// The first malformed lines: their number within the block, and what is wrong.
    pub examples: Vec<(u64, String)>,
    /// All the malformed lines.
    pub rejects: Vec<u8>,
    text: Vec<u8>,
    scratch: Scratch,
}

#[derive(Clone, Default)]
pub(super) struct Counts {
    pub lines: u64,
    pub malformed: BTreeMap<&'static str, u64>,
    pub ignored: u64,
    pub filtered: u64,
    /// Those of the filtered that only the sample has left out.
    pub unsampled: u64,
}

impl Counts {
    pub fn malformed(&self) -> u64 {
        self.malformed.values().sum()
    }

    pub fn records(&self) -> u64 {
        self.lines - self.malformed() - self.ignored
    }

    pub fn add(&mut self, other: &Self) {
        self.lines += other.lines;
        self.ignored += other.ignored;
        self.filtered += other.filtered;
        self.unsampled += other.unsampled;
        for (reason, count) in &other.malformed {
            *self.malformed.entry(reason).or_default() += count;
        }
    }
}

pub(super) struct Request {
    /// The line's number within the block, from 1.
    pub line: u32,
    pub time: i64,
    pub bytes: u64,
    /// Whether the reply was the whole object: status 200.
    pub is_whole: bool,
    pub was_hit: Option<bool>,
    pub object: Name,
    pub client: Name,
    pub router: Name,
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
    /// The name that `text` ends with, from `start` on.
    fn ending(text: &[u8], start: usize) -> Self {
        Self {
            start: start as u32,
            end: text.len() as u32,
            hash: name_hash(&text[start..]),
        }
    }

    fn append(text: &mut Vec<u8>, name: &[u8]) -> Self {
        if name.is_empty() {
            return Self::default();
        }
        text.extend_from_slice(name);
        Self::ending(text, text.len() - name.len())
    }
}

impl Batch {
    /// Replaces the contents with those of `block`.
    pub fn parse(&mut self, block: &Block, format: &Format, parser: &dyn Parser, filter: &Filter) {
        self.requests.clear();
        self.examples.clear();
        self.rejects.clear();
        self.text.clear();
        self.counts = Counts::default();
        self.scratch.roles.clear();
        parser.read_comment(&block.directive, &mut self.scratch);
        for line in format.framing.lines(block.bytes()) {
            self.counts.lines += 1;
            match format.read(parser, line, &mut self.scratch) {
                Line::Record(record) => {
                    match request(&record, self.counts.lines, filter, &mut self.text) {
                        Some(it) if filter.keeps_hash(it.object.hash) => self.requests.push(it),
                        Some(_) => {
                            self.counts.filtered += 1;
                            self.counts.unsampled += 1;
                        }
                        None => self.counts.filtered += 1,
                    }
                }
                Line::Ignored => self.counts.ignored += 1,
                Line::Malformed(reason) => {
                    *self.counts.malformed.entry(reason).or_default() += 1;
                    self.rejects.extend(line.iter().chain(b"\n"));
                    if self.examples.len() < EXAMPLES {
                        self.examples
                            .push((self.counts.lines, format!("{reason}: {}", quoted(line))));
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

fn request(record: &Record<'_>, line: u64, filter: &Filter, text: &mut Vec<u8>) -> Option<Request> {
    if !filter.keeps(record) {
        return None;
    }
    let start = text.len();
    record.write_name(text);
    if !filter.keeps_name(&text[start..]) {
        return None;
    }
    if filter.strips_query {
        text.truncate(start + url::without_query(&text[start..]).len());
    }
    Some(Request {
        object: Name::ending(text, start),
        line: line as u32,
        time: record.time,
        bytes: record.bytes,
        is_whole: record.status == Some(200),
        was_hit: record.was_hit,
        client: Name::append(text, record.client),
        router: Name::append(text, record.router),
        origin: Name::append(text, record.origin),
        class: Name::append(text, record.class),
    })
}
