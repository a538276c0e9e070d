//! Chance that is the same on every machine, hints to the processor, interrupts and panics.

pub mod interrupt;
pub mod panics;
pub mod prefetch;
pub mod progress;
pub mod random;
