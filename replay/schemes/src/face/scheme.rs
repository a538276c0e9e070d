//! Everything needed to write a strategy. The built-in strategies and their data structures use nothing else.
//!
//! Implement [`Placement`] to choose who keeps a copy, and [`Steering`] to choose where requests look too.
//! A [`Strategy`] does both in one method, so its placement can depend on what its search found.
//! With ticks and prefetching, which [`Context`] turns on, it can also plan.
//! Describe the strategy in a [`Scheme`], and pass the scheme to [`Registry::add`](crate::Registry::add).
//! [`Search`], [`Delivery`] and [`Network`] count everything that a strategy does; it cannot reach the counters.

pub use enroute_base::prefetch::prefetch;
pub use enroute_base::random::{mix, name_hash, pick, salt};
pub use enroute_base::{Arguments, Parameter, Result, value};

pub use super::fixed_placement::FixedPlacement;
pub use enroute_engine::config::{Delay, Description, Modelled, Need};
pub use enroute_engine::network::{
    Cache, Control, Delivery, MESSAGE_BYTES, Network, Search, Served,
};
pub use enroute_engine::scene::{
    Catalogue, Extent, Key, Request, Route, Routes, Scene, Step, entry,
};
pub use enroute_engine::store::{Event, Prefetch, Record, Watcher};
pub use enroute_engine::strategy::{
    Context, Overhead, Placement, Reach, Scheme, Steering, Strategy,
};
pub use enroute_engine::topology::{Gateway, LinkId, Nearby, RouterId, Topology};
