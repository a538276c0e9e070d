//! The on-path form: each router predicts its own demand.
//!
//! A request collects each router's predicted rate and price on its way up, and whoever answers chooses the copies.

use super::bids::{BID_BYTES, Bid, Price, choose};
use super::{Objective, Options, Part};
use crate::policy::prefetch;
use crate::scheme::{
    Cache, Context, Delivery, Event, Key, Network, Overhead, Placement, Prefetch, Result, Route,
    RouterId, Step, Watcher, entry,
};
use crate::strategies::placement::{path_to_origin, probe_above};
use crate::structures::{Forecast, SlotId, Visit};

/// Under `objective=traffic`, the cost of a link between routers, relative to the origin's link.
const INNER_LINK: f32 = 0.025;

/// Under the other objectives, the share of the path from a copy to the origin that still counts as a cost. This
/// draws popular objects to the edge, after which the copy above can be evicted.
const BEYOND_COPY_SHARE: f32 = 0.3;

/// The share of a router's own rate that is assumed to come from neighbours other than the one the request came from.
const OTHER_NEIGHBORS_SHARE: f32 = 0.2;

/// About how many probes a copy sends, at most, in the time that a break-even copy waits for one hit.
const PROBES: f32 = 4.0;

/// The header size of the request counts in both directions, at two bytes a number.
const COUNTS_BYTES: u64 = 32;

impl Objective {
    /// The cost of the links between `steps`.
    #[inline(always)]
    fn cost(self, steps: &[Step]) -> f32 {
        let links = steps.len() - 1;
        match self {
            Self::Traffic => INNER_LINK * links as i32 as f32,
            Self::Hops => links as i32 as f32,
            Self::Latency => (steps[links].delay.0 - steps[0].delay.0) as f32,
        }
    }

    /// The extra cost of being served from the first step of `path`, which leads from the server to the origin.
    #[inline(always)]
    fn cost_of_server(self, path: &[Step]) -> f32 {
        match self {
            Self::Traffic => f32::from(path.len() == 1),
            Self::Hops | Self::Latency => BEYOND_COPY_SHARE * self.cost(path),
        }
    }
}

struct Router {
    forecast: Forecast,
    price: Price,
}

impl Router {
    /// The price of the router's room, for one more request.
    #[inline(always)]
    fn quote(&mut self, now: u64) -> f32 {
        if self.price.is_due()
            && let Some((_, weakest)) = self.forecast.weakest(0, now)
        {
            self.price.update(weakest);
        }
        self.price.value
    }
}

pub(super) struct OnPath {
    objective: Objective,
    is_charged: bool,
    without: Option<Part>,
    routers: Vec<Router>,
    /// The hash of each key's name.
    hashes: Vec<u32>,
    /// The units of weight and of size, so that objects of equal size give the same result whatever that size is.
    grain: f32,
    size_grain: f32,
    watcher: Watcher,
    now: u64,
    /// The current key's forecast entry at each cache that the request has passed.
    entries: Vec<Option<SlotId>>,
    bids: Vec<Bid>,
    victims: Vec<Key>,
}

impl OnPath {
    pub fn new(context: &mut Context<'_>) -> Result<Self> {
        let Options {
            objective,
            ghosts,
            is_charged,
            without,
        } = Options::new(context)?;
        let given = context.arguments();
        if given.is_given("weight") {
            return Err(given.error("weight", "needs cooperate=on"));
        } else if without == Some(Part::Loops) {
            return Err(given.error("without", "can leave out `loops` only with cooperate=on"));
        }
        context.reserve(|extent| {
            4 * extent.keys
                + (extent.stored_if_small() + 16 * extent.routers) * (ghosts + 1) * entry(128)
        });
        let router = |router: RouterId| Router {
            forecast: Forecast::new(
                ghosts as usize,
                without != Some(Part::Learning),
                router.index() as u64,
            ),
            price: Price::default(),
        };
        let catalogue = context.scene().catalogue();
        let keys = || (0..catalogue.keys()).map(Key::new);
        Ok(Self {
            objective,
            is_charged,
            without,
            routers: context.routers().map(router).collect(),
            hashes: keys().map(|key| catalogue.hash(key) as u32).collect(),
            grain: context.grain() as f32,
            size_grain: catalogue.grain() as f32,
            watcher: context.watch(),
            now: 0,
            entries: Vec::new(),
            bids: Vec::new(),
            victims: Vec::new(),
        })
    }

