//! One run: a scene, a strategy and a policy, from the first request to the figures.

mod explain;

use explain::explain;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use enroute_base::random::generator;
use enroute_base::{Error, Result};

use crate::config::{Capacity, DEFAULT_POLICY, Forwarding, Need, Settings, Spelling, Unit};
use crate::measure::{self, Dissemination, Meter, Metrics, Oversize, RouterFigures, RunResult};
use crate::network::{Batch, Equipment, Expiry, Network, Pending};
use crate::scene::{Capacities, Extent, Request, Scene, Step, entry};
use crate::store::{Audience, Blueprint, Foresight, Journal, Ledger, Sharing, Space, Stores};
use crate::strategy::{Context, Overhead, Reach, Registry, Scheme, Strategy};
use crate::topology::RouterId;

/// How many requests pass between two reports of progress.
const STRIDE: usize = 1 << 18;

/// The requests whose lookups are fetched together.
const LOOKAHEAD: usize = 32;

/// For estimates of memory. A copy's share allows for the ghosts of compound policies, and a key's
/// for the ledger and for LRU's array over the catalogue.
const BYTES_OF_A_RUN: u64 = 1 << 17;
const BYTES_OF_A_STORE: u64 = 2560;
const BYTES_OF_A_COPY: u64 = 240;
const BYTES_OF_A_KEY: u64 = 14;

pub(crate) struct Replay<'a> {
    settings: &'a Settings,
    scene: &'a Scene,
    capacities: Capacities,
    strategy: Box<dyn Strategy>,
    network: Network,
    trail: Vec<Step>,
    dissemination: Option<Dissemination>,
    oversize: Option<Oversize>,
    warm_up: usize,
    /// The stores' accounts when the warm-up ended.
    warm_spaces: Vec<Space>,
    seed: u64,
    is_clairvoyant: bool,
    is_idealised: bool,
    memory: u64,
    to_explain: u64,
    explanation: Vec<String>,
}

impl<'a> Replay<'a> {
    /// Checks the settings and sets the run up, which takes little time.
    pub fn new(registry: &Registry, settings: &'a Settings, scene: &'a Arc<Scene>) -> Result<Self> {
        Self::with_capacities(registry, settings, scene, Capacities::new(settings, scene)?)
    }

