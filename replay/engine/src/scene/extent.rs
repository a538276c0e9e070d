//! The counts from which a run's memory is estimated.

use super::{Capacities, Scene};
use crate::config::Unit;
use crate::topology::RouterId;

/// A cap on counts: more than any machine can hold, yet low enough that sums cannot overflow.
const MAX_COUNT: u64 = 1 << 44;

/// The memory that an entry of `bytes` takes in a hash table or a vector that grows by doubling.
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
    /// The number of requests, counting each chunk if objects are cut into chunks.
    pub requests: u64,
    /// The routers of the topology.
    pub routers: u64,
    /// The routes from access routers to origins.
    pub routes: u64,
    /// The number of routers on the longest route.
    pub longest_route: u64,
    /// An upper bound on how often requests pass a router, summed over all routers, if requests keep to their routes.
    #[doc(hidden)]
    pub visits: u64,
}

impl<'a> Extent<'a> {
    #[doc(hidden)]
    pub fn new(scene: &'a Scene, capacities: &'a Capacities) -> Self {
        let requests = scene.most_requests().min(MAX_COUNT);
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
            visits: requests
                .saturating_mul(longest_route * branches)
                .min(MAX_COUNT),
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

    /// Like [`stored`](Self::stored), for a policy that prefers small keys.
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

    /// The records of all routers together, if each router keeps a record for every key that passes, up to `limit`.
    pub fn at_routers(&self, limit: impl Fn(RouterId) -> u64) -> u64 {
        let each = self
            .scene
            .topology
            .router_ids()
            .map(|router| limit(router).min(self.keys));
        each.sum::<u64>().min(self.visits)
    }

    /// Like [`at_routers`](Self::at_routers), with a limit of `records` for each key that the router can store.
    pub fn for_each_stored(&self, records: u64) -> u64 {
        self.at_routers(|router| records * self.room(self.capacities.of_router[router]).max(4))
    }

    /// An upper bound on the distinct pairs of a key and a route by which the key is requested.
    pub fn flows(&self) -> u64 {
        let entries = self.routes / self.scene.routes.columns() as u64;
        self.requests.min(self.keys * entries)
    }

    /// The number of pairs of routers at most `hops` apart, estimated from a sample of the routers.
    pub fn pairs_within(&self, hops: u16) -> u64 {
        let (topology, stride) = (&self.scene.topology, 1 + self.routers as usize / 16);
        let sample = topology.router_ids().step_by(stride);
        sample
            .map(|router| (stride * topology.within([router], hops).len()) as u64)
            .sum()
    }
}
