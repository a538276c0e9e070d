//! The cooperative form: the routers learn as one, and their stores act as one cache with replicas near the clients.
//!
//! An object's [owner](owners) hears of all requests for it, and predicts its rate. The first copy saves the origin's
//! traffic, and replicas save only latency. Both [bid](placing) for room at the same prices, and the
//! [directory] leads requests to them.

mod directory;
mod owners;
mod placing;
mod shelf;
mod upkeep;

use std::sync::Arc;

use directory::Directory;
use owners::Owners;
use placing::Source;
use shelf::{Outlook, Saving, Shelf};
use upkeep::HISTORY_BYTES;

use super::bids::Bid;
use super::{Objective, Options, Part};
use crate::scheme::{
    Catalogue, Context, Delivery, Key, MESSAGE_BYTES, Overhead, Placement, Prefetch, Request,
    Result, Route, RouterId, Scene, Search, Steering, entry, value,
};
use crate::strategies::off_path::holders::Holders;
use crate::structures::{Forecast, SlotId, Visit};

/// The weight under `objective=traffic`. On real logs it saves as much as a weight of 0, with a sixth less latency.
const WEIGHT_FOR_TRAFFIC: f32 = 0.03;

/// How far each hit moves a replica's spacing and saving towards what that hit shows.
const STEP: f32 = 0.25;

pub(super) struct Cooperative {
    /// How much the length of the way counts, against traffic.
    weight: f32,
    is_charged: bool,
    catalogue: Arc<Catalogue>,
    outlook: Outlook,
    owners: Owners,
    holders: Holders,
    directory: Directory,
    shelves: Vec<Shelf>,
    /// The share of all names that each router owns.
    owned_shares: Vec<f64>,
    /// All copies, and those that are the only one of their key.
    copies: usize,
    sole_copies: usize,
    /// The links of a spanning tree, over which the routers share their model.
    spanning_links: u64,
    /// The sum of the sizes of all requests, in grains.
    requested: f64,
    /// The network's and the forecast's counts, as last seen.
    outage_changes: u64,
    exchanged_bytes: u64,
    /// The units of weight and of size, so that objects of equal size give the same result whatever that size is.
    grain: f32,
    size_grain: f32,
    /// Under `state=charged`, a router whose state alone has outgrown its store.
    overfull: Option<String>,
    bids: Vec<Bid>,
    victims: Vec<Key>,
}

/// A request that has been counted.
struct Demand<'a> {
    visit: Visit,
    id: Option<SlotId>,
    route: Route<'a>,
    /// The predicted rate of the whole network's requests for the key.
    rate: f32,
    /// The key's size, and the inverse of the room that it takes, both in grains.
    size: f32,
    per_room: f32,
}

#[inline(always)]
fn visit(key: Key, catalogue: &Catalogue, now: u64) -> Visit {
    Visit::new(key, catalogue.hash(key) as u32, now)
}

#[inline(always)]
fn tag_of(key: Key, scene: &Scene) -> u32 {
    visit(key, scene.catalogue(), 0).tag()
}

impl Cooperative {
    pub fn new(context: &mut Context<'_>) -> Result<Self> {
        let Options {
            objective,
            ghosts,
            is_charged,
            without,
        } = Options::new(context)?;
        let given = context.arguments();
        if !matches!(without, None | Some(Part::Learning | Part::Loops)) {
            return Err(given.error(
                "without",
                "can leave out only `learning` or `loops` with cooperate=on",
            ));
        }
        let weight = match objective {
            _ if given.is_given("weight") => given.get("weight", value::number(0.0..=1.0))? as f32,
            Objective::Traffic => WEIGHT_FOR_TRAFFIC,
            Objective::Hops | Objective::Latency => 1.0,
        };
        let finds_loops = without.is_none();
        context.reserve(|extent| {
            (extent.stored_if_small() + 16) * (ghosts + 2) * entry(128)
                + 512 * extent.routers
                + (1 << 18)
        });
        let forecast = Forecast::new(ghosts as usize, without != Some(Part::Learning), 0);
        let mut scheme = Self {
            weight,
            is_charged,
            catalogue: context.catalogue().clone(),
            outlook: Outlook {
                forecast: forecast
                    .with_loops(finds_loops)
                    .shared_by(context.routers().count()),
                tariff: Saving::default(),
                now: 0,
            },
            owners: Owners::new(context),
            holders: Holders::new(context),
            directory: Directory::new(context, objective == Objective::Hops),
            shelves: context.per_router(),
            owned_shares: Vec::new(),
            copies: 0,
            sole_copies: 0,
            spanning_links: context.routers().count() as u64 - 1,
            requested: 0.0,
            outage_changes: 0,
            exchanged_bytes: 0,
            grain: context.grain() as f32,
            size_grain: context.scene().catalogue().grain() as f32,
            overfull: None,
            bids: Vec::new(),
            victims: Vec::new(),
        };
        scheme.divide_histories(context.capacities());
        Ok(scheme)
    }

