//! The replay engine: one run of a strategy over a trace and a topology. It knows no scheme by name
//! but for its fast paths, and no solver or experiment.
//!
//! Programs use the crate `enroute`, which exports the stable part of this one. The modules here serve
//! the other crates of enroute and may change. Each uses only those before it in `ARCHITECTURE.md`.

#![allow(missing_docs, reason = "the crate `enroute` decides what is public")]

pub mod cache;
pub mod config;
pub mod engine;
mod events;
pub mod measure;
pub mod network;
pub mod scene;
pub mod server;
pub mod store;
pub mod strategy;
pub mod topology;

pub use store::face as policy;
