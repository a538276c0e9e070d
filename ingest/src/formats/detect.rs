//! Which format an input has.

use std::cmp::Reverse;

use enroute_base::text::quoted;

use super::{Format, Kind, Line, Made, Parser, Sample, Scratch, formats};
use crate::source::Framing;

/// Two formats are near if one reads this percentage of what the other does.
const NEAR: usize = 90;

/// What shows that an input has a format, weakest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Evidence {
    /// Its lines have a shape that many programs write.
    Shape,
    /// Its lines name their fields, by usual words.
    Names,
    /// Its lines have one vendor's layout.
    Layout,
    /// It has one vendor's keys, or a binary format's marks.
    Marks,
}

/// What a parser makes of a sample.
#[derive(Default)]
pub(crate) struct Tally {
    /// The lines that are not comments, those of them that are malformed, and the bytes of the rest.
    pub lines: usize,
    pub malformed: usize,
    bytes: usize,
}

impl Tally {
    pub fn of(parser: &dyn Parser, sample: &Sample<'_>) -> Self {
        let (mut tally, mut scratch, framing) =
            (Self::default(), Scratch::default(), parser.framing());
        for line in sample.framed(framing) {
            let is_malformed =
                matches!(parser.read(framing, line, &mut scratch), Line::Malformed(_));
            if !framing.is_text() || !super::sample::is_comment(line) {
                tally.lines += 1;
                tally.malformed += usize::from(is_malformed);
                tally.bytes += if is_malformed { 0 } else { line.len() };
            }
        }
        tally
    }
}

struct Candidate {
    format: &'static Format,
    evidence: Evidence,
    parser: Made,
    /// The bytes of the sample that it reads.
    fit: usize,
}

impl Candidate {
    fn new(format: &'static Format, sample: &Sample<'_>) -> Option<Self> {
        let evidence = match &format.0 {
            Kind::Tuned(tuned) if !(tuned.is_plausible)(sample) => return None,
            Kind::Tuned(tuned) => tuned.pattern.map_or(Evidence::Marks, |_| Evidence::Shape),
            Kind::Preset(preset) => preset.recognises(sample)?,
        };
        let parser = format.parser(sample);
        let fit = match &parser {
            Ok(parser) if evidence < Evidence::Marks => {
                let bytes = Tally::of(parser.as_ref(), sample).bytes;
                (bytes > 0 || !parser.directives().is_empty()).then_some(bytes)?
            }
            // What a plausible format has to say against an input is the best error there is.
            _ => sample.bytes.len(),
        };
        Some(Self {
            format,
            evidence,
            parser,
            fit,
        })
    }

    /// A line that both read, but as different requests.
    fn disagreement<'a>(&self, other: &Self, sample: &Sample<'a>) -> Option<&'a [u8]> {
        let (ours, theirs) = (self.parser.as_ref().ok()?, other.parser.as_ref().ok()?);
        let lines = (ours.framing() == theirs.framing()).then(|| sample.framed(Framing::Text))?;
        let mut scratches = [Scratch::default(), Scratch::default()];
        lines.into_iter().find(|line| {
            let [left, right] = &mut scratches;
            match (
                ours.read(Framing::Text, line, left),
                theirs.read(Framing::Text, line, right),
            ) {
                (Line::Record(left), Line::Record(right)) => {
                    (left.name(), left.time, left.bytes) != (right.name(), right.time, right.bytes)
                }
                _ => false,
            }
        })
    }
}

/// A format, and its parser for an input.
pub(crate) type Chosen<'a> = (&'a Format, Box<dyn Parser>);

/// The format that reads the most of `sample`, or a vendor's that comes near.
pub(super) fn detect(sample: &Sample<'_>) -> Option<Result<Chosen<'static>, String>> {
    // Almost any word is an id, so that format is tried only when no other reads a single line.
    let (fallback, formats) = formats().split_last()?;
    let mut candidates: Vec<_> = formats
        .iter()
        .filter_map(|format| Candidate::new(format, sample))
        .collect();
    if candidates.is_empty() {
        candidates.extend(Candidate::new(fallback, sample));
    }
    let is_vendors = |it: &Candidate| it.evidence >= Evidence::Layout;
    let most = candidates
        .iter()
        .filter(|it| it.parser.is_ok())
        .map(|it| it.fit)
        .max()
        .unwrap_or(0);
    candidates.retain(|it| 100 * it.fit >= NEAR * most);
    candidates.sort_by_key(|it| Reverse((is_vendors(it).then_some(it.evidence), it.fit)));
    let mut candidates = candidates.into_iter();
    let best = candidates.next()?;
    for rival in
        candidates.filter(|it| it.evidence == best.evidence && it.evidence != Evidence::Names)
    {
        if let Some(line) = best.disagreement(&rival, sample) {
            let (best, rival, line) = (best.format.name(), rival.format.name(), quoted(line));
            return Some(Err(format!(
                "this could be {best} or {rival}, which read {line} differently; choose with --format"
            )));
        }
    }
    Some(best.parser.map(|parser| (best.format, parser)))
}
