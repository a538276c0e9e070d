//! All that a router's cache does: its store, its admission rule and its server's rules. This folder
//! knows nothing of links or meters.
//!
//! Every engine asks two questions about an [`Exchange`]: [`lookup`](Caches::lookup) when the request
//! reaches a cache, and [`fill`](Caches::fill) when the reply does. The request owns its exchange, so
//! any number of requests can be under way.

mod admission;
mod by_key;
mod conduct;
mod entry;
mod exchange;
mod fill;
mod history;
mod pools;
mod rules;
mod timers;
mod upkeep;
mod variants;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use enroute_ingest::Trace;
use hashbrown::HashSet;

use crate::scene::{Capacities, Catalogue, Key, Request, Scene};
use crate::server::{Life, Server};
use crate::store::{Ledger, StoreSet, Stores, Watcher};
use crate::topology::RouterId;

use admission::Admission;
use by_key::ByKey;
use conduct::Note;
use entry::Entry;
use exchange::Origin;
pub(crate) use exchange::{Exchange, Reply};
pub(crate) use fill::{Fill, Slot};
pub use history::Cause;
use history::Histories;
pub(crate) use history::History;
use pools::Pools;
pub(crate) use rules::Rules;
use timers::Timers;

/// What a request finds at a cache.
#[derive(Clone, Copy)]
pub(crate) enum Lookup {
    Hit(Reply),
    /// An expired copy answers within its grace, and the cache must refresh it.
    Stale(Reply),
    /// An expired copy answers, and another request is renewing it.
    Updating(Reply),
    /// The cache has an expired copy, which it renews when the reply passes.
    Revalidate,
    Miss,
    /// A miss whose cause only the cache knows.
    MissFor(Cause),
    /// The cache does not look for a copy.
    Pass,
    HitForPass,
}

/// The caches of all routers.
pub(crate) struct Caches {
    pub stores: Box<dyn StoreSet>,
    pub ledger: Ledger,
    pub rules: Rules,
    trace: Arc<Trace>,
    catalogue: Arc<Catalogue>,
    pools: Pools,
    /// By store. It is empty if the rules are [plain](Rules::are_plain).
    states: Vec<State>,
    origin: Origin,
    histories: Histories,
    /// In microseconds since the epoch: the start of the trace, and the present.
    epoch: u64,
    now: u64,
    /// When each store next needs its upkeep. A store may be listed at outdated times too.
    agenda: BinaryHeap<Reverse<(u64, RouterId)>>,
    /// Follows evictions, if an admission rule asks how long copies stay.
    watcher: Option<Watcher>,
    has_had_transients: bool,
    /// The key that a cache has last refused for a cause of its own.
    latest_refusal: Option<(Key, Cause)>,
    /// The most that a store has held before it was trimmed, as a multiple of its capacity.
    pub greatest_overshoot: f64,
}

/// What one cache keeps beside its store.
struct State {
    /// The cache's server, and the position of that server among those of the rules.
    server: Server,
    server_number: usize,
    entries: ByKey<Entry>,
    notes: ByKey<Note>,
    main_variants: ByKey<Option<Key>>,
    /// Whether the latest eviction was for want of keys, and not of room.
    is_short_of_keys: bool,
    /// The copies that take none of the capacity, as in Varnish's Transient storage.
    transients: HashSet<Key>,
    admission: Vec<Box<dyn Admission>>,
    timers: Timers,
    next_trim: u64,
    next_upkeep: u64,
}

impl State {
    #[inline(always)]
    fn is_transient(&self, key: Key) -> bool {
        !self.transients.is_empty() && self.transients.contains(&key)
    }

    /// When the copy of `key`, which has this `entry`, is freed.
    #[inline(always)]
    fn freed_at(&self, key: Key, entry: &Entry) -> u64 {
        let own = (!self.notes.is_empty())
            .then(|| self.notes.get(key).keep)
            .flatten();
        entry.freed_at(&self.server, own.unwrap_or(self.server.keep))
    }

    #[inline(always)]
    fn needs_sweep(&self) -> bool {
        self.entries.is_crowded() || self.notes.is_crowded() || self.main_variants.is_crowded()
    }
}

