//! Gathers the batches of all inputs into one trace.

use std::io;

use super::Ingested;
use super::batch::{Batch, Counts, EXAMPLES, Request};
use super::interner::Interner;
use super::objects::{Labels, Replies, Sizes, host_hashes};
use super::sorter::{RUN_ROWS, Sorter};
use crate::formats::{Fields, Format, Parser};
use crate::output::{scratch, scratch_error};
use crate::text::{counted, grouped};
use crate::trace::{Catalogue, Row, Shape, Writer};
use crate::{Error, Result, Source, Summary, Trace};

pub(super) struct Collector {
    /// Requests a second, for logs with no clock.
    rate: f64,
    fields: Fields,
    formats: Vec<&'static str>,
    counts: Counts,
    warnings: Vec<String>,
    requests: u64,
    bytes: u64,
    times: Times,
    sorter: Sorter,
    objects: Interner,
    clients: Interner,
    nodes: Interner,
    origins: Labels,
    classes: Labels,
    replies: Vec<Replies>,
}

impl Collector {
    pub fn new(rate: f64) -> Self {
        Self {
            rate,
            fields: Fields::default(),
            formats: Vec::new(),
            counts: Counts::default(),
            warnings: Vec::new(),
            requests: 0,
            bytes: 0,
            times: Times::default(),
            sorter: Sorter::new(RUN_ROWS),
            objects: Interner::default(),
            clients: Interner::default(),
            nodes: Interner::default(),
            origins: Labels::default(),
            classes: Labels::default(),
            replies: Vec::new(),
        }
    }

    /// The newest file of a rotated set is often empty, so only all of them being so is an error.
    pub fn skip_empty(&mut self, source: &Source) {
        self.warnings.push(format!("{source}: the input is empty"));
    }

    pub fn begin<'a>(
        &'a mut self,
        source: &'a Source,
        format: &'static Format,
        parser: &dyn Parser,
    ) -> Result<Input<'a>> {
        if !self.formats.is_empty()
            && let Some(field) = self.fields.difference(parser.fields())
        {
            let cause = format_args!(
                "cannot be joined with the inputs before it: only some of them have {field}"
            );
            return Err(Error::new(source, cause));
        }
        self.fields = parser.fields();
        if !self.formats.contains(&format.name) {
            self.formats.push(format.name);
        }
        self.warnings
            .extend(parser.warning().map(|text| format!("{source}: {text}")));
        Ok(Input {
            collector: self,
            source,
            format,
            counts: Counts::default(),
            examples: Vec::new(),
        })
    }

    /// Numbers the names in `request`, or says why it cannot be part of this trace.
    #[inline]
    fn row(&mut self, request: &Request, batch: &Batch) -> std::result::Result<Row, String> {
        let number = |is_present: bool, interner: &mut Interner, name| match is_present {
            true => interner.number(batch.text(name), name.hash),
            false => 0,
        };
        let row = Row {
            time: match self.fields.time {
                true => request.time,
                false => (self.requests as f64 * 1e6 / self.rate).round() as i64,
            },
            bytes: request.bytes,
            object: number(true, &mut self.objects, request.object),
            client: number(self.fields.client, &mut self.clients, request.client),
            node: number(self.fields.node, &mut self.nodes, request.node),
        };
        let object = row.object as usize;
        if object == self.replies.len() {
            self.replies.push(Replies::NONE);
        }
        self.replies[object].add(request.bytes, request.is_whole);
        let name = batch.text(request.object);
        if self.fields.origin {
            self.origins.set(
                (object, name),
                "origin",
                batch.text(request.origin),
                request.origin.hash,
            )?;
        }
        if self.fields.class {
            self.classes.set(
                (object, name),
                "class",
                batch.text(request.class),
                request.class.hash,
            )?;
        }
        self.requests += 1;
        self.times.add(row.time);
        self.bytes = (self.bytes.checked_add(row.bytes))
            .ok_or("the sizes up to here add up to more than 64 bits hold")?;
        Ok(row)
    }

    /// Writes the trace. `place` names the inputs.
    pub fn finish(mut self, place: &str) -> Result<Ingested> {
        if self.formats.is_empty() {
            return Err(Error::new(place, "the input is empty"));
        }
        if self.requests == 0 {
            let cause = match self.counts.filtered {
                0 => "there are no records, only headers, comments or blank lines".to_owned(),
                filtered => format!(
                    "none of the {} is a GET with status 200, 203, 206 or 304; \
                     --keep all keeps them",
                    counted(filtered, "record")
                ),
            };
            return Err(Error::new(place, cause));
        }
        let warnings = std::mem::take(&mut self.warnings);
        let mut file = scratch()?;
        self.write(&mut file).map_err(scratch_error)?;
        let trace = Trace::map(&file, place)?;
        Ok(Ingested { trace, warnings })
    }

    fn write(self, file: &mut std::fs::File) -> io::Result<()> {
        let sizes = Sizes::new(&self.replies);
        let count = |names: &Interner| Some(names.names.len()).filter(|&count| count > 0);
        let shape = Shape {
            requests: self.requests,
            tick: self.times.divisor.max(1),
            span: self.times.span(),
            objects: self.objects.names.len(),
            clients: count(&self.clients),
            nodes: count(&self.nodes),
            bytes: sizes.largest_reply,
        };
        let summary = Summary {
            format: self.formats.join("+"),
            lines: self.counts.lines,
            records: self.counts.records(),
            malformed: self.counts.malformed,
            ignored: self.counts.ignored,
            filtered: self.counts.filtered,
            requests: self.requests,
            bytes: match sizes.are_known {
                true => self.bytes,
                false => self.requests,
            },
            guessed_sizes: sizes.guessed,
            has_sizes: sizes.are_known,
            has_clock: self.fields.time,
            ..Summary::default()
        };
        let catalogue = Catalogue {
            host_hashes: host_hashes(&self.objects.names),
            objects: self.objects.names,
            sizes: sizes.of_object,
            origins: self.origins.into(),
            classes: self.classes.into(),
            clients: self.clients.names,
            nodes: self.nodes.names,
        };
        let mut writer = Writer::new(file, &shape);
        self.sorter.drain(|row| writer.push(row))?;
        writer.finish(&catalogue, summary)
    }
}

