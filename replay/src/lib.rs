//! A trace, a topology and a strategy in, measurements out.
//!
//! An [`Experiment`] holds the settings. A [`Plan`] resolves them into runs and replays those.
//! To add a strategy of your own, implement [`Placement`] or [`Strategy`] and add it to a
//! [`Registry`].

mod capacity;
mod experiment;
mod explain;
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
mod topology;

pub use enroute_ingest::{Arguments, Error, Parameter, Result, value};
pub use experiment::{Bound, Experiment, Plan, PlannedRun, Results, TraceFigures};
pub use measure::{
    ClassFigures, LinkFigures, Metrics, RouterFigures, RunResult, Service, WindowFigures,
};
pub use network::{Cache, Delivery, Search, Served};
pub use registry::{Basis, Description, Registry};
pub use scene::Key;
pub use strategy::{Context, Overhead, Placement, Scheme, Strategy};
pub use topology::{RouterId, Topology, TopologySummary};
