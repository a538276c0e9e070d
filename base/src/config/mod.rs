//! From the text of flags and parameters to values.

pub(crate) mod arguments;
pub mod value;
