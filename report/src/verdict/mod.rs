//! What the numbers of a case come to, in words.

mod case;
mod sentences;
mod warnings;

pub use case::Case;
pub(crate) use case::Look;
