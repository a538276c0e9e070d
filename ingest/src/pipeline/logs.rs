//! Every file of the inputs in turn: what it is, and whether it belongs with the others.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use enroute_base::output;
use enroute_base::random::{mix, name_hash};
use enroute_base::{Error, ErrorKind, Parameter, Result, Task};

use super::collector::Collector;
use super::input::{self, Log};
use super::joined;
use super::reading::Reading;
use super::server::has_statuses;
use super::terms::Terms;
use super::{Ingest, Ingested};
use crate::formats::{self, Chosen, Columns, Fields, Format, Options, Sample, Tally};
use crate::source::{self, Member, Source, Stream, Visitor};
use crate::trace::{self, Trace};

static CUSTOM: Format = Format::CUSTOM;

/// The settings that apply to traces when those are joined.
const JOIN_SETTINGS: &[&str] = &["router_per_file", "anonymize", "strict"];

pub(super) enum Inputs {
    Trace(Box<Ingested>),
    Logs(Box<Collector>),
}

/// The fields of a log, and whether it is one for certain. A JSON document that is only found may be
/// a manifest, or a report about the logs.
type Kind = (Fields, bool);

/// What is named must be a log. What is only found in a folder or an archive is left out if it is none.
struct Logs<'a> {
    ingest: &'a Ingest,
    /// Where the trace is to be kept.
    path: Option<&'a Path>,
    /// The only file, if there is only one.
    only: Option<Source>,
    trace: Option<Ingested>,
    /// The traces that were only found. They are joined if there is nothing else.
    found_traces: Vec<Member>,
    has_logs: bool,
    /// How many logs have had each name. An archive can have several.
    namesakes: BTreeMap<String, u64>,
    /// Counts the bytes of the files.
    task: Task,
    /// An archive can be read only once, so logs with different fields are gathered apart until it
    /// is known which are the strangers.
    kinds: BTreeMap<Kind, Collector>,
    /// The fields of the logs that were named.
    named: Option<Fields>,
    /// The first file to start in each way.
    starts: BTreeMap<(u64, bool), Member>,
    warnings: Vec<String>,
    first_refusal: Option<Error>,
}

impl Ingest {
    /// Reads `members`, which `place` names, for a trace at `path`.
    pub(super) fn gather(
        &self,
        members: &[Member],
        place: &str,
        path: Option<&Path>,
    ) -> Result<Inputs> {
        let mut logs = Logs {
            ingest: self,
            path,
            only: members
                .first()
                .filter(|_| members.len() == 1)
                .map(|it| it.source.clone()),
            trace: None,
            found_traces: Vec::new(),
            has_logs: false,
            namesakes: BTreeMap::new(),
            task: Task::begin("Reading", members.iter().map(Member::length).sum()),
            kinds: BTreeMap::new(),
            named: None,
            starts: BTreeMap::new(),
            warnings: Vec::new(),
            first_refusal: None,
        };
        let (task, mut read) = (logs.task.clone(), 0);
        for member in members {
            source::walk(member, &task, &mut logs)?;
            read += member.length();
            task.reach(read);
        }
        if self.makes_parts() {
            return Ok(Inputs::Logs(Box::default()));
        }
        logs.end_with_found_traces()?;
        logs.end(place)
    }

