//! The requests of one block, parsed and hashed but not yet numbered.

use std::borrow::Cow;
use std::collections::BTreeMap;

use enroute_base::Error;
use enroute_base::random::name_hash;
use enroute_base::text::quoted;

use super::clue::SizeClue;
use super::filter::Filter;
use super::objects::Fingerprint;
use super::server::{Lacks, Server};
use crate::formats::{Line, Parser, Record, Scratch};
use crate::parse::outcome::Outcome;
use crate::parse::url;
use crate::site::{LogColumns, Workspace};
use crate::source::{Block, LINE_LIMIT};
use crate::survey::Sighting;
use crate::trace::{Detail, Details, Identity, Trace};

/// How many malformed lines are quoted to the user.
pub(super) const EXAMPLES: usize = 5;

/// One line in so many is searched for keys that the first lines lacked.
const KEY_CHECK_LINES: u64 = 97;

pub(super) const TOO_LONG: &str = "a line is longer than the limit of 1 MiB";

#[derive(Default)]
pub(super) struct Batch {
    pub requests: Vec<Request>,
    pub details: Details,
    pub counts: Counts,
    /// The first malformed lines: their number within the block, and what is wrong.
    pub examples: Vec<(u64, String)>,
    /// The number of the first line that is [`TOO_LONG`].
    pub long_line: Option<u64>,
    /// The first line that the server's configuration could not decide, and why.
    pub failure: Option<(u64, Error)>,
    /// Which object each request is for, if its name does not tell. It is empty otherwise.
    pub identities: Vec<Identity>,
    /// What a survey takes in the place of requests.
    pub sightings: Vec<Sighting>,
    /// All the malformed lines.
    pub rejects: Vec<u8>,
    /// The sizes that writes to a key-value store tell, by the hash of the key, if they are no requests.
    pub written: Vec<(u64, SizeClue)>,
    text: Vec<u8>,
    scratch: Scratch,
    /// The `logged_name` of the latest record.
    logged_name: u32,
    /// Buffers for the server: the name of the latest record, and the rest.
    name: Vec<u8>,
    work: Workspace,
}

/// The server that a log is read for, and where the log has its inputs.
pub(super) type Reader<'a> = Option<(&'a Server, &'a LogColumns)>;

#[derive(Clone, Default)]
pub(super) struct Counts {
    pub lines: u64,
    pub malformed: BTreeMap<Cow<'static, str>, u64>,
    pub ignored: u64,
    /// Those of the ignored that the user is told of.
    pub skipped: u64,
    pub late_key: Option<String>,
    /// The first cache status that is not known, and how many are not.
    pub unknown_status: Option<(Vec<u8>, u64)>,
    pub filtered: u64,
    /// The requests, and their bytes, that only the sample has left out.
    pub unsampled: u64,
    pub unsampled_bytes: u128,
    /// The requests whose TTL grows by over a tenth when it is rounded up to whole seconds.
    pub rounded_ttls: u64,
    pub lacks: Lacks,
}

impl Counts {
    pub fn malformed(&self) -> u64 {
        self.malformed.values().sum()
    }

    pub fn records(&self) -> u64 {
        self.lines - self.malformed() - self.ignored
    }

    pub fn leave_unsampled(&mut self, repeats: u32, bytes: u64) {
        self.unsampled += 1 + u64::from(repeats);
        self.unsampled_bytes += (1 + u128::from(repeats)) * u128::from(bytes);
    }

    /// Adds the counts of the logs that `trace` was made from.
    pub fn add_trace(&mut self, trace: &Trace) {
        let (summary, tally) = (trace.summary(), trace.tally());
        self.add(&Self {
            lines: summary.lines,
            malformed: summary
                .malformed_by_reason
                .iter()
                .map(|(reason, &count)| (reason.clone().into(), count))
                .collect(),
            ignored: summary.ignored,
            filtered: summary.filtered,
            unsampled: tally.unsampled,
            unsampled_bytes: tally.unsampled_bytes,
            ..Self::default()
        });
    }

    pub fn add(&mut self, other: &Self) {
        self.lines += other.lines;
        self.ignored += other.ignored;
        self.skipped += other.skipped;
        self.late_key = self.late_key.take().or(other.late_key.clone());
        if let Some((word, count)) = &other.unknown_status {
            self.unknown_status
                .get_or_insert_with(|| (word.clone(), 0))
                .1 += count;
        }
        self.filtered += other.filtered;
        self.unsampled += other.unsampled;
        self.unsampled_bytes += other.unsampled_bytes;
        self.rounded_ttls += other.rounded_ttls;
        self.lacks.add(&other.lacks);
        for (reason, count) in &other.malformed {
            *self.malformed.entry(reason.clone()).or_default() += count;
        }
    }
}

