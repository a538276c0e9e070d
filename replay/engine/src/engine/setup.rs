//! Checks a run's settings, and makes its strategy, its stores and its network.

use std::rc::Rc;
use std::sync::Arc;

use enroute_base::{Error, Result};

use super::policies::{Chosen, Policies};
use super::{FastPaths, Outages, Replay, snapshot};
use crate::cache::{Caches, Rules};
use crate::config::{Balance, DEFAULT_POLICY, Need, Settings, Unit};
use crate::events::Events;
use crate::measure::{Dissemination, Oversize, Peaks};
use crate::network::{Network, Overlap, Tracker, Transaction};
use crate::scene::{Capacities, Extent, Scene};
use crate::store::{Audience, Census, Journal, Ledger, Oracle, Sharing, StoreSet, Weighing};
use crate::strategy::{Calls, Context, Reach, Scheme, Schemes};
use crate::topology::RouterId;

/// For estimates of memory. A copy's share allows for the ghosts of compound policies, and a key's
/// for the ledger and for LRU's array over the catalogue.
const BYTES_OF_A_RUN: u64 = 1 << 17;
const BYTES_OF_A_STORE: u64 = 2560;
const BYTES_OF_A_COPY: u64 = 240;
const BYTES_OF_A_KEY: u64 = 14;
/// What a cache's rules add for a copy, or for four keys.
const BYTES_UNDER_RULES: u64 = 320;

impl<'a> Replay<'a> {
    /// Sets a run up with all fast paths and the capacities of its settings, which takes little time.
    pub fn new(
        registry: &dyn Schemes,
        settings: &'a Settings,
        scene: &'a Arc<Scene>,
    ) -> Result<Self> {
        let capacities = Capacities::new(settings, scene)?;
        Self::with(registry, settings, scene, capacities, FastPaths::ALL)
    }

    /// Sets a run up with these capacities, and none but the `allowed` fast paths.
    pub fn with(
        registry: &dyn Schemes,
        settings: &'a Settings,
        scene: &'a Arc<Scene>,
        capacities: Capacities,
        allowed: FastPaths,
    ) -> Result<Self> {
        Self::set_up(registry, settings, scene, capacities, allowed, false)
    }

    /// Like [`new`](Self::new), but even ideal caches are compared with the log, request by request.
    pub fn for_comparison(
        registry: &dyn Schemes,
        settings: &'a Settings,
        scene: &'a Arc<Scene>,
    ) -> Result<Self> {
        let capacities = Capacities::new(settings, scene)?;
        Self::set_up(registry, settings, scene, capacities, FastPaths::ALL, true)
    }

    fn set_up(
        registry: &dyn Schemes,
        settings: &'a Settings,
        scene: &'a Arc<Scene>,
        capacities: Capacities,
        allowed: FastPaths,
        reports_outcomes: bool,
    ) -> Result<Self> {
        let (scheme, arguments) = registry.scheme(&settings.strategy)?;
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
            manages_room: false,
            follows_copies: false,
            prefetches: false,
            calls: Calls::default(),
            reach: scheme.reach,
            extensions: Vec::from_iter(scheme.description.extension),
            memory: 0,
        };
        check_price(&context)?;
        context.check_listed(&scheme.description)?;
        let mut strategy = scheme.build(&mut context)?;
        if strategy.as_steering().is_none() {
            context.needs.push(Need::NoQueues);
        }
        let events = Events::are_needed(settings, scene).then(|| Events::new(settings, scene));
        let overlap = events.as_ref().map(|_| overlap(&context)).transpose()?;
        let notes = divide(&mut context, events.is_some())?;
        let policies = Policies::new(registry, settings, scene, &context.capacities)?;
        let audience = audience(&scheme, scene, &context.capacities).filter(|_| {
            events.is_none()
                && scene.failures.is_empty()
                && context.capacities.pools.is_empty()
                && !context.prefetches
        });
        for policy in &policies.all {
            check_needs(&context, policy, audience)?;
        }
        let is_shared = policies.are_shared();
        let has_own_victims = context.needs.contains(&Need::OwnVictims);
        let mut rules = Rules::new(
            settings,
            scene,
            &context.capacities,
            reports_outcomes,
            is_shared,
            has_own_victims,
            events.is_some(),
        )?;
        rules.warnings.extend(notes);

