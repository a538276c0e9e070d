//! The network does the bookkeeping. A strategy moves a request with a [`Search`], leaves copies
//! with a [`Delivery`], and reaches other routers through the [`Network`]; each counts what it does.

/// What a search and a delivery both show.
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
mod delivery;
mod expiry;
mod fan_out;
mod outage;
mod overlap;
mod pending;
mod search;
mod servers;
mod way_back;

use std::sync::Arc;

use enroute_base::random::{Generator, generator};

use crate::config::{Delay, Settings};
use crate::measure::{Answer, Meter};
use crate::scene::{Key, Request, Scene, Step};
use crate::store::{Detail, Event, Ledger, Record, Space, StoreSet, Stores, Watcher};
use crate::topology::{LinkId, RouterId};

pub use batch::Batch;
pub(crate) use cascade::{Cascade, Flow};
pub use delivery::{Cache, Delivery, Served};
pub(crate) use expiry::Expiry;
use fan_out::Visits;
pub(crate) use overlap::{Duty, Journey, Overlap, Transfer};
use pending::Outlook;
use pending::Pending;
pub use search::Search;
use servers::{Accounts, Held};
pub(crate) use servers::{Rules, Servers};
pub(crate) use way_back::WayBack;

/// The size of a control message that names one object: a probe, a reply, an advertisement.
pub const MESSAGE_BYTES: u64 = 32;

/// The stores and the links, as a strategy reaches them away from a request's own way. It counts
/// what each call costs.
pub struct Network {
    /// With the routes of the moment.
    pub(crate) scene: Arc<Scene>,
    stores: Box<dyn StoreSet>,
    /// The router of each store.
    owners: Vec<RouterId>,
    pub(crate) ledger: Ledger,
    pub(crate) meter: Meter,
    random: Generator,
    /// The time of the request in hand, in microseconds.
    pub(crate) now: u64,
    expiry: Option<Expiry>,
    /// Present unless all stores are ideal.
    pub(crate) servers: Option<Box<Servers>>,
    /// Whether `--pit` is on, and its table unless requests overlap.
    has_interests: bool,
    pending: Option<Pending>,
    /// Present if requests overlap.
    overlap: Option<Box<Overlap>>,
    visits: Visits,
    walks_in_bulk: bool,
    /// Whether a delivery can cost more, or less, than what its client gets.
    has_afterwork: bool,
    /// Whether traffic classes divide any store.
    is_shared: bool,
    /// The last request during which a copy was passed on, which a store may so have gained since it missed.
    passed_on_at: u64,
}

/// The parts of a network that are made before it.
pub(crate) struct Equipment {
    pub stores: Stores,
    pub owners: Vec<RouterId>,
    pub ledger: Ledger,
    pub expiry: Option<Expiry>,
    pub servers: Option<Servers>,
    pub overlap: Option<Overlap>,
    pub walks_in_bulk: bool,
    pub is_shared: bool,
}

impl Network {
    pub(crate) fn new(scene: Arc<Scene>, settings: &Settings, parts: Equipment) -> Self {
        Self {
            visits: Visits::default(),
            meter: Meter::new(&scene, settings.miss_hops, parts.overlap.is_some()),
            has_afterwork: scene.has_partial_replies || parts.servers.is_some(),
            scene,
            owners: parts.owners,
            walks_in_bulk: parts.walks_in_bulk,
            is_shared: parts.is_shared,
            stores: parts.stores.0,
            ledger: parts.ledger,
            random: generator(settings.seed, "strategy"),
            now: 0,
            passed_on_at: 0,
            expiry: parts.expiry,
            servers: parts.servers.map(Box::new),
            has_interests: settings.pit,
            pending: (settings.pit && parts.overlap.is_none()).then(Pending::default),
            overlap: parts.overlap.map(Box::new),
        }
    }

    /// Starts to load what serving `requests` will read: in the ledger, and perhaps in the stores.
    pub(crate) fn prefetch(&self, requests: &[Request], in_stores: bool) {
        self.ledger
            .census
            .prefetch_all(requests.iter().map(|it| it.key));
        if let Some(servers) = &self.servers {
            requests.iter().for_each(|it| servers.prefetch(it));
        }
        if in_stores {
            self.stores.prefetch(requests, &self.scene.routes);
        }
    }

