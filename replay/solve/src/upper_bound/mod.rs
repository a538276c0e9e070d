//! Savings that no strategy can exceed, even one that knows the future.
//!
//! A hit needs a copy to have stayed in a store since the last request for its object passed there.
//! [`stays`] lists the room and time that each hit would take in a store, and [`prices`] proves how
//! many of the hits can be had together. For one store this relaxes the interval programme of Berger,
//! Beckmann and Harchol-Balter (2018).

mod prices;
mod schedule;
mod stays;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use enroute_base::{Result, Task};
use serde::Serialize;

use enroute_engine::config::Settings;
use enroute_engine::scene::{Capacities, Extent, Scene};

use stays::{Reach, Stays};

/// The metric that is bounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Saving {
    /// Bytes from the origin: the metric `traffic_saving`.
    Traffic,
    /// Links that requests cross: the metric `hop_saving`.
    Hops,
    /// Requests to the origin: the metric `hit_ratio`.
    Hits,
}

/// What to bound, and how long to lower the bound for.
#[derive(Clone, Copy)]
pub struct Prover {
    /// What to bound.
    pub objective: Saving,
    /// How often the prices are tried on all requests.
    pub passes: u32,
    /// Ends the passes early after this long.
    pub time_limit: Option<Duration>,
    /// Whether to find a schedule too, unless the time is up.
    pub schedules: bool,
}

impl Prover {
    /// A prover that makes a fixed number of passes, and finds a schedule.
    pub fn new(objective: Saving) -> Self {
        Self {
            objective,
            passes: 100,
            time_limit: None,
            schedules: true,
        }
    }
}

/// What no strategy saves more than.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct UpperBound {
    /// The metric that is bounded.
    pub objective: Saving,
    /// The bound for strategies that look on a request's route, and store only what passes.
    pub on_path: f64,
    /// What an on-path strategy that knows the future does save, if a schedule was found.
    pub on_path_schedule: Option<f64>,
    /// The bound for all strategies, as if the stores were pooled in one at every access router.
    pub any_strategy: f64,
    /// The saving if the pooled store never evicted.
    pub infinite_cache: f64,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
}

/// A trace's requests in their order, on a network with given capacities.
pub struct Timeline {
    scene: Arc<Scene>,
    /// The capacity of each router.
    pub capacities: Capacities,
    warm_up: usize,
    miss_hops: Option<u64>,
    /// The settings that the result lists.
    pub settings: BTreeMap<String, String>,
}

impl Timeline {
    /// The timeline of one run's scene, capacities and warm-up.
    pub fn new(scene: &Arc<Scene>, settings: &Settings) -> Result<Self> {
        Ok(Self {
            scene: scene.clone(),
            capacities: Capacities::new(settings, scene)?,
            warm_up: settings.warmup.end_in(&scene.trace)?,
            miss_hops: settings.miss_hops,
            settings: BTreeMap::new(),
        })
    }

    /// The sizes from which the solver's memory and time follow.
    pub fn extent(&self) -> Extent<'_> {
        Extent::new(&self.scene, &self.capacities)
    }

    /// An estimate of the bytes of memory that a proof takes.
    pub fn memory(&self) -> u64 {
        let extent = self.extent();
        let last_visits = extent.at_routers(|_| extent.keys) + extent.keys;
        let (held, routers) = (extent.stored() as f64, extent.routers);
        let stretches = extent.visits
            / prices::ticks_in_stretch(held / routers as f64, routers as usize)
            + extent.requests / prices::ticks_in_stretch(held, 1);
        12 * extent.visits + 60 * extent.requests + 40 * stretches + 32 * last_visits
    }

    /// Finds both bounds. The bounds hold however early the prover stops.
    pub fn prove(&self, prover: &Prover) -> UpperBound {
        let deadline = prover
            .time_limit
            .and_then(|limit| Instant::now().checked_add(limit));
        let task = Task::within(
            "Proving",
            u64::from(prover.passes) * (2 + u64::from(prover.schedules)),
            prover.time_limit,
        );
        let bound = |reach| {
            let stays = Stays::new(self, prover.objective, reach);
            let (lowest, tariffs) = prices::lowest_bound(&stays, prover.passes, deadline, &task);
            let schedules = prover.schedules
                && reach == Reach::OnPath
                && !self.scene.routes.fan_out()
                && prices::is_in_time(deadline);
            let advance = |share: f64| {
                task.reach((f64::from(prover.passes) * (2.0 + share)) as u64);
                prices::is_in_time(deadline)
            };
            let gain = schedules.then(|| self.schedule(prover.objective, &tariffs, advance));
            let schedule = gain.flatten().map(|gain| stays.share(gain));
            (stays.share(lowest), stays.share(stays.infinite), schedule)
        };
        let ((on_path, _, on_path_schedule), (any_strategy, infinite_cache, _)) =
            rayon::join(|| bound(Reach::OnPath), || bound(Reach::Any));
        UpperBound {
            objective: prover.objective,
            on_path: on_path.min(any_strategy),
            on_path_schedule,
            any_strategy,
            infinite_cache,
            settings: self.settings.clone(),
        }
    }
}
