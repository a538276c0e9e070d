//! The public API that strategies are written with: the engine's types, and the solver of placements.

mod fixed_placement;
pub mod scheme;
