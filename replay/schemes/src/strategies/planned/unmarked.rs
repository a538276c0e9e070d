//! The unmarked copies at one router, which are evicted to make room for marked objects.

use crate::scheme::{Cache, Delivery, Key};
use crate::structures::Table;

#[derive(Default)]
pub(super) struct Unmarked {
    /// The copies in eviction order, each with its weight. Some may already have expired and left the store.
    copies: Table<u64>,
    weight: u64,
}

impl Unmarked {
    /// Replaces the contents with `copies` and their weights, given in eviction order.
    pub fn reset(&mut self, copies: impl Iterator<Item = (Key, u64)>) {
        self.copies.clear();
        self.weight = 0;
        copies.for_each(|(key, weight)| self.add(key, weight));
    }

    fn add(&mut self, key: Key, weight: u64) {
        self.weight += weight - self.copies.remove(key).unwrap_or(0);
        self.copies.push(0, key, weight);
    }

    /// The keys, in eviction order.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.copies.keys(0..1)
    }

    /// Moves `key` to the end of the eviction order, if it is an unmarked copy.
    pub fn renew(&mut self, key: Key) {
        if let Some(id) = self.copies.find(key) {
            self.copies.renew(0, id);
        }
    }

    /// Evicts unmarked copies until `cache` has room for the delivered object, and returns whether that succeeded.
    pub fn make_room<'a>(&mut self, delivery: &mut Delivery<'a>, cache: Cache<'a>) -> bool {
        while delivery.network().free(cache.router()) < delivery.weight() {
            let Some(oldest) = self
                .copies
                .oldest(0)
                .filter(|_| delivery.is_admitted_at(cache))
            else {
                return false;
            };
            self.weight -= self.copies[oldest];
            delivery
                .network_mut()
                .evict(cache.router(), self.copies.delete(oldest));
        }
        true
    }

    /// Stores the delivered object as an unmarked copy, if it fits without evicting a marked copy.
    pub fn store<'a>(&mut self, delivery: &mut Delivery<'a>, cache: Cache<'a>) {
        if delivery.weight() <= delivery.network().free(cache.router()) + self.weight
            && self.make_room(delivery, cache)
            && delivery.store_at(cache)
        {
            self.add(delivery.key(), delivery.weight());
        }
    }
}
