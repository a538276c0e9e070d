//! From logs to a trace: detect each input's format, parse its blocks on all cores, number the
//! names in input order, sort by time, write.

mod batch;
mod clue;
mod collector;
mod doubts;
mod filter;
mod finish;
mod index;
mod input;
mod interner;
mod joined;
mod keyed;
mod labels;
mod logs;
mod objects;
mod parallel;
mod parts;
mod reading;
mod server;
mod settings;
mod sorter;
mod terms;
mod times;

use std::io::{self, Seek};
use std::path::Path;
use std::sync::Arc;

use enroute_base::output::{self, cannot_write};
use enroute_base::{Arguments, Error, Parameter, Result};

use crate::formats::{Format, Options};
use crate::parse::time::Style;
use crate::site::Configuration;
use crate::source::{Listing, Member, Source, Stream};
use crate::survey::Survey;
use crate::trace::Trace;

use collector::Collector;
use filter::Filter;
use logs::Inputs;
use parts::Parts;
pub use reading::{FieldReading, Reading};
use server::Server;
use settings::{Keep, Settings};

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
    server: Option<Server>,
    /// The format strings of other configurations, one of which may have written the log.
    other_log_formats: Vec<String>,
    /// The settings that were given, of those that cannot apply to a finished trace.
    given: Vec<&'static str>,
    parts: Option<Parts>,
}