    /// How much more room `router` needs to store `weight`, counting its own state under `state=charged`.
    #[inline(always)]
    fn shortfall(&self, router: RouterId, weight: u64, network: &Network) -> u64 {
        let state = if self.is_charged {
            self.routers[router].forecast.bytes()
        } else {
            0
        };
        weight
            .saturating_add(state as u64)
            .saturating_sub(network.free(router))
    }

    /// Counts the request at each cache that missed, from the client up, and collects their bids. `worth` is the
    /// request's value per unit of cost saved and per unit of room.
    #[inline(always)]
    fn collect_bids(&mut self, visit: &mut Visit, worth: f32, delivery: &mut Delivery<'_>) {
        let (weight, mut demand, mut header_bytes) = (delivery.weight(), 0.0, 0);
        let last = &delivery.steps()[delivery.hops()..];
        let beyond = if delivery.is_from_origin() {
            Some(last)
        } else {
            path_to_origin(last[0].router, delivery)
        };
        let of_server = beyond.map_or(0.0, |path| self.objective.cost_of_server(path));
        self.entries.clear();
        self.bids.clear();
        for cache in delivery.caches_below().rev() {
            let is_full = self.shortfall(cache.router(), weight, delivery.network()) > 0;
            let router = &mut self.routers[cache.router()];
            let id = router.forecast.count(visit);
            self.entries.push(id);
            // A router sees only the misses of the routers below, so their demand is added to a share of its own.
            let own = worth * router.forecast.rate(id, visit);
            demand = own.max(demand + OTHER_NEIGHBORS_SHARE * own);
            if self.without == Some(Part::Sharing) {
                visit.hush();
                demand = own;
            }
            let is_priced = is_full && self.without != Some(Part::Prices);
            let price = if is_priced {
                router.quote(self.now)
            } else {
                0.0
            };
            let path = &delivery.steps()[cache.hops_from_client()..];
            let cost = self.objective.cost(path) + of_server;
            header_bytes += BID_BYTES * (path.len() as u64 - 1);
            // A router that already stores the key has an expired copy, which is renewed in place without a bid.
            if demand * cost > price
                && weight <= delivery.capacity(cache)
                && !id.is_some_and(|id| router.forecast.is_stored(id))
            {
                let (router, below) = (cache.router(), choose(&self.bids, cost));
                self.bids.push(Bid {
                    router,
                    demand,
                    price,
                    cost,
                    below,
                });
            }
        }
        delivery.carry(COUNTS_BYTES);
        delivery.network_mut().charge_in_all(0, header_bytes);
    }

    /// Counts a hit. Occasionally the server probes up to the next copy, to learn what cost its own copy saves and
    /// to tell the routers on the path about the hits that they have not seen.
    fn count_hit(
        &mut self,
        server: RouterId,
        visit: &mut Visit,
        worth: f32,
        delivery: &mut Delivery<'_>,
    ) {
        let Router { forecast, price } = &mut self.routers[server];
        let id = forecast.count(visit);
        let chance = (PROBES * price.value / (worth * forecast.rate(id, visit))).min(1.0);
        let probes = self.without != Some(Part::Probes) && delivery.chance(chance.into());
        let found = probes
            .then(|| id.zip(probe_above(server, delivery)))
            .flatten();
        if let Some((id, (path, hops))) = found {
            let cost =
                self.objective.cost(&path[..=hops]) + self.objective.cost_of_server(&path[hops..]);
            forecast.set_worth(id, worth * cost);
        }
        if self.without == Some(Part::Sharing) {
            return visit.hush();
        }
        let Some((id, (path, hops))) = found else {
            return;
        };
        let hits = forecast.latest(id, 1.0 / chance);
        for &Step { router, .. } in path[1..path.len() - 1].iter().take(hops) {
            if delivery.capacities()[router] > 0
                && delivery.routers().all(|passed| passed != router)
            {
                self.routers[router].forecast.hear_of_hits(visit, hits);
                self.fit_state(router, delivery.network_mut());
            }
        }
        self.routers[server].forecast.hear(Some(id), visit);
        delivery
            .network_mut()
            .charge_in_all(0, COUNTS_BYTES * hops as u64);
    }

