//! `enroute._core`: the command as a function, results as Arrow, and strategies and policies in Python.
//! It decides nothing itself. The package in `python/enroute/` is its face.
#![cfg(feature = "binding")]

mod call;
mod class;
mod delivery;
mod handle;
mod policy;
mod results;
mod search;
mod strategy;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The compiled part of enroute.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::{
        call::{Answer, call, main},
        delivery::Delivery,
        handle::Request,
        results::{Frame, Results},
        search::Search,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
