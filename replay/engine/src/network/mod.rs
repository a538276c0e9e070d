//! The network does the bookkeeping. A strategy moves a request with a [`Search`], leaves copies
//! with a [`Delivery`], and reaches other routers through the [`Network`]; each counts what it does.

/// The methods that a search and a delivery share.
macro_rules! views {
    () => {
        /// What is asked for.
        #[inline]
        pub fn key(&self) -> crate::scene::Key {
            self.request.key
        }

        /// The request.
        #[inline]
        pub fn request(&self) -> &'a Request {
            self.request
        }

        /// The topology, the catalogue and the routes.
        #[inline]
        pub fn scene(&self) -> &'a Scene {
            self.scene
        }

        /// The capacity of each router.
        #[inline]
        pub fn capacities(&self) -> &'a [u64] {
            self.capacities
        }

        /// The stores, to read.
        #[inline]
        pub fn network(&self) -> &Network {
            self.network
        }

        /// The stores and the links, to act on.
        #[inline]
        pub fn network_mut(&mut self) -> &mut Network {
            self.network
        }
    };
}

mod batch;
mod bulk;
mod cascade;
mod control;
mod delivery;
mod direct;
mod fan_out;
mod outage;
mod overlap;
mod prefetch;
mod search;
mod settle;
mod tracker;
mod transaction;
mod way_back;

use std::sync::Arc;

use enroute_base::random::{Generator, generator};

use crate::cache::Caches;
use crate::config::Settings;
use crate::measure::Meter;
use crate::scene::{Capacities, Key, Request, Scene, Step};
use crate::store::{Detail, Event, Record, Space, Watcher};
use crate::topology::{LinkId, RouterId};

pub use batch::Batch;
pub(crate) use cascade::{Cascade, Flow};
pub use control::Control;
pub use delivery::{Cache, Delivery, Served};
use fan_out::Visits;
pub(crate) use overlap::{Duty, Journey, Overlap, Transfer};
pub use search::Search;
pub(crate) use tracker::Tracker;
use transaction::Filled;
pub(crate) use transaction::{Transaction, body_above};
use way_back::WayBack;

/// The size of a control message that names one object: a probe, a reply, an advertisement.
pub const MESSAGE_BYTES: u64 = 32;

/// Does `work` in a function of its own, which keeps the caches' rules out of the loops that do not need them.
#[inline(never)]
fn out_of_line<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The stores and the links, as a strategy reaches them away from a request's own way. It counts
/// what each call costs.
pub struct Network {
    /// The scene with the routes of the moment.
    pub(crate) scene: Arc<Scene>,
    pub(crate) caches: Caches,
    /// By store: its router, and whether it has any capacity at the moment.
    owners: Vec<RouterId>,
    has_store: Vec<bool>,
    pub(crate) meter: Meter,
    random: Generator,
    /// The present, in microseconds since the trace began.
    pub(crate) now: u64,
    /// Present if requests overlap.
    overlap: Option<Box<Overlap>>,
    /// Present if the scheme follows copies.
    tracker: Option<Box<Tracker>>,
    visits: Visits,
    /// A buffer for the way of a refresh.
    refresh_steps: Vec<Step>,
    walks_in_bulk: bool,
    /// Whether a delivery has anything to settle when it ends: rules, or bodies that differ from what clients get.
    settles_deliveries: bool,
    /// The last request during which a copy was passed on. A store may have gained that copy since it missed.
    passed_on_at: u64,
    outage_changes: u64,
}

impl Network {
    pub(crate) fn new(
        scene: Arc<Scene>,
        settings: &Settings,
        capacities: &Capacities,
        caches: Caches,
        overlap: Option<Overlap>,
        tracker: Option<Tracker>,
        walks_in_bulk: bool,
    ) -> Self {
        Self {
            meter: Meter::new(
                &scene,
                settings.miss_hops,
                overlap.is_some(),
                settings.per_client,
            ),
            settles_deliveries: overlap.is_none()
                && (scene.has_partial_replies || !caches.rules.are_plain),
            owners: capacities.owners.clone(),
            has_store: capacities
                .of_router
                .iter()
                .map(|&capacity| capacity > 0)
                .collect(),
            random: generator(settings.seed, "strategy"),
            now: 0,
            overlap: overlap.map(Box::new),
            tracker: tracker.map(Box::new),
            visits: Visits::default(),
            refresh_steps: Vec::new(),
            passed_on_at: 0,
            outage_changes: 0,
            scene,
            caches,
            walks_in_bulk,
        }
    }

