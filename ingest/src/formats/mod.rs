//! The log formats, and the choice among them.
//!
//! Most are a [`preset`]: a file that names one of the [`readers`], which cut a line into columns,
//! and says what the columns mean. The few that are [`tuned`] by hand go from a line to a record at once.

mod binding;
mod detect;
mod field;
mod guess;
mod lists;
mod log_format;
mod mapped;
mod meaning;
pub(crate) mod pcap;
mod preset;
mod readers;
mod record;
mod refusal;
mod role;
mod sample;
mod stand_in;
mod tuned;

use std::path::Path;
use std::sync::{Arc, LazyLock};

use enroute_base::Result;

pub(crate) use detect::{Chosen, Tally};
pub(crate) use field::{SIZE_LIMIT, as_method};
use preset::Preset;
pub(crate) use record::{Columns, Fields, Line, Parser, Record, Scratch};
pub(crate) use sample::{Options, OtherColumns, Sample};

/// A kind of log that [`Ingest`](crate::Ingest) reads.
#[derive(Clone)]
pub struct Format(Kind);

#[derive(Clone)]
enum Kind {
    Tuned(&'static Tuned),
    Preset(Arc<Preset>),
}

/// A parser for an input, or what keeps it from being read.
type Made = Result<Box<dyn Parser>, String>;

/// A format that is code.
struct Tuned {
    name: &'static str,
    summary: &'static str,
    source: &'static str,
    parser: fn(&Sample<'_>) -> Made,
    /// Whether an input may be taken for this format unasked.
    is_plausible: fn(&Sample<'_>) -> bool,
    /// A line as a pattern, to show where an input departs from it. Binary formats have none.
    pattern: Option<&'static str>,
}

/// Every format. Of two that fit an input equally well, the earlier is chosen.
pub fn formats() -> &'static [Format] {
    static FORMATS: LazyLock<Vec<Format>> = LazyLock::new(|| {
        let tuned = |formats: &'static [Tuned]| formats.iter().map(|it| Format(Kind::Tuned(it)));
        let presets = preset::built_in()
            .into_iter()
            .map(|it| Format(Kind::Preset(it.into())));
        tuned(tuned::FIRST)
            .chain(presets)
            .chain(tuned(tuned::LAST))
            .collect()
    });
    &FORMATS
}

/// The parser for `sample`, in the `given` format or else the detected one; or what to tell the user.
pub(crate) fn choose<'a>(
    given: Option<&'a Format>,
    sample: &Sample<'_>,
) -> Result<Chosen<'a>, String> {
    let chosen = match given {
        Some(format) => format.parser(sample).map(|parser| (format, parser)),
        None => detect::detect(sample).ok_or_else(|| refusal::unrecognised(sample))?,
    };
    chosen.map_err(|cause| refusal::explained(cause, sample))
}

impl Format {
    /// What `--log-format` describes.
    pub(crate) const CUSTOM: Self = Self(Kind::Tuned(&log_format::FORMAT));

    /// A user's own preset.
    pub(crate) fn load(path: &Path) -> Result<Self> {
        Ok(Self(Kind::Preset(Preset::load(path)?.into())))
    }

    /// The name that `--format` takes.
    pub fn name(&self) -> &str {
        match &self.0 {
            Kind::Tuned(tuned) => tuned.name,
            Kind::Preset(preset) => &preset.name,
        }
    }

    /// What it reads.
    pub fn summary(&self) -> &str {
        match &self.0 {
            Kind::Tuned(tuned) => tuned.summary,
            Kind::Preset(preset) => &preset.summary,
        }
    }

    /// The document that it follows.
    pub fn source(&self) -> &str {
        match &self.0 {
            Kind::Tuned(tuned) => tuned.source,
            Kind::Preset(preset) => &preset.source,
        }
    }

    pub(crate) fn parser(&self, sample: &Sample<'_>) -> Made {
        match &self.0 {
            Kind::Tuned(tuned) => (tuned.parser)(sample),
            Kind::Preset(preset) => mapped::parser(&preset.meaning, preset.reader(sample)?, sample),
        }
    }
}
