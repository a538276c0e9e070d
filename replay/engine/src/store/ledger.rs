//! The accounts of the stores: how full each is, and how many copies each key has.

use std::sync::Arc;

use super::census::Census;
use super::{Event, Journal};
use crate::scene::{Catalogue, Key};
use crate::server::Footprint;
use crate::topology::RouterId;

/// What a key takes of a capacity. With a tag of its own, it is told apart in one instruction.
#[repr(u8)]
pub(crate) enum Weighing {
    Count,
    Bytes,
    /// That of each store, and each of those once.
    Footprints(Vec<Footprint>, Vec<Footprint>),
}

/// What is known of all stores together.
pub(crate) struct Ledger {
    catalogue: Arc<Catalogue>,
    weighing: Weighing,
    /// Whether a newcomer may take a victim's place by the fast path.
    pub(super) replaces: bool,
    pub census: Census,
    pub copies: u64,
    /// Keys with a copy anywhere.
    pub distinct: u32,
    /// The requests so far, the one in hand included.
    pub requests: u64,
    pub journal: Journal,
    /// The numbers of the requests whose key has no copy, and got none because of its size.
    pub too_large: Vec<u64>,
}

impl Ledger {
    pub fn new(
        catalogue: Arc<Catalogue>,
        weighing: Weighing,
        journal: Journal,
        census: Census,
        replaces: bool,
    ) -> Self {
        Self {
            census,
            catalogue,
            weighing,
            replaces,
            copies: 0,
            distinct: 0,
            requests: 0,
            journal,
            too_large: Vec::new(),
        }
    }

    /// How much of a capacity `key` takes, where it takes most.
    #[inline(always)]
    pub fn weight(&self, key: Key) -> u64 {
        self.weight_in(None, key)
    }

    /// The same in one `store`, if any is named.
    #[inline(always)]
    pub fn weight_in(&self, store: Option<RouterId>, key: Key) -> u64 {
        match &self.weighing {
            Weighing::Count => 1,
            Weighing::Bytes => self.catalogue.size(key),
            Weighing::Footprints(of_store, distinct) => {
                let footprints = store.map_or(&distinct[..], |it| &of_store[it.index()..][..1]);
                self.largest_footprint(footprints, key)
            }
        }
    }

    #[inline(never)]
    fn largest_footprint(&self, footprints: &[Footprint], key: Key) -> u64 {
        let each = footprints.iter().map(|it| it.of(self.catalogue.size(key)));
        each.max().unwrap_or(1)
    }

    /// Starts to load what is known of `key`.
    #[inline]
    pub fn prefetch(&self, key: Key) {
        self.census.prefetch(key);
    }

    #[inline(always)]
    pub fn copies_of(&self, key: Key) -> u16 {
        self.census.of(key)
    }
}

/// What is known of one store, since the first request.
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

    /// Adds `other`, without what had happened in it `before`.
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
    /// The key on offer, until the policy turns it down.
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

    /// The number of the request in hand, from 0.
    #[inline]
    pub fn request(&self) -> u64 {
        self.ledger.requests - 1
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

    /// Records that the policy has let go of `key`, which it held or which is the newcomer.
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

    /// Records that `key` is turned down for its size.
    #[cold]
    pub(super) fn find_too_large(&mut self, key: Key) {
        let request = self.request();
        if self.ledger.copies_of(key) == 0 && self.ledger.too_large.last() != Some(&request) {
            self.ledger.too_large.push(request);
        }
    }

    /// Counts `key` in, unless it is larger than the store.
    #[inline(always)]
    pub(super) fn offer(&mut self, key: Key) -> bool {
        let weight = self.weight(key);
        if weight > self.space.capacity {
            if self.space.capacity > 0 {
                self.find_too_large(key);
            }
            return false;
        }
        self.space.used += weight;
        self.newcomer = Some(key);
        true
    }

    /// Books the newcomer, if the policy kept it, and says whether it did.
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
