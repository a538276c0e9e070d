//! The copies at one router that have no mark, and so give way to those that have.

use crate::scheme::{Cache, Delivery, Key};
use crate::structures::Table;

#[derive(Default)]
pub(super) struct Unmarked {
    /// Each with its weight. The oldest goes first. Some may have left already, by expiring.
    copies: Table<u64>,
    weight: u64,
}

impl Unmarked {
    /// Starts again with `copies` and their weights, of which the first is to go first.
    pub fn reset(&mut self, copies: impl Iterator<Item = (Key, u64)>) {
        self.copies.clear();
        self.weight = 0;
        copies.for_each(|(key, weight)| self.add(key, weight));
    }

    fn add(&mut self, key: Key, weight: u64) {
        self.weight += weight - self.copies.remove(key).unwrap_or(0);
        self.copies.push(0, key, weight);
    }

    /// The keys, from the first to go.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.copies.keys(0..1)
    }

    /// Makes `key` the last to go, if it is one of them.
    pub fn renew(&mut self, key: Key) {
        if let Some(id) = self.copies.find(key) {
            self.copies.renew(0, id);
        }
    }

    /// Evicts until `cache` has room for the delivery, and says whether it then has.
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

    /// Stores the delivery as one of them, if that takes no marked copy's room.
    pub fn store<'a>(&mut self, delivery: &mut Delivery<'a>, cache: Cache<'a>) {
        if delivery.weight() <= delivery.network().free(cache.router()) + self.weight
            && self.make_room(delivery, cache)
            && delivery.store_at(cache)
        {
            self.add(delivery.key(), delivery.weight());
        }
    }
}
