//! What the numbers of a case come to, in words.

mod case;
mod load;
mod real_cache;
mod sentences;
mod warnings;

pub use case::Case;
pub(crate) use case::Look;
