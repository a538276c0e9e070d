//! The log formats, one file each, and the choice among them.

mod clf;
mod csv;
mod custom;
mod epa;
mod field;
mod id_per_line;
mod int32;
mod json;
mod json_scan;
mod oracle_general;
pub(crate) mod pcap;
mod record;
mod role;
mod squid;
mod time_id_size;
mod twitter;
mod w3c;
mod wikibench;

use record::Plain;
pub(crate) use record::{Fields, Line, Parser, Record, Scratch};

use crate::parse::time::Style;
use crate::source::Framing;

pub(crate) use custom::FORMAT as CUSTOM;

/// Every format. Of two that fit an input equally well, the earlier is chosen.
pub const FORMATS: &[Format] = &[
    pcap::FORMAT,
    oracle_general::FORMAT,
    int32::FORMAT,
    clf::VHOST,
    clf::COMBINED,
    clf::COMMON,
    custom::FORMAT,
    epa::FORMAT,
    squid::FORMAT,
    w3c::CLOUDFRONT,
    w3c::W3C,
    w3c::ZEEK,
    json::CADDY,
    json::CLOUDFLARE,
    json::JSON,
    csv::FORMAT,
    twitter::FORMAT,
    wikibench::FORMAT,
    time_id_size::FORMAT,
    id_per_line::FORMAT,
];

/// The most lines that a format is judged by.
const SAMPLE_LINES: usize = 1000;

/// What the user has said about how to read lines.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub log_format: Option<String>,
    pub columns: Option<String>,
    pub style: Style,
}

/// The start of an input.
pub(crate) struct Sample<'a> {
    pub bytes: &'a [u8],
    /// Its lines that are not blank, and those of them that are not comments either.
    pub with_comments: Vec<&'a [u8]>,
    pub lines: Vec<&'a [u8]>,
    pub options: &'a Options,
}

impl Sample<'_> {
    /// Whether `test` holds for more than half of the lines.
    fn most(&self, test: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.lines.iter().filter(|line| test(line)).count() > self.lines.len()
    }
}

/// A kind of log that [`Ingest`](crate::Ingest) reads.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Format {
    /// The name that `--format` takes.
    pub name: &'static str,
    /// What a record looks like.
    pub summary: &'static str,
    /// Who defines the format.
    pub source: &'static str,
    pub(crate) framing: Framing,
    /// Makes a parser for an input, or says what keeps it from being read.
    pub(crate) parser: fn(&Sample<'_>) -> Result<Box<dyn Parser>, String>,
    /// Whether an input may be taken for this format unasked.
    pub(crate) is_plausible: fn(&Sample<'_>) -> bool,
}

impl Format {
    pub(crate) fn sample<'a>(&self, bytes: &'a [u8], options: &'a Options) -> Sample<'a> {
        let is_blank = |line: &&[u8]| self.framing.is_text() && line.trim_ascii().is_empty();
        let with_comments: Vec<_> = self
            .framing
            .lines(bytes)
            .filter(|it| !is_blank(it))
            .take(SAMPLE_LINES)
            .collect();
        let lines = with_comments
            .iter()
            .copied()
            .filter(|line| !self.ignores(line))
            .collect();
        Sample {
            bytes,
            with_comments,
            lines,
            options,
        }
    }

    pub(crate) fn ignores(&self, line: &[u8]) -> bool {
        self.framing.is_text() && matches!(line.trim_ascii_start().first(), None | Some(b'#'))
    }

    /// Reads one line, or takes note of it if it is a directive.
    pub(crate) fn read<'a>(
        &self,
        parser: &dyn Parser,
        line: &'a [u8],
        scratch: &'a mut Scratch,
    ) -> Line<'a> {
        if self.ignores(line) {
            parser.read_comment(line, scratch);
            return Line::Ignored;
        }
        parser.parse(line, scratch)
    }

    /// How many bytes of an input this format can read, if the input may be of this format.
    fn fit(&self, bytes: &[u8], options: &Options) -> Option<usize> {
        let sample = self.sample(bytes, options);
        if !(self.is_plausible)(&sample) {
            return None;
        }
        // What a plausible format has to say against an input is the best error there is.
        let (Ok(parser), Framing::Text | Framing::Fixed(_)) =
            ((self.parser)(&sample), self.framing)
        else {
            return Some(usize::MAX);
        };
        let mut scratch = Scratch::default();
        let is_readable = |line: &&&[u8]| {
            !matches!(
                self.read(parser.as_ref(), line, &mut scratch),
                Line::Malformed(_)
            )
        };
        let readable = sample
            .with_comments
            .iter()
            .filter(is_readable)
            .filter(|line| !self.ignores(line));
        Some(readable.map(|line| line.len()).sum())
            .filter(|&bytes| bytes > 0 || parser.directive().is_some())
    }
}

/// The format that reads the most of an input that starts with `bytes`.
pub(crate) fn detect(bytes: &[u8], options: &Options) -> Option<&'static Format> {
    // Almost any word is an id, so that format is tried only when no other reads a single line.
    let (fallback, formats) = FORMATS.split_last()?;
    let fits = formats
        .iter()
        .filter_map(|format| Some((format, format.fit(bytes, options)?)));
    match fits.min_by_key(|&(_, fit)| std::cmp::Reverse(fit)) {
        Some((format, _)) => Some(format),
        None => fallback.fit(bytes, options).map(|_| fallback),
    }
}