    /// Takes the lines of `stream` out of their envelopes, unless the user has described those too.
    fn opened<'s>(&self, stream: Stream<'s>) -> io::Result<(Stream<'s>, bool)> {
        let is_described = self.settings.format.is_some() || self.options.columns.is_some();
        let fits = || {
            let sample = Sample::new(stream.whole_lines(), &stream.layers, &self.options);
            let tally = self
                .parser(&sample)
                .map(|(_, parser)| Tally::of(parser.as_ref(), &sample));
            tally.is_ok_and(|it| 2 * it.malformed <= it.lines)
        };
        if is_described && fits() {
            Ok((stream, false))
        } else {
            stream.opened()
        }
    }

    fn parser(&self, sample: &Sample<'_>) -> Result<Chosen<'_>, String> {
        let chosen = formats::choose(self.settings.format.as_ref(), sample);
        let is_described = self.settings.format.is_some() || self.options.columns.is_some();
        // A format of the configuration's may read only the start of each line, and miss a cache status after that.
        let has_statuses = |(_, parser): &Chosen<'_>| has_statuses(parser.as_ref(), sample);
        match self.configured_parser(sample).filter(|_| !is_described) {
            Some(own) if has_statuses(&own) || !chosen.as_ref().is_ok_and(has_statuses) => Ok(own),
            _ => chosen,
        }
    }

    /// The parser of the configuration's log format with the most fields, of those that fit `sample`.
    fn configured_parser(&self, sample: &Sample<'_>) -> Option<Chosen<'static>> {
        let parser = |format: &String| {
            let options = Options {
                log_format: Some(format.clone()),
                ..self.options.clone()
            };
            let sample = Sample::new(sample.bytes, sample.layers, &options);
            let chosen = formats::choose(Some(&CUSTOM), &sample).ok()?;
            let Tally {
                lines, malformed, ..
            } = Tally::of(chosen.1.as_ref(), &sample);
            (lines > 0 && 10 * malformed < lines).then_some(chosen)
        };
        let parsers = self
            .other_log_formats
            .iter()
            .chain(self.configuration()?.log_formats())
            .filter_map(parser);
        parsers.max_by_key(|(_, parser)| parser.cell_names().len())
    }
}

impl Visitor for Logs<'_> {
    fn visit(&mut self, member: &Member, stream: Stream<'_>) -> Result<()> {
        let (ingest, source) = (self.ingest, &member.source);
        if stream.sample.starts_with(trace::MAGIC) {
            return self.visit_trace(member, stream);
        }
        // The newest file of a rotated set is often empty.
        if stream.sample.trim_ascii().is_empty()
            && stream.sample.len() < 1000
            && stream.error.is_none()
        {
            self.warnings.push(format!("{source}: the input is empty"));
            return Ok(());
        }
        let namesakes = self.namesakes.entry(source.to_string()).or_default();
        *namesakes += 1;
        let mut member = member.clone();
        member.version = mix(member.version, *namesakes);
        let (member, start) = (&member, name_hash(&stream.sample));
        let (stream, is_wrapped) = ingest
            .opened(stream)
            .map_err(|error| source.read_error(&error))?;
        let log = match self.identify(member, &stream, is_wrapped) {
            Ok(log) => log,
            Err(_) if let Some(error) = &stream.error => return self.fail_to_read(member, error),
            Err(cause) => return self.leave_out(member, Error::refusal(source, cause)),
        };
        if let Some(parts) = ingest.parts.as_ref().filter(|parts| parts.are_made_here) {
            let mut collector = Collector::new(log.parser.fields());
            collector.begin(member, false);
            input::read_lines(ingest, &log, stream, &mut collector)?;
            return parts.keep(member, collector, ingest);
        } else if self.is_copy(member, start) {
            return Ok(());
        }
        for output in self
            .path
            .into_iter()
            .chain(ingest.settings.rejects.as_deref())
        {
            output::refuse_input(output, source.path())?;
        }
        self.has_logs = true;
        let fields = log.parser.fields();
        let is_certain = !(member.is_found && log.reading.format == "json" && stream.is_document());
        let task = self.task.clone();
        input::read(
            ingest,
            log,
            stream,
            self.collector(member, (fields, is_certain))?,
            &task,
        )
    }

    fn fail(&mut self, member: &Member, error: io::Error) -> Result<()> {
        self.fail_to_read(member, &error)
    }
}