    /// The longest way to a copy of `key` that is no worse than `route` to the origin.
    #[inline(always)]
    fn limit(&self, key: Key, route: Route<'_>, scene: &Scene) -> f32 {
        let Saving { traffic, length } = self.outlook.tariff;
        if length == 0.0 {
            return f32::INFINITY;
        }
        self.directory.length_of(route.steps)
            + traffic * scene.catalogue().size(key) as f32 / (self.size_grain * length)
    }

    /// Adds the request to its key's history, and predicts the key's rate.
    #[inline(always)]
    fn count<'a>(&mut self, mut visit: Visit, delivery: &Delivery<'a>) -> Demand<'a> {
        let (size, outlook) = (delivery.size() as f32 / self.size_grain, &mut self.outlook);
        outlook.now += 1;
        self.requested += f64::from(size);
        // Both savings are measured against their means, so that the weight is between two shares.
        outlook.tariff = Saving {
            traffic: (1.0 - self.weight) * (outlook.now as f64 / self.requested.max(1.0)) as f32,
            length: self.weight / self.directory.mean_length,
        };
        let id = outlook.forecast.count(&mut visit);
        Demand {
            visit,
            id,
            route: delivery.scene().routes().get(delivery.request().route),
            rate: outlook.forecast.rate(id, &visit),
            size,
            per_room: self.grain / delivery.weight() as f32,
        }
    }

    /// Updates what `holder` knows of its copy, and returns the share of the key's requests that it serves. A replica
    /// learns from the owner's reply how many requests went elsewhere, and now and then which copy is the next best.
    #[inline(always)]
    fn tell_holder(
        &mut self,
        holder: RouterId,
        demand: &Demand<'_>,
        delivery: &mut Delivery<'_>,
    ) -> Option<f32> {
        let (key, route) = (delivery.key(), demand.route);
        let limit = self.limit(key, route, delivery.scene());
        let holding = self.shelves[holder].holdings.get_mut(key)?;
        let earlier = std::mem::replace(&mut holding.past, *self.outlook.forecast.past_of(key)?);
        if holding.is_replica {
            holding.spacing +=
                STEP * (holding.past.requests_since(&earlier).max(1) as f32 - holding.spacing);
            let holders = self.holders.of(key);
            if delivery.choose(holders.len() - 1) == 0 {
                let others = holders
                    .iter()
                    .copied()
                    .filter(|&it| it != holder && delivery.network().holds(it, key));
                let (traffic, next_best) = match self.directory.find(route, others, limit) {
                    Some(way) => (0.0, way.length),
                    None => (demand.size, self.directory.length_of(route.steps)),
                };
                let length = (next_best - self.directory.length_of(delivery.steps())).max(0.0);
                holding.saving.length += STEP * (length - holding.saving.length);
                holding.saving.traffic = traffic;
            }
        }
        Some(1.0 / holding.spacing)
    }
}

