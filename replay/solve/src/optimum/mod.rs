//! The best fixed, on-path placement in hindsight, with a proven bound (Li et al., section 3.2).
//!
//! A price on each router's capacity splits the problem by object, and [`forest`] solves each part
//! exactly. Any prices give an upper bound; [`prices`] looks for the lowest. Placements are rounded
//! from the priced solution and improved by [`search`]. Under `--forwarding all` routes form no
//! forest, so the search works alone, and [`covering`] gives the bound.

mod bounds;
mod covering;
mod demand;
mod forest;
mod lp;
mod prices;
mod rounding;
mod search;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use enroute_base::{Arguments, Error, Interrupt, Parameter, Result, Task, one_of, value};
use serde::{Deserialize, Serialize};

use crate::placement_file;
use enroute_engine::config::{Forwarding, Settings};
use enroute_engine::scene::{Capacities, Extent, Key, Scene};

use bounds::{Bounds, Deadline};
use demand::Demand;
use search::Search;

/// The part of a time limit that is reserved for naming and writing each copy.
const OUTPUT_TIME_PER_COPY: Duration = Duration::from_micros(2);

/// What a placement is to save.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Objective {
    /// Bytes from the origin: the metric `traffic_saving`.
    Traffic,
    /// Links that requests cross: the metric `hop_saving`.
    Hops,
}

/// Which problem to solve, and when to stop.
#[derive(Clone, Copy)]
pub struct Solver {
    /// What the placement is to save.
    pub objective: Objective,
    /// Whether an object may have only one copy on a route.
    pub is_exclusive: bool,
    /// The search ends when the placement is proven to be this near the best.
    pub gap: f64,
    /// The limit on steps of the inner loops, of which some hundred million take a second. Unlike
    /// a time limit, a limit on steps gives the same result on every machine.
    pub effort: u64,
    /// The search ends after this long.
    pub time_limit: Option<Duration>,
}

enroute_base::settings! {
    struct SolverSettings {
        /// What to save: `traffic` or `hops`
        objective: Objective = "traffic", one_of(&[("traffic", Objective::Traffic), ("hops", Objective::Hops)]), Caching;
        /// Allows only one copy on each route, as the paper does
        exclusive: bool = "false", value::switch, Caching;
        /// Stops once the placement is proven this close to the best
        gap: f64 = "0.05%", value::probability, Caching;
    }
}

impl Solver {
    /// The parameters of the strategy `optimal`, which [`new`](Self::new) reads.
    pub const PARAMETERS: &[Parameter] = SolverSettings::PARAMETERS;

    /// Reads the parameters in `arguments`.
    pub fn new(arguments: &Arguments) -> Result<Self> {
        let settings = SolverSettings::read(arguments)?;
        Ok(Self::with(
            settings.objective,
            settings.exclusive,
            settings.gap,
        ))
    }

    /// A solver that stops at `gap`, or after a fixed amount of work.
    pub fn with(objective: Objective, is_exclusive: bool, gap: f64) -> Self {
        Self {
            objective,
            is_exclusive,
            gap,
            effort: 6_000_000_000,
            time_limit: None,
        }
    }

    /// Stops after this long, in place of a fixed amount of work.
    #[must_use]
    pub fn limited_to(self, time: Duration) -> Self {
        Self {
            time_limit: Some(time),
            effort: u64::MAX,
            ..self
        }
    }
}

/// A placement, what it saves, and what no placement can save more than.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Optimum {
    /// The metric that the placement maximises.
    pub objective: Objective,
    /// Whether a route may hold only one copy.
    pub exclusive: bool,
    /// The placement's saving, were it in place from the start.
    pub value: f64,
    /// No fixed on-path placement saves more.
    pub bound: f64,
    /// The difference between `bound` and `value`, as a share of the bound.
    pub gap: f64,
    /// The saving if every store held everything.
    pub ceiling: f64,
    /// Why the solver stopped: `gap`, `converged`, `effort` or `time`.
    pub stopped_by: &'static str,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
    /// The names of the objects or chunks that each router holds.
    pub placement: BTreeMap<String, Vec<String>>,
    /// The keys that each router holds.
    #[doc(hidden)]
    #[serde(skip)]
    pub keys: Vec<Vec<Key>>,
}

/// A trace's measured requests on a network with given capacities.
pub struct Problem {
    scene: Arc<Scene>,
    /// The capacity of each router.
    pub capacities: Capacities,
    warm_up: usize,
    /// Whether the first request for an object must miss, as it does in any replay.
    pub starts_empty: bool,
    miss_hops: Option<u64>,
    /// The settings that the result lists.
    pub settings: BTreeMap<String, String>,
}

impl Problem {
    /// The problem of one run's scene, capacities and warm-up.
    pub fn new(scene: &Arc<Scene>, settings: &Settings) -> Result<Self> {
        Ok(Self {
            scene: scene.clone(),
            capacities: Capacities::new(settings, scene)?,
            warm_up: settings.warmup.end_in(&scene.trace)?,
            starts_empty: false,
            miss_hops: settings.miss_hops,
            settings: BTreeMap::new(),
        })
    }

