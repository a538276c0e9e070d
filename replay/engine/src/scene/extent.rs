//! The sizes that a run's memory follows from.

use super::{Capacities, Scene};
use crate::config::Unit;
use crate::topology::RouterId;

/// No machine has room for so many of anything, and sums of them cannot overflow.
const MOST: u64 = 1 << 44;

/// What one entry takes in a hash table or a list that grows by doubling, if it has so many `bytes`.
pub const fn entry(bytes: u64) -> u64 {
    2 * bytes + 72
}

/// The sizes of a run, from which a scheme estimates its memory.
#[non_exhaustive]
pub struct Extent<'a> {
    scene: &'a Scene,
    capacities: &'a Capacities,
    /// The keys of the catalogue.
    pub keys: u64,
    /// The requests; for chunks, if objects are cut up.
    pub requests: u64,
    /// The routers of the topology.
    pub routers: u64,
    /// The routes from access routers to origins.
    pub routes: u64,
    /// The most routers on any of them.
    pub longest_route: u64,
    /// How often requests pass a router, at most, if they keep to their routes.
    #[doc(hidden)]
    pub visits: u64,
}

impl<'a> Extent<'a> {
    #[doc(hidden)]
    pub fn new(scene: &'a Scene, capacities: &'a Capacities) -> Self {
        let requests = scene.most_requests().min(MOST);
        let longest_route = scene.routes.longest() as u64;
        let branches = scene.routes.taken_with(0).count() as u64;
        Self {
            scene,
            capacities,
            keys: scene.catalogue.keys() as u64,
            requests,
            routers: scene.topology.routers.len() as u64,
            routes: scene.routes.iter().len() as u64,
            longest_route,
            visits: requests.saturating_mul(longest_route * branches).min(MOST),
        }
    }

    /// About how many keys `capacity` holds.
    pub fn room(&self, capacity: u64) -> u64 {
        self.keys.min(capacity / self.capacities.typical.max(1))
    }

    /// The keys that all stores hold together.
    pub fn stored(&self) -> u64 {
        self.in_stores(|capacity| self.room(capacity))
    }

    /// The same if they prefer small ones.
    pub fn stored_if_small(&self) -> u64 {
        match self.capacities.unit {
            Unit::Count => self.stored(),
            Unit::Bytes => self.in_stores(|capacity| self.scene.catalogue.most_that_fit(capacity)),
        }
    }

    fn in_stores(&self, room: impl Fn(u64) -> u64) -> u64 {
        let each = self
            .capacities
            .of_router
            .iter()
            .map(|&capacity| room(capacity));
        each.sum::<u64>().min(self.visits)
    }

    /// The records of all routers together, if each keeps one for a key that passes it, up to a `limit`.
    pub fn at_routers(&self, limit: impl Fn(RouterId) -> u64) -> u64 {
        let each = self
            .scene
            .topology
            .router_ids()
            .map(|it| limit(it).min(self.keys));
        each.sum::<u64>().min(self.visits)
    }

    /// The same with a limit of so many for each key that the router can store.
    pub fn for_each_stored(&self, records: u64) -> u64 {
        self.at_routers(|it| records * self.room(self.capacities.of_router[it]).max(4))
    }

    /// The distinct pairs of a key and a route that it is asked for by.
    pub fn flows(&self) -> u64 {
        let entries = self.routes / self.scene.routes.columns() as u64;
        self.requests.min(self.keys * entries)
    }

    /// The pairs of routers that are within so many `hops` of each other, from a sample of them.
    pub fn pairs_within(&self, hops: u16) -> u64 {
        let (topology, stride) = (&self.scene.topology, 1 + self.routers as usize / 16);
        let sample = topology.router_ids().step_by(stride);
        sample
            .map(|it| (stride * topology.within([it], hops).len()) as u64)
            .sum()
    }
}
