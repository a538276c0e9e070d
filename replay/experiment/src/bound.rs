//! Upper bounds on what any strategy, or any fixed placement, can save.

use std::collections::BTreeMap;

use enroute_base::{Arguments, Result};
use serde::{Deserialize, Serialize};

use super::Run;
use enroute_engine::measure::RunResult;
use enroute_solve::{Objective, Optimum, Problem, Prover, Saving, Solver, Timeline};

/// A report omits the upper bounds if the requests make more router visits than this in total.
const MOST_VISITS: u64 = 10_000_000;

/// The best possible results under one choice of trace, network, capacity and seed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bound {
    /// The settings that the bounds depend on.
    pub settings: BTreeMap<String, String>,
    /// The best traffic saving of a fixed, on-path placement. Each object's first request counts as a miss.
    pub traffic_saving: Bracket,
    /// The best hop saving of a fixed, on-path placement, unless `--miss-hops` is too small.
    pub hop_saving: Option<Bracket>,
    /// The hit ratio of one cache that never evicts, which no strategy can beat.
    pub infinite_hit_ratio: f64,
    /// The traffic saving of one cache that never evicts.
    pub infinite_traffic_saving: f64,
    /// The upper bound on the traffic saving of on-path strategies, unless the trace is too long.
    #[serde(default)]
    pub on_path_traffic_saving: Option<f64>,
    /// The upper bound on the traffic saving of any strategy, unless the trace is too long.
    #[serde(default)]
    pub any_strategy_traffic_saving: Option<f64>,
}

/// The saving of the best placement that was found, and an upper bound on the saving of any placement.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bracket {
    pub value: f64,
    pub bound: f64,
}

impl Bracket {
    fn of(Optimum { value, bound, .. }: Optimum) -> Self {
        Self { value, bound }
    }
}

impl Bound {
    pub(super) fn of(run: &Run) -> Result<Self> {
        let mut problem = Problem::new(&run.scene, &run.settings)?;
        problem.starts_empty = true;
        let solver = Solver::new(&Arguments::flags(Solver::PARAMETERS))?;
        let solve = |objective| {
            problem.solve(&Solver {
                objective,
                gap: 0.005,
                effort: (200 * run.scene.trace.requests() as u64).clamp(50_000_000, 1_000_000_000),
                ..solver
            })
        };
        let (traffic, (infinite_hit_ratio, infinite_traffic_saving)) =
            (solve(Objective::Traffic)?, problem.infinite_cache());
        let prover = Prover {
            objective: Saving::Traffic,
            passes: 40,
            time_limit: None,
            schedules: false,
        };
        let upper = Self::timeline(run).map(|it| it.prove(&prover));
        Ok(Self {
            settings: run.spelling.only(Run::is_condition).to_map(),
            traffic_saving: Bracket::of(traffic),
            hop_saving: solve(Objective::Hops).ok().map(Bracket::of),
            infinite_hit_ratio,
            infinite_traffic_saving,
            on_path_traffic_saving: upper.as_ref().map(|it| it.on_path),
            any_strategy_traffic_saving: upper.map(|it| it.any_strategy),
        })
    }

    fn timeline(run: &Run) -> Option<Timeline> {
        let timeline = Timeline::new(&run.scene, &run.settings).ok()?;
        let is_short = timeline.extent().visits <= MOST_VISITS;
        // The bound does not hold under `--pit`, where waiting needs no store, or if a server overfills its store.
        let routers = &run.scene.topology.routers;
        let is_ideal = routers
            .iter()
            .all(|router| run.settings.server_or(router.own.server.as_ref()).is_ideal);
        (is_short && is_ideal && !run.settings.pit).then_some(timeline)
    }

    /// An estimate of the bytes of memory that computing the bound takes.
    pub(super) fn memory(run: &Run) -> u64 {
        let of_problem = Problem::new(&run.scene, &run.settings).map_or(0, |it| it.memory());
        of_problem.max(Self::timeline(run).map_or(0, |it| it.memory()))
    }

    /// Whether this bound is for the condition that `run` was made under.
    pub fn applies_to(&self, run: &RunResult) -> bool {
        let condition = run
            .settings
            .iter()
            .filter(|(name, _)| Run::is_condition(name));
        condition.eq(&self.settings)
    }
}
