//! A trace, a topology and a strategy in, measurements out.
//!
//! Programs use these items through the crate `enroute`. This crate has the analyses, and gathers the
//! public items of the crates below it: the engine, the solvers, the schemes and the experiments.
//!
//! The items hidden from these pages serve the command and are not a stable API.

mod analysis;

pub use enroute_base::{Arguments, Error, ErrorKind, Parameter, Result, value};
pub use enroute_engine::config::{Basis, Description};
pub use enroute_engine::measure::{
    BoundKind, ClassFigures, FailureFigures, LatencyShare, LinkFigures, Metrics, MissCauses,
    Outcomes, PassCauses, Risk, RouterFigures, RunResult, Service, StoredCopy, Suggestion,
    WindowFigures,
};
pub use enroute_engine::network::{Cache, Delivery, Search, Served};
pub use enroute_engine::scene::Key;
pub use enroute_engine::strategy::{Context, Overhead, Placement, Scheme, Steering, Strategy};
pub use enroute_engine::topology::RouterId;
pub use enroute_experiment::{Canceller, Experiment, Plan, Progress, Results};
pub use enroute_ingest::Source;
pub use enroute_schemes::{Registry, policy, scheme};
#[doc(hidden)]
pub use {
    enroute_engine::config::{
        Extension, bits_a_second, has_trait, parameters, servers, setting, toml_file,
    },
    enroute_engine::engine::FastPaths,
    enroute_engine::server::Server,
    enroute_engine::topology::{Topology, TopologySummary},
    enroute_experiment::{
        Bound, OUT_OF_MEMORY, PlannedRun, Plugin, Preparation, TraceFigures, is_running_out,
        repeating_command,
    },
};

/// The methods behind the analyses of the crate `enroute`.
#[doc(hidden)]
pub mod theory {
    pub use crate::analysis::*;
    pub use enroute_engine::config::WarmUp;
    pub use enroute_experiment::{is_beyond, refuses};
    pub use enroute_solve::{
        Curve, CurvePoint, Objective, Optimum, Problem, Prover, Saving, Solver, Timeline,
        UpperBound,
    };
}
