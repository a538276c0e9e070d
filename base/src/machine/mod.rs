//! Chance that is the same on every machine, and hints to the processor.

pub mod prefetch;
pub mod random;
