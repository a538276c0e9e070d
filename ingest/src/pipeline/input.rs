//! One log on its way into the collector.

use std::fs::File;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use enroute_base::output::scratch_error;
use enroute_base::text::{counted, grouped};
use enroute_base::{Error, Result};

use super::batch::{Batch, Counts, EXAMPLES};
use super::collector::Collector;
use super::survey::Log;
use super::{Ingest, parallel};
use crate::formats::pcap::{Traffic, Transcript};
use crate::source::{Blocks, Framing, Source};

struct Input<'a> {
    ingest: &'a Ingest,
    collector: &'a mut Collector,
    rejects: Option<&'a mut File>,
    source: &'a Source,
    counts: Counts,
    examples: Vec<String>,
}

/// Reads `log`, and appends its malformed lines to `rejects`.
pub(super) fn read(
    ingest: &Ingest,
    log: Log,
    collector: &mut Collector,
    rejects: Option<&mut File>,
) -> Result<()> {
    let Log {
        member,
        format,
        parser,
        stream,
    } = log;
    let source = &member.source;
    let stream = stream.map_or_else(|| source.open(), Ok)?;
    let traffic = Arc::new(Mutex::new(Traffic::default()));
    let reader = match format.framing {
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
        rejects,
        source,
        counts: Counts::default(),
        examples: Vec::new(),
    };
    parallel::in_order(
        Blocks::new(reader, format.framing, parser.directive()),
        |block, batch: &mut Batch| batch.parse(block, format, parser.as_ref(), &ingest.filter),
        |batch| input.absorb(batch),
    )?;
    if format.framing == Framing::Packets {
        let traffic = *traffic.lock().unwrap_or_else(|it| it.into_inner());
        input.collector.add_capture(source, traffic);
    }
    input.end(format.name)
}

impl Input<'_> {
    fn absorb(&mut self, batch: io::Result<&Batch>) -> Result<()> {
        let (source, lines_before) = (self.source, self.counts.lines);
        let place = |line: u64| format!("{source}:{}", lines_before + line);
        let batch = match batch {
            Ok(batch) => batch,
            Err(error)
                if self.ingest.settings.salvage && error.kind() != io::ErrorKind::FileTooLarge =>
            {
                let cause = error.to_string();
                let cause = cause.split(';').next().unwrap_or_default();
                self.collector
                    .warnings
                    .push(format!("{}: {cause}; kept the lines before", place(1)));
                return Ok(());
            }
            Err(error) => return Err(source.read_error(&error).at(place(1))),
        };
        if let Some((line, cause)) = batch
            .examples
            .first()
            .filter(|_| self.ingest.settings.strict)
        {
            return Err(Error::new(place(*line), cause));
        }
        self.collector
            .add(batch)
            .map_err(|(line, error)| line.map_or(error.clone(), |line| error.at(place(line))))?;
        let examples = batch.examples.iter().take(EXAMPLES - self.examples.len());
        self.examples
            .extend(examples.map(|(line, text)| format!("\n  {}: {text}", place(*line))));
        self.counts.add(&batch.counts);
        self.rejects
            .iter_mut()
            .try_for_each(|file| file.write_all(&batch.rejects))
            .map_err(scratch_error)
    }

    fn end(self, format: &str) -> Result<()> {
        let (lines, malformed) = (self.counts.lines, self.counts.malformed());
        self.collector.counts.add(&self.counts);
        if malformed == 0 {
            return Ok(());
        }
        let (source, examples) = (self.source, self.examples.concat());
        let share = format!("{} of {}", grouped(malformed), counted(lines, "line"));
        if (self.counts.records() == 0 && self.collector.is_alone)
            || (lines >= 100 && 2 * malformed > lines)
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
