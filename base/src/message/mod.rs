//! Errors, and the wording of what users read.

pub(crate) mod error;
pub mod text;
