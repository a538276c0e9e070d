//! A trace, a topology and a strategy in, measurements out.
//!
//! An [`Experiment`] holds the settings. A [`Plan`] resolves them into runs and replays those.
//! To add a strategy of your own, implement [`Placement`] or [`Strategy`] and add it to a
//! [`Registry`].
//!
//! The items hidden from these pages serve the command and are not a stable API.

mod analysis;
mod config;
mod engine;
mod experiment;
mod measure;
mod network;
mod scene;
mod solve;
mod store;
mod strategy;
mod topology;

pub use config::{Basis, Description, Modelled, Need};
pub use enroute_base::{Arguments, Error, Parameter, Result, value};
pub use enroute_ingest::Source;
pub use experiment::{Experiment, Plan, Results};
pub use measure::{
    ClassFigures, LatencyShare, LinkFigures, Metrics, RouterFigures, RunResult, Service,
    WindowFigures,
};
pub use network::{Cache, Delivery, Search, Served};
pub use scene::Key;
pub use strategy::{Context, Overhead, Placement, Registry, Scheme, Strategy};
pub use topology::RouterId;
#[doc(hidden)]
pub use {
    config::{has_trait, parameters, setting, toml_file},
    experiment::{Bound, PlannedRun, TraceFigures},
    topology::{Topology, TopologySummary},
};

/// What the commands `optimum`, `model`, `mrc` and `size` call.
#[doc(hidden)]
pub mod theory {
    pub use crate::analysis::*;
    pub use crate::config::WarmUp;
    pub use crate::experiment::{is_beyond, refuses};
    pub use crate::solve::{Curve, CurvePoint, Objective, Optimum, Problem, Solver};
}
