//! What a trace says about itself.

use serde::{Deserialize, Serialize};

/// The counts of a trace, and of the logs that it was made from.
///
/// Nothing is dropped silently: `lines = records + malformed + ignored` and
/// `records = requests + filtered`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The logs' format (several are joined by `+`), or `synthetic`.
    pub format: String,
    /// Lines read, or records of a binary format.
    pub lines: u64,
    /// Well-formed lines.
    pub records: u64,
    /// Lines that are not of the format.
    pub malformed: u64,
    /// Blank lines, headers and comments.
    pub ignored: u64,
    /// Records left out for their method or status.
    pub filtered: u64,
    /// Records kept.
    pub requests: u64,
    /// Distinct objects requested: the catalogue.
    pub objects: u64,
    /// Distinct clients, or 0 if the log names none.
    pub clients: u64,
    /// Bytes sent for all requests.
    pub bytes: u64,
    /// The time of the first request, in seconds since the epoch.
    pub first_time: f64,
    /// The time of the last request.
    pub last_time: f64,
    /// The sum of the objects' sizes.
    pub catalogue_bytes: u64,
    /// Objects whose size the log never gave, and for which the median stands in.
    pub guessed_sizes: u64,
    /// False if there are no sizes, so that every object counts as one byte.
    pub has_sizes: bool,
    /// False if the log has no times, so that requests were spaced evenly.
    pub has_clock: bool,
}

/// What turns the time column into times: `first_us + tick_us × value`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Clock {
    pub first_us: i64,
    pub tick_us: u64,
}

/// The JSON in a trace's metadata section.
#[derive(Serialize, Deserialize)]
pub(super) struct Metadata {
    pub summary: Summary,
    pub clock: Clock,
}
