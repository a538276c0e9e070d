//! The built-in strategies and eviction policies, and the [`Registry`] that finds them by name.
//!
//! Programs use these items through the crate `enroute`.

mod face;
mod policies;
mod registry;
mod strategies;

use enroute_engine::store::structures;

pub use enroute_engine::policy;
pub use face::scheme;
pub use registry::Registry;
