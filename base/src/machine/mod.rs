//! Chance that is the same on every machine, hints to the processor, and panics.

pub mod panics;
pub mod prefetch;
pub mod random;
