//! Where copies go: the first where room is cheapest, and replicas where they shorten the way by more than they cost.

use super::shelf::{Holding, Saving};
use super::{Cooperative, Demand};
use crate::scheme::{Cache, Delivery, Network, RouterId};
use crate::strategies::adaptive::bids::{BID_BYTES, Bid, choose};
use crate::strategies::off_path::hash::fork;
use crate::structures::Forecast;

/// What became of a copy that a router had bid for.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Stored,
    /// The router's admission rule turned it down.
    NotAdmitted,
    Dropped,
}

/// Where the data comes from that replicas would be made of.
#[derive(Clone, Copy)]
pub(super) struct Source {
    /// The length of the way from the access router.
    pub length: f32,
    /// The share of the key's requests that it serves.
    pub share: f32,
}

impl Cooperative {
    /// What `router` asks for a unit of its room, if it is to store `weight`.
    #[inline(always)]
    fn price(&mut self, router: RouterId, weight: u64, network: &Network) -> f32 {
        if self.shortfall(router, weight, network) == 0 {
            return 0.0;
        }
        self.shelves[router].quote(&self.outlook)
    }

    /// Stores the only copy of the key, on the data's way or at its `owner`.
    ///
    /// A copy brings about as many hits wherever it is, so a cheap place is better than what the rate of the moment
    /// says. The choice is by price, and by the fourth power of what a hit saves.
    #[inline]
    pub(super) fn place_first<'a>(
        &mut self,
        owner: RouterId,
        demand: &Demand<'a>,
        delivery: &mut Delivery<'a>,
    ) -> Option<Source> {
        let (weight, route) = (delivery.weight(), demand.route);
        let mut best: Option<(RouterId, Saving, f32, f32)> = None;
        let mut at_owner = None;
        for router in delivery.caches_below().map(Cache::router).chain([owner]) {
            let saving = Saving {
                traffic: demand.size,
                length: self.directory.lead(route, router),
            };
            let (hit, price) = (
                self.outlook.value_of(saving),
                self.price(router, weight, delivery.network()),
            );
            let merit = (hit * hit) * (hit * hit);
            let is_better = |(_, _, best_merit, best_price): (_, _, f32, f32)| {
                (merit * best_price, merit) > (best_merit * price, best_merit)
            };
            if demand.rate * demand.per_room * hit > price
                && weight <= delivery.capacities()[router]
            {
                if best.is_none_or(is_better) {
                    best = Some((router, saving, merit, price));
                }
                at_owner = (router == owner).then_some(saving);
            }
        }
        delivery.carry(BID_BYTES);
        let (mut router, saving, ..) = best?;
        let holding = |saving| Holding {
            saving,
            spacing: 1.0,
            ..Holding::default()
        };
        let mut outcome = self.store(router, holding(saving), demand, delivery);
        // An admission rule counts the offers to its own router, and only the owner is the same for every miss.
        if outcome == Outcome::NotAdmitted && router != owner {
            router = owner;
            outcome = self.store(owner, holding(at_owner?), demand, delivery);
        }
        if outcome != Outcome::Stored {
            return None;
        }
        let length = self
            .directory
            .find(route, [router].into_iter(), f32::INFINITY)?
            .length;
        Some(Source { length, share: 1.0 })
    }

    /// Stores replicas at routers that are both on the data's way and on the request's route.
    #[inline(always)]
    pub(super) fn replicate<'a>(
        &mut self,
        source: Source,
        demand: &Demand<'a>,
        delivery: &mut Delivery<'a>,
    ) {
        let (weight, route, steps) = (delivery.weight(), demand.route, delivery.steps());
        let worth = demand.rate * demand.per_room * self.outlook.tariff.length;
        let mut header_bytes = 0;
        self.bids.clear();
        for cache in delivery.caches_below().rev() {
            let (router, position) = (cache.router(), cache.hops_from_client());
            let cost = source.length - self.directory.length_of(&steps[..=position]);
            if cost <= 0.0
                || route
                    .routers()
                    .get(position)
                    .is_none_or(|it| it.router != router)
            {
                break;
            }
            let share = self.directory.share(route, router);
            let (demand, price) = (
                worth * share.min(source.share),
                self.price(router, weight, delivery.network()),
            );
            header_bytes += BID_BYTES * (delivery.hops() - position) as u64;
            // A router that has the key already has an expired copy, which is renewed in place.
            if demand * cost > price
                && weight <= delivery.capacity(cache)
                && !self.shelves[router].holdings.contains(delivery.key())
            {
                let below = choose(&self.bids, cost);
                self.bids.push(Bid {
                    router,
                    demand,
                    price,
                    cost,
                    below,
                });
            }
        }
        delivery.network_mut().charge_in_all(0, header_bytes);
        let (mut next, mut cost_above) = (choose(&self.bids, 0.0).highest, 0.0);
        while let Some(bid) = next.map(|index| self.bids[index]) {
            let holding = Holding {
                saving: Saving {
                    traffic: 0.0,
                    length: bid.cost - cost_above,
                },
                spacing: worth / bid.demand,
                ..Holding::default()
            };
            if self.store(bid.router, holding, demand, delivery) == Outcome::Stored {
                cost_above = bid.cost;
            }
            next = bid.below.highest;
        }
    }

    /// Stores the data at `router` with the saving and the spacing of `holding`, if that is worth its victims.
    fn store<'a>(
        &mut self,
        router: RouterId,
        holding: Holding,
        demand: &Demand<'a>,
        delivery: &mut Delivery<'a>,
    ) -> Outcome {
        let (key, per_room) = (delivery.key(), demand.per_room);
        let value =
            demand.rate * per_room * self.outlook.value_of(holding.saving) / holding.spacing;
        let mut shortfall = self.shortfall(router, delivery.weight(), delivery.network());
        self.victims.clear();
        while shortfall > 0 {
            let weakest = self.shelves[router].weakest(self.victims.len(), &self.outlook);
            let Some((victim, _)) =
                weakest.filter(|&(_, weakest)| Forecast::MARGIN * weakest <= value)
            else {
                return Outcome::Dropped;
            };
            shortfall = shortfall.saturating_sub(delivery.network().weight(victim));
            self.victims.push(victim);
        }
        let cache = delivery.caches_below().find(|it| it.router() == router);
        let is_admitted = match cache {
            Some(cache) => delivery.is_admitted_at(cache),
            None => delivery.is_admitted_off_the_way(router),
        };
        if !is_admitted {
            return Outcome::NotAdmitted;
        }
        for &victim in &self.victims {
            delivery.network_mut().evict(router, victim);
        }
        match cache {
            Some(cache) => _ = delivery.store_at(cache),
            None => delivery.copy_to(router, fork(delivery, router).0),
        }
        self.catch_up(delivery.scene(), delivery.network_mut());
        let (holders, forecast) = (self.holders.of(key), &mut self.outlook.forecast);
        if holders.last() != Some(&router) {
            return Outcome::Dropped;
        }
        let is_replica = holders.len() > 1;
        if !is_replica {
            forecast.store(demand.id, &demand.visit, 0.0);
        }
        let past = *forecast.past_of(key).expect("a stored key has a past");
        self.shelves[router].holdings.push(
            key,
            Holding {
                past,
                per_room,
                is_replica,
                ..holding
            },
        );
        Outcome::Stored
    }
}
