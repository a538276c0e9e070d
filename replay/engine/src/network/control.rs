//! What a scheme can do at a tick.

use super::{MESSAGE_BYTES, Network};
use crate::scene::{Key, Scene};
use crate::topology::RouterId;

/// What a report of a store's contents has for each key.
const KEY_BYTES: u64 = 8;

/// A controller, which sits at the first gateway. Each question to a router and each order is a control message on the route between them.
pub struct Control<'a> {
    pub(crate) network: &'a mut Network,
    /// Whether the scheme is idealised, and so reads stores for free.
    pub(crate) reads_for_free: bool,
}

impl Control<'_> {
    /// Microseconds since the trace began.
    pub fn time(&self) -> u64 {
        self.network.now
    }

    /// The topology, the catalogue and the routes.
    pub fn scene(&self) -> &Scene {
        &self.network.scene
    }

    #[doc(hidden)]
    pub fn whole_network(&self) -> &Network {
        self.network
    }

    /// The controller's router.
    pub fn router(&self) -> RouterId {
        self.scene()
            .topology
            .gateways()
            .next()
            .expect("there is an origin")
            .router
    }

    /// Counts a message of `bytes` between the controller and `router`, and says whether any route joins them.
    pub fn signal(&mut self, router: RouterId, bytes: u64) -> bool {
        self.network.signal(self.router(), router, bytes);
        self.scene().topology.connects(self.router(), router)
    }

    /// Asks `router` what it holds. The keys are in the order of their hashes, and there are none if it is out of reach.
    pub fn contents(&mut self, router: RouterId) -> Vec<Key> {
        let keys = self.network.sorted_contents(router);
        let reply = MESSAGE_BYTES + KEY_BYTES * keys.len() as u64;
        let is_answered = self.reads_for_free
            || (self.signal(router, MESSAGE_BYTES) && self.signal(router, reply));
        if is_answered { keys } else { Vec::new() }
    }

    /// Has `router` drop `key` on all of its machines, and says whether any had it.
    pub fn evict(&mut self, router: RouterId, key: Key) -> bool {
        let stores = self
            .signal(router, MESSAGE_BYTES)
            .then(|| Vec::from_iter(self.network.caches.stores_of(router)));
        let caches = &mut self.network.caches;
        stores
            .into_iter()
            .flatten()
            .filter(|&store| caches.stores.remove(store, key, &mut caches.ledger))
            .count()
            > 0
    }

    /// Has `router` fetch `key` once the tick has returned. See [`Delivery::prefetch`](super::Delivery::prefetch), which panics alike.
    pub fn fetch(&mut self, router: RouterId, key: Key) {
        if self.signal(router, MESSAGE_BYTES) {
            self.network.order_prefetch(router, key);
        }
    }
}