pub(super) struct Request {
    /// The line's number within the block, from 1.
    pub line: u32,
    pub time: i64,
    pub bytes: u64,
    pub size: SizeClue,
    /// Its number among the batch's details.
    pub detail: u32,
    /// As in a record.
    pub repeats: u32,
    pub blocks: u32,
    pub object: Name,
    /// A hash of the name as it was logged, if that may not be the object's.
    pub logged_name: u32,
    pub origin_time: u32,
    pub client: Name,
    pub router: Name,
    pub origin: Name,
    pub class: Name,
}

/// A name within the batch's text. One that the input lacks is all zeros.
#[derive(Clone, Copy, Default)]
pub(super) struct Name {
    start: u32,
    end: u32,
    pub hash: u64,
    check: u32,
}

impl Name {
    /// The name that `text` ends with, from `start` on.
    #[inline(always)]
    fn ending(text: &[u8], start: usize) -> Self {
        let Fingerprint { hash, check } = Fingerprint::of(&text[start..]);
        Self {
            start: start as u32,
            end: text.len() as u32,
            hash,
            check,
        }
    }

    #[inline(always)]
    fn append(text: &mut Vec<u8>, name: &[u8]) -> Self {
        if name.is_empty() {
            return Self::default();
        }
        text.extend_from_slice(name);
        Self::ending(text, text.len() - name.len())
    }

    #[inline(always)]
    pub fn fingerprint(self) -> Fingerprint {
        let Self { hash, check, .. } = self;
        Fingerprint { hash, check }
    }
}

impl Batch {
    pub fn clear(&mut self) {
        self.requests.clear();
        self.examples.clear();
        self.rejects.clear();
        self.written.clear();
        self.details.clear();
        self.text.clear();
        self.identities.clear();
        self.sightings.clear();
        (self.counts, self.long_line, self.failure) = (Counts::default(), None, None);
    }

    /// Replaces the contents with those of `block`.
    pub fn parse(
        &mut self,
        block: &Block,
        parser: &dyn Parser,
        filter: &Filter,
        server: Reader<'_>,
    ) {
        self.clear();
        let (mut scratch, framing) = (std::mem::take(&mut self.scratch), parser.framing());
        scratch.reset();
        block
            .directives
            .iter()
            .for_each(|line| parser.read_comment(line, &mut scratch));
        for line in framing.lines(block.bytes()) {
            self.counts.lines += 1;
            if self.counts.lines.is_multiple_of(KEY_CHECK_LINES) && self.counts.late_key.is_none() {
                self.counts.late_key = parser.late_key(line);
            }
            let read = if line.len() > LINE_LIMIT {
                self.long_line.get_or_insert(self.counts.lines);
                Line::Malformed(TOO_LONG)
            } else {
                parser.read(framing, line, &mut scratch)
            };
            match read {
                Line::Record(record) => {
                    self.add(&record, filter, server);
                    while scratch.has_more() {
                        if let Some(record) = parser.next_element(&mut scratch) {
                            self.add(&record, filter, server);
                        }
                    }
                }
                Line::Ignored => self.counts.ignored += 1,
                Line::Skipped => {
                    self.counts.ignored += 1;
                    self.counts.skipped += 1;
                }
                Line::Malformed(reason) => {
                    *self.counts.malformed.entry(reason.into()).or_default() += 1;
                    self.rejects.extend(line.iter().chain(b"\n"));
                    if self.examples.len() < EXAMPLES {
                        self.examples
                            .push((self.counts.lines, format!("{reason}: {}", quoted(line))));
                    }
                }
            }
        }
        self.scratch = scratch;
    }

    #[inline]
    pub fn text(&self, name: Name) -> &[u8] {
        &self.text[name.start as usize..name.end as usize]
    }

