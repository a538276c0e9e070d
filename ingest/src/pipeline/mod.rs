//! From logs to a trace: detect each input's format, parse its blocks on all cores, number the
//! names in input order, sort by time, write.

mod batch;
mod collector;
mod interner;
mod objects;
mod parallel;
mod sorter;

use std::io;

use batch::Batch;
use collector::Collector;

use crate::formats::{self, FORMATS, Format};
use crate::source::{Blocks, Framing, Stream};
use crate::text::quoted;
use crate::{Arguments, Error, Parameter, Result, Source, Trace, output, trace, value};

/// Turns logs into a trace.
///
/// ```no_run
/// # use enroute_ingest::{Ingest, Source};
/// let trace = Ingest::default().read(&[Source::new("access.log.gz")])?.trace;
/// println!("{} requests", trace.summary().requests);
/// # Ok::<(), enroute_ingest::Error>(())
/// ```
#[derive(Clone)]
pub struct Ingest {
    format: Option<&'static Format>,
    keep_all: bool,
    /// Requests a second, for a log with no clock.
    rate: f64,
    /// The first setting that was given, none of which can apply to a finished trace.
    given: Option<&'static str>,
}

/// A trace, and what went less than well in making it.
#[non_exhaustive]
pub struct Ingested {
    /// The trace.
    pub trace: Trace,
    /// Messages for the user. They quote malformed lines, so they may hold client addresses.
    pub warnings: Vec<String>,
}

impl Default for Ingest {
    fn default() -> Self {
        Self::new(&Arguments::flags(Self::PARAMETERS)).expect("the defaults are valid")
    }
}

impl Ingest {
    /// The settings that [`new`](Self::new) reads.
    pub const PARAMETERS: &[Parameter] = &[
        Parameter::optional(
            "format",
            "The logs' format, from `enroute list formats`; detected if left out",
        ),
        Parameter::new(
            "keep",
            "cacheable",
            "Which records become requests: `cacheable` (GET with status 200, 203, 206 or 304) \
             or `all`",
        ),
        Parameter::new(
            "rate",
            "1000",
            "Requests a second, for a log that has no times",
        ),
    ];

    /// Reads the settings in `arguments`.
    pub fn new(arguments: &Arguments) -> Result<Self> {
        let formats: Vec<_> = FORMATS.iter().map(|format| (format.name, format)).collect();
        let format = arguments.is_given("format");
        let mut names = Self::PARAMETERS.iter().map(|parameter| parameter.name);
        Ok(Self {
            format: format
                .then(|| arguments.choice("format", &formats))
                .transpose()?,
            keep_all: arguments.choice("keep", &[("cacheable", false), ("all", true)])?,
            rate: arguments.get("rate", value::number(0.001..=1e6))?,
            given: names.find(|name| arguments.is_given(name)),
        })
    }

    /// Makes a temporary trace of the logs in `sources`, or opens the one trace among them.
    /// Parsing uses as many threads as rayon's current pool has.
    pub fn read(&self, sources: &[Source]) -> Result<Ingested> {
        let mut collector = Collector::new(self.rate);
        for source in sources {
            let stream = source.open()?;
            if !stream.sample.starts_with(trace::MAGIC) {
                self.read_log(source, stream, &mut collector)?;
            } else if sources.len() > 1 {
                let cause = "this is a trace, which cannot be joined with other inputs";
                return Err(Error::new(source, cause));
            } else {
                return self.read_trace(source, stream);
            }
        }
        let place = match sources {
            [source] => source.to_string(),
            _ => format!("the {} inputs", sources.len()),
        };
        collector.finish(&place)
    }

    fn read_trace(&self, source: &Source, stream: Stream) -> Result<Ingested> {
        if let Some(name) = self.given {
            let cause = format_args!("applies to logs, and {source} is already a trace");
            return Err(Error::new(format_args!("--{name}"), cause));
        }
        let trace = match source.path() {
            Some(path) if path.is_file() && !stream.is_compressed => Trace::open(path)?,
            _ => {
                let mut copy = output::scratch()?;
                io::copy(&mut stream.into_reader(), &mut copy)
                    .map_err(|error| source.read_error(&error))?;
                Trace::map(&copy, source)?
            }
        };
        Ok(Ingested {
            trace,
            warnings: Vec::new(),
        })
    }

    fn read_log(&self, source: &Source, mut stream: Stream, into: &mut Collector) -> Result<()> {
        stream.skip_byte_order_mark();
        if stream.sample.is_empty() {
            into.skip_empty(source);
            return Ok(());
        }
        let format = self.format.or_else(|| formats::detect(&stream.sample));
        let format = format.ok_or_else(|| unrecognised(source, &stream.sample))?;
        let parser = (format.parser)(&format.sample_lines(&stream.sample))
            .map_err(|cause| Error::new(source, cause))?;

        let mut input = into.begin(source, format, parser.as_ref())?;
        parallel::in_order(
            Blocks::new(stream.into_reader(), format.framing),
            |block, batch: &mut Batch| batch.parse(block, format, parser.as_ref(), self.keep_all),
            |batch| input.absorb(batch),
        )?;
        input.end()
    }
}

fn unrecognised(source: &Source, sample: &[u8]) -> Error {
    let mut lines = Framing::Text.lines(sample);
    let Some(first) = lines.find(|line| !line.trim_ascii().is_empty()) else {
        return Error::new(source, "the input is empty but for blank lines");
    };
    let known: Vec<_> = FORMATS.iter().map(|format| format.name).collect();
    Error::new(
        source,
        format_args!(
            "unrecognised format: found {}, expected a trace or one of {} \
             (see `enroute list formats`)",
            quoted(first),
            known.join(", ")
        ),
    )
}
