//! A first look at every file: what it is, and whether it belongs with the others.

use std::collections::BTreeMap;

use enroute_base::random::name_hash;
use enroute_base::text::quoted;
use enroute_base::{Error, ErrorKind, Result};

use super::Ingest;
use crate::formats::{self, FORMATS, Format, Line, Parser, Scratch};
use crate::source::{self, Framing, Member, Source, Stream};
use crate::trace;

pub(super) enum Inputs {
    Trace(Source, Stream),
    Logs(Vec<Log>),
}

pub(super) struct Log {
    pub member: Member,
    pub format: &'static Format,
    pub parser: Box<dyn Parser>,
    /// Kept if the input cannot be opened twice, or is the only one.
    pub stream: Option<Stream>,
}

impl Ingest {
    /// What is named must be a log. What is only found in a folder is left out if it is none.
    pub(super) fn survey(
        &self,
        sources: &[Source],
        place: &str,
        warnings: &mut Vec<String>,
    ) -> Result<Inputs> {
        let members = source::members(sources)?;
        let (is_alone, mut logs, mut first_refusal) = (members.len() == 1, Vec::new(), None);
        let mut starts = BTreeMap::new();
        for member in members {
            let stream = member.source.open();
            let identified = match &stream {
                Ok(stream) if stream.sample.starts_with(trace::MAGIC) && !is_alone => {
                    let cause = "this is a trace, which cannot be joined with other inputs";
                    Err(Error::new(&member.source, cause))
                }
                Ok(opened) if opened.sample.starts_with(trace::MAGIC) => {
                    return Ok(Inputs::Trace(member.source, stream?));
                }
                // The newest file of a rotated set is often empty.
                Ok(stream)
                    if stream.sample.trim_ascii().is_empty()
                        && stream.sample.len() < 1000
                        && stream.error.is_none() =>
                {
                    warnings.push(format!("{}: the input is empty", member.source));
                    continue;
                }
                Ok(stream) => self.identify(&member, stream),
                Err(error) => Err(error.clone()),
            };
            match identified {
                Ok((format, parser)) => {
                    let start = stream.as_ref().map_or(0, |it| name_hash(&it.sample));
                    match starts
                        .entry(start)
                        .or_insert_with(|| (member.source.clone(), logs.len()))
                    {
                        (_, number) if *number == logs.len() => {}
                        (first, _) if member.is_found && member.is_compressed_twin_of(first) => {
                            warnings.push(format!(
                                "left out {}: it is a copy of {first}",
                                member.source
                            ));
                            continue;
                        }
                        (first, _) => warnings.push(format!(
                            "{} starts just as {first} does; if it is a copy, its requests \
                             count twice",
                            member.source
                        )),
                    }
                    let is_repeatable = member.source.path().is_some_and(|path| path.is_file());
                    logs.push(Log {
                        stream: stream.ok().filter(|_| is_alone || !is_repeatable),
                        member,
                        format,
                        parser,
                    });
                }
                Err(error) if self.settings.strict => return Err(error.of_kind(ErrorKind::Data)),
                Err(error) if member.is_found && error.kind() == ErrorKind::Refused => {
                    warnings.push(format!("left out {error}"));
                    first_refusal.get_or_insert(error);
                }
                Err(error) if member.is_found && stream.is_ok_and(|it| it.error.is_none()) => {
                    warnings.push(format!("left out {error}"))
                }
                Err(error) => return Err(error.of_kind(ErrorKind::Data)),
            }
        }
        leave_out_strangers(&mut logs, warnings);
        match (logs.is_empty(), first_refusal) {
            (false, _) => Ok(Inputs::Logs(logs)),
            (true, Some(refusal)) => Err(refusal.of_kind(ErrorKind::Data)),
            (true, None) => Err(Error::new(place, "the input is empty, or holds no log")),
        }
    }

    fn identify(
        &self,
        member: &Member,
        stream: &Stream,
    ) -> Result<(&'static Format, Box<dyn Parser>)> {
        let (source, bytes) = (&member.source, stream.whole_sample());
        let failed = |cause: String| match &stream.error {
            Some(error) => source.read_error(error),
            None => Error::refusal(source, cause),
        };
        let format = self
            .settings
            .format
            .or_else(|| formats::detect(bytes, &self.options));
        let format = format.ok_or_else(|| failed(unrecognised(bytes)))?;
        let sample = format.sample(bytes, &self.options);
        let parser = (format.parser)(&sample).map_err(failed)?;
        if member.is_found && format.framing != Framing::Packets {
            let mut scratch = Scratch::default();
            let is_bad = |line: &&&[u8]| {
                matches!(
                    format.read(parser.as_ref(), line, &mut scratch),
                    Line::Malformed(_)
                )
            };
            let bad = sample.with_comments.iter().filter(is_bad).count();
            let all = sample.lines.len();
            if (bad > 0 && bad == all) || (all >= 100 && 2 * bad > all) {
                return Err(failed(format!(
                    "most of its lines are not of the format {}",
                    format.name
                )));
            }
        }
        Ok((format, parser))
    }
}

/// Of the files found in folders, keeps those that have the fields of the richest and commonest kind.
fn leave_out_strangers(logs: &mut Vec<Log>, warnings: &mut Vec<String>) {
    let mut kinds = BTreeMap::new();
    logs.iter()
        .for_each(|log| *kinds.entry(log.parser.fields()).or_insert(0) += 1);
    let usual = kinds
        .into_iter()
        .max_by_key(|&(fields, count)| (fields.time, count))
        .map(|(fields, _)| fields);
    logs.retain(|log| {
        let lacking = usual
            .and_then(|usual| usual.difference(log.parser.fields()))
            .filter(|_| log.member.is_found);
        warnings.extend(lacking.map(|it| {
            format!(
                "left out {}: it differs from the other logs in having {it} or not",
                log.member.source
            )
        }));
        lacking.is_none()
    });
}

fn unrecognised(sample: &[u8]) -> String {
    let first = Framing::Text
        .lines(sample)
        .find(|line| !line.trim_ascii().is_empty());
    let known: Vec<_> = FORMATS.iter().map(|format| format.name).collect();
    format!(
        "unrecognised format: found {}, expected a trace or one of {}; --log-format or \
         --columns describes another",
        quoted(first.unwrap_or_default()),
        known.join(", ")
    )
}