        let (mut capacities, mut journal) = (context.capacities, context.journal);
        let weighing = match (capacities.unit, rules.weighing()) {
            (Unit::Count, _) => Weighing::Count,
            (Unit::Bytes, footprints) => footprints
                .inspect(|_| capacities.grain = 1)
                .unwrap_or(Weighing::Bytes),
        };
        let dissemination = (settings.dissemination)
            .then(|| Dissemination::new(scene, &capacities.owners, &mut journal));
        let watcher = context.follows_copies.then(|| journal.watch());
        let extent = Extent::new(scene, &capacities);
        let fast = allowed.that_suit(registry, settings, scene, &capacities, &journal, &rules);
        let oracle = audience.map(|it| Rc::new(Oracle::new(scene.clone(), it)));
        let stores = policies.stores(scene, &capacities, &oracle, settings.seed, fast)?;
        let oracle = oracle.filter(|it| Rc::strong_count(it) > 1);
        let is_clairvoyant =
            context.is_clairvoyant || (scheme.description.clairvoyant && context.follows_copies);
        let tracker =
            watcher.map(|watcher| Tracker::new(scene, watcher, is_clairvoyant, oracle.is_some()));
        let prefers_small = scheme.description.prefers_small
            || policies
                .all
                .iter()
                .any(|policy| policy.entry.description.prefers_small);
        let stored = if prefers_small {
            extent.stored_if_small()
        } else {
            extent.stored()
        };
        let parts = if is_shared {
            scene.class_names().len()
        } else {
            1
        };
        let [of_a_store, of_a_copy] = [0, 1].map(|kind| {
            let each = policies
                .all
                .iter()
                .map(|it| it.entry.description.extra_bytes[kind]);
            each.max().unwrap_or(0)
        });
        let is_foreign = policies
            .all
            .iter()
            .any(|it| it.entry.description.extension.is_some());
        let cascade = fast
            .cascade(registry, settings, scene, &capacities)
            .filter(|_| !is_foreign);
        let listed_keys = extent.keys * u64::from(scene.catalogue.is_listed());
        let memory = context.memory
            + cascade.as_ref().map_or(0, |it| it.memory())
            + of_a_copy * stored
            + tracker.as_ref().map_or(0, |_| {
                Tracker::BYTES_OF_A_KEY * (extent.keys.min(extent.requests) + stored)
            })
            + (BYTES_OF_A_STORE + of_a_store)
                * (capacities.of_router.len() * parts * policies.all.len()) as u64
            + events.as_ref().map_or(0, |it| it.memory(scene))
            + oracle.as_ref().map_or(0, |it| it.memory(&extent))
            + memory_of_network(settings, scene, &extent, stored)
            + u64::from(!rules.are_plain) * BYTES_UNDER_RULES * (stored + listed_keys / 4);
        let oversize = oversize(context.reach, scene, &capacities, &*stores.0, is_shared);
        let census = Census::new(&scene.catalogue, cascade.is_none());
        let ledger = Ledger::new(
            scene.catalogue.clone(),
            weighing,
            journal,
            census,
            fast.replace,
            capacities.owners.clone(),
        );
        let caches = Caches::new(scene, &capacities, stores, ledger, rules, fast.dense_copies);
        Ok(Self {
            settings,
            scene,
            outages: Outages::new(scene, &capacities.of_router),
            events,
            extensions: context
                .extensions
                .into_iter()
                .chain(
                    policies
                        .all
                        .iter()
                        .filter_map(|it| it.entry.description.extension),
                )
                .collect(),
            peaks: None,
            network: Network::new(
                scene.clone(),
                settings,
                &capacities,
                caches,
                overlap,
                tracker,
                fast.bulk,
            ),
            capacities,
            strategy,
            transaction: Transaction::default(),
            trail: Vec::new(),
            dissemination,
            oversize,
            warm_spaces: Vec::new(),
            warm_up: context.warm_up,
            fast,
            cascade,
            threads: 1,
            is_clairvoyant: is_clairvoyant || oracle.is_some(),
            keeps_to_routes: context.reach != Reach::Network,
            interval: context.calls.interval.unwrap_or(0),
            next_tick: context.calls.interval,
            snapshot_at: snapshot::position(settings, scene)?,
            contents: Vec::new(),
            is_idealised: context.is_idealised,
            memory,
            to_explain: 0,
            explanation: Vec::new(),
        })
    }
}

/// Refuses a run whose requests cannot overlap.
fn overlap(context: &Context<'_>) -> Result<Overlap> {
    let (scene, summary) = (context.scene, context.scene.summary());
    if scene.topology.bandwidths().any(|it| it.is_some()) && !summary.has_sizes {
        return Err(Error::new(
            "a link's bandwidth",
            "needs sizes, and the trace has none",
        ));
    } else if scene.topology.has_queues() && summary.sample.is_some() {
        return Err(Error::new(
            "--sample",
            "leaves out most of the load, so it cannot go with --lookup-time or --bandwidth",
        ));
    }
    let follows_stores =
        context.journal.watchers() > 0 || context.needs.contains(&Need::OwnVictims);
    Ok(Overlap::new(context.manages_room || follows_stores))
}

