//! Schemes that plan in rounds (Li et al., ANCS 2012; Wu et al., ICCCN 2013).
//!
//! Access routers count requests. When a round ends they send their [`profile`]s up, and a [`Planner`] has every
//! router mark the objects that it should hold. A marked object is stored when it next passes, and replaces copies
//! that are no longer marked. Until the first plan, every router behaves as under LCE.
//!
//! The papers store only marked objects, so room that no plan uses stays empty. `spare=lru` is our extension: it
//! runs the spare room as an LRU cache of unmarked objects.

pub(super) mod asympopt;
mod demand;
pub(super) mod emc;
mod layout;
mod marks;
mod profile;
mod ranking;
pub(super) mod topdown;
mod unmarked;

use std::cmp::Reverse;

use hashbrown::HashMap;

use crate::scheme::{
    Context, Delivery, Extent, Key, Network, Overhead, Parameter, Placement, Prefetch, Request,
    Result, Route, Scene, Search, Steering, Strategy, entry, value,
};

use demand::Demand;
use layout::{Layout, Position};
use marks::{Filter, Marks};
use profile::{Bound, Counters};
use unmarked::Unmarked;

/// Sizes in messages and in router state: a name is a hash, and a record is a hash with its count.
const NAME_BYTES: usize = 8;
const RECORD_BYTES: usize = 12;

/// Warn if plans leave more than this share of the capacity unmarked.
const NOTABLE_UNMARKED_SHARE: f64 = 0.1;

const PARAMETERS: &[Parameter] = &[
    Parameter::optional(
        "interval",
        "The length of a round, as a time or a number of requests; a twentieth of the requests \
         if left out",
    ),
    Parameter::new(
        "history",
        "0",
        "How much of its count an object carries into the next round, from 0 to 1; try 0.8 on a \
         sparse log",
    ),
    Parameter::optional(
        "profile",
        "The most objects in an access router's profile; if left out, four times what its \
         routes can store",
    ),
    Parameter::new(
        "threshold",
        "0",
        "An access router leaves out objects with a lower count",
    ),
    Parameter::new(
        "spare",
        "empty",
        "Room that no plan marks stays `empty`, as in the papers, or is an `lru` cache, which is \
         enroute's extension",
    ),
];

/// The step in which TopDown, AsympOpt and EMC differ.
trait Planner {
    /// Marks objects at every router, and charges for the control messages that planning needs.
    fn plan(&self, demand: &mut Demand<'_>, network: &mut Network);
}

#[derive(Clone, Copy)]
enum Interval {
    Requests(u64),
    Microseconds(u64),
}

impl Interval {
    fn parse(text: &str) -> value::Parsed<Self> {
        let requests = value::count(1..=u64::MAX)(text).map(Self::Requests).ok();
        let time = value::duration(text)
            .ok()
            .filter(|&time| time > 0)
            .map(Self::Microseconds);
        requests
            .or(time)
            .ok_or("a number of requests, or a time such as 10m".into())
    }

    /// The time of `request` and the length of a round, both in this interval's unit.
    fn clock(self, request: &Request) -> (u64, u64) {
        match self {
            Self::Requests(length) => (request.index, length),
            Self::Microseconds(length) => (request.time, length),
        }
    }
}

#[derive(Default)]
struct Router {
    marks: Marks,
    unmarked: Unmarked,
    /// The number of records in the router's aggregated profile.
    records: usize,
}

struct Rounds<P> {
    planner: P,
    layout: Layout,
    interval: Interval,
    round_end: u64,
    history: f32,
    threshold: f32,
    fills_spare_room: bool,
    counters: Vec<Counters>,
    routers: Vec<Router>,
    /// A filter of the keys that are marked at any router. Most keys are not, and skip the per-router lookups.
    marked: Box<Filter<2048>>,
    plans: u64,
    warm_up: u64,
    is_planned_in_time: bool,
    /// The capacity on the routes and the unmarked part of that capacity, each summed over the plans that were in
    /// force after the warm-up.
    planned_room: (f64, f64),
}

fn rounds<P: Planner + 'static>(
    context: &mut Context<'_>,
    planner: P,
) -> Result<Box<dyn Strategy>> {
    let arguments = context.arguments();
    let twentieth = Interval::Requests((context.scene().summary().requests / 20).max(1));
    let interval = arguments
        .optional("interval", Interval::parse)?
        .unwrap_or(twentieth);
    let objects = arguments.optional("profile", value::count(1..=u32::MAX.into()))?;
    let layout = Layout::new(context.scene(), context.capacities());
    let bound = |router: &Position| {
        objects.map_or(
            Bound::for_capacity(router.route_capacity),
            Bound::of_objects,
        )
    };
    let counters = layout
        .routers
        .iter()
        .map(|router| Counters::new(bound(router), router.largest_store));
    let memory = |extent: &Extent<'_>| {
        let counting = layout
            .routers
            .iter()
            .filter(|router| router.route_capacity > 0);
        let (listed, counted): (Vec<u64>, Vec<u64>) =
            counting.map(|router| bound(router).objects(extent)).unzip();
        let [listed, counted] = [listed, counted].map(|each| extent.flows().min(each.iter().sum()));
        let marks = extent.stored_if_small().min(listed * extent.longest_route);
        layout.memory()
            + counted * entry(28)
            + listed * 64
            + listed.min(extent.keys) * entry(80)
            + (marks + extent.stored()) * entry(8)
    };
    context.reserve(memory);
    context.manage_room();
    let arguments = context.arguments();
    let rounds = Rounds {
        planner,
        interval,
        round_end: interval.clock(&Request::default()).1,
        history: arguments.get("history", value::probability)? as f32,
        threshold: arguments.get("threshold", value::number(0.0..=1e9))? as f32,
        fills_spare_room: arguments.choice("spare", &[("empty", false), ("lru", true)])?,
        counters: counters.collect(),
        layout,
        routers: context.per_router(),
        marked: Box::default(),
        plans: 0,
        warm_up: context.warm_up(),
        is_planned_in_time: false,
        planned_room: (0.0, 0.0),
    };
    Ok(Box::new(rounds))
}

