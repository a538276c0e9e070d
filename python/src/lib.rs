//! `enroute._core`: the library and the command as functions, tables in and out as Arrow, and
//! strategies and policies in Python. Users call the package in `python/enroute/`, and not this module.
#![cfg(feature = "binding")]

mod analysis;
mod call;
mod class;
mod control;
mod delivery;
mod episode;
mod error;
mod handle;
mod host;
mod network;
mod policy;
mod results;
mod search;
mod strategy;
mod table;
mod work;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The compiled part of enroute.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::{
        call::{Answer, call, main},
        control::Control,
        delivery::Delivery,
        episode::{Episode, World},
        handle::Request,
        network::Network,
        policy::Clock,
        results::{Frame, Results},
        search::Search,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
