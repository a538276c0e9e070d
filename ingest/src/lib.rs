//! Logs or a generator in, a trace out.
//!
//! [`Ingest`] parses request logs and [`Workload`] generates synthetic requests. Both write a
//! [`Trace`]: one checksummed, column-wise file that replay maps and reads in place.
//!
//! The items hidden from these pages serve enroute's other crates and are not a stable API.

mod arguments;
mod dialect;
mod error;
mod export;
mod formats;
mod pipeline;
mod profile;
mod source;
mod synth;
mod time;
mod trace;

#[doc(hidden)]
pub mod output;
#[doc(hidden)]
pub mod prefetch;
#[doc(hidden)]
pub mod random;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod text;
#[doc(hidden)]
pub mod url;
pub mod value;

pub use arguments::{Arguments, Parameter};
pub use error::{Error, Result};
pub use pipeline::{Ingest, Ingested};
pub use source::Source;
pub use synth::Workload;
pub use trace::{Observed, Summary, Trace};
#[doc(hidden)]
pub use {
    arguments::Commas,
    formats::{FORMATS, Format},
    profile::{Popular, Profile},
    trace::{Column, Names, Reader, Requests},
};
