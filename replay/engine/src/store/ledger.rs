//! The accounts of the stores: how full each is, and how many copies each key has.

use std::sync::Arc;

use super::census::Census;
use super::{Event, Journal};
use crate::scene::{Catalogue, Key};
use crate::server::Footprint;
use crate::topology::RouterId;

/// How much of a capacity a key takes. The explicit tag lets a `match` test the variant in one instruction.
#[repr(u8)]
pub(crate) enum Weighing {
    Count,
    Bytes,
    /// Bytes with a server's overhead: the footprint of each store, and the distinct footprints.
    Footprints(Vec<Footprint>, Vec<Footprint>),
}

/// The accounts of all stores together.
pub(crate) struct Ledger {
    catalogue: Arc<Catalogue>,
    weighing: Weighing,
    /// Whether an insertion may use the fast path, [`Policy::replace`](super::Policy::replace).
    pub(super) replaces: bool,
    pub census: Census,
    pub copies: u64,
    /// Keys with a copy anywhere.
    pub distinct: u32,
    /// The requests so far, the current one included.
    pub requests: u64,
    /// Microseconds since the trace began.
    pub now: u64,
    /// The router of each store.
    owners: Vec<RouterId>,
    pub journal: Journal,
    /// The numbers of the requests whose key has no copy anywhere and was rejected for its size.
    pub too_large: Vec<u64>,
}

impl Ledger {
    pub fn new(
        catalogue: Arc<Catalogue>,
        weighing: Weighing,
        journal: Journal,
        census: Census,
        replaces: bool,
        owners: Vec<RouterId>,
    ) -> Self {
        Self {
            census,
            catalogue,
            weighing,
            replaces,
            copies: 0,
            distinct: 0,
            requests: 0,
            now: 0,
            owners,
            journal,
            too_large: Vec::new(),
        }
    }

    /// How much of a capacity `key` takes, in the store where its footprint is largest.
    #[inline(always)]
    pub fn weight(&self, key: Key) -> u64 {
        self.weight_in(None, key)
    }

    /// How much of the capacity of `store` the key takes. With `None`, the most that it takes in any store.
    #[inline(always)]
    pub fn weight_in(&self, store: Option<RouterId>, key: Key) -> u64 {
        match &self.weighing {
            Weighing::Count => 1,
            Weighing::Bytes => self.catalogue.size(key),
            Weighing::Footprints(of_store, distinct) => {
                let footprints =
                    store.map_or(&distinct[..], |store| &of_store[store.index()..][..1]);
                self.largest_footprint(footprints, key)
            }
        }
    }

    #[inline(never)]
    fn largest_footprint(&self, footprints: &[Footprint], key: Key) -> u64 {
        let each = footprints
            .iter()
            .map(|footprint| footprint.of(self.catalogue.size(key)));
        each.max().unwrap_or(1)
    }

    /// Prefetches the copy count of `key`.
    #[inline]
    pub fn prefetch(&self, key: Key) {
        self.census.prefetch(key);
    }

    #[inline(always)]
    pub fn copies_of(&self, key: Key) -> u16 {
        self.census.of(key)
    }
}

/// The accounts of one store, since the first request.
#[derive(Clone, Copy, Default)]
pub(crate) struct Space {
    pub capacity: u64,
    pub used: u64,
    pub insertions: u64,
    /// Copies that left, for whatever reason.
    pub evictions: u64,
}

impl Space {
    pub(super) fn new(capacity: u64) -> Self {
        Self {
            capacity,
            ..Self::default()
        }
    }

    pub fn objects(&self) -> u64 {
        self.insertions - self.evictions
    }

    /// Adds the accounts of `other`, less the insertions and evictions in its earlier snapshot `before`.
    pub fn add(&mut self, other: &Self, before: &Self) {
        self.capacity += other.capacity;
        self.used += other.used;
        self.insertions += other.insertions - before.insertions;
        self.evictions += other.evictions - before.evictions;
    }
}

