//! One log on its way into the collector.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use enroute_base::output::{scratch, scratch_error};
use enroute_base::text::{counted, grouped, quoted};
use enroute_base::{Error, Result, Task};

use super::batch::{Batch, Counts, EXAMPLES, TOO_LONG};
use super::collector::Collector;
use super::reading::Reading;
use super::terms::Terms;
use super::{Ingest, parallel};
use crate::formats::Parser;
use crate::formats::pcap::{Traffic, Transcript};
use crate::site::{InputId, LogColumns};
use crate::source::{Blocks, Framing, Member, Stream};

pub(super) struct Log<'a> {
    pub member: &'a Member,
    pub parser: Box<dyn Parser>,
    pub reading: Reading,
    /// Where it has what a server reads, if that is wanted.
    pub columns: Option<LogColumns>,
    pub is_alone: bool,
    /// Whether its lines were in envelopes, where those of other programs may be among them.
    pub is_wrapped: bool,
}

struct Input<'a> {
    ingest: &'a Ingest,
    collector: &'a mut Collector,
    log: &'a Log<'a>,
    counts: Counts,
    examples: Vec<String>,
}

pub(super) fn read(
    ingest: &Ingest,
    log: Log<'_>,
    stream: Stream<'_>,
    collector: &mut Collector,
    task: &Task,
) -> Result<()> {
    let (source, parser) = (&log.member.source, log.parser.as_ref());
    collector.agree(Terms::of_log(ingest, collector.fields.time), log.member)?;
    collector.begin(log.member, ingest.settings.router_per_file);
    collector.takes_options |= parser.columns().is_some();
    collector.status_is_implied &= parser.status_is_implied();
    let is_new = log.reading.clone().add_to(&mut collector.readings);
    let server = ingest.server.as_ref().zip(log.columns.as_ref());
    if let Some((server, columns)) = server {
        collector.has_vary |= columns.has(InputId::VARY);
        collector.has_unfollowed_columns |= server.vendor.is_none() && columns.needs_server();
    }
    collector.warnings.extend(
        parser
            .warnings()
            .iter()
            .chain(&server.and_then(|(server, _)| server.warning(parser)))
            .filter(|_| is_new)
            .map(|text| format!("{source}: {text}")),
    );
    if ingest.settings.rejects.is_some() && collector.rejects.is_none() {
        collector.rejects = Some(scratch()?);
    }
    match &ingest.parts {
        Some(parts) if parts.take(log.member, collector, task)? => Ok(()),
        _ => read_lines(ingest, &log, stream, collector),
    }
}

/// Parses the log that `collector` has just begun.
pub(super) fn read_lines(
    ingest: &Ingest,
    log: &Log<'_>,
    stream: Stream<'_>,
    collector: &mut Collector,
) -> Result<()> {
    let (source, parser) = (&log.member.source, log.parser.as_ref());
    let server = ingest.server.as_ref().zip(log.columns.as_ref());
    let traffic = Arc::new(Mutex::new(Traffic::default()));
    let reader = match parser.framing() {
        Framing::Packets => {
            let start = stream.sample[..stream.sample.len().min(4)].to_vec();
            let transcript = Transcript::new(&start, stream.into_reader(), traffic.clone());
            Box::new(transcript.map_err(|error| source.read_error(&error))?)
        }
        _ => stream.into_reader(),
    };
    let mut input = Input {
        ingest,
        collector,
        log,
        counts: Counts::default(),
        examples: Vec::new(),
    };
    parallel::in_order(
        Blocks::new(reader, parser.framing(), parser.directives()),
        |block, batch: &mut Batch| batch.parse(block, parser, &ingest.filter, server),
        |batch| input.absorb(batch),
    )?;
    if parser.framing() == Framing::Packets {
        let traffic = *traffic.lock().unwrap_or_else(|it| it.into_inner());
        input
            .collector
            .add_payload(traffic.encrypted, traffic.unreadable);
        input
            .collector
            .warnings
            .push(format!("{source}: {}", traffic.describe()));
    }
    input.end()
}

