//! All that an eviction policy is written with. The built-in ones, and their tables, use nothing else.
//!
//! Implement [`Policy`], describe it in a [`PolicyEntry`], and hand that to
//! `Registry::add_policy`. A key's *weight* is what it takes of a
//! capacity: 1, or its size if capacities are in bytes.

pub use enroute_base::prefetch::prefetch;
pub use enroute_base::random::{mix, pick};
pub use enroute_base::{Parameter, value};

pub use super::{Generator, Oracle, Policy, PolicyContext, PolicyEntry, Prefetch, Room, Stores};
pub use crate::config::{Description, Modelled, Need};
pub use crate::scene::{Catalogue, Key};
pub use crate::topology::RouterId;
