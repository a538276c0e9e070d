//! A trace, a topology and a strategy in, measurements out.
//!
//! Programs use these items through the crate `enroute`. Each folder uses only those before it in
//! `ARCHITECTURE.md`.
//!
//! The items hidden from these pages serve the command and are not a stable API.

mod analysis;
mod config;
mod engine;
mod events;
mod experiment;
mod measure;
mod network;
mod scene;
mod server;
mod solve;
mod store;
mod strategy;
mod topology;

pub use config::{Basis, Description};
pub use enroute_base::{Arguments, Error, ErrorKind, Parameter, Result, value};
pub use enroute_ingest::Source;
pub use experiment::{Canceller, Experiment, Plan, Progress, Results};
pub use measure::{
    ClassFigures, FailureFigures, LatencyShare, LinkFigures, Metrics, MissCauses, Outcomes,
    RouterFigures, RunResult, Service, Suggestion, WindowFigures,
};
pub use network::{Cache, Delivery, Search, Served};
pub use scene::Key;
pub use store::face as policy;
pub use strategy::face as scheme;
pub use strategy::{Context, Overhead, Placement, Registry, Scheme, Steering, Strategy};
pub use topology::RouterId;
#[doc(hidden)]
pub use {
    config::{Extension, bits_a_second, has_trait, parameters, servers, setting, toml_file},
    engine::FastPaths,
    experiment::{Bound, PlannedRun, TraceFigures},
    topology::{Topology, TopologySummary},
};

/// What the commands `optimum`, `bound`, `model`, `mrc` and `size` call.
#[doc(hidden)]
pub mod theory {
    pub use crate::analysis::*;
    pub use crate::config::WarmUp;
    pub use crate::experiment::{is_beyond, refuses};
    pub use crate::solve::{
        Curve, CurvePoint, Objective, Optimum, Problem, Prover, Saving, Solver, Timeline,
        UpperBound,
    };
}
