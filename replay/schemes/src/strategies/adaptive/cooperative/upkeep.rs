//! What the routers tell each other when copies come and go, when the model is refitted, and when something fails.

use super::directory::any_route;
use super::shelf::{Holding, Saving};
use super::{Cooperative, tag_of};
use crate::scheme::{Delivery, Event, MESSAGE_BYTES, Network, RouterId, Scene};
use crate::structures::Past;

/// A message that carries an object's history.
pub(super) const HISTORY_BYTES: u64 = MESSAGE_BYTES + Past::BYTES as u64;

/// What a real router would need: for a copy, a history and four numbers; and for another router's copy, a name, that
/// router and the time of expiry.
const HOLDING_BYTES: usize = Past::BYTES + 8;
const POINTER_BYTES: usize = 12;

impl Cooperative {
    /// The bytes that `router` keeps beside its copies.
    pub(super) fn state(&self, router: RouterId) -> usize {
        let forecast = &self.outlook.forecast;
        // The history of an object with one copy is kept with that copy. An owner has a pointer for each copy.
        let of_owners = forecast.bytes_of_pasts() - self.sole_copies * Past::BYTES
            + self.copies * POINTER_BYTES;
        (self.owned_shares[router] * of_owners as f64) as usize
            + self.shelves[router].holdings.len() * HOLDING_BYTES
            + self.directory.pointers[router] * POINTER_BYTES
            + forecast.model_bytes()
    }

    /// How much more room `router` needs to store `weight`, counting its own state under `state=charged`.
    #[inline(always)]
    pub(super) fn shortfall(&self, router: RouterId, weight: u64, network: &Network) -> u64 {
        let state = if self.is_charged {
            self.state(router)
        } else {
            0
        };
        weight
            .saturating_add(state as u64)
            .saturating_sub(network.free(router))
    }

    /// Announces the copies that were made or dropped, and values anew a copy that has so become the only one, or a replica.
    #[inline]
    pub(super) fn catch_up(&mut self, scene: &Scene, network: &mut Network) {
        self.holders.catch_up(network, |record, holders, network| {
            let (key, router, is_gained) =
                (record.key, record.router, record.event == Event::Stored);
            let (forecast, owner) = (
                &mut self.outlook.forecast,
                self.owners.within_reach(tag_of(key, scene), router, scene),
            );
            self.directory
                .announce(key, router, if is_gained { 1 } else { -1 }, scene, network);
            if !is_gained {
                self.shelves[router].holdings.remove(key);
            }
            let before = if is_gained {
                holders.len() - 1
            } else {
                holders.len() + 1
            };
            self.copies = self.copies + holders.len() - before;
            self.sole_copies =
                self.sole_copies + usize::from(holders.len() == 1) - usize::from(before == 1);
            let other = match (before, holders) {
                (1, []) => {
                    forecast.release(key);
                    if !self.owners.is_alive[router] {
                        forecast.forget(key, self.outlook.now);
                    }
                    None
                }
                (1, &[other, _]) if scene.topology().connects(other, router) => Some(other),
                (2, &[other]) => Some(other),
                _ => None,
            };
            for (holder, owner) in [router]
                .into_iter()
                .chain(other)
                .filter_map(|it| Some((it, owner?)))
            {
                network.signal(holder, owner, HISTORY_BYTES);
            }
            let Some((other, holding)) =
                other.and_then(|it| Some((it, self.shelves[it].holdings.get_mut(key)?)))
            else {
                return;
            };
            if is_gained {
                let length = self
                    .directory
                    .length_between(other, router, scene)
                    .min(holding.saving.length);
                (holding.saving, holding.is_replica) = (
                    Saving {
                        traffic: 0.0,
                        length,
                    },
                    true,
                );
            } else {
                *holding = Holding {
                    past: *forecast.past_of(key).expect("a stored key has a past"),
                    saving: Saving {
                        traffic: scene.catalogue().size(key) as f32 / self.size_grain,
                        length: self.directory.lead(any_route(key, scene), other),
                    },
                    spacing: 1.0,
                    is_replica: false,
                    ..*holding
                };
            }
        });
    }

    /// Announces the new time of expiry of each expired copy that the data renews on its way.
    #[inline(always)]
    pub(super) fn announce_renewals(&mut self, delivery: &mut Delivery<'_>) {
        let (key, holders) = (delivery.key(), self.holders.of(delivery.key()));
        for cache in delivery
            .caches_below()
            .filter(|cache| holders.contains(&cache.router()))
        {
            self.directory.announce(
                key,
                cache.router(),
                0,
                delivery.scene(),
                delivery.network_mut(),
            );
        }
    }

    /// Brings the routers up to date, before a request is steered or its data placed.
    #[inline(always)]
    pub(super) fn prepare(&mut self, scene: &Scene, capacities: &[u64], network: &mut Network) {
        if self.outage_changes != network.outage_changes() {
            self.follow_outage(scene, capacities, network);
        }
        self.catch_up(scene, network);
    }

    /// After a failure or a repair, objects whose owner has changed lose their history, and all copies are announced anew.
    #[cold]
    fn follow_outage(&mut self, scene: &Scene, capacities: &[u64], network: &mut Network) {
        self.outage_changes = network.outage_changes();
        let before = self.owners.clone();
        self.owners.survey(scene, capacities);
        self.divide_histories(capacities);
        self.catch_up(scene, network);
        let is_lost = |tag| before.of(tag) != self.owners.of(tag);
        self.outlook
            .forecast
            .forget_where(|key| tag_of(key, scene), is_lost, self.outlook.now);
        self.directory.survey(scene);
        let mut islands: Vec<RouterId> = Vec::new();
        for router in scene.topology().router_ids() {
            if !islands
                .iter()
                .any(|&other| scene.topology().connects(router, other))
            {
                islands.push(router);
            }
        }
        self.spanning_links = (self.shelves.len() - islands.len()) as u64;
        for (router, shelf) in scene.topology().router_ids().zip(&self.shelves) {
            for key in shelf.holdings.stored() {
                self.directory.announce(key, router, 1, scene, network);
            }
        }
    }

    /// Owners get names in proportion to their capacities.
    pub(super) fn divide_histories(&mut self, capacities: &[u64]) {
        let owned = capacities
            .iter()
            .zip(&self.owners.is_alive)
            .map(|(&it, &is_alive)| it as f64 * f64::from(is_alive));
        let total = owned.clone().sum::<f64>().max(1.0);
        self.owned_shares = owned.map(|it| it / total).collect();
    }

    /// After a fit: the tallies have gone up a spanning tree, and the new model comes down. Under `state=charged`, each
    /// router then evicts until its state fits beside its copies.
    #[inline(never)]
    pub(super) fn end_round(&mut self, scene: &Scene, network: &mut Network) {
        let exchanged = self.outlook.forecast.exchanged_bytes();
        let bytes = exchanged - std::mem::replace(&mut self.exchanged_bytes, exchanged);
        network.charge(2 * self.spanning_links, MESSAGE_BYTES + bytes);
        if !self.is_charged {
            return;
        }
        for router in scene.topology().router_ids() {
            while self.shortfall(router, 0, network) > 0 {
                let Some((victim, _)) = self.shelves[router].weakest(0, &self.outlook) else {
                    self.overfull
                        .get_or_insert_with(|| scene.topology().name(router).to_owned());
                    break;
                };
                network.evict(router, victim);
                self.catch_up(scene, network);
                self.outlook.forecast.trim(0, self.outlook.now);
            }
        }
    }
}
