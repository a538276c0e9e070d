//! The log formats, one file each, and the choice among them.

mod clf;
mod csv;
mod field;
mod id_per_line;
mod oracle_general;
mod record;
mod squid;

pub(crate) use record::{Fields, Line, Parser, Record, Scratch};

use crate::source::Framing;

/// Every format. Of two that fit an input equally well, the earlier is chosen.
pub const FORMATS: &[Format] = &[
    oracle_general::FORMAT,
    clf::VHOST,
    clf::COMBINED,
    clf::COMMON,
    squid::FORMAT,
    csv::FORMAT,
    id_per_line::FORMAT,
];

type Lines<'a> = [&'a [u8]];

/// A kind of log that [`Ingest`](crate::Ingest) reads.
#[derive(Clone, Copy, serde::Serialize)]
#[non_exhaustive]
pub struct Format {
    /// The name that `--format` takes.
    pub name: &'static str,
    /// What a record looks like.
    pub summary: &'static str,
    /// Who defines the format.
    pub source: &'static str,
    #[serde(skip)]
    pub(crate) framing: Framing,
    /// Makes a parser for the input that starts with these lines, or says why there is none.
    #[serde(skip)]
    pub(crate) parser: fn(&Lines<'_>) -> Result<Box<dyn Parser>, String>,
    /// Whether an input that starts with these lines may be taken for this format unasked.
    #[serde(skip)]
    pub(crate) is_plausible: fn(&Lines<'_>) -> bool,
}

impl Format {
    /// The lines of `sample` that are not blank or comments.
    pub(crate) fn sample_lines<'a>(&self, sample: &'a [u8]) -> Vec<&'a [u8]> {
        let lines = self.framing.lines(sample);
        lines.filter(|line| !self.ignores(line)).collect()
    }

    pub(crate) fn ignores(&self, line: &[u8]) -> bool {
        matches!(self.framing, Framing::Text)
            && matches!(line.trim_ascii_start().first(), None | Some(b'#'))
    }

    /// How many lines of `sample` this format can read, if the sample may be of this format.
    fn fit(&self, sample: &[u8]) -> Option<usize> {
        let lines = self.sample_lines(sample);
        if !(self.is_plausible)(&lines) {
            return None;
        }
        let parser = (self.parser)(&lines).ok()?;
        let mut scratch = Scratch::default();
        let readable = lines
            .iter()
            .filter(|line| !matches!(parser.parse(line, &mut scratch), Line::Malformed(_)));
        Some(readable.count()).filter(|&count| count > 0)
    }
}

/// The format that reads the most lines of `sample`.
pub(crate) fn detect(sample: &[u8]) -> Option<&'static Format> {
    // Almost any word is an id, so that format is tried only when no other reads a single line.
    let (fallback, formats) = FORMATS.split_last()?;
    let fits = formats
        .iter()
        .filter_map(|format| Some((format, format.fit(sample)?)));
    match fits.min_by_key(|&(_, fit)| std::cmp::Reverse(fit)) {
        Some((format, _)) => Some(format),
        None => fallback.fit(sample).map(|_| fallback),
    }
}

/// Whether `test` holds for more than half of `lines`.
fn most(lines: &Lines<'_>, test: impl Fn(&[u8]) -> bool) -> bool {
    2 * lines.iter().filter(|line| test(line)).count() > lines.len()
}