impl Caches {
    /// With `is_dense`, each cache keeps its entries in an array over the catalogue.
    pub fn new(
        scene: &Scene,
        capacities: &Capacities,
        stores: Stores,
        mut ledger: Ledger,
        rules: Rules,
        is_dense: bool,
    ) -> Self {
        let keys = is_dense.then(|| scene.catalogue.keys());
        let state = |(store, &server): (usize, &usize)| State {
            server: rules.servers[server].clone(),
            server_number: server,
            entries: ByKey::new(keys),
            notes: ByKey::new(None),
            main_variants: ByKey::new(None),
            is_short_of_keys: false,
            transients: HashSet::new(),
            admission: rules.admission_of(store, keys),
            timers: Timers::default(),
            next_trim: 0,
            next_upkeep: 0,
        };
        let ruled = rules.server_of.iter().filter(|_| !rules.are_plain);
        let states = Vec::from_iter(ruled.enumerate().map(state));
        Self {
            agenda: (0..states.len())
                .map(|store| Reverse((0, RouterId::new(store))))
                .collect(),
            watcher: rules.count_offers().then(|| ledger.journal.watch()),
            origin: Origin::new(scene, &rules),
            histories: Histories::new(&scene.catalogue, !rules.are_plain),
            stores: stores.0,
            trace: scene.trace.clone(),
            catalogue: scene.catalogue.clone(),
            pools: Pools {
                of_router: capacities.pools.clone(),
                turns: vec![0; capacities.pools.len()],
                seed: rules.seed,
                ..Pools::default()
            },
            latest_refusal: None,
            epoch: scene.epoch,
            now: 0,
            has_had_transients: false,
            greatest_overshoot: 0.0,
            states,
            ledger,
            rules,
        }
    }

    #[inline(always)]
    pub fn server(&self, at: RouterId) -> &Server {
        &self.states[at].server
    }

    /// How the cache `at` would keep the reply of `exchange`, if at all.
    #[inline(always)]
    fn life(&self, at: RouterId, exchange: &Exchange) -> Option<Life> {
        match self.states[at].server_number {
            0 => exchange.first_life,
            server => self.origin.life(&self.rules, server, exchange),
        }
    }

    /// Starts to load what the caches will read for `request`, which enters `at` this router.
    #[inline]
    pub fn prefetch(&self, request: &Request, at: RouterId) {
        self.origin.prefetch(request);
        self.histories.prefetch(request.key);
        self.states[at].entries.prefetch(request.key);
    }

    /// Whether the store has a copy of `key`, however old.
    #[inline(always)]
    fn is_stored(&self, at: RouterId, key: Key) -> bool {
        self.ledger.copies_of(key) > 0 && self.stores.holds(at, key)
    }

    /// Whether the cache has a copy of `key`, in its store or beside it.
    #[inline(always)]
    pub fn has_copy(&self, at: RouterId, key: Key) -> bool {
        let at = self.store_of(at, key);
        self.is_stored(at, key) || self.states[at].is_transient(key)
    }

    /// Whether no cache could have a copy for `exchange`, so that looking changes nothing.
    #[inline(always)]
    pub fn has_no_copy(&self, exchange: &Exchange) -> bool {
        self.ledger.copies_of(exchange.key) == 0
            && !self.has_had_transients
            && !exchange.invalidates
            && !self.rules.are_detailed
    }

    /// Whether the store has a copy of `key` that could answer. Asking leaves no trace.
    #[inline(always)]
    pub fn can_serve(&self, at: RouterId, key: Key) -> bool {
        if self.rules.are_plain {
            return self.is_stored(at, key);
        }
        self.is_stored(self.store_of(at, key), key) && self.is_unexpired(at, key)
    }

    /// Whether the latest copy of `key` at this cache may still be served, even if it was just evicted.
    #[inline]
    pub fn is_unexpired(&self, at: RouterId, key: Key) -> bool {
        self.rules.are_plain
            || self.now
                < self.states[self.store_of(at, key)]
                    .entries
                    .get(key)
                    .stale_until()
    }

    /// Asks the policy for `key`, which counts as a use. Under plain rules this is the whole lookup.
    #[inline(always)]
    pub fn use_copy(&mut self, at: RouterId, key: Key) -> bool {
        // Classes that share a store count even the lookups that are known to miss.
        (self.ledger.copies_of(key) > 0 || self.rules.are_shared)
            && self.stores.hit(at, key, &mut self.ledger)
    }