    /// The same with these capacities, whatever the settings say.
    pub fn with_capacities(
        registry: &Registry,
        settings: &'a Settings,
        scene: &'a Arc<Scene>,
        capacities: Capacities,
    ) -> Result<Self> {
        let (seed, (scheme, arguments)) = (settings.seed, registry.scheme(&settings.strategy)?);
        let mut context = Context {
            registry,
            settings,
            needs: scheme.description.needs.to_vec(),
            arguments,
            scene,
            capacities,
            warm_up: settings.warmup.end_in(&scene.trace)?,
            journal: Journal::default(),
            is_clairvoyant: false,
            is_idealised: scheme.description.idealised,
            memory: 0,
        };
        let strategy = scheme.build(&mut context)?;
        let sharing = Sharing::new(
            settings.sharing.as_ref(),
            scene.classes.as_ref(),
            context.capacities.grain,
        )?;
        let shows_misses = sharing.is_some();
        let (policy, arguments) = registry.policy(&settings.policy)?;
        let is_met = |need: &&Need| match need {
            Need::Chunks => settings.chunk_size.is_some(),
            Need::OneRoute => scene.routes.forwarding != Forwarding::All,
            Need::EveryGateway => {
                scene.routes.forwarding == Forwarding::All || !scene.topology.is_multi_homed()
            }
            Need::OwnVictims => settings.policy == DEFAULT_POLICY && sharing.is_none(),
            Need::ConstantCapacity => !sharing.as_ref().is_some_and(Sharing::lends),
            Need::KnownRequests => {
                !settings.pit && audience(&scheme, scene, &context.capacities).is_some()
            }
        };
        if let Some(need) = context.needs.iter().find(|it| !is_met(it)) {
            return Err(context.refuse(need.reason()));
        }
        if let Some(need) = policy.description.needs.iter().find(|it| !is_met(it)) {
            return Err(Error::refusal(
                format_args!("--policy {}", settings.policy),
                need.reason(),
            ));
        }
        let Context {
            capacities,
            mut journal,
            warm_up,
            is_clairvoyant,
            is_idealised,
            mut memory,
            ..
        } = context;

        let pending = settings.pit.then(Pending::default);
        let future = audience(&scheme, scene, &capacities)
            .filter(|_| pending.is_none())
            .map(|it| Rc::new(Foresight::new(scene.clone(), it)));
        let blueprint = Blueprint {
            arguments: &arguments,
            capacities: &capacities.of_router,
            seed,
            name: policy.description.name,
            keys: scene.catalogue.keys() as u64,
            typical: capacities.typical,
            grain: capacities.grain,
            sharing,
            future,
        };
        let stores = (policy.build)(&blueprint)?;
        let foresight = blueprint.future.filter(|it| Rc::strong_count(it) > 1);
        let is_clairvoyant = is_clairvoyant || foresight.is_some();
        let (miss_hops, lifetime) = (settings.miss_hops, settings.ttl);
        let dissemination = settings
            .dissemination
            .then(|| Dissemination::new(scene, &capacities.owners, &mut journal));
        let extent = Extent::new(scene, &capacities);
        let stored = match scheme.description.prefers_small || policy.description.prefers_small {
            true => extent.stored_if_small(),
            false => extent.stored(),
        };
        let parts = if shows_misses {
            scene.class_names().len()
        } else {
            1
        };
        memory += BYTES_OF_A_RUN
            + BYTES_OF_A_STORE * (capacities.of_router.len() * parts) as u64
            + BYTES_OF_A_COPY * stored
            + BYTES_OF_A_KEY * extent.keys
            + 1024 * (extent.routers + scene.topology.links.len() as u64)
            + 16 * scene.routes.steps() as u64
            + foresight.map_or(0, |it| it.memory(&extent))
            + pending
                .as_ref()
                .map_or(0, |_| 2 * extent.pending() * entry(64))
            + lifetime.map_or(0, |_| stored * entry(0))
            + dissemination.as_ref().map_or(0, |_| 16 * extent.keys);
        let oversize = oversize(
            scheme.reach,
            scene,
            &capacities,
            stores.as_ref(),
            shows_misses,
        );
        let equipment = Equipment {
            stores,
            shows_misses,
            expiry: lifetime.map(|lifetime| Expiry::new(lifetime, &mut journal)),
            pending,
            ledger: Ledger::new(scene.catalogue.clone(), capacities.unit, journal),
            meter: Meter::new(scene, miss_hops),
            random: generator(seed, "strategy"),
            is_detailed: scene.routes.forwarding == Forwarding::All
                || !scene.class_names().is_empty(),
        };
        Ok(Self {
            settings,
            scene,
            capacities,
            strategy,
            network: Network::new(scene.topology.clone(), equipment),
            trail: Vec::new(),
            dissemination,
            oversize,
            warm_spaces: Vec::new(),
            warm_up,
            seed,
            is_clairvoyant,
            is_idealised,
            memory,
            to_explain: 0,
            explanation: Vec::new(),
        })
    }

    /// A generous estimate of the bytes that the run takes.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// Replays the trace, explains its first requests, and tells `progress` of those that are done.
    pub fn run(
        mut self,
        spelling: &Spelling,
        to_explain: u64,
        progress: &dyn Fn(u64),
    ) -> RunResult {
        let scene = self.scene;
        self.to_explain = to_explain;
        let (mut stream, mut position) = (scene.stream(), 0);
        let mut advance = |replay: &mut Self, end: usize| loop {
            let stop = end.min(position + STRIDE);
            while let Some(batch) = stream.before(stop) {
                replay.serve(batch);
            }
            progress((stop - std::mem::replace(&mut position, stop)) as u64);
            if stop == end {
                return;
            }
        };
        let first = self.warm_up;
        advance(&mut self, first);
        let warm_up = self.start_measuring();
        let windows = measure::windows(&scene.trace, first)
            .into_iter()
            .map(|window| {
                advance(&mut self, window.end);
                self.network.meter.close_window(scene, &window)
            });
        let windows = windows.collect();
        RunResult {
            windows,
            settings: spelling.to_map(),
            ..self.result(&warm_up)
        }
    }