/// A trace, and what went less than well in making it.
#[non_exhaustive]
pub struct Ingested {
    /// The trace.
    pub trace: Trace,
    /// Messages for the user. They quote malformed lines, so they may hold client addresses.
    pub warnings: Vec<String>,
    /// Which column went to which field. There are none if the input was a trace.
    pub readings: Vec<Reading>,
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
            && settings.format.get_or_insert(Format::CUSTOM).name() != Format::CUSTOM.name()
        {
            let cause = "describes a format itself, so it cannot go with --format";
            return Err(Error::new("--log-format", cause));
        }
        let names = Self::PARAMETERS.iter().map(|parameter| parameter.name);
        if (settings.config.is_some() || settings.read_as.is_some()) && !arguments.is_given("keep")
        {
            settings.keep = Keep::All;
        }
        let filter = Filter::new(&settings, style)?;
        let server = Server::new(&settings, filter.merges_names())?;
        // A trace can be checked against these.
        let suits_a_trace = |name| ["warmup_input", "config", "read_as"].contains(&name);
        Ok(Self {
            options: Options {
                other_columns: server
                    .as_ref()
                    .map(Server::other_columns)
                    .unwrap_or_default(),
                log_format: settings.log_format.clone(),
                columns: settings.columns.clone(),
                style,
            },
            given: names
                .filter(|&name| !suits_a_trace(name) && arguments.is_given(name))
                .collect(),
            parts: None,
            other_log_formats: Vec::new(),
            filter,
            server,
            settings,
        })
    }

    /// The reader with these settings, named as the flags are but with underscores.
    pub fn with<'a>(settings: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self> {
        Self::new(&Arguments::flags(Self::PARAMETERS).with(settings)?)
    }

    /// Follows `configuration`, if there is one, in the place of that of `--config`, and knows these `log_formats` too.
    #[doc(hidden)]
    #[must_use]
    pub fn configured(
        mut self,
        configuration: Option<Arc<Configuration>>,
        log_formats: &[String],
    ) -> Self {
        if let Some((server, configuration)) = self.server.as_mut().zip(configuration) {
            server.configure(configuration);
        }
        self.other_log_formats = log_formats.into();
        self
    }

    /// Takes the logs that [`make_parts`](Self::make_parts) has left in `folder` from there, and does not parse them again.
    #[doc(hidden)]
    #[must_use]
    pub fn with_parts(self, folder: &Path) -> Self {
        let parts = Some(Parts {
            folder: folder.into(),
            are_made_here: false,
        });
        Self { parts, ..self }
    }

    /// Parses share number `share` of so many `shares` of the files in `listing` into `folder`, counting from 1. A file
    /// that fails does not stop the others.
    #[doc(hidden)]
    pub fn make_parts(
        self,
        listing: &Listing,
        (share, shares): (usize, usize),
        folder: &Path,
    ) -> Result<()> {
        let parts = Some(Parts {
            folder: folder.into(),
            are_made_here: true,
        });
        let (ingest, members) = (Self { parts, ..self }, listing.members.chunks(1));
        let outcomes = members
            .skip(share - 1)
            .step_by(shares)
            .map(|member| ingest.gather(member, "", None).map(drop));
        Vec::from_iter(outcomes).into_iter().collect()
    }

    fn makes_parts(&self) -> bool {
        self.parts.as_ref().is_some_and(|parts| parts.are_made_here)
    }

    /// What the logs in `listing` show by themselves. It is `None` for a trace, and unless a server reads them or all records are kept.
    #[doc(hidden)]
    pub fn survey(mut self, listing: &Listing) -> Result<Option<Survey>> {
        let Some(server) = &mut self.server else {
            return Ok(None);
        };
        server.surveys = true;
        (self.options.other_columns, self.settings.rejects) = (server.other_columns(), None);
        Ok(match self.gather(&listing.members, "the inputs", None)? {
            Inputs::Trace(_) => None,
            Inputs::Logs(mut logs) => Some(std::mem::take(&mut logs.survey).finish(logs.formats())),
        })
    }

    /// Makes a temporary trace of the logs in `sources`, or opens the one trace among them.
    /// Parsing uses as many threads as rayon's current pool has.
    pub fn read(&self, sources: &[Source]) -> Result<Ingested> {
        self.read_listed(&Listing::new(sources, false)?, None)
    }

    /// The same, with the trace kept at `path`.
    pub fn read_to(&self, sources: &[Source], path: &Path) -> Result<Ingested> {
        self.read_listed(&Listing::new(sources, false)?, Some(path))
    }

    /// Makes a trace of the files in `listing`, at `path` if there is one.
    #[doc(hidden)]
    pub fn read_listed(&self, listing: &Listing, path: Option<&Path>) -> Result<Ingested> {
        let sources = listing.sources.as_slice();
        let place = match sources {
            [source] => source.to_string(),
            _ => format!("the {} inputs", sources.len()),
        };
        for output in path.into_iter().chain(self.settings.rejects.as_deref()) {
            output::check(output, sources.iter().filter_map(Source::path))?;
        }
        let members = [self.warm_up_members(path)?, listing.members.clone()].concat();
        let mut collector = match self.gather(&members, &place, path)? {
            Inputs::Trace(trace) => return Ok(*trace),
            Inputs::Logs(collector) => collector,
        };
        if self.filter.needs_times() && !collector.fields.time {
            return Err(Error::new(
                &collector.sources[0].source,
                "has no times for --from or --until to choose by",
            ));
        }
        let of_configuration = self
            .configuration()
            .into_iter()
            .flat_map(Configuration::warnings);
        let unused: Vec<String> = self
            .unused_flags(&collector)
            .chain(of_configuration)
            .collect();
        collector.warnings.extend(unused);
        collector.check(&place, self)?;
        let (warnings, mut readings) = (
            std::mem::take(&mut collector.warnings),
            collector.readings.clone(),
        );
        if self.settings.anonymize {
            readings
                .iter_mut()
                .flat_map(|it| &mut it.fields)
                .for_each(|it| it.example = None);
        }
        if let Some((path, mut lines)) = self
            .settings
            .rejects
            .as_deref()
            .zip(collector.rejects.take())
        {
            output::write_with(path, |file| {
                let copied = lines.rewind().and_then(|()| io::copy(&mut lines, file));
                copied.map_err(|error| Error::in_file(path, cannot_write(&error)))
            })?;
        }
        let trace = Trace::create(path, |file| collector.write(file, self))?;
        Ok(Ingested {
            trace,
            warnings,
            readings,
        })
    }

    fn configuration(&self) -> Option<&Configuration> {
        self.server.as_ref()?.configuration.as_deref()
    }

    /// The files of `--warmup-input`, for a trace that is to be kept at `path`.
    fn warm_up_members(&self, path: Option<&Path>) -> Result<Vec<Member>> {
        let Some(input) = &self.settings.warmup_input else {
            return Ok(Vec::new());
        };
        if path.is_some() {
            let cause = "is not kept in a trace; ingest that input by itself, and give its trace to the replay";
            return Err(Error::new("--warmup-input", cause));
        }
        let mut members = Listing::new(&[Source::new(input)], false)?.members;
        members
            .iter_mut()
            .for_each(|member| member.is_warm_up = true);
        Ok(members)
    }

    fn unused_flags(&self, logs: &Collector) -> impl Iterator<Item = String> {
        let (has_clock, is_fixed) = (logs.fields.time, !logs.takes_options);
        let has_no_server = self
            .server
            .as_ref()
            .is_none_or(|server| server.vendor.is_none());
        let flags = [
            (
                "ignore_vary",
                self.settings.ignore_vary.is_some() && has_no_server,
                "only a server follows Vary",
            ),
            (
                "ignore_vary",
                self.settings.ignore_vary.is_some() && !has_no_server && !logs.has_vary,
                "the log has no Vary",
            ),
            (
                "ignore_cookies",
                self.settings.ignore_cookies && self.server.is_none(),
                "only a server reads cookies",
            ),
            (
                "drop_cookie",
                self.settings.drop_cookie.is_some() && self.server.is_none(),
                "only a server reads cookies",
            ),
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
        stream: Stream<'_>,
        copy_to: Option<&Path>,
    ) -> Result<Ingested> {
        let trace = self.open_trace(source, stream, &[])?;
        copy_to.iter().try_for_each(|path| trace.save(path))?;
        Ok(Ingested {
            trace,
            warnings: Vec::new(),
            readings: Vec::new(),
        })
    }

    /// Opens a trace, to which no settings can apply but the `allowed` ones.
    fn open_trace(&self, source: &Source, stream: Stream<'_>, allowed: &[&str]) -> Result<Trace> {
        if let Some(name) = self.given.iter().find(|name| !allowed.contains(name)) {
            let cause = format_args!("applies to logs, and {source} is already a trace");
            return Err(Error::new(Parameter::flag(name), cause));
        }
        let trace = match source.path() {
            Some(path) if path.is_file() && stream.layers.is_empty() => Trace::open(path)?,
            _ => Trace::map(&source.copy_to_scratch(stream.into_reader())?, source)?,
        };
        let made_with = trace.summary().site.as_ref().map(|site| &site.digest);
        if self
            .configuration()
            .is_some_and(|given| Some(&given.site().digest) != made_with)
        {
            let cause = format_args!(
                "is applied while a log is read, and the trace {source} was made with another or none; give the log"
            );
            return Err(Error::new("--config", cause));
        }
        Ok(trace)
    }
}
