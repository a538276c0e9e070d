//! Schemes that plan in rounds (Li et al., ANCS 2012; Wu et al., ICCCN 2013).
//!
//! Access routers count requests. When a round ends they send up their [`profile`]s, and a
//! [`Planner`] has every router mark what it should hold. A marked object is stored when it next
//! passes, in the place of a copy that has lost its mark. Until the first plan, all behave as LCE.

pub(super) mod asympopt;
mod demand;
pub(super) mod emc;
mod layout;
mod profile;
pub(super) mod topdown;

use demand::{Demand, Wanted};
use layout::Layout;
use profile::{Bound, Counters};

use crate::network::{Batch, Network};
use crate::scene::{Forwarding, Request};
use crate::store::Table;
use crate::{
    Context, Delivery, Key, Overhead, Parameter, Result, RouterId, Search, Served, Strategy, value,
};

/// On the wire and in tables: a name's hash, and a hash with its count.
const NAME_BYTES: usize = 8;
const RECORD_BYTES: usize = 12;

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
];

/// What tells the schemes apart.
trait Planner {
    /// Marks objects at every router, and charges for the messages that it takes.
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

    /// Where `request` is on this interval's scale, and the length of a round.
    #[inline]
    fn clock(self, request: &Request) -> (u64, u64) {
        match self {
            Self::Requests(length) => (request.index, length),
            Self::Microseconds(length) => (request.time, length),
        }
    }
}

#[derive(Default)]
struct Router {
    marks: Table,
    /// The copies that have no mark, the least wanted last.
    spare: Vec<Key>,
    /// The records of its aggregated profile.
    records: usize,
}

struct Rounds<P> {
    planner: P,
    layout: Layout,
    interval: Interval,
    round_end: u64,
    history: f32,
    threshold: f32,
    counters: Vec<Counters>,
    routers: Vec<Router>,
    /// Whether each key has a mark anywhere. Most have none.
    is_marked: Vec<bool>,
    plans: u64,
    warm_up: u64,
    is_planned_in_time: bool,
}

fn rounds<P: Planner + 'static>(context: &Context<'_>, planner: P) -> Result<Box<dyn Strategy>> {
    let arguments = context.arguments();
    let twentieth = Interval::Requests((context.scene.trace.requests() as u64 / 20).max(1));
    let interval = arguments
        .optional("interval", Interval::parse)?
        .unwrap_or(twentieth);
    let objects = arguments.optional("profile", value::count(1..=u32::MAX.into()))?;
    let layout = Layout::new(context.scene, &context.capacities.of_router);
    let counters = layout.routers.iter().map(|router| {
        let bound = objects.map_or(
            Bound::for_capacity(router.route_capacity),
            Bound::of_objects,
        );
        Counters::new(bound, router.largest_store)
    });
    Ok(Box::new(Rounds {
        planner,
        interval,
        round_end: interval.clock(&Request::default()).1,
        history: arguments.get("history", value::probability)? as f32,
        threshold: arguments.get("threshold", value::number(0.0..=1e9))? as f32,
        counters: counters.collect(),
        layout,
        routers: context.per_router(),
        is_marked: vec![false; context.scene.catalogue.keys()],
        plans: 0,
        warm_up: context.warm_up as u64,
        is_planned_in_time: false,
    }))
}

impl<P: Planner> Rounds<P> {
    #[cold]
    fn plan(&mut self, search: &mut Search<'_>) {
        let (catalogue, network) = (&search.scene.catalogue, &mut *search.network);
        let mut demand = Demand::new(&self.layout, search.capacities);
        for counters in &mut self.counters {
            let profile = counters.end_round(self.history, catalogue, &network.ledger);
            for record in profile.filter(|record| record.count >= self.threshold) {
                demand.add(record, catalogue, &network.ledger);
            }
        }
        demand.rank();
        self.planner.plan(&mut demand, network);
        self.routers
            .iter()
            .flat_map(|router| router.marks.keys(0..1))
            .for_each(|key| self.is_marked[key.index()] = false);
        for (id, router) in search.scene.topology.router_ids().zip(&mut self.routers) {
            router.marks.clear();
            for key in demand.marked_at(id) {
                router.marks.push(0, key, ());
                self.is_marked[key.index()] = true;
            }
            router.spare.clear();
            network.contents(id, &mut router.spare);
            router.spare.retain(|&key| !router.marks.contains(key));
            router
                .spare
                .sort_by_cached_key(|&key| (demand.rank_of(key), catalogue.hash(key)));
            router.records = demand.records_at(id);
        }
        self.plans += 1;
        self.is_planned_in_time |= search.request.index <= self.warm_up;
    }

    fn place(&mut self, delivery: &mut Delivery<'_>) {
        for cache in delivery.caches_below() {
            let (id, router) = (cache.router(), &mut self.routers[cache.router()]);
            if router.marks.contains(delivery.key()) {
                while delivery.network.free(id) < delivery.weight()
                    && let Some(victim) = router.spare.pop()
                {
                    delivery.network.evict(id, victim);
                }
                delivery.store_at(cache);
            }
        }
    }
}

impl<P: Planner> Strategy for Rounds<P> {
    fn serve(&mut self, mut search: Search<'_>) -> Served {
        let (now, length) = self.interval.clock(search.request);
        if now >= self.round_end {
            self.round_end = (now - now % length).saturating_add(length);
            self.plan(&mut search);
        }
        self.counters[search.here()].count(search.request, &search.network.ledger);
        let key = search.key();
        let mut delivery = match search.scene.routes.forwarding {
            Forwarding::All => {
                search.along_preferred_route(|_| true, |it| self.routers[it].marks.contains(key))
            }
            _ => search.along_route(),
        };
        match self.plans {
            0 => delivery.store_everywhere(),
            _ if self.is_marked[key.index()] => self.place(&mut delivery),
            _ => {}
        }
        delivery.finish()
    }

    fn serve_each(&mut self, batch: Batch<'_>) {
        batch.announce(|key, route, notice| self.counters[route.access()].expect(key, notice));
        batch.serve_each(|search| self.serve(search));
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
                .map(|it| it.marks.len() * NAME_BYTES + it.records * RECORD_BYTES),
        );
        if !self.is_planned_in_time {
            overhead.warn(
                "measuring starts before the first plan, and until then it behaves as LCE; \
                 lengthen --warmup or shorten interval=",
            );
        }
    }
}

/// Marks at `router`, in order, each of `wanted` that still fits.
fn mark_what_fits<'a>(
    demand: &mut Demand<'_>,
    router: RouterId,
    wanted: impl IntoIterator<Item = &'a Wanted>,
) {
    for wanted in wanted {
        demand.mark(router, wanted.rank);
    }
}
