//! The accounts of the stores: how full each is, and how many copies each key has.

use std::sync::Arc;

use enroute_base::prefetch::prefetch;

use crate::config::Unit;
use crate::scene::{Catalogue, Key};
use crate::store::{Event, Journal};
use crate::topology::RouterId;

/// What is known of all stores together.
pub(crate) struct Ledger {
    catalogue: Arc<Catalogue>,
    unit: Unit,
    copies_of: Vec<u16>,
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
    pub fn new(catalogue: Arc<Catalogue>, unit: Unit, journal: Journal) -> Self {
        Self {
            copies_of: vec![0; catalogue.keys()],
            catalogue,
            unit,
            copies: 0,
            distinct: 0,
            requests: 0,
            journal,
            too_large: Vec::new(),
        }
    }

    /// How much of a capacity `key` takes.
    #[inline(always)]
    pub fn weight(&self, key: Key) -> u64 {
        match self.unit {
            Unit::Count => 1,
            Unit::Bytes => self.catalogue.size(key),
        }
    }

    /// Whether every key weighs 1 and nothing reads the journal, which spares a store all calls.
    #[inline]
    pub(super) fn is_bare(&self) -> bool {
        self.unit == Unit::Count && !self.journal.is_kept()
    }

    /// Starts to load what is known of `key`.
    #[inline]
    pub fn expect(&self, key: Key) {
        prefetch(&self.copies_of, key.index());
    }

    #[inline]
    pub fn copies_of(&self, key: Key) -> u16 {
        self.copies_of[key.index()]
    }

    /// Opens the accounts of one key's replacing others, if the ledger is bare.
    #[inline(always)]
    pub(super) fn replacements(&mut self) -> Option<Replacements<'_>> {
        self.is_bare().then_some(Replacements {
            copies_of: &mut self.copies_of,
            distinct: &mut self.distinct,
            lost: 0,
        })
    }
}

/// Books a key that takes one victim's place in each of several stores, so that no total changes.
pub(super) struct Replacements<'a> {
    copies_of: &'a mut [u16],
    distinct: &'a mut u32,
    /// The victims that were last copies.
    lost: u32,
}

impl Replacements<'_> {
    #[inline(always)]
    pub fn note(&mut self, space: &mut Space, victim: Key, next_victim: Option<Key>) {
        (space.insertions, space.evictions) = (space.insertions + 1, space.evictions + 1);
        let copies = &mut self.copies_of[victim.index()];
        *copies -= 1;
        self.lost += u32::from(*copies == 0);
        if let Some(next) = next_victim {
            prefetch(self.copies_of, next.index());
        }
    }

    #[inline(always)]
    pub fn conclude(self, key: Key, new_copies: usize) {
        if new_copies > 0 {
            let copies = &mut self.copies_of[key.index()];
            *self.distinct = *self.distinct - self.lost + u32::from(*copies == 0);
            *copies += new_copies as u16;
        }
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

    /// Whether it holds something, and has no room left.
    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.used == self.capacity.max(1)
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
pub(crate) struct Room<'a> {
    router: RouterId,
    space: &'a mut Space,
    ledger: &'a mut Ledger,
    /// The key on offer, until the policy turns it down.
    newcomer: Option<Key>,
    /// Whether the ledger [is bare](Ledger::is_bare), where that is known as the code is compiled.
    is_bare: bool,
}

impl<'a> Room<'a> {
    #[inline]
    pub(super) fn new(router: RouterId, space: &'a mut Space, ledger: &'a mut Ledger) -> Self {
        Self {
            router,
            space,
            ledger,
            newcomer: None,
            is_bare: false,
        }
    }

    #[inline(always)]
    pub(super) fn bare_if(self, is_bare: bool) -> Self {
        Self { is_bare, ..self }
    }

    #[inline(always)]
    fn note(&mut self, event: Event, key: Key) {
        if !self.is_bare {
            self.ledger.journal.note(event, self.router, key);
        }
    }

    /// How much of the capacity `key` takes.
    #[inline(always)]
    pub fn weight(&self, key: Key) -> u64 {
        if self.is_bare {
            1
        } else {
            self.ledger.weight(key)
        }
    }

    #[inline(always)]
    pub(super) fn expect(&self, key: Key) {
        self.ledger.expect(key);
    }

    /// Whether the store holds more than its capacity, the newcomer included.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.space.used > self.space.capacity
    }

    #[inline]
    pub fn hash(&self, key: Key) -> u64 {
        self.ledger.catalogue.hash(key)
    }

    /// The number of the request in hand, from 0.
    #[inline]
    pub fn request(&self) -> u64 {
        self.ledger.requests - 1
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

    /// Takes note that the policy has let go of `key`, which may be the newcomer.
    #[inline(always)]
    pub fn evict(&mut self, key: Key) {
        self.space.used -= self.weight(key);
        if self.newcomer.take_if(|newcomer| *newcomer == key).is_some() {
            return;
        }
        let copies = &mut self.ledger.copies_of[key.index()];
        *copies -= 1;
        self.ledger.distinct -= u32::from(*copies == 0);
        self.ledger.copies -= 1;
        self.space.evictions += 1;
        self.note(Event::Evicted, key);
    }

    /// Takes note that `key` is turned down for its size.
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
    pub(super) fn conclude(mut self) -> bool {
        debug_assert!(!self.is_over(), "a policy left its store overfull");
        let Some(key) = self.newcomer else {
            return false;
        };
        let copies = &mut self.ledger.copies_of[key.index()];
        self.ledger.distinct += u32::from(*copies == 0);
        *copies += 1;
        self.ledger.copies += 1;
        self.space.insertions += 1;
        let request = self.request();
        self.ledger.too_large.pop_if(|latest| *latest == request);
        self.note(Event::Stored, key);
        true
    }
}