    /// Stores the data at `cache`, unless that would evict a copy whose value is above `limit`.
    fn store<'a>(&mut self, cache: Cache<'a>, limit: f32, delivery: &mut Delivery<'a>) -> bool {
        let mut shortfall = self.shortfall(cache.router(), delivery.weight(), delivery.network());
        let forecast = &mut self.routers[cache.router()].forecast;
        self.victims.clear();
        while shortfall > 0 {
            let weakest = forecast.weakest(self.victims.len(), self.now);
            let Some((victim, _)) = weakest.filter(|&(_, value)| value <= limit) else {
                return false;
            };
            shortfall = shortfall.saturating_sub(delivery.network().weight(victim));
            self.victims.push(victim);
        }
        if !delivery.is_admitted_at(cache) {
            return false;
        }
        for &victim in &self.victims {
            delivery.network_mut().evict(cache.router(), victim);
            forecast.release(victim);
        }
        delivery.store_at(cache)
    }

    /// Under `state=charged`, evicts copies and drops histories until the state of `router` fits beside its copies.
    #[inline]
    fn fit_state(&mut self, router: RouterId, network: &mut Network) {
        while self.is_charged && self.shortfall(router, 0, network) > 0 {
            let forecast = &mut self.routers[router].forecast;
            let Some((victim, _)) = forecast.weakest(0, self.now) else {
                return;
            };
            network.evict(router, victim);
            forecast.release(victim);
            forecast.trim(0, self.now);
        }
    }

    /// Forgets the copies that have expired or were purged.
    fn catch_up(&mut self, network: &mut Network) {
        while let Some(record) = network.next_event(self.watcher) {
            if record.event == Event::Evicted {
                self.routers[record.router].forecast.release(record.key);
            }
        }
    }
}

impl Placement for OnPath {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.now += 1;
        self.catch_up(delivery.network_mut());
        let (key, weight) = (delivery.key(), delivery.weight());
        let mut visit = Visit::new(key, self.hashes[key.index()], self.now);
        let worth = match self.objective {
            Objective::Traffic => delivery.size() as f32 / self.size_grain,
            Objective::Hops | Objective::Latency => 1.0,
        } / (weight as f32 / self.grain);
        self.collect_bids(&mut visit, worth, delivery);
        if let Some(server) = delivery.server() {
            self.count_hit(server, &mut visit, worth, delivery);
        }

        let (mut next, mut cost_above) = (choose(&self.bids, 0.0).highest, 0.0);
        for cache in delivery.caches_below() {
            let (router, id) = (cache.router(), self.entries.pop().flatten());
            let chosen = next
                .map(|index| self.bids[index])
                .filter(|bid| bid.router == router);
            next = chosen.map_or(next, |bid| bid.below.highest);
            if let Some(Bid { demand, cost, .. }) = chosen
                && self.store(cache, demand * (cost - cost_above), delivery)
            {
                self.routers[router]
                    .forecast
                    .store(id, &visit, worth * (cost - cost_above));
                cost_above = cost;
            } else {
                self.routers[router].forecast.hear(id, &visit);
            }
            self.fit_state(router, delivery.network_mut());
        }
    }

    #[inline(always)]
    fn prefetch(&self, key: Key, route: Route<'_>, stage: Prefetch) {
        match stage {
            Prefetch::Early => return prefetch(&self.hashes, key.index()),
            Prefetch::Late => {}
            _ => return,
        }
        let visit = Visit::new(key, self.hashes[key.index()], 0);
        for step in route.routers() {
            let forecast = &self.routers[step.router].forecast;
            forecast.prefetch(key, Prefetch::Early);
            forecast.prefetch_first(&visit);
        }
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(self.routers.iter().map(|router| router.forecast.bytes()));
    }
}
