//! Savings that no strategy can exceed, even one that knows the future.
//!
//! A hit needs a copy to have stayed in a store since the last request for it that passed there.
//! [`stays`] lists what each hit would so take of a store's room and time, and [`prices`] proves how
//! much of that can be had at once. For one store this relaxes the interval programme of Berger,
//! Beckmann and Harchol-Balter (2018).

mod prices;
mod schedule;
mod stays;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use enroute_base::{Arguments, Parameter, Result, one_of};
use serde::Serialize;

use enroute_engine::config::Settings;
use enroute_engine::scene::{Capacities, Extent, Scene};

use stays::{Kind, Stays};

/// The metric that is bounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Saving {
    /// `traffic_saving`.
    Traffic,
    /// `hop_saving`.
    Hops,
    /// `hit_ratio`.
    Hits,
}

/// What to bound, and how long to lower the bound for.
#[derive(Clone, Copy)]
pub struct Prover {
    /// What to bound.
    pub objective: Saving,
    /// How often the prices are tried on all requests.
    pub passes: u32,
    /// Ends that early.
    pub time_limit: Option<Duration>,
    /// Whether to find a schedule too, unless the time is up.
    pub schedules: bool,
}

enroute_base::settings! {
    struct ProverSettings {
        /// What to bound: `traffic`, `hops` or `hits`
        objective: Saving = "traffic",
            one_of(&[("traffic", Saving::Traffic), ("hops", Saving::Hops), ("hits", Saving::Hits)]), Caching;
    }
}

impl Prover {
    /// The settings that [`new`](Self::new) reads.
    pub const PARAMETERS: &[Parameter] = ProverSettings::PARAMETERS;

    /// Reads the settings in `arguments`.
    pub fn new(arguments: &Arguments) -> Result<Self> {
        Ok(Self {
            objective: ProverSettings::read(arguments)?.objective,
            passes: 100,
            time_limit: None,
            schedules: true,
        })
    }
}

/// What no strategy saves more than.
#[derive(Clone, Debug, Serialize)]
pub struct UpperBound {
    /// What is saved.
    pub objective: Saving,
    /// For strategies that look on a request's route, and store only what passes.
    pub on_path: f64,
    /// What one of those does save with knowledge of the future, if that was worked out.
    pub on_path_schedule: Option<f64>,
    /// For all, as if the stores were one at every access router.
    pub any_strategy: f64,
    /// The same if that store never evicted.
    pub infinite_cache: f64,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
}

/// A trace's requests in their order, on a network with given capacities.
pub struct Timeline {
    scene: Arc<Scene>,
    /// The room of each router.
    pub capacities: Capacities,
    warm_up: usize,
    miss_hops: Option<u64>,
    /// What the answer repeats of the question.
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

    /// An estimate of the bytes that a proof takes.
    pub fn memory(&self) -> u64 {
        let extent = self.extent();
        let last_visits = extent.at_routers(|_| extent.keys) + extent.keys;
        let (held, routers) = (extent.stored() as f64, extent.routers);
        let stretches = extent.visits
            / prices::ticks_in_stretch(held / routers as f64, routers as usize)
            + extent.requests / prices::ticks_in_stretch(held, 1);
        12 * extent.visits + 60 * extent.requests + 40 * stretches + 32 * last_visits
    }

    /// Finds both bounds. They hold however early it stops.
    pub fn prove(&self, prover: &Prover) -> UpperBound {
        let deadline = prover
            .time_limit
            .and_then(|limit| Instant::now().checked_add(limit));
        let bound = |kind| {
            let stays = Stays::new(self, prover.objective, kind);
            let (lowest, tariffs) = prices::lowest_bound(&stays, prover.passes, deadline);
            let schedules = prover.schedules
                && kind == Kind::OnPath
                && !self.scene.routes.fan_out()
                && prices::is_in_time(deadline);
            let schedule =
                schedules.then(|| stays.share(self.schedule(prover.objective, &tariffs)));
            (stays.share(lowest), stays.share(stays.infinite), schedule)
        };
        let ((on_path, _, on_path_schedule), (any_strategy, infinite_cache, _)) =
            rayon::join(|| bound(Kind::OnPath), || bound(Kind::Any));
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