    fn serve(&mut self, mut requests: &[Request]) {
        while let [request, rest @ ..] = requests
            && (self.is_explaining() || self.dissemination.is_some())
        {
            self.serve_watched(request);
            requests = rest;
        }
        for requests in requests.chunks(LOOKAHEAD) {
            self.network.expect(requests, &self.scene.routes);
            self.serve_batch(requests);
        }
    }

    fn is_explaining(&self) -> bool {
        (self.explanation.len() as u64) < self.to_explain
    }

    /// Serves one request, and reads what the journal has of it.
    fn serve_watched(&mut self, request: &Request) {
        let is_explaining = self.is_explaining();
        self.network.ledger.journal.explain(is_explaining);
        self.serve_batch(std::slice::from_ref(request));
        let journal = &mut self.network.ledger.journal;
        if is_explaining {
            let (number, owners) = (self.explanation.len() as u64 + 1, &self.capacities.owners);
            self.explanation.push(explain(
                number,
                request,
                journal.latest(),
                self.scene,
                owners,
            ));
        }
        if let Some(dissemination) = &mut self.dissemination {
            dissemination.count(request.key, journal);
        }
        journal.explain(false);
    }

    fn serve_batch(&mut self, requests: &[Request]) {
        self.strategy.serve_each(Batch {
            scene: self.scene,
            capacities: &self.capacities.of_router,
            network: &mut self.network,
            requests,
            trail: &mut self.trail,
        });
        if let Some(oversize) = &mut self.oversize {
            oversize.count(requests, self.scene, &mut self.network.ledger);
        }
    }

    /// Clears the counters, and returns what the strategy has counted so far.
    fn start_measuring(&mut self) -> Overhead {
        self.network.meter.restart(self.scene);
        self.oversize.iter_mut().for_each(Oversize::restart);
        let stores = (0..self.capacities.of_router.len()).map(RouterId::new);
        self.warm_spaces = stores.map(|store| *self.network.space(store)).collect();
        self.overhead()
    }

    fn overhead(&self) -> Overhead {
        let mut overhead = Overhead::default();
        self.strategy.report(&mut overhead);
        overhead
    }

    /// The stores of a router's clients count as the router's.
    fn routers(&mut self, overhead: &Overhead) -> Vec<RouterFigures> {
        let topology = &self.scene.topology;
        let mut spaces = vec![Space::default(); topology.routers.len()];
        for (store, &owner) in self.capacities.owners.iter().enumerate() {
            spaces[owner].add(
                self.network.space(RouterId::new(store)),
                &self.warm_spaces[store],
            );
        }
        let figures = topology.router_ids().map(|router| {
            let state = overhead.state_bytes.get(&router).copied().unwrap_or(0);
            let has_store = self.capacities.of_router[router] > 0;
            self.network
                .meter
                .router(topology, router, has_store, spaces[router], state)
        });
        figures.collect()
    }