    #[inline]
    fn add(&mut self, record: &Record<'_>, filter: &Filter, server: Reader<'_>) {
        let (is_kept, is_write) = (
            filter.keeps(record),
            record.status.is_none() && record.object_size > 0,
        );
        let object = match is_kept || is_write {
            true => self.name(record, filter),
            false => None,
        };
        match object {
            Some(object)
                if is_kept
                    && record.blocks == 0
                    && let Some(server) = server =>
            {
                return self.add_served(record, object, filter, server);
            }
            // Blocks are sampled one by one.
            Some(object) if is_kept && (record.blocks > 0 || filter.keeps_hash(object.hash)) => {
                let outcome = self.outcome(record);
                self.push(record, object, &record.detail(outcome));
                return;
            }
            Some(_) if is_kept => self.counts.leave_unsampled(record.repeats, record.bytes),
            Some(object) if filter.keeps_hash(object.hash) => {
                self.written.push((object.hash, SizeClue::of(record)))
            }
            _ => {}
        }
        self.counts.filtered += 1;
    }

    /// Adds `record`, whose name is the last in the batch's text, as a `server` sees it.
    #[inline(never)]
    fn add_served(
        &mut self,
        record: &Record<'_>,
        mut object: Name,
        filter: &Filter,
        (server, columns): (&Server, &LogColumns),
    ) {
        if self.failure.is_some() {
            return;
        }
        let (mut detail, start) = (record.detail(self.outcome(record)), object.start as usize);
        if server.surveys {
            return self.sightings.push(server.sight(
                record,
                columns,
                &self.text[start..],
                detail.outcome,
            ));
        }
        if !filter.merges_names() {
            self.logged_name = object.hash as u32;
        }
        self.name.clear();
        self.name.extend_from_slice(&self.text[start..]);
        let served = match server.serve(
            record,
            columns,
            &mut self.name,
            &mut detail,
            &mut self.work,
            &mut self.counts.lacks,
        ) {
            Ok(served) => served,
            Err(error) => return self.failure = Some((self.counts.lines, error)),
        };
        if !filter.keeps_hash(served.identity.map_or(object.hash, |identity| identity.key)) {
            self.counts.leave_unsampled(record.repeats, record.bytes);
            return self.counts.filtered += 1;
        }
        if let Some(identity) = served.identity {
            self.text.truncate(start);
            self.text.extend_from_slice(&self.name);
            object.end = self.text.len() as u32;
            self.identities.push(identity);
        }
        let request = self.push(record, object, &detail);
        (request.time, request.origin_time) = (served.start, served.origin_time);
        if served.is_whole || detail.facts.is_decompressed {
            request.size = request.size.as_served(record.bytes, served.is_whole);
        }
    }

    #[inline]
    fn name(&mut self, record: &Record<'_>, filter: &Filter) -> Option<Name> {
        let (start, text) = (self.text.len(), &mut self.text);
        record.write_name(text);
        if !filter.keeps_name(&text[start..], record.service) {
            return None;
        }
        if filter.merges_names() {
            self.logged_name = name_hash(&text[start..]) as u32;
        }
        if filter.strips_query {
            text.truncate(start + url::without_query(&text[start..]).len());
        }
        if !filter.ignored_parameters.is_empty() {
            let name = url::without_parameters(&text[start..], &filter.ignored_parameters);
            text.splice(start.., name);
        }
        if filter.sorts_query && text[start..].contains(&b'&') {
            let name = url::with_sorted_query(&text[start..], false);
            text.splice(start.., name);
        }
        Some(Name::ending(text, start))
    }

    #[inline]
    fn outcome(&mut self, record: &Record<'_>) -> Option<Outcome> {
        (!record.cache.is_empty()).then(|| {
            Outcome::of(record.cache).unwrap_or_else(|| {
                self.counts
                    .unknown_status
                    .get_or_insert_with(|| (record.cache.into(), 0))
                    .1 += 1;
                Outcome::Miss
            })
        })
    }

    #[inline(always)]
    fn push(&mut self, record: &Record<'_>, object: Name, detail: &Detail) -> &mut Request {
        self.counts.rounded_ttls += u64::from(record.is_ttl_rounded);
        self.requests.push(Request {
            object,
            logged_name: self.logged_name,
            origin_time: 0,
            line: self.counts.lines as u32,
            time: record.time,
            bytes: record.bytes,
            size: SizeClue::of(record),
            detail: self.details.number(detail),
            repeats: record.repeats,
            blocks: record.blocks,
            client: Name::append(&mut self.text, record.client),
            router: Name::append(&mut self.text, record.router),
            origin: Name::append(&mut self.text, record.origin),
            class: Name::append(&mut self.text, record.class),
        });
        self.requests.last_mut().expect("it was just pushed")
    }
}