impl<P: Planner> Rounds<P> {
    /// Plans before request number `index`.
    #[cold]
    fn plan(&mut self, index: u64, scene: &Scene, capacities: &[u64], network: &mut Network) {
        let (mut demand, catalogue) = (Demand::new(&self.layout, capacities), scene.catalogue());
        for counters in &mut self.counters {
            let profile = counters.end_round(self.history, catalogue, network);
            for record in profile
                .iter()
                .filter(|record| record.count >= self.threshold)
            {
                demand.add(record, scene.routes(), network);
            }
        }
        demand.rank();
        self.planner.plan(&mut demand, network);
        self.marked.clear();
        let mut copies = Vec::new();
        for (id, router) in scene.topology().router_ids().zip(&mut self.routers) {
            router.marks.clear();
            for key in demand.marked_at(id) {
                router.marks.add(key);
                self.marked.add(key);
            }
            // Under `spare=lru` the LRU order carries over. Otherwise the least requested copy is evicted first.
            let recency: HashMap<Key, usize> = if self.fills_spare_room {
                router.unmarked.keys().zip(0..).collect()
            } else {
                HashMap::new()
            };
            network.contents(id, &mut copies);
            copies.retain(|&key| !router.marks.contains(key));
            copies.sort_by_cached_key(|key| {
                let place = recency.get(key).copied().unwrap_or(usize::MAX);
                (place, Reverse((demand.rank_of(*key), catalogue.hash(*key))))
            });
            router
                .unmarked
                .reset(copies.drain(..).map(|key| (key, network.weight(key))));
            router.records = demand.records_at(id);
        }
        self.plans += 1;
        if index <= self.warm_up {
            (self.is_planned_in_time, self.planned_room) = (true, (0.0, 0.0));
        }
        for &router in &self.layout.from_the_top {
            let capacity = capacities[router];
            self.planned_room.0 += capacity as f64;
            self.planned_room.1 += (capacity - demand.marked_weight(router)) as f64;
        }
    }

    #[inline(always)]
    fn place_by_marks(&mut self, delivery: &mut Delivery<'_>) {
        if let Some(server) = delivery.server().filter(|_| self.fills_spare_room) {
            self.routers[server].unmarked.renew(delivery.key());
        }
        for cache in delivery.caches_below() {
            let router = &mut self.routers[cache.router()];
            if router.marks.contains(delivery.key()) {
                router.unmarked.make_room(delivery, cache);
                delivery.store_at(cache);
            } else if self.fills_spare_room {
                router.unmarked.store(delivery, cache);
            }
        }
    }
}

impl<P: Planner> Steering for Rounds<P> {
    #[inline(always)]
    fn steer<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let (now, length) = self.interval.clock(search.request());
        if now >= self.round_end {
            self.round_end = (now - now % length).saturating_add(length);
            let (scene, capacities) = (search.scene(), search.capacities());
            self.plan(
                search.request().index,
                scene,
                capacities,
                search.network_mut(),
            );
        }
        self.counters[search.here()].count(search.request(), search.network());
        let key = search.key();
        search.along_route_through(|router| self.routers[router].marks.contains(key))
    }
}

impl<P: Planner> Placement for Rounds<P> {
    #[inline(always)]
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        match self.plans {
            0 => delivery.store_everywhere(),
            _ if self.fills_spare_room || self.marked.may_have(delivery.key()) => {
                self.place_by_marks(delivery)
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn prefetch(&self, key: Key, route: Route<'_>, stage: Prefetch) {
        self.counters[route.access()].prefetch(key, stage);
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.total("plans", self.plans);
        overhead.states(
            self.counters
                .iter()
                .map(|counters| counters.len() * RECORD_BYTES),
        );
        overhead.states(
            self.routers
                .iter()
                .map(|router| router.marks.len() * NAME_BYTES + router.records * RECORD_BYTES),
        );
        let (room, unmarked) = self.planned_room;
        if unmarked > NOTABLE_UNMARKED_SHARE * room && !self.fills_spare_room {
            let share = if unmarked > room / 2.0 {
                "most"
            } else {
                "over a tenth"
            };
            overhead.warn(format!(
                "the plans left {share} of the capacity unmarked, and that room stays empty or \
                 stale; spare=lru uses it, and a longer interval= or a history= marks more"
            ));
        }
        if !self.is_planned_in_time {
            overhead.warn(
                "measuring starts before the first plan, and until then it behaves as LCE; \
                 lengthen --warmup or shorten interval=",
            );
        }
    }
}
