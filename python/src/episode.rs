//! A run that stops at each decision to store, for `enroute.Env`. It is a coroutine, so it is the engine's usual loop
//! and needs no thread.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use enroute::scheme::{Delivery, Key, Placement, RouterId, Scheme};
use enroute::{Description, Error, ErrorKind, Plan, Registry, Result, RunResult, cli, client};
use enroute_base::panics::reported;
use hashbrown::HashMap;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::error::{Failure, exception};
use crate::host::Host;
use crate::work::apart;

/// What the agent's strategy is called in the results.
const NAME: &str = "agent";

const STACK_BYTES: usize = 8 << 20;

/// Counts and ages are shown as their logarithms over this, so that they are between 0 and 1.
const MOST_BITS: f32 = 40.0;

/// What a hit is worth.
#[derive(Clone, Copy)]
enum Saving {
    Hits,
    /// The bytes that no origin sends, over the median object's.
    Traffic,
    Hops,
    /// Milliseconds.
    Latency,
}

const SAVINGS: &[(&str, Saving)] = &[
    ("traffic", Saving::Traffic),
    ("hits", Saving::Hits),
    ("hops", Saving::Hops),
    ("latency", Saving::Latency),
];

/// What has been saved since the last decision. Each part has the number of the decision that made the copy.
type Credits = Vec<(u64, f64)>;

struct Decision {
    features: [f32; 8],
    router: usize,
    key: usize,
    credits: Credits,
}

/// What one router has seen of one key.
#[derive(Clone, Copy, Default)]
struct Sighting {
    requests: u32,
    /// The router's own count of requests at the latest.
    latest: u64,
    /// The decision that last made a copy.
    stored_by: u64,
}

struct Agent<'a> {
    yielder: &'a Yielder<bool, Decision>,
    saving: Saving,
    miss_hops: Option<u64>,
    sightings: HashMap<(RouterId, Key), Sighting>,
    clocks: Vec<u64>,
    decisions: u64,
    credits: &'a mut Credits,
}

fn scaled(number: f32) -> f32 {
    (number.ln_1p() / std::f32::consts::LN_2 / MOST_BITS).min(1.0)
}

impl Agent<'_> {
    /// Counts a request at `router`, and returns what was known before it with the requests there since.
    fn see(&mut self, router: RouterId, key: Key) -> (Sighting, u64) {
        self.clocks[router] += 1;
        let sighting = self.sightings.entry((router, key)).or_default();
        let before = *sighting;
        (sighting.requests, sighting.latest) =
            (sighting.requests.saturating_add(1), self.clocks[router]);
        (before, sighting.latest - before.latest)
    }

    fn saved(&self, delivery: &Delivery<'_>) -> f64 {
        let (scene, request) = (delivery.scene(), delivery.request());
        let route = scene.routes().get(request.route);
        match self.saving {
            Saving::Hits => 1.0,
            Saving::Traffic => request.bytes as f64 / scene.catalogue().median_size().max(1) as f64,
            Saving::Hops => {
                self.miss_hops.unwrap_or(route.routers().len() as u64) as f64
                    - delivery.hops() as f64
            }
            Saving::Latency => {
                2.0 * (route.delay().milliseconds()
                    - delivery.steps()[delivery.hops()].delay.milliseconds())
            }
        }
    }
}

impl Placement for Agent<'_> {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let (key, longest) = (
            delivery.key(),
            delivery.scene().routes().longest().max(1) as f32,
        );
        if let Some(server) = delivery.server() {
            let credit = (self.see(server, key).0.stored_by, self.saved(delivery));
            self.credits.push(credit);
        }
        let mut copies = 0.0;
        for cache in delivery.caches_below() {
            let (router, below, capacity) = (
                cache.router(),
                cache.hops_from_client() as f32,
                delivery.capacity(cache) as f32,
            );
            let (before, gap) = self.see(router, key);
            let features = [
                scaled(before.requests as f32),
                if before.requests == 0 {
                    1.0
                } else {
                    scaled(gap as f32)
                },
                below / longest,
                (delivery.hops() as f32 - below) / longest,
                f32::from(delivery.is_from_origin()),
                copies / longest,
                delivery.weight() as f32 / capacity,
                1.0 - delivery.network().free(router) as f32 / capacity,
            ];
            let decision = Decision {
                features: features.map(|feature| feature.clamp(0.0, 1.0)),
                router: router.index(),
                key: key.index(),
                credits: std::mem::take(self.credits),
            };
            if self.yielder.suspend(decision) && delivery.store_at(cache) {
                self.sightings.entry((router, key)).or_default().stored_by = self.decisions;
                copies += 1.0;
            }
            self.decisions += 1;
        }
    }
}