    fn check_client(&self, store: RouterId, router: RouterId) {
        let is_a_client = store != router && self.owners[store] == router;
        assert!(is_a_client, "the store is not of a client at this router");
    }

    /// The servers, if there are any, and the stores that they rule.
    #[inline(always)]
    fn ruled(&mut self) -> Option<(&mut Servers, Held<'_>)> {
        Some((
            self.servers.as_deref_mut()?,
            Held {
                stores: &mut *self.stores,
                ledger: &mut self.ledger,
            },
        ))
    }

    /// Gets ready for a request at `time`.
    #[inline(always)]
    pub(crate) fn begin(&mut self, time: u64) {
        self.ledger.requests += 1;
        self.set_clock(time);
    }

    /// Gets ready for something to happen at `time`.
    #[inline(always)]
    pub(crate) fn set_clock(&mut self, time: u64) {
        self.now = time;
        if self.ledger.journal.is_on() {
            if let Some(expiry) = &mut self.expiry {
                expiry.begin(&mut self.ledger.journal);
            }
            self.ledger.journal.begin(time);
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
            self.ledger
                .journal
                .record_detail(Detail::Skipped, router, key);
        }
        self.meter.routers[router].arrivals += 1;
        self.meter.links[link].requests += 1;
    }

    /// Shows the servers `request` with its `row` of the details, and says whether any could cache it.
    fn begin_under_rules(&mut self, request: &Request, row: usize) -> bool {
        let Some((servers, mut held)) = self.ruled() else {
            return true;
        };
        let (is_repeat, is_cacheable) = (
            servers.begin(request, row, &mut held),
            servers.is_cacheable(),
        );
        self.meter.is_repeat = is_repeat;
        is_cacheable
    }

    /// Ends a request under the servers' rules.
    #[inline(never)]
    fn settle(&mut self, request: &Request, steps: &[Step], answer: Answer) {
        let (mut held, meter) = (
            Held {
                stores: &mut *self.stores,
                ledger: &mut self.ledger,
            },
            &mut self.meter,
        );
        if let Some(servers) = &mut self.servers {
            servers.settle(
                steps,
                answer,
                &mut held,
                Accounts {
                    meter,
                    owners: &self.owners,
                    request,
                    scene: &self.scene,
                },
            );
        }
    }

    /// Whether `router` could serve `key`. This is free and leaves no trace, so it is for a
    /// router's own store, and for the schemes that are marked as idealised.
    #[inline(always)]
    pub fn holds(&self, router: RouterId, key: Key) -> bool {
        self.ledger.copies_of(key) > 0
            && self.stores.holds(router, key)
            && !self.has_expired(router, key)
            && self
                .servers
                .as_ref()
                .is_none_or(|it| it.can_serve(router, key))
            && self
                .overlap
                .as_ref()
                .is_none_or(|it| !it.hides(router, key))
    }

    #[inline]
    fn has_expired(&self, router: RouterId, key: Key) -> bool {
        (self.expiry.as_ref()).is_some_and(|expiry| expiry.has_expired(router, key, self.now))
    }

    /// Drops the copy of `key` if it is too old to serve.
    #[inline]
    fn expire(&mut self, router: RouterId, key: Key) {
        if self.has_expired(router, key) {
            self.evict(router, key);
        }
    }

    #[inline]
    fn outlook(&self, router: RouterId, request: &Request, delay: Delay) -> Option<Outlook> {
        self.pending
            .as_ref()?
            .outlook(router, request, delay, || self.holds(router, request.key))
    }

    /// A lookup that serves `key` if it can.
    #[inline]
    fn hit(&mut self, router: RouterId, key: Key) -> bool {
        // Classes that share a store count even the lookups that are known to miss.
        let always = self.is_shared;
        if let Some((servers, mut held)) = self.ruled() {
            return servers.look(router, always, &mut held);
        }
        self.expire(router, key);
        (self.ledger.copies_of(key) > 0 || always) && self.stores.hit(router, key, &mut self.ledger)
    }