    /// Starts to load what serving `requests` will read: beside the stores, and if asked `in_stores` too.
    pub(crate) fn prefetch(&self, requests: &[Request], in_stores: bool) {
        let (caches, routes) = (&self.caches, &self.scene.routes);
        caches
            .ledger
            .census
            .prefetch_all(requests.iter().map(|request| request.key));
        if !caches.rules.are_plain {
            for request in requests {
                caches.prefetch(request, routes.get(request.route).access());
                if let Some(agreement) = &self.meter.agreement {
                    agreement.prefetch(request);
                }
            }
        }
        if in_stores {
            caches.stores.prefetch(requests, routes);
        }
    }

    fn check_client(&self, store: RouterId, router: RouterId) {
        let is_a_client = store != router && self.owners[store] == router;
        assert!(is_a_client, "the store is not of a client at this router");
    }

    /// Gets ready for a request at `time`.
    #[inline(always)]
    pub(crate) fn begin(&mut self, time: u64) {
        self.caches.ledger.requests += 1;
        self.set_clock(time);
    }

    /// Gets ready for something to happen at `time`.
    #[inline(always)]
    pub(crate) fn set_clock(&mut self, time: u64) {
        (self.now, self.caches.ledger.now) = (time, time);
        if self.caches.ledger.journal.is_on() {
            self.caches.ledger.journal.begin(time);
        }
    }

    /// Adds up what was counted in bulk.
    pub(crate) fn settle_bulk(&mut self) {
        if self.walks_in_bulk {
            self.meter.settle(&self.scene);
        }
    }

    /// Counts a request that leaves `router` by `link`.
    #[inline(always)]
    pub(crate) fn count_departure(
        &mut self,
        router: RouterId,
        link: LinkId,
        key: Key,
        is_skipped: bool,
    ) {
        if is_skipped {
            self.meter.routers[router].skip_errors += u64::from(self.holds(router, key));
            self.meter.routers[router].skips += 1;
            self.caches
                .ledger
                .journal
                .record_detail(Detail::Skipped, router, key);
        }
        self.meter.routers[router].arrivals += 1;
        self.meter.links[link].requests += 1;
    }

    /// Whether `router` could serve `key`. This is free and leaves no trace, so it is for a
    /// router's own store, and for the schemes that are marked as idealised.
    #[inline(always)]
    pub fn holds(&self, router: RouterId, key: Key) -> bool {
        self.caches.can_serve(router, key)
            && self
                .overlap
                .as_ref()
                .is_none_or(|overlap| !overlap.hides(router, key))
    }

    /// Shows the request for `key` to the cache of `store`, and says whether the cache answers.
    #[inline(always)]
    fn hit(&mut self, store: RouterId, key: Key, transaction: &mut Transaction) -> bool {
        if self.caches.rules.are_plain {
            self.caches.use_copy(store, key)
        } else {
            out_of_line(|| self.lookup(store, transaction))
        }
    }

    /// Drops the copy of `key` at `router`, and says whether there was one.
    #[inline]
    pub fn evict(&mut self, router: RouterId, key: Key) -> bool {
        let store = self.caches.store_of(router, key);
        self.caches
            .stores
            .remove(store, key, &mut self.caches.ledger)
    }

    /// How much of a capacity `key` takes: 1, or its size if capacities are in bytes.
    #[inline(always)]
    pub fn weight(&self, key: Key) -> u64 {
        self.caches.ledger.weight(key)
    }

    /// How much of its capacity `router` has left.
    #[inline]
    pub fn free(&self, router: RouterId) -> u64 {
        let space = self.caches.space_of(router);
        space.capacity.saturating_sub(space.used)
    }

    pub(crate) fn space(&self, router: RouterId) -> &Space {
        self.caches.stores.space(router)
    }