/// Stands in for the agent while a run is checked and set up.
struct Absent;

impl Placement for Absent {
    fn place(&mut self, _delivery: &mut Delivery<'_>) {}
}

/// One run's settings, checked and with its trace read.
#[pyclass(module = "enroute._core", frozen)]
pub struct World {
    plan: Arc<Plan>,
    saving: Saving,
}

fn plan(inputs: &[OsString], flags: &[(String, Vec<String>)], host: &Host) -> Result<Plan> {
    let settings = Vec::from_iter(
        flags
            .iter()
            .map(|(name, values)| (name.as_str(), values.join(",")))
            .chain([("strategy", NAME.into())]),
    );
    let experiment = client::experiment(
        &cli::Host::sources(host, &Vec::from_iter(inputs.iter().map(PathBuf::from))),
        &settings,
    )?;
    let mut registry = Registry::default();
    registry.add(Scheme::placement(
        Description::new(NAME, "An agent decides"),
        |_| Ok(Box::new(Absent)),
    ))?;
    let plan = Plan::new(&experiment, &registry)?;
    match plan.runs().len() {
        1 => Ok(plan),
        runs => Err(Error::new(
            "Env()",
            format_args!(
                "these settings make {runs} runs; give one capacity, and one value for all else"
            ),
        )
        .of_kind(ErrorKind::Setting)),
    }
}

#[pymethods]
impl World {
    #[new]
    fn new(
        py: Python<'_>,
        inputs: Vec<OsString>,
        flags: Vec<(String, Vec<String>)>,
        host: Bound<'_, PyAny>,
        reward: &str,
    ) -> PyResult<Self> {
        let saving = enroute_base::one_of(SAVINGS)(reward).map_err(|known| {
            exception(
                py,
                &Error::unknown("Env()", "reward", reward, known).of_kind(ErrorKind::Setting),
            )
        })?;
        let failure = Arc::<Failure>::default();
        let host = Host::new(host, failure.clone())?;
        let plan = apart(py, "Env()", move || plan(&inputs, &flags, &host))
            .map_err(|error| failure.take().unwrap_or(error))?;
        Ok(Self {
            plan: plan.into(),
            saving,
        })
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.plan.runs()[0].settings.seed
    }

    fn warnings(&self) -> Vec<String> {
        self.plan.warnings().map(cli::harmless).collect()
    }

    /// A new episode, which has yet to take its first step.
    fn episode(&self) -> PyResult<Episode> {
        let (plan, saving) = (self.plan.clone(), self.saving);
        let body = move |yielder: &Yielder<bool, Decision>, _| {
            let (mut credits, routers) = (
                Credits::new(),
                plan.runs()[0].scene.topology().router_ids().len(),
            );
            let agent = Agent {
                yielder,
                saving,
                miss_hops: plan.runs()[0].settings.miss_hops,
                sightings: HashMap::new(),
                clocks: vec![0; routers],
                decisions: 0,
                credits: &mut credits,
            };
            (plan.run_placing_by(agent), credits)
        };
        Ok(Episode(Coroutine::with_stack(
            DefaultStack::new(STACK_BYTES)?,
            body,
        )))
    }
}

/// A run under way. Only the thread that made it can use it.
#[pyclass(module = "enroute._core", unsendable)]
pub struct Episode(Coroutine<bool, Decision, (Result<RunResult>, Credits)>);

#[pymethods]
impl Episode {
    /// Stores or does not, and goes on. It returns the next features, the credits, the router and the key; or at the end
    /// the run as JSON in the place of the features.
    fn step<'py>(
        &mut self,
        py: Python<'py>,
        stores: bool,
    ) -> PyResult<(Bound<'py, PyAny>, Credits, usize, usize)> {
        let outcome = reported(|| self.0.resume(stores))
            .map_err(|message| exception(py, &Error::new("the run failed", message)))?;
        match outcome {
            CoroutineResult::Yield(Decision {
                features,
                router,
                key,
                credits,
            }) => Ok((
                PyByteArray::new(py, features.map(f32::to_ne_bytes).as_flattened()).into_any(),
                credits,
                router,
                key,
            )),
            CoroutineResult::Return((run, credits)) => {
                let run = run.and_then(|run| {
                    serde_json::to_string(&run).map_err(|error| Error::new("the run", error))
                });
                Ok((
                    run.map_err(|error| exception(py, &error))?
                        .into_pyobject(py)?
                        .into_any(),
                    credits,
                    0,
                    0,
                ))
            }
        }
    }
}