/// One input on its way into the collector.
pub(super) struct Input<'a> {
    collector: &'a mut Collector,
    source: &'a Source,
    format: &'static Format,
    counts: Counts,
    examples: Vec<String>,
}

impl Input<'_> {
    pub fn absorb(&mut self, batch: io::Result<&Batch>) -> Result<()> {
        let (source, lines_before) = (self.source, self.counts.lines);
        let place = |line: u64| format!("{source}:{}", lines_before + line);
        let batch = batch.map_err(|error| source.read_error(&error).at(place(1)))?;
        let collector = &mut *self.collector;
        for request in &batch.requests {
            let row = collector
                .row(request, batch)
                .map_err(|cause| Error::new(place(request.line.into()), cause))?;
            collector.sorter.push(row).map_err(scratch_error)?;
        }
        if collector
            .objects
            .names
            .len()
            .max(collector.clients.names.len())
            > Interner::LIMIT
        {
            let limit = grouped(Interner::LIMIT as u64);
            let cause = format_args!("more than the limit of {limit} objects or clients");
            return Err(Error::new(source, cause));
        }
        let examples = batch.examples.iter().take(EXAMPLES - self.examples.len());
        self.examples
            .extend(examples.map(|(line, text)| format!("\n  {}: {text}", place(*line))));
        self.counts += batch.counts;
        Ok(())
    }

    pub fn end(self) -> Result<()> {
        let Counts {
            lines, malformed, ..
        } = self.counts;
        self.collector.counts += self.counts;
        if malformed == 0 {
            return Ok(());
        }
        let (source, format, examples) = (self.source, self.format.name, self.examples.concat());
        let share = format!("{} of {}", grouped(malformed), counted(lines, "line"));
        if self.counts.records() == 0 || (lines >= 100 && 2 * malformed > lines) {
            let cause = format_args!("this is no {format} log: {share} are malformed{examples}");
            return Err(Error::new(source, cause));
        }
        self.collector
            .warnings
            .push(format!("{source}: skipped {share} as malformed{examples}"));
        Ok(())
    }
}

/// The range of the times seen, and the coarsest tick that can express them all.
#[derive(Default)]
struct Times {
    range: Option<(i64, i64)>,
    previous: i64,
    divisor: u64,
}

impl Times {
    #[inline]
    fn add(&mut self, time: i64) {
        let Some((earliest, latest)) = self.range else {
            (self.range, self.previous) = (Some((time, time)), time);
            return;
        };
        self.range = Some((earliest.min(time), latest.max(time)));
        let mut step = time.abs_diff(self.previous);
        self.previous = time;
        while step != 0 {
            (self.divisor, step) = (step, self.divisor % step);
        }
    }

    fn span(&self) -> u64 {
        self.range
            .map_or(0, |(earliest, latest)| latest.abs_diff(earliest))
    }
}