/// The cause of `error`, for someone who has given `--salvage` already.
pub(super) fn without_advice(error: &io::Error) -> String {
    error
        .to_string()
        .split(';')
        .next()
        .unwrap_or_default()
        .into()
}

impl Input<'_> {
    fn absorb(&mut self, batch: io::Result<&Batch>) -> Result<()> {
        let (source, lines_before) = (&self.log.member.source, self.counts.lines);
        let place = |line: u64| format!("{source}:{}", lines_before + line);
        let batch = match batch {
            Ok(batch) => batch,
            Err(error) if self.ingest.settings.salvage => {
                let cause = without_advice(&error);
                self.collector
                    .warnings
                    .push(format!("{}: {cause}; kept the lines before", place(1)));
                return Ok(());
            }
            Err(error) => return Err(source.read_error(&error).at(place(1))),
        };
        if let Some((line, error)) = &batch.failure {
            return Err(Error::new(
                error.place(),
                format_args!("{}, for the request at {}", error.cause(), place(*line)),
            ));
        }
        if let Some(line) = batch.long_line.filter(|_| !self.ingest.settings.salvage) {
            return Err(Error::new(
                place(line),
                format_args!("cannot read: {TOO_LONG}; --salvage skips it"),
            ));
        }
        if let Some((line, cause)) = batch
            .examples
            .first()
            .filter(|_| self.ingest.settings.strict)
        {
            return Err(Error::new(place(*line), cause));
        }
        self.collector
            .add(batch, &self.ingest.filter)
            .map_err(|(line, error)| line.map_or(error.clone(), |line| error.at(place(line))))?;
        let examples = batch.examples.iter().take(EXAMPLES - self.examples.len());
        self.examples
            .extend(examples.map(|(line, text)| format!("\n  {}: {text}", place(*line))));
        self.counts.add(&batch.counts);
        self.collector
            .rejects
            .iter_mut()
            .try_for_each(|file| file.write_all(&batch.rejects))
            .map_err(scratch_error)
    }

    fn end(self) -> Result<()> {
        let (lines, malformed) = (self.counts.lines, self.counts.malformed());
        self.collector.counts.add(&self.counts);
        let (source, format) = (&self.log.member.source, &self.log.reading.format);
        if self.counts.skipped > 0 {
            let what = self.log.parser.skips();
            *self.collector.skipped.entry(what.into()).or_default() += self.counts.skipped;
        }
        if let Some((word, count)) = &self.counts.unknown_status {
            let (count, word) = (counted(*count, "request"), quoted(word));
            let warning = format!(
                "{source}: an unknown cache status, such as {word}, counts as a miss for {count}"
            );
            self.collector.warnings.push(warning);
        }
        self.collector.warnings.extend(self.counts.late_key.as_ref().map(|key| {
            format!("{source}: {} is not read, since the first lines lack it; a preset can list it as `optional`", quoted(key))
        }));
        if self.counts.rounded_ttls > 0 {
            let count = counted(self.counts.rounded_ttls, "request");
            let warning = format!(
                "{source}: the TTL of {count} is rounded up to whole seconds, by over a tenth, so hit ratios are too high; --ttl takes fractions"
            );
            self.collector.warnings.push(warning);
        }
        if malformed == 0 {
            return Ok(());
        }
        let examples = self.examples.concat();
        let share = format!("{} of {}", grouped(malformed), counted(lines, "line"));
        if (self.counts.records() == 0 && self.log.is_alone)
            || (lines >= 100 && 2 * malformed > lines && !self.log.is_wrapped)
        {
            let cause = format_args!("this is no {format} log: {share} are malformed{examples}");
            return Err(Error::new(source, cause));
        }
        self.collector
            .warnings
            .push(format!("{source}: skipped {share} as malformed{examples}"));
        Ok(())
    }
}
