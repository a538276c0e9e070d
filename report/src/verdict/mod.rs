//! What the numbers of a case come to, in words.

mod advice;
mod case;
mod load;
mod real_cache;
mod sentences;
mod warnings;

pub(crate) use advice::gains;
pub use advice::{money, points, trust};
pub use case::Case;
pub(crate) use case::Look;
