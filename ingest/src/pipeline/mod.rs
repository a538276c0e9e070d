//! From logs to a trace: detect each input's format, parse its blocks on all cores, number the
//! names in input order, sort by time, write.

mod batch;
mod collector;
mod filter;
mod input;
mod interner;
mod objects;
mod parallel;
mod sorter;
mod survey;

use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use enroute_base::output::{self, cannot_write, scratch, scratch_error};
use enroute_base::{Arguments, Commas, Error, Parameter, Result, value};

use crate::formats::{FORMATS, Format, Options};
use crate::parse::time::{DateOrder, Style};
use crate::source::{self, Source, Stream};
use crate::trace::Trace;

use collector::Collector;
use filter::Filter;
use survey::{Inputs, Log};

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
    options: Options,
    filter: Filter,
    /// Requests a second, for a log with no clock.
    rate: Option<f64>,
    router_per_file: bool,
    anonymizes: bool,
    is_strict: bool,
    salvages: bool,
    rejects: Option<PathBuf>,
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
    #[doc(hidden)]
    pub const PARAMETERS: &[Parameter] = &[
        Parameter::optional(
            "format",
            "The logs' format, from `enroute list formats`; detected if left out",
        ),
        Parameter::optional(
            "log_format",
            "The Apache LogFormat or nginx log_format string that wrote the logs",
        )
        .with_commas(Commas::Text),
        Parameter::optional(
            "columns",
            "Which CSV column or JSON key holds what, as in `object=lbn,time=ts`; or what each \
             column holds, as in `time,object,-,size`",
        )
        .with_commas(Commas::List),
        Parameter::optional("date_order", "For dates such as 01/02/2024: `dmy` or `mdy`"),
        Parameter::optional(
            "time_unit",
            "For times in a CSV or JSON log that are plain numbers: `d`, `s`, `ms`, `us` or \
             `ns`; by their magnitude if left out",
        ),
        Parameter::optional(
            "rate",
            "Requests a second, of a log that has no times or of each client of a synthetic \
             workload; 1,000 in all if left out",
        ),
        Parameter::new(
            "keep",
            "cacheable",
            "Which records become requests: `cacheable` (GET with status 200, 203, 206 or 304) \
             or `all`",
        ),
        Parameter::optional("method", "Keeps these methods, in place of GET")
            .with_commas(Commas::List),
        Parameter::optional("status", "Keeps these statuses, such as `200,3xx`")
            .with_commas(Commas::List),
        Parameter::optional(
            "from",
            "Keeps what came at this time or later, such as `2024-03-01T12:00`; UTC unless it \
             says",
        )
        .with_commas(Commas::Text),
        Parameter::optional("until", "Keeps what came before this time").with_commas(Commas::Text),
        Parameter::optional(
            "host",
            "Keeps these hosts, such as `example.org,*.example.com`",
        )
        .with_commas(Commas::List),
        Parameter::optional(
            "url",
            "Keeps the objects whose name, or its path, matches this regular expression",
        )
        .with_commas(Commas::Text),
        Parameter::new(
            "strip_query",
            "false",
            "Takes URLs that differ only after the ? for one object",
        ),
        Parameter::optional(
            "sample",
            "Keeps this share of the objects, such as `1%`, by their hash; replay scales \
             capacities to match",
        ),
        Parameter::new(
            "router_per_file",
            "false",
            "Takes each log, with its rotations, for one access router's traffic",
        ),
        Parameter::new(
            "anonymize",
            "false",
            "Leaves no URL or client address in the trace",
        ),
        Parameter::new(
            "strict",
            "false",
            "Fails at the first malformed line, or file in a folder that is no log",
        ),
        Parameter::new(
            "salvage",
            "false",
            "Keeps what can be read of a truncated or corrupt file",
        ),
        Parameter::optional("rejects", "A file to write the malformed lines to")
            .with_commas(Commas::Text),
    ];

    /// Reads the settings in `arguments`.
    #[doc(hidden)]
    pub fn new(arguments: &Arguments) -> Result<Self> {
        fn chosen<T: Copy>(
            arguments: &Arguments,
            name: &str,
            choices: &[(&str, T)],
        ) -> Result<Option<T>> {
            arguments
                .is_given(name)
                .then(|| arguments.choice(name, choices))
                .transpose()
        }
        let style = Style {
            order: chosen(
                arguments,
                "date_order",
                &[("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)],
            )?,
            unit: chosen(
                arguments,
                "time_unit",
                &[
                    ("d", 86_400_000_000_000),
                    ("s", 1_000_000_000),
                    ("ms", 1_000_000),
                    ("us", 1000),
                    ("ns", 1),
                ],
            )?,
            ..Style::default()
        };
        let text = |name| arguments.text(name).map(str::to_owned);
        let formats: Vec<_> = FORMATS.iter().map(|format| (format.name, format)).collect();
        let custom = FORMATS
            .iter()
            .find(|it| it.name == "custom" && arguments.is_given("log_format"));
        let format = chosen(arguments, "format", &formats)?.or(custom);
        if custom.is_some() && format.is_some_and(|format| format.name != "custom") {
            return Err(arguments.error(
                "log_format",
                "describes a format itself, so it cannot go with --format",
            ));
        }
        let switch = |name| arguments.get(name, value::switch);
        let mut names = Self::PARAMETERS.iter().map(|parameter| parameter.name);
        Ok(Self {
            format,
            options: Options {
                log_format: text("log_format"),
                columns: text("columns"),
                style,
            },
            filter: Filter::new(arguments, style)?,
            rate: arguments.optional("rate", value::number(0.001..=1e6))?,
            router_per_file: switch("router_per_file")?,
            anonymizes: switch("anonymize")?,
            is_strict: switch("strict")?,
            salvages: switch("salvage")?,
            rejects: text("rejects").map(PathBuf::from),
            given: names.find(|name| arguments.is_given(name)),
        })
    }

    /// The reader with these settings, named as the flags are but with underscores.
    pub fn with<'a>(settings: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self> {
        Self::new(&Arguments::flags(Self::PARAMETERS).with(settings)?)
    }

    /// Makes a temporary trace of the logs in `sources`, or opens the one trace among them.
    /// Parsing uses as many threads as rayon's current pool has.
    pub fn read(&self, sources: &[Source]) -> Result<Ingested> {
        self.read_into(sources, None)
    }

    /// The same, with the trace kept at `path`.
    pub fn read_to(&self, sources: &[Source], path: &Path) -> Result<Ingested> {
        self.read_into(sources, Some(path))
    }

    fn read_into(&self, sources: &[Source], path: Option<&Path>) -> Result<Ingested> {
        let place = match sources {
            [source] => source.to_string(),
            _ => format!("the {} inputs", sources.len()),
        };
        for output in path.into_iter().chain(self.rejects.as_deref()) {
            output::refuse_input(output, sources.iter().filter_map(Source::path))?;
        }
        let mut warnings = Vec::new();
        let logs = match self.survey(sources, &place, &mut warnings)? {
            Inputs::Trace(source, stream) => return self.read_trace(&source, stream, path),
            Inputs::Logs(logs) => logs,
        };
        for output in path.into_iter().chain(self.rejects.as_deref()) {
            output::refuse_input(
                output,
                logs.iter().filter_map(|log| log.member.source.path()),
            )?;
        }
        let mut rejects = self.rejects.as_ref().map(|_| scratch()).transpose()?;
        let mut collector = self.collect(logs, warnings, rejects.as_mut())?;
        collector.check(&place, self)?;
        let warnings = std::mem::take(&mut collector.warnings);
        if let Some((path, mut lines)) = self.rejects.as_deref().zip(rejects) {
            output::write_with(path, |file| {
                let copied = lines.rewind().and_then(|()| io::copy(&mut lines, file));
                copied.map_err(|error| Error::in_file(path, cannot_write(&error)))
            })?;
        }
        let trace = Trace::create(path, |file| collector.write(file, self))?;
        Ok(Ingested { trace, warnings })
    }

    fn collect(
        &self,
        logs: Vec<Log>,
        warnings: Vec<String>,
        mut rejects: Option<&mut std::fs::File>,
    ) -> Result<Collector> {
        let mut collector = Collector::new(self.rate.unwrap_or(1000.0), logs.len() == 1, warnings);
        collector.warnings.extend(self.unused_flags(&logs));
        let mut sites =
            source::site_names(&logs.iter().map(|log| &log.member).collect::<Vec<_>>()).into_iter();
        for log in logs {
            let (source, fields) = (&log.member.source, log.parser.fields());
            if self.filter.needs_times() && !fields.time {
                return Err(Error::new(
                    source,
                    "has no times for --from or --until to choose by",
                ));
            }
            collector.begin(
                source,
                log.format.name,
                fields,
                sites.next().filter(|_| self.router_per_file),
            )?;
            collector
                .warnings
                .extend(log.parser.warning().map(|text| format!("{source}: {text}")));
            input::read(self, log, &mut collector, rejects.as_deref_mut())?;
        }
        Ok(collector)
    }

    fn unused_flags(&self, logs: &[Log]) -> impl Iterator<Item = String> {
        let has_clock = logs.iter().all(|log| log.parser.fields().time);
        let is_fixed = logs.iter().all(|log| !log.parser.takes_options());
        let flags = [
            (
                "rate",
                self.rate.is_some() && has_clock,
                "the log has times",
            ),
            (
                "columns",
                self.options.columns.is_some() && is_fixed,
                "the format fixes them",
            ),
            (
                "time_unit",
                self.options.style.unit.is_some() && is_fixed,
                "the format fixes it",
            ),
        ];
        let unused = flags.into_iter().filter(|flag| flag.1);
        unused.map(|(name, _, why)| format!("{} is not used, since {why}", Parameter::flag(name)))
    }

    fn read_trace(
        &self,
        source: &Source,
        stream: Stream,
        copy_to: Option<&Path>,
    ) -> Result<Ingested> {
        if let Some(name) = self.given {
            let cause = format_args!("applies to logs, and {source} is already a trace");
            return Err(Error::new(Parameter::flag(name), cause));
        }
        let trace = match source.path() {
            Some(path) if path.is_file() && !stream.is_converted => Trace::open(path)?,
            _ => {
                let mut copy = scratch()?;
                io::copy(&mut stream.into_reader(), &mut copy).map_err(|error| {
                    match error.kind() {
                        io::ErrorKind::StorageFull => scratch_error(error),
                        _ => source.read_error(&error),
                    }
                })?;
                Trace::map(&copy, source)?
            }
        };
        copy_to.iter().try_for_each(|path| trace.save(path))?;
        Ok(Ingested {
            trace,
            warnings: Vec::new(),
        })
    }
}
