//! The tables, queues and heaps that policies and strategies are built from.

mod heap;
mod queues;
mod sketch;
mod table;

pub(crate) use heap::Heap;
pub(crate) use queues::Queues;
pub(crate) use sketch::Sketch;
pub(crate) use table::{SlotId, Table};
