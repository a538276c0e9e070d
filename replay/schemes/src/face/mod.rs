//! The public API that strategies are written with: the engine's types, and the placement solver.

mod fixed_placement;
pub mod scheme;