    /// Refuses an objective that has no meaning for this problem.
    pub fn check(&self, solver: &Solver) -> Result<()> {
        if solver.is_exclusive && self.scene.routes.fan_out() {
            let cause = "is about one route, so it cannot go with --forwarding all";
            return Err(Error::refusal("--exclusive", cause));
        }
        let longest = self.scene.routes.longest() as u64;
        match self
            .miss_hops
            .filter(|hops| hops + 1 < longest && solver.objective == Objective::Hops)
        {
            Some(_) => Err(Error::refusal(
                "--miss-hops",
                format_args!(
                    "must be at least {} here, or a hit could cost hops",
                    longest - 1
                ),
            )),
            None => Ok(()),
        }
    }

    /// An estimate of the bytes of memory that solving the problem takes.
    pub fn memory(&self) -> u64 {
        let extent = Extent::new(&self.scene, &self.capacities);
        // An object that is worth a copy has a node for each router that its requests pass.
        let candidates = extent.keys.min(1000 + 4 * extent.stored_if_small());
        let nodes = extent.at_routers(|_| candidates);
        let of_nodes = nodes.saturating_mul(100 + 8 * extent.longest_route);
        of_nodes
            + 64 * extent.flows()
            + 100 * extent.keys
            + 128 * extent.longest_route * extent.routes
    }

    /// Solves the problem, as far as the solver's limits allow.
    pub fn solve(&self, solver: &Solver) -> Result<Optimum> {
        self.check(solver)?;
        let copies = Extent::new(&self.scene, &self.capacities).stored();
        let end = solver.time_limit.and_then(|limit| {
            let for_the_answer = OUTPUT_TIME_PER_COPY.mul_f64(copies as f64).min(limit / 2);
            Instant::now().checked_add(limit - for_the_answer)
        });
        let task = Task::within("Solving", solver.effort, solver.time_limit);
        let demand = Demand::new(self, solver.objective);
        let mut bounds = Bounds {
            solver,
            deadline: Deadline(end, Interrupt::current()),
            task,
            work: 0,
            upper: demand.ceiling,
            lower: 0.0,
            best: Vec::new(),
            stop: None,
        };
        let mut search = Search::new(&demand, solver.is_exclusive);
        bounds.offer(&mut search);
        match self.scene.routes.forwarding {
            Forwarding::All => covering::lower_the_bound(&demand, &search, &mut bounds),
            _ => prices::lower_the_bound(&demand, &mut search, &mut bounds),
        }
        let keys = bounds.best.iter().map(|items| {
            items
                .iter()
                .map(|&item| demand.items[item as usize].key)
                .collect()
        });
        let keys: Vec<Vec<Key>> = keys.collect();
        let Scene {
            topology,
            catalogue,
            trace,
            ..
        } = &*self.scene;
        let names = topology.router_ids().map(|router| {
            (
                topology.name(router).to_owned(),
                keys[router]
                    .iter()
                    .map(|&key| catalogue.key_name(key, trace))
                    .collect(),
            )
        });
        let share = |saving: f64| {
            if demand.total > 0.0 {
                saving / demand.total
            } else {
                0.0
            }
        };
        Ok(Optimum {
            objective: solver.objective,
            exclusive: solver.is_exclusive,
            value: share(bounds.lower),
            bound: share(bounds.upper.max(bounds.lower)),
            gap: bounds.gap(),
            ceiling: share(demand.ceiling),
            stopped_by: bounds.stop.unwrap_or("converged"),
            settings: self.settings.clone(),
            placement: names.collect(),
            keys,
        })
    }

    /// The hit ratio and the traffic saving of one cache that never evicts.
    pub fn infinite_cache(&self) -> (f64, f64) {
        let mut stream = self.scene.stream();
        let mut is_seen = vec![false; self.scene.catalogue.keys()];
        stream.for_each_before(self.warm_up, |request| is_seen[request.key.index()] = true);
        let mut sums = [(0_u64, 0_u64); 2];
        stream.for_each_before(self.scene.trace.requests(), |request| {
            let (requests, bytes) =
                &mut sums[usize::from(std::mem::replace(&mut is_seen[request.key.index()], true))];
            (*requests, *bytes) = (*requests + 1, *bytes + request.bytes);
        });
        let [misses, hits] = sums;
        (
            hits.0 as f64 / (hits.0 + misses.0) as f64,
            hits.1 as f64 / (hits.1 + misses.1).max(1) as f64,
        )
    }

    /// Writes the problem in CPLEX's LP format.
    pub fn write_lp(&self, solver: &Solver, path: &Path) -> Result<()> {
        self.check(solver)?;
        lp::write(
            &Demand::new(self, solver.objective),
            solver.is_exclusive,
            path,
        )
    }

    /// Writes a placement as a CSV file that `--placement` reads.
    pub fn write_placement(&self, optimum: &Optimum, path: &Path) -> Result<()> {
        placement_file::write(&optimum.keys, &self.scene, path)
    }
}
