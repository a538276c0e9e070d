//! The network while parts of it are down.

use std::sync::Arc;

use super::Network;
use crate::scene::{Request, Scene};
use crate::store::Detail;
use crate::topology::RouterId;

impl Network {
    /// Goes on with other routes.
    pub(crate) fn reroute(&mut self, scene: Arc<Scene>) {
        self.settle_bulk();
        self.meter.reroute(&scene);
        self.scene = scene;
    }

    /// Gives a store its `capacity`. With none, it loses all that it holds.
    pub(crate) fn resize(&mut self, store: RouterId, capacity: u64) {
        if capacity == 0 {
            let mut keys = Vec::new();
            self.contents(store, &mut keys);
            // The order is the policy's, and watchers may mind it.
            keys.sort_by_cached_key(|&key| self.scene.catalogue.hash(key));
            for key in keys {
                match self.ruled() {
                    Some((servers, mut held)) => servers.lose(store, key, &mut held),
                    None => _ = self.evict(store, key),
                }
            }
        }
        self.stores.space_mut(store).capacity = capacity;
    }

    /// Counts a request that has no route to its origin.
    pub(crate) fn turn_away(&mut self, request: &Request) {
        let (scene, key) = (self.scene.clone(), request.key);
        let route = scene.routes.get(request.route);
        let routers = route.routers().iter().map(|step| step.router);
        let mut in_reach = routers.take_while(|&it| scene.topology.connects(route.access(), it));
        let is_held = in_reach.any(|it| self.holds(it, key));
        self.meter
            .count_unreachable(route.access(), scene.class_of(key), is_held);
        self.ledger
            .journal
            .record_detail(Detail::Unreachable, route.access(), key);
    }
}
