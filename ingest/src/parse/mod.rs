//! Times and URLs, as logs write them.

pub(crate) mod time;
pub mod url;
