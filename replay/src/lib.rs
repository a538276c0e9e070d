//! A trace, a topology and a strategy in, measurements out.
//!
//! An [`Experiment`] holds the settings. A [`Plan`] resolves them into runs and replays those.
//! To add a strategy of your own, implement [`Placement`] or [`Strategy`] and add it to a
//! [`Registry`].
//!
//! The items hidden from these pages serve the command and are not a stable API.

mod capacity;
mod experiment;
mod explain;
mod extent;
mod measure;
mod network;
mod placement_file;
mod registry;
mod replay;
mod scene;
mod settings;
mod store;
mod strategy;
#[doc(hidden)]
pub mod theory;
#[doc(hidden)]
pub mod toml_file;
mod topology;

pub use enroute_ingest::{Arguments, Error, Parameter, Result, Source, value};
pub use experiment::{Experiment, Plan, Results};
pub use measure::{
    ClassFigures, LatencyShare, LinkFigures, Metrics, RouterFigures, RunResult, Service,
    WindowFigures,
};
pub use network::{Cache, Delivery, Search, Served};
pub use registry::{Basis, Description, Registry};
pub use scene::Key;
pub use strategy::{Context, Overhead, Placement, Scheme, Strategy};
pub use topology::RouterId;
#[doc(hidden)]
pub use {
    experiment::{Bound, PlannedRun, Scope, TraceFigures},
    topology::{Topology, TopologySummary},
};
