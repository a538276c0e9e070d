//! All that a strategy is written with. The built-in ones, and their tables, use nothing else.
//!
//! Implement [`Placement`] to choose who keeps a copy, and [`Steering`] to choose where requests look too.
//! A [`Strategy`] does both in one piece, which leaves it free to act on what it finds.
//! Describe it in a [`Scheme`], and hand that to [`Registry::add`](crate::Registry::add). A [`Search`],
//! a [`Delivery`] and the [`Network`] count all that a scheme does, and it can reach no counter.

pub use enroute_base::prefetch::prefetch;
pub use enroute_base::random::{mix, name_hash, pick, salt};
pub use enroute_base::{Arguments, Parameter, Result, value};

pub use super::fixed_placement::FixedPlacement;
pub use enroute_engine::config::{Delay, Description, Modelled, Need};
pub use enroute_engine::network::{Cache, Delivery, MESSAGE_BYTES, Network, Search, Served};
pub use enroute_engine::scene::{
    Catalogue, Extent, Key, Request, Route, Routes, Scene, Step, entry,
};
pub use enroute_engine::store::{Event, Prefetch, Record, Watcher};
pub use enroute_engine::strategy::{
    Context, Overhead, Placement, Reach, Scheme, Steering, Strategy,
};
pub use enroute_engine::topology::{Gateway, LinkId, Nearby, RouterId, Topology};