    /// Shows a request to the cache `at`.
    #[inline(always)]
    pub fn lookup(&mut self, at: RouterId, exchange: &Exchange) -> Lookup {
        if self.rules.are_detailed {
            self.lookup_in_detail(self.store_of(at, exchange.key), exchange)
        } else if self.life(at, exchange).is_none() {
            self.pass(at, exchange)
        } else {
            self.look(at, exchange.key)
        }
    }

    #[inline(always)]
    fn pass(&mut self, at: RouterId, exchange: &Exchange) -> Lookup {
        if exchange.invalidates {
            self.invalidate(at, exchange.object as usize);
        }
        Lookup::Pass
    }

    /// What the store has of `key`.
    #[inline(always)]
    fn look(&mut self, at: RouterId, key: Key) -> Lookup {
        self.drop_if_useless(at, key);
        if !self.use_copy(at, key) && !self.states[at].is_transient(key) {
            return Lookup::Miss;
        }
        let entry = self.states[at].entries.get_mut(key);
        entry.used_at = self.now;
        let (reply, is_fresh) = (entry.reply(), self.now < entry.fresh_until);
        if !is_fresh && self.now >= entry.stale_until() {
            return Lookup::Revalidate;
        }
        if self.rules.have_admission {
            self.show_hit(at, key);
        }
        if is_fresh {
            Lookup::Hit(reply)
        } else {
            Lookup::Stale(reply)
        }
    }

    /// An ideal cache cannot revalidate, so it drops an expired copy when it comes upon one.
    #[inline(always)]
    fn drop_if_useless(&mut self, at: RouterId, key: Key) {
        if self.server(at).is_ideal && self.ledger.copies_of(key) > 0 {
            self.drop_if_expired(at, key);
        }
    }

    /// Drops the copy of `key`, if there is one, and records why the next request will miss.
    pub fn remove(&mut self, at: RouterId, key: Key, cause: Cause) {
        let at = self.store_of(at, key);
        let state = &mut self.states[at];
        if state.transients.remove(&key) || self.stores.remove(at, key, &mut self.ledger) {
            state.entries.remove(key);
            self.histories.set_cause(key, cause);
        }
    }

    /// Drops every chunk of every variant of an `object` that has changed at its origin.
    fn purge(&mut self, at: RouterId, object: usize) {
        for variant in self.origin.replies.clone().variants_of(object) {
            for chunk in 0..self.catalogue.chunks_of(variant) {
                let key = self.catalogue.key(variant, chunk);
                let at = self.store_of(at, key);
                self.states[at].notes.remove(key);
                if self.has_copy(at, key) {
                    self.remove(at, key, Cause::Changed);
                }
            }
        }
    }

    /// Tells the cache `at` of a write to `object`.
    #[cold]
    pub fn invalidate(&mut self, at: RouterId, object: usize) {
        if self.server(at).writes_invalidate {
            self.purge(at, object);
        }
    }

    /// Gives a store its `capacity`. With none, the cache has failed and loses every copy.
    pub fn resize(&mut self, at: RouterId, capacity: u64) {
        if capacity == 0 {
            let mut keys = self.copies(at);
            // Watchers see the evictions, and the policy's order must not decide what they do.
            keys.sort_by_cached_key(|&key| self.catalogue.hash(key));
            for key in keys {
                if self.rules.are_plain {
                    self.stores.remove(at, key, &mut self.ledger);
                } else {
                    self.remove(at, key, Cause::Evicted);
                }
            }
        }
        if let Some(state) = self.states.get_mut(at.index()).filter(|_| capacity == 0) {
            state.notes = ByKey::new(None);
        }
        self.stores.space_mut(at).capacity = capacity;
    }

    /// The keys of all copies in the store and beside it.
    fn copies(&self, at: RouterId) -> Vec<Key> {
        let transients = self.states.get(at.index()).map(|state| &state.transients);
        let mut keys = Vec::from_iter(transients.into_iter().flatten().copied());
        self.stores.contents(at, &mut keys);
        keys
    }
}
