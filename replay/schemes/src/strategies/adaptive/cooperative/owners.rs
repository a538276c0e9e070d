//! A hash of an object's name picks the router that keeps the object's history: its owner.

use crate::scheme::{Context, RouterId, Scene, mix};
use crate::strategies::off_path::hash::Shares;

/// How many hashes of a name are tried in search of a router that has not failed.
const ATTEMPTS: u64 = 32;

#[derive(Clone)]
pub(super) struct Owners {
    shares: Shares,
    pub is_alive: Vec<bool>,
}

impl Owners {
    pub fn new(context: &Context<'_>) -> Self {
        Self {
            shares: Shares::new(context.routers(), context),
            is_alive: context
                .routers()
                .map(|it| context.capacity(it) > 0)
                .collect(),
        }
    }

    /// The owner of the name with this `tag`. A failure moves only the names of the routers that have failed.
    #[inline]
    pub fn of(&self, tag: u32) -> Option<RouterId> {
        self.first_of(tag, |_| true)
    }

    /// The owner for `router`, which differs from that for others only if failures have parted the network.
    #[inline]
    pub fn within_reach(&self, tag: u32, router: RouterId, scene: &Scene) -> Option<RouterId> {
        self.first_of(tag, |owner| scene.topology().connects(router, owner))
    }

    #[inline(always)]
    fn first_of(&self, tag: u32, is_wanted: impl Fn(RouterId) -> bool) -> Option<RouterId> {
        for attempt in 0..ATTEMPTS {
            let router = self.shares.authority(mix(attempt, tag.into()))?;
            if self.is_alive[router] && is_wanted(router) {
                return Some(router);
            }
        }
        None
    }

    /// Notes which routers have a store, and a way to a gateway.
    pub fn survey(&mut self, scene: &Scene, capacities: &[u64]) {
        let topology = scene.topology();
        for router in topology.router_ids() {
            self.is_alive[router] = capacities[router] > 0
                && topology
                    .gateways()
                    .any(|it| topology.connects(router, it.router));
        }
    }
}
