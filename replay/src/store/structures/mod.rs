//! The tables, queues and heaps that policies and strategies are built from.

mod forecast;
mod frequencies;
mod hawkes;
mod heap;
mod pool;
mod queues;
mod sketch;
mod table;

pub(crate) use forecast::{Forecast, Visit};
pub(crate) use frequencies::Frequencies;
pub(crate) use heap::{Heap, Tiered};
pub(crate) use pool::Pool;
pub(crate) use queues::Queues;
pub(crate) use sketch::Sketch;
pub(crate) use table::{SlotId, Table};