impl Steering for Cooperative {
    #[inline]
    fn steer<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let (key, scene, route) = (search.key(), search.scene(), search.route());
        self.prepare(scene, search.capacities(), search.network_mut());
        let holders = self.holders.of(key);
        if holders.is_empty() || search.network().holds(route.access(), key) {
            return search.along_route();
        }
        // An announcement has the time at which the copy expires. Most copies are fresh, so the nearest is tried first.
        let (limit, is_fresh) = (self.limit(key, route, scene), |&holder: &RouterId| {
            search.network().holds(holder, key)
        });
        let to_fresh = match self.directory.find(route, holders.iter().copied(), limit) {
            Some(way) if !is_fresh(&way.holder) => {
                self.directory
                    .find(route, holders.iter().copied().filter(is_fresh), limit)
            }
            way => way,
        };
        // Only the gateway knows that no copy is fresh. It may send the request through an expired one, to renew that.
        let to_expired = || {
            let is_on_route = route
                .routers()
                .iter()
                .any(|step| holders.contains(&step.router));
            let slack = limit - self.directory.length_of(route.steps);
            self.directory
                .detour(route, holders, slack)
                .filter(|_| !is_on_route)
        };
        let way = to_fresh.or_else(to_expired);
        let Some(way) = way.filter(|way| route.steps[way.turn].router != way.holder) else {
            return search.along_route();
        };
        while !search.look() && search.hops() < way.turn && search.go_up() {}
        search.go_to(way.holder);
        if to_fresh.is_none() {
            return search.along_route();
        }
        search.climb(|_| true);
        search.return_directly()
    }

    fn owners(&mut self, request: &Request, _: &Scene, owners: &mut Vec<RouterId>) {
        owners.extend(self.holders.of(request.key));
    }
}

impl Placement for Cooperative {
    #[inline]
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let (key, scene) = (delivery.key(), delivery.scene());
        self.prepare(scene, delivery.capacities(), delivery.network_mut());
        let visit = visit(key, scene.catalogue(), self.outlook.now + 1);
        // The router that answers reports to the one with the history, which replies. No client waits for that.
        let reporter =
            delivery.steps()[delivery.hops() - usize::from(delivery.is_from_origin())].router;
        let mut holders = self
            .holders
            .of(key)
            .iter()
            .copied()
            .filter(|&holder| scene.topology().connects(reporter, holder));
        let holder = holders.next();
        let sole = holder.filter(|_| holders.next().is_none());
        if holder.is_some() {
            self.announce_renewals(delivery);
        }
        let Some(keeper) = sole.or_else(|| self.owners.within_reach(visit.tag(), reporter, scene))
        else {
            return;
        };
        let links = scene.topology().hops(reporter, keeper) as u64;
        delivery
            .network_mut()
            .charge_in_all(2 * links, links * (MESSAGE_BYTES + HISTORY_BYTES));

        let demand = self.count(visit, delivery);
        let share = sole
            .or(delivery.server())
            .and_then(|holder| self.tell_holder(holder, &demand, delivery));
        let source = if holder.is_none() && delivery.is_from_origin() {
            self.place_first(keeper, &demand, delivery)
        } else {
            let (length, share) = (
                self.directory.length_of(delivery.steps()),
                share.unwrap_or(1.0),
            );
            // A request that has waited for another one's data leaves the copies to that one.
            (delivery.is_from_origin() || delivery.server().is_some())
                .then_some(Source { length, share })
        };
        if let Some(source) = source.filter(|_| self.weight > 0.0) {
            self.replicate(source, &demand, delivery);
        }
        if self.exchanged_bytes != self.outlook.forecast.exchanged_bytes() {
            self.end_round(scene, delivery.network_mut());
        }
    }

    #[inline(always)]
    fn prefetch(&self, key: Key, _: Route<'_>, stage: Prefetch) {
        self.outlook.forecast.prefetch(key, stage);
        match stage {
            Prefetch::Early => self.catalogue.prefetch(key),
            Prefetch::Late => {}
            _ => match *self.holders.of(key) {
                [] => self
                    .outlook
                    .forecast
                    .prefetch_first(&visit(key, &self.catalogue, 0)),
                [sole] => self.shelves[sole].holdings.prefetch(key, stage),
                _ => {}
            },
        }
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states((0..self.shelves.len()).map(|it| self.state(RouterId::new(it))));
        if let Some(router) = &self.overfull {
            overhead.warn(format!("the state of `adaptive` has outgrown the store of {router}, so not all of it was charged"));
        }
    }
}
