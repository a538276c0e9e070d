//! Logs or a generator in, a trace out.
//!
//! [`Ingest`] parses request logs and [`Workload`] generates synthetic requests. Both write a
//! [`Trace`]: one checksummed, column-wise file that replay maps and reads in place.
//!
//! The items hidden from these pages serve enroute's other crates and are not a stable API.

mod formats;
mod parse;
mod pipeline;
mod site;
mod source;
mod survey;
mod synth;
mod trace;

pub use enroute_base::{Arguments, Error, Parameter, Result, value};
pub use pipeline::{FieldReading, Ingest, Ingested, Reading};
pub use site::Hunk;
pub use source::Source;
pub use survey::{Factor, FactorKind, Likeness};
pub use synth::Workload;
pub use trace::{Lack, Observed, Site, Summary, Trace, Zone};
#[doc(hidden)]
pub use {
    formats::{Format, formats},
    parse::{
        outcome::Outcome, purpose::Purpose, terms::Lifetime, terms::Terms, time::parse_time, url,
    },
    site::{Configuration, Description, Edit, Explanation, Patch, Remark, Vendor},
    source::{Listing, VirtualFile, produced, read_bytes, read_table, read_text},
    survey::are_far,
    survey::{Mark, Survey, Traits},
    trace::{Action, Column, Detail, Names, Popular, Profile, Reader, Requests, Unlisted},
    trace::{Audience, Facts, Marker, Pass, Refusal, Ruling, Span},
};