    #[inline(always)]
    fn store(&mut self, router: RouterId, key: Key) -> bool {
        if let Some((servers, mut held)) = self.ruled() {
            return servers.store(router, &mut held);
        }
        self.expire(router, key);
        let is_held = self.ledger.copies_of(key) > 0 && self.stores.holds(router, key);
        let is_stored = !is_held && self.stores.insert(router, key, &mut self.ledger);
        if let Some(expiry) = &mut self.expiry {
            expiry.catch_up(&mut self.ledger.journal);
        }
        is_stored
    }

    /// Drops the copy of `key` at `router`, and says whether there was one.
    #[inline]
    pub fn evict(&mut self, router: RouterId, key: Key) -> bool {
        self.stores.remove(router, key, &mut self.ledger)
    }

    /// How much of a capacity `key` takes: 1, or its size if capacities are in bytes.
    #[inline(always)]
    pub fn weight(&self, key: Key) -> u64 {
        self.ledger.weight(key)
    }

    /// How much of its capacity `router` has left.
    #[inline]
    pub fn free(&self, router: RouterId) -> u64 {
        let space = self.stores.space(router);
        space.capacity.saturating_sub(space.used)
    }

    pub(crate) fn space(&self, router: RouterId) -> &Space {
        self.stores.space(router)
    }

    /// Sends a copy that the request in hand has evicted, as a watcher has seen, from one router to
    /// be stored at another. One that is there already is refreshed. Says whether `to` now holds it.
    pub fn pass_on(&mut self, key: Key, from: RouterId, to: RouterId) -> bool {
        let mut latest = self.ledger.journal.latest().iter().rev();
        let evicted = latest.find(|it| it.key == key && it.event == Event::Evicted);
        let store = evicted
            .expect("only what was just evicted can be passed on")
            .router;
        self.passed_on_at = self.ledger.requests;
        if !self.scene.topology.connects(from, to) {
            return false;
        }
        if let Some(is_worth_it) = self
            .servers
            .as_ref()
            .map(|it| it.is_worth_passing(store, key))
        {
            is_worth_it.then(|| self.send(key, from, to));
            return is_worth_it
                && self
                    .ruled()
                    .is_some_and(|(servers, mut held)| servers.pass_on(key, store, to, &mut held));
        }
        let birth = self.expiry.as_mut().map(|expiry| {
            expiry.catch_up(&mut self.ledger.journal);
            expiry.birth_of_evicted(key, self.now)
        });
        if birth == Some(None) {
            return false;
        }
        self.send(key, from, to);
        if self.holds(to, key) {
            return self.hit(to, key);
        }
        let is_stored = self.store(to, key);
        if is_stored {
            self.hide_last_transfer();
        }
        if let Some((expiry, birth)) = self
            .expiry
            .as_mut()
            .zip(birth.flatten())
            .filter(|_| is_stored)
        {
            expiry.backdate(to, key, birth);
        }
        is_stored
    }

    /// Charges for sending `key` between two routers.
    pub fn send(&mut self, key: Key, from: RouterId, to: RouterId) {
        let bytes = u128::from(self.scene.catalogue.size(key));
        for (_, link) in self.scene.topology.route(from, to) {
            self.meter.links[link].bytes += bytes;
            self.meter.control.transfer_bytes += bytes;
        }
        self.ledger.journal.record_detail(Detail::Sent, to, key);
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
        if self.space(router).capacity > 0 {
            self.meter.routers[router].probes += 1;
            self.overlap
                .iter_mut()
                .for_each(|it| it.probed.push(router));
            self.ledger
                .journal
                .record_detail(Detail::Probed, router, key);
        }
        self.holds(router, key)
    }

    /// How many keys `router` holds.
    pub fn objects_at(&self, router: RouterId) -> usize {
        self.space(router).objects() as usize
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
        self.stores.contents(router, keys);
    }

    /// The next change to a store, or hit in one, that `watcher` has not seen. Events are kept until
    /// they are read, so read them all on every request.
    #[inline]
    pub fn next_event(&mut self, watcher: Watcher) -> Option<Record> {
        self.ledger.journal.next(watcher)
    }
}
