//! From logs to a trace: detect each input's format, parse its blocks on all cores, number the
//! names in input order, sort by time, write.

mod batch;
mod collector;
mod filter;
mod input;
mod interner;
mod objects;
mod parallel;
mod settings;
mod sorter;
mod survey;

use std::io::{self, Seek};
use std::path::Path;

use enroute_base::output::{self, cannot_write, scratch, scratch_error};
use enroute_base::{Arguments, Error, Parameter, Result};

use crate::formats::{CUSTOM, Options};
use crate::parse::time::Style;
use crate::source::{self, Source, Stream};
use crate::trace::Trace;

use collector::Collector;
use filter::Filter;
use settings::Settings;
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
    settings: Settings,
    options: Options,
    filter: Filter,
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
    pub const PARAMETERS: &[Parameter] = Settings::PARAMETERS;

    /// Reads the settings in `arguments`.
    #[doc(hidden)]
    pub fn new(arguments: &Arguments) -> Result<Self> {
        let mut settings = Settings::read(arguments)?;
        let style = Style {
            order: settings.date_order,
            unit: settings.time_unit,
            ..Style::default()
        };
        if settings.log_format.is_some()
            && settings.format.get_or_insert(&CUSTOM).name != CUSTOM.name
        {
            let cause = "describes a format itself, so it cannot go with --format";
            return Err(Error::new("--log-format", cause));
        }
        let mut names = Self::PARAMETERS.iter().map(|parameter| parameter.name);
        Ok(Self {
            options: Options {
                log_format: settings.log_format.clone(),
                columns: settings.columns.clone(),
                style,
            },
            filter: Filter::new(&settings, style)?,
            given: names.find(|name| arguments.is_given(name)),
            settings,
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
        for output in path.into_iter().chain(self.settings.rejects.as_deref()) {
            output::refuse_input(output, sources.iter().filter_map(Source::path))?;
        }
        let mut warnings = Vec::new();
        let logs = match self.survey(sources, &place, &mut warnings)? {
            Inputs::Trace(source, stream) => return self.read_trace(&source, stream, path),
            Inputs::Logs(logs) => logs,
        };
        for output in path.into_iter().chain(self.settings.rejects.as_deref()) {
            output::refuse_input(
                output,
                logs.iter().filter_map(|log| log.member.source.path()),
            )?;
        }
        let mut rejects = self
            .settings
            .rejects
            .as_ref()
            .map(|_| scratch())
            .transpose()?;
        let mut collector = self.collect(logs, warnings, rejects.as_mut())?;
        collector.check(&place, self)?;
        let warnings = std::mem::take(&mut collector.warnings);
        if let Some((path, mut lines)) = self.settings.rejects.as_deref().zip(rejects) {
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
        let mut collector = Collector::new(
            self.settings.rate.unwrap_or(1000.0),
            logs.len() == 1,
            warnings,
        );
        collector.warnings.extend(self.unused_flags(&logs));
        let mut sites =
            source::site_names(&logs.iter().map(|log| &log.member).collect::<Vec<_>>()).into_iter();
        for log in logs {
            let (source, fields) = (&log.member.source, log.parser.fields());
            if self.filter.needs_times() && !fields.time {
                let cause = "has no times for --from or --until to choose by";
                return Err(Error::new(source, cause));
            }
            collector.begin(
                source,
                log.format.name,
                fields,
                sites.next().filter(|_| self.settings.router_per_file),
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
                self.settings.rate.is_some() && has_clock,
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
