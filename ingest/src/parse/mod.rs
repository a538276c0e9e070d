//! Times, URLs, cache statuses, lifetimes, the names of headers and JSON, as logs write them.

pub(crate) mod input;
pub(crate) mod json;
pub(crate) mod outcome;
pub(crate) mod purpose;
mod structured;
pub(crate) mod terms;
pub(crate) mod time;
pub mod url;