    fn result(mut self, warm_up: &Overhead) -> RunResult {
        let overhead = self.overhead();
        let routers = self.routers(&overhead);
        let (scene, meter) = (self.scene, &self.network.meter);
        let links = meter.links(&scene.topology);
        let mut origin_requests = BTreeMap::new();
        for link in links.iter().filter(|link| link.to_origin) {
            *origin_requests.entry(link.b.clone()).or_default() += link.requests;
        }
        let Settings {
            strategy,
            policy,
            capacity,
            budget,
            sharing,
            ..
        } = self.settings;
        let unit = scene.catalogue.chunk_size().map_or("object", |_| "chunk");
        let sharing = sharing
            .as_ref()
            .map(|it| format!(" with {} sharing", it.text));
        let rule = policy.clone() + &sharing.unwrap_or_default();
        let metrics = meter.metrics(&scene.topology, &routers);
        let oversize = self
            .oversize
            .and_then(|it| it.warning(&metrics.service, scene, &rule));
        RunResult {
            strategy: strategy.clone(),
            policy: policy.clone(),
            capacity: capacity
                .as_ref()
                .or(budget.as_ref())
                .map_or("topology".into(), Capacity::to_string),
            seed: self.seed,
            topology: scene.topology.name.clone(),
            unit: unit.into(),
            capacity_total: self.capacities.real_total(scene.trace.summary()),
            capacity_unit: match self.capacities.unit {
                Unit::Count => unit.into(),
                Unit::Bytes => "byte".into(),
            },
            metrics: Metrics {
                requests_to_edge: self
                    .dissemination
                    .as_ref()
                    .and_then(Dissemination::requests_to_edge),
                edge_reach: self.dissemination.as_ref().map(Dissemination::edge_reach),
                ..metrics
            },
            counts: overhead.counts_since(warm_up),
            clairvoyant: self.is_clairvoyant,
            idealised: self.is_idealised,
            router_hits: routers
                .iter()
                .map(|it| (it.router.clone(), it.hits))
                .collect(),
            origin_requests,
            settings: BTreeMap::new(),
            warnings: overhead
                .warnings
                .into_iter()
                .chain(meter.warning(scene))
                .chain(self.capacities.sample_warning(scene.trace.summary()))
                .chain(oversize)
                .collect(),
            latency_distribution: meter.latency_distribution(),
            routers,
            links,
            windows: Vec::new(),
            classes: meter.classes(scene),
            explanation: self.explanation,
        }
    }
}

/// Which requests reach which store, if that does not depend on what stores hold.
fn audience(scheme: &Scheme, scene: &Scene, capacities: &Capacities) -> Option<Audience> {
    let mut stores = (0..capacities.of_router.len())
        .map(RouterId::new)
        .filter(|&it| capacities.of_router[it] > 0);
    let (first, is_alone) = (stores.next().unwrap_or_default(), stores.next().is_none());
    let is_on_path = scheme.is_on_path() && scene.routes.forwarding != Forwarding::All;
    match scheme.reach {
        Reach::Nowhere | Reach::AccessRouter => Some(Audience::OwnClients),
        _ if is_alone && (is_on_path || capacities.of_router.len() == 1) => {
            Some(Audience::Passing(first))
        }
        _ => None,
    }
}

/// Counts the requests for what is too large for every store within `reach`, if there can be any.
fn oversize(
    reach: Reach,
    scene: &Scene,
    capacities: &Capacities,
    stores: &dyn Stores,
    is_shared: bool,
) -> Option<Oversize> {
    let all = || (0..capacities.of_router.len()).map(RouterId::new);
    let smallest = all()
        .filter(|&it| capacities.of_router[it] > 0)
        .map(|it| stores.heaviest(it, 0))
        .min()?;
    let may_not_fit = is_shared || smallest < scene.catalogue.largest_size();
    if capacities.unit == Unit::Count || reach == Reach::Nowhere || !may_not_fit {
        return None;
    }
    let largest_of = |routers: &mut dyn Iterator<Item = RouterId>, class| {
        let each = routers.map(|it| (stores.heaviest(it, class), capacities.of_router[it]));
        each.fold((0, 0), |most, it| (it.0.max(most.0), it.1.max(most.1)))
    };
    let classes = 0..scene.class_names().len().max(1);
    let anywhere: Vec<_> = classes.map(|class| largest_of(&mut all(), class)).collect();
    Some(Oversize::new(scene, |route, class| {
        let steps = scene.routes.taken_with(route).flat_map(|it| it.routers());
        let mut routers = steps.map(|step| step.router);
        match reach {
            Reach::Nowhere | Reach::AccessRouter => largest_of(&mut routers.take(1), class),
            Reach::Route => largest_of(&mut routers, class),
            Reach::Network => anywhere[class],
        }
    }))
}
