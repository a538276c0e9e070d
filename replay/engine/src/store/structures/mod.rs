//! The tables, queues and heaps that policies and strategies are built from.

#![allow(
    clippy::len_without_is_empty,
    reason = "only the built-in schemes use these"
)]

mod forecast;
mod frequencies;
mod hawkes;
mod hazards;
mod heap;
mod past;
mod pool;
mod queues;
mod scans;
mod sketch;
mod table;

pub use forecast::{Forecast, Visit};
pub use frequencies::Frequencies;
pub use heap::{Heap, Tiered};
pub use past::Past;
pub use pool::Pool;
pub use queues::Queues;
pub use sketch::Sketch;
pub use table::{SlotId, Table};
