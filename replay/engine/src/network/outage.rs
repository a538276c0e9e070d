//! The network while parts of it are down.

use std::sync::Arc;

use super::{Network, Transaction};
use crate::scene::{Request, Scene};
use crate::store::Detail;
use crate::topology::RouterId;

impl Network {
    /// A number that grows whenever a store or a link fails or comes back.
    #[inline]
    pub fn outage_changes(&self) -> u64 {
        self.outage_changes
    }

    /// Goes on with the routes of `scene`.
    pub(crate) fn reroute(&mut self, scene: Arc<Scene>) {
        self.settle_bulk();
        self.meter.reroute(&scene);
        self.scene = scene;
        self.outage_changes += 1;
    }

    /// Gives a store its `capacity`. With none, the cache has failed and loses every copy.
    pub(crate) fn resize(&mut self, store: RouterId, capacity: u64) {
        self.has_store[store] = capacity > 0;
        self.caches.resize(store, capacity);
        self.outage_changes += 1;
    }

    /// Counts a request that has no route to its origin.
    pub(crate) fn turn_away(&mut self, request: &Request, transaction: &Transaction) {
        let (scene, key) = (&self.scene, request.key);
        let route = scene.routes.get(request.route);
        let routers = route.routers().iter().map(|step| step.router);
        let mut in_reach =
            routers.take_while(|&router| scene.topology.connects(route.access(), router));
        let is_held =
            transaction.exchange.is_cacheable && in_reach.any(|router| self.holds(router, key));
        self.meter.count_unreachable(scene, request, is_held);
        let journal = &mut self.caches.ledger.journal;
        journal.record_detail(Detail::Unreachable, route.access(), key);
    }
}