/// A policy's view of its store's accounts, for the length of one operation.
pub struct Room<'a> {
    router: RouterId,
    space: &'a mut Space,
    ledger: &'a mut Ledger,
    /// The key that is being inserted. It becomes `None` if the policy rejects the key.
    newcomer: Option<Key>,
}

impl<'a> Room<'a> {
    #[inline]
    pub(super) fn new(router: RouterId, space: &'a mut Space, ledger: &'a mut Ledger) -> Self {
        Self {
            router,
            space,
            ledger,
            newcomer: None,
        }
    }

    /// How much of the capacity `key` takes.
    #[inline(always)]
    pub fn weight(&self, key: Key) -> u64 {
        self.ledger.weight_in(Some(self.router), key)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, key: Key) {
        self.ledger.prefetch(key);
    }

    /// Whether the store holds more than its capacity, the newcomer included.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.space.used > self.space.capacity
    }

    /// A hash of the key's name.
    #[inline]
    pub fn hash(&self, key: Key) -> u64 {
        self.ledger.catalogue.hash(key)
    }

    /// The number of the current request, from 0.
    #[inline]
    pub fn request(&self) -> u64 {
        self.ledger.requests - 1
    }

    /// Microseconds since the trace began.
    #[inline]
    pub fn time(&self) -> u64 {
        self.ledger.now
    }

    /// The router that has the store.
    #[inline]
    pub fn router(&self) -> RouterId {
        self.ledger.owners[self.router]
    }

    /// The keys in the store, without the newcomer.
    #[inline]
    pub(super) fn objects(&self) -> u64 {
        self.space.objects()
    }

    /// The weight in the store, the newcomer included.
    pub(super) fn used(&self) -> u64 {
        self.space.used
    }

    /// Runs `operation` as if the store's capacity were at most `limit`.
    pub(super) fn limited_to(&mut self, limit: u64, operation: impl FnOnce(&mut Self)) {
        let capacity = self.space.capacity;
        self.space.capacity = capacity.min(limit);
        operation(self);
        self.space.capacity = capacity;
    }

    /// Records that the policy has evicted `key`, or has rejected it if `key` is the newcomer.
    #[inline(always)]
    pub fn evict(&mut self, key: Key) {
        self.space.used -= self.weight(key);
        if self.newcomer.take_if(|newcomer| *newcomer == key).is_some() {
            return;
        }
        self.ledger.distinct -= u32::from(self.ledger.census.add(key, -1) == 0);
        self.ledger.copies -= 1;
        self.space.evictions += 1;
        self.ledger.journal.record(Event::Evicted, self.router, key);
    }

    /// Records that `key` is rejected for its size.
    #[cold]
    pub(super) fn record_too_large(&mut self, key: Key) {
        let request = self.request();
        if self.ledger.copies_of(key) == 0 && self.ledger.too_large.last() != Some(&request) {
            self.ledger.too_large.push(request);
        }
    }

    /// Adds the weight of `key` to the store and makes it the newcomer. Returns false if it exceeds the capacity.
    #[inline(always)]
    pub(super) fn offer(&mut self, key: Key) -> bool {
        let weight = self.weight(key);
        if weight > self.space.capacity {
            if self.space.capacity > 0 {
                self.record_too_large(key);
            }
            return false;
        }
        self.space.used += weight;
        self.newcomer = Some(key);
        true
    }

    /// Records the insertion of the newcomer if the policy kept it, and returns whether the policy did.
    #[inline(always)]
    pub(super) fn conclude(self) -> bool {
        assert!(!self.is_over(), "a policy left its store overfull");
        let Some(key) = self.newcomer else {
            return false;
        };
        self.ledger.distinct += u32::from(self.ledger.census.add(key, 1) == 1);
        self.ledger.copies += 1;
        self.space.insertions += 1;
        let request = self.request();
        self.ledger.too_large.pop_if(|latest| *latest == request);
        self.ledger.journal.record(Event::Stored, self.router, key);
        true
    }
}