    /// Sends a copy that this request has evicted, as a watcher has seen, from one router to be stored at
    /// another. If `to` has a copy already, that copy counts as used. Says whether `to` now holds it.
    pub fn pass_on(&mut self, key: Key, from: RouterId, to: RouterId) -> bool {
        let mut latest = self.caches.ledger.journal.latest().iter().rev();
        let evicted = latest.find(|it| it.key == key && it.event == Event::Evicted);
        let store = evicted
            .expect("only what was just evicted can be passed on")
            .router;
        self.passed_on_at = self.caches.ledger.requests;
        if !self.scene.topology.connects(from, to) || !self.caches.is_unexpired(store, key) {
            return false;
        }
        self.send(key, from, to);
        if self.holds(to, key) {
            return self.caches.use_copy(to, key);
        }
        let is_stored = self.caches.take_over(key, store, to);
        if is_stored {
            self.hide_last_transfer();
        }
        is_stored
    }

    /// Tells `owner`, which a strategy keeps the object of a write at, to drop its copy. A router on the
    /// write's route sees the write itself.
    pub(crate) fn tell_of_write(&mut self, request: &Request, owner: RouterId) {
        let route = self.scene.routes.get(request.route);
        let (access, is_on_route) = (
            route.access(),
            route.routers().iter().any(|step| step.router == owner),
        );
        if !is_on_route
            && self.caches.server(owner).writes_invalidate
            && self.scene.topology.connects(access, owner)
        {
            self.signal(access, owner, MESSAGE_BYTES);
            self.caches.invalidate(owner, request.object as usize);
        }
    }

    /// Charges for sending `key` between two routers.
    pub fn send(&mut self, key: Key, from: RouterId, to: RouterId) {
        let bytes = u128::from(self.scene.catalogue.size(key));
        for (_, link) in self.scene.topology.route(from, to) {
            self.meter.links[link].bytes += bytes;
            self.meter.control.transfer_bytes += bytes;
        }
        self.caches
            .ledger
            .journal
            .record_detail(Detail::Sent, to, key);
        if let Some(overlap) = &mut self.overlap {
            overlap.orders.transfers.push(Transfer {
                key,
                from,
                to,
                is_copy: false,
                position: None,
            });
        }
    }

    /// Sends a control message along the route between two routers.
    pub fn signal(&mut self, from: RouterId, to: RouterId, bytes: u64) {
        self.charge(self.scene.topology.route(from, to).count() as u64, bytes);
    }

    /// A lookup at `router` that changes nothing, for a message that has been charged for.
    #[inline]
    pub fn probe(&mut self, router: RouterId, key: Key) -> bool {
        if self.has_store[router] {
            self.meter.routers[router].probes += 1;
            if let Some(overlap) = &mut self.overlap {
                overlap.probed.push(router);
            }
            self.caches
                .ledger
                .journal
                .record_detail(Detail::Probed, router, key);
        }
        self.holds(router, key)
    }

    /// How many keys `router` holds.
    pub fn objects_at(&self, router: RouterId) -> usize {
        self.caches.space_of(router).objects() as usize
    }

    /// Counts a control message of `bytes` on each of so many links.
    #[inline]
    pub fn charge(&mut self, links: u64, bytes: u64) {
        self.charge_in_all(links, links * bytes);
    }

    /// Counts messages that each cross one link, and have `bytes` together.
    #[inline]
    pub fn charge_in_all(&mut self, messages: u64, bytes: u64) {
        self.meter.control.messages += messages;
        self.meter.control.bytes += bytes;
    }

    /// Appends what `router` holds to `keys`.
    pub fn contents(&self, router: RouterId, keys: &mut Vec<Key>) {
        for store in self.caches.stores_of(router) {
            self.caches.stores.contents(store, keys);
        }
    }

    /// What `router` could serve, in an order that follows from the names alone. It is free, as [`holds`](Self::holds) is.
    pub fn sorted_contents(&self, router: RouterId) -> Vec<Key> {
        let mut keys = Vec::new();
        self.contents(router, &mut keys);
        keys.retain(|&key| self.caches.is_unexpired(router, key));
        keys.sort_by_cached_key(|&key| self.scene.catalogue.hash(key));
        keys.dedup();
        keys
    }

    /// The next change to a store, or hit in one, that `watcher` has not seen. Events are kept until
    /// they are read, so read them all on every request.
    #[inline]
    pub fn next_event(&mut self, watcher: Watcher) -> Option<Record> {
        self.caches.ledger.journal.next(watcher)
    }
}
