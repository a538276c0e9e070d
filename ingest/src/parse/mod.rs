//! Times, URLs, cache statuses and JSON, as logs write them.

pub(crate) mod json;
pub(crate) mod outcome;
pub(crate) mod time;
pub mod url;