impl Logs<'_> {
    /// The collector for inputs of the kind of `member`.
    fn collector(&mut self, member: &Member, kind @ (fields, _): Kind) -> Result<&mut Collector> {
        if !member.is_found
            && let Some(field) = self.named.get_or_insert(fields).difference(fields)
        {
            let cause = format_args!(
                "cannot be joined with the inputs before it: only some of them have {field}"
            );
            return Err(Error::new(&member.source, cause));
        }
        Ok(self
            .kinds
            .entry(kind)
            .or_insert_with(|| Collector::new(fields)))
    }

    fn visit_trace(&mut self, member: &Member, stream: Stream<'_>) -> Result<()> {
        let (ingest, source) = (self.ingest, &member.source);
        if ingest.makes_parts() {
            return Ok(());
        } else if self.only.as_ref() == Some(source) {
            self.trace = Some(ingest.read_trace(source, stream, self.path)?);
            return Ok(());
        } else if member.is_found {
            self.found_traces.push(member.clone());
            return Ok(());
        }
        self.join(member, stream)
    }

    /// Joins the traces that were found in folders, or else leaves them out for the logs beside them.
    fn end_with_found_traces(&mut self) -> Result<()> {
        let (found, has_logs) = (std::mem::take(&mut self.found_traces), self.has_logs);
        self.task.expect(found.iter().map(Member::length).sum());
        for member in &found {
            match member
                .source
                .path()
                .filter(|path| !has_logs && Trace::is_at(path))
            {
                Some(_) => {
                    let stream = member
                        .stream()
                        .map_err(|error| member.source.read_error(&error))?;
                    self.join(&member.named(), stream)?;
                }
                None => self.leave_out(
                    member,
                    Error::new(
                        &member.source,
                        "this is a trace among logs; name it to join it with them",
                    ),
                )?,
            }
        }
        Ok(())
    }

    fn join(&mut self, member: &Member, stream: Stream<'_>) -> Result<()> {
        let allowed = [JOIN_SETTINGS, &Terms::SETTINGS].concat();
        let trace = &self.ingest.open_trace(&member.source, stream, &allowed)?;
        let (source, summary, task) = (&member.source, trace.summary(), self.task.clone());
        if let Some(cause) = joined::obstacle(trace) {
            return Err(Error::new(source, cause));
        }
        self.path
            .iter()
            .try_for_each(|output| output::refuse_input(output, source.path()))?;
        self.is_copy(member, trace.checksum());
        let (terms, asked) = (
            Terms::of_trace(trace),
            Terms::of_log(self.ingest, summary.has_clock),
        );
        if let Some(name) = terms
            .differences(&asked)
            .find(|name| self.ingest.given.contains(name))
        {
            let cause = format_args!(
                "applies to logs, and {source} is already a trace, which was read otherwise"
            );
            return Err(Error::new(Parameter::flag(name), cause));
        }
        let is_site = self.ingest.settings.router_per_file;
        let collector = self.collector(member, (joined::fields(trace), true))?;
        collector.agree(terms, member)?;
        let doubts = collector.doubts_of_joining(trace, is_site);
        collector
            .warnings
            .extend(doubts.iter().map(|doubt| format!("{source}: {doubt}")));
        collector.begin(member, is_site);
        collector.status_is_implied &= summary.observed.is_none();
        collector.has_unfollowed_columns |= summary.has_unfollowed_columns;
        collector.has_router_per_file |= summary.router_per_file;
        for format in summary.format.split('+') {
            Reading::new(format, &[], Columns::default()).add_to(&mut collector.readings);
        }
        collector.join(trace, source, (&task, member.length()))
    }

    fn identify<'m>(
        &self,
        member: &'m Member,
        stream: &Stream<'_>,
        is_wrapped: bool,
    ) -> Result<Log<'m>, String> {
        let sample = Sample::new(stream.whole_lines(), &stream.layers, &self.ingest.options);
        let (format, parser) = self.ingest.parser(&sample)?;
        if member.is_found {
            let Tally {
                lines, malformed, ..
            } = Tally::of(parser.as_ref(), &sample);
            if (malformed > 0 && malformed == lines)
                || (lines >= 100 && 2 * malformed > lines && !is_wrapped)
            {
                return Err(format!(
                    "most of its lines are not of the format {}",
                    format.name()
                ));
            }
        }
        let server = self.ingest.server.as_ref();
        Ok(Log {
            columns: server.map(|server| server.columns(parser.as_ref(), &sample)),
            reading: Reading::new(format.name(), &stream.layers, parser.explain(&sample)),
            is_alone: self.only.as_ref() == Some(&member.source),
            member,
            parser,
            is_wrapped,
        })
    }

    fn is_copy(&mut self, member: &Member, start: u64) -> bool {
        // One log may serve for the warm-up, and then be measured.
        let start = (start, member.is_warm_up);
        let Some(first) = self.starts.get(&start) else {
            self.starts.insert(start, member.clone());
            return false;
        };
        let is_twin = member.is_found && member.rotation == first.rotation;
        self.warnings.push(match is_twin {
            true => format!(
                "left out {}: it is a copy of {}",
                member.source, first.source
            ),
            false => format!(
                "{} starts just as {} does; if it is a copy, its requests count twice",
                member.source, first.source
            ),
        });
        is_twin
    }

    fn fail_to_read(&mut self, member: &Member, error: &io::Error) -> Result<()> {
        match error.kind() {
            io::ErrorKind::Unsupported => {
                self.leave_out(member, Error::refusal(&member.source, error))
            }
            _ if self.ingest.settings.salvage
                && (self.ingest.makes_parts() || !self.kinds.is_empty()) =>
            {
                // The member that was cut short has said so.
                let cause = input::without_advice(error);
                let is_told = self
                    .kinds
                    .values()
                    .flat_map(|it| it.warnings.last())
                    .any(|it| it.contains(&cause));
                self.warnings.extend(
                    (!is_told)
                        .then(|| format!("{}: {cause}; kept what came before", member.source)),
                );
                Ok(())
            }
            _ => Err(member.source.read_error(error)),
        }
    }

    fn leave_out(&mut self, member: &Member, error: Error) -> Result<()> {
        if !member.is_found || self.ingest.settings.strict {
            return Err(error.of_kind(ErrorKind::Data));
        }
        self.warnings.push(format!(
            "left out {}",
            error.to_string().lines().next().unwrap_or_default()
        ));
        if error.kind() == ErrorKind::Refused {
            self.first_refusal.get_or_insert(error);
        }
        Ok(())
    }

    /// Keeps the logs with the fields of those that were named, or else of the richest and commonest kind.
    fn end(mut self, place: &str) -> Result<Inputs> {
        if let Some(trace) = self.trace {
            return Ok(Inputs::Trace(trace.into()));
        }
        let commonest = self
            .kinds
            .iter()
            .max_by_key(|((fields, is_certain), it)| (fields.time, *is_certain, it.sources.len()))
            .map(|it| *it.0);
        let Some(((usual, _), mut collector)) = self
            .named
            .map(|fields| (fields, true))
            .or(commonest)
            .and_then(|it| self.kinds.remove_entry(&it))
        else {
            let refusal = self.first_refusal.map(|it| it.of_kind(ErrorKind::Data));
            return Err(
                refusal.unwrap_or_else(|| Error::new(place, "the input is empty, or holds no log"))
            );
        };
        for ((fields, _), strangers) in &self.kinds {
            let cause = match usual.difference(*fields) {
                Some(field) => format!("it differs from the other logs in having {field} or not"),
                None => "it is a JSON document, and the others are logs".into(),
            };
            self.warnings.extend(
                strangers
                    .sources
                    .iter()
                    .map(|it| format!("left out {}: {cause}", it.source)),
            );
        }
        collector.warnings.splice(..0, self.warnings);
        Ok(Inputs::Logs(collector.into()))
    }
}
