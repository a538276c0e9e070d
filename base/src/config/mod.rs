//! From the text of flags and parameters to values.

pub(crate) mod arguments;
pub(crate) mod setting;
pub mod value;