/// Divides the routers that have several machines or zones into their stores, and returns what the user should know.
fn divide(context: &mut Context<'_>, overlap: bool) -> Result<Vec<String>> {
    let has_client_stores =
        context.capacities.of_router.len() > context.scene.topology.routers.len();
    let notes = context.capacities.divide(context.settings, context.scene)?;
    let is_pooled = context
        .scene
        .topology
        .routers
        .iter()
        .any(|router| router.own.caches.or(context.settings.caches) > Some(1));
    let follows_stores = context.journal.watchers() > 0
        || context.manages_room
        || context.needs.contains(&Need::OwnVictims);
    if (has_client_stores && is_pooled) || (follows_stores && !context.capacities.pools.is_empty())
    {
        return Err(context.refuse(
            "needs one store at each router, so it cannot go with --caches or with several zones",
        ));
    }
    if overlap
        && context
            .capacities
            .pools
            .iter()
            .flatten()
            .any(|pool| pool.balance != Balance::Key)
    {
        return Err(Error::refusal(
            "--caches",
            "can go with --pit or with queues only under --balance hash:by=key",
        ));
    }
    Ok(notes)
}

fn check_price(context: &Context<'_>) -> Result<()> {
    let trace = &context.scene.trace;
    let lacks = [
        (!trace.summary().has_sizes, "sizes"),
        (!trace.summary().has_clock, "times"),
        (
            context.capacities.unit == Unit::Count,
            "capacities in bytes",
        ),
    ];
    let Some(_) = context.settings.price else {
        return Ok(());
    };
    let is_instant = trace.time(context.warm_up) == trace.time(trace.requests() - 1);
    let lack = lacks
        .into_iter()
        .chain([(is_instant, "measured requests that take some time")])
        .find(|it| it.0);
    lack.map_or(Ok(()), |(_, what)| {
        Err(Error::new("--price", format_args!("needs {what}")))
    })
}

/// Refuses a run that lacks what its strategy or its policy needs.
fn check_needs(context: &Context<'_>, policy: &Chosen, audience: Option<Audience>) -> Result<()> {
    let (settings, scene, sharing) = (context.settings, context.scene, policy.sharing.as_ref());
    let is_unmet = |need: &&Need| !match need {
        Need::Chunks => settings.chunk_size.is_some(),
        Need::OneRoute => !scene.routes.fan_out(),
        Need::EveryGateway => scene.routes.fan_out() || !scene.topology.is_multi_homed(),
        Need::OwnVictims => policy.spec == DEFAULT_POLICY && sharing.is_none(),
        Need::ConstantCapacity => !sharing.is_some_and(Sharing::lends),
        Need::KnownRequests => audience.is_some(),
        Need::ListedObjects => scene.catalogue.is_listed(),
        Need::NoQueues => !scene.topology.has_queues(),
        Need::SteadyLinks => scene.failures.iter().all(|it| it.links.is_empty()),
    };
    if let Some(need) = context.needs.iter().find(is_unmet) {
        return Err(context.refuse(need.reason()));
    }
    let place = format_args!("--policy {}", policy.spec);
    let need = policy.entry.description.needs.iter().find(is_unmet);
    need.map_or(Ok(()), |need| Err(Error::refusal(place, need.reason())))
}

/// The bytes that the network takes with so many `stored` copies.
fn memory_of_network(settings: &Settings, scene: &Scene, extent: &Extent<'_>, stored: u64) -> u64 {
    BYTES_OF_A_RUN
        + stored * BYTES_OF_A_COPY
        + u64::from(scene.catalogue.is_listed())
            * extent.keys
            * (BYTES_OF_A_KEY + 16 * u64::from(settings.dissemination))
        + 1024 * (extent.routers + scene.topology.links.len() as u64)
        + (16 + 64 * u64::from(!scene.failures.is_empty())) * scene.routes.steps() as u64
        + scene.summary().sample.map_or(0, |_| 128 * extent.keys)
        + Peaks::new(scene, 0).map_or(0, |it| {
            32 * extent
                .visits
                .min(it.remembered() * (extent.routers + scene.topology.links.len() as u64))
        })
}

/// Which requests reach which store, if that does not depend on what stores hold.
fn audience(scheme: &Scheme, scene: &Scene, capacities: &Capacities) -> Option<Audience> {
    let mut stores = (0..capacities.of_router.len())
        .map(RouterId::new)
        .filter(|&it| capacities.of_router[it] > 0);
    let (first, is_alone) = (stores.next().unwrap_or_default(), stores.next().is_none());
    let is_on_path = scheme.is_on_path() && !scene.routes.fan_out();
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
    stores: &dyn StoreSet,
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
