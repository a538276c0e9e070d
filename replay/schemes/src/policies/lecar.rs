//! LeCaR (Vietri and others, 2018).
//!
//! Two experts, LRU and LFU, each propose a victim, and one is followed at random according to their weights. Each
//! expert keeps a history of its victims, half as long as the store. A miss on a key in that history lowers the
//! expert's weight, and more so after a recent eviction. A victim that both experts proposed enters neither
//! history.

use crate::policy::{Description, Generator, Key, Policy, PolicyEntry, Prefetch, Room};
use crate::structures::{Frequencies, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lecar", "Learns from its regrets how to mix LRU and LFU")
        .source("Vietri et al., 2018"),
    build: |context| {
        Ok(context.stores(|random| Lecar {
            by_recency: Table::default(),
            by_frequency: Frequencies::default(),
            victims: Default::default(),
            weight_of_lru: 0.5,
            clock: 0,
            random,
        }))
    },
};

const LEARNING_RATE: f64 = 0.45;
/// The factor by which a regret is discounted after as many requests as the store has keys.
const DISCOUNT: f64 = 0.005;

const LRU: usize = 0;
const LFU: usize = 1;

struct Lecar {
    by_recency: Table,
    by_frequency: Frequencies,
    /// The eviction histories of LRU and of LFU, with the time of each eviction.
    victims: [Table<u64>; 2],
    weight_of_lru: f64,
    clock: u64,
    random: Generator,
}

impl Lecar {
    fn regret(&mut self, expert: usize, evicted_at: u64) {
        let stores = (self.clock - evicted_at) as f64 / self.by_recency.len().max(1) as f64;
        let mut weights = [self.weight_of_lru, 1.0 - self.weight_of_lru];
        weights[expert] *= libm::exp(-LEARNING_RATE * libm::pow(DISCOUNT, stores));
        // The clamp keeps both experts in use: one whose weight reached zero could never recover.
        self.weight_of_lru = (weights[LRU] / (weights[LRU] + weights[LFU])).clamp(0.01, 0.99);
    }
}

impl Policy for Lecar {
    stored_in!(by_recency);

    #[inline(always)]
    fn prefetch(&self, key: Key, stage: Prefetch) {
        self.by_recency.prefetch_to_move(key, stage);
        self.by_frequency.prefetch(key, stage);
        for history in &self.victims {
            history.prefetch(key, stage);
        }
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(id) = self.by_recency.find(key) else {
            return false;
        };
        self.clock += 1;
        self.by_recency.renew(0, id);
        self.by_frequency.count(key)
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.clock += 1;
        for expert in [LRU, LFU] {
            if let Some(evicted_at) = self.victims[expert].remove(key) {
                self.regret(expert, evicted_at);
            }
        }
        self.make_room(room);
        self.by_recency.push(0, key, ());
        self.by_frequency.push(key);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let choices = [self.by_recency.oldest_key(0), self.by_frequency.lowest()];
        let follows_lru = (self.random.next_u64() as f64) < self.weight_of_lru * u64::MAX as f64;
        let expert = if follows_lru { LRU } else { LFU };
        let victim = choices[expert].expect("the store is not empty");
        if choices[LRU] != choices[LFU] {
            self.victims[expert].push(0, victim, self.clock);
        }
        while self.victims[expert].len() > self.by_recency.len().div_ceil(2) {
            self.victims[expert].pop(0);
        }
        self.remove(victim, room);
        room.evict(victim);
    }

    /// Eviction looks up each expert's choice in the other expert's table, so both entries are prefetched.
    fn likely_victim(&self) -> Option<Key> {
        let [oldest, rarest] = [self.by_recency.oldest_key(0)?, self.by_frequency.lowest()?];
        self.by_frequency.prefetch(oldest, Prefetch::Early);
        self.by_recency.prefetch(rarest, Prefetch::Early);
        Some(oldest)
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        self.by_recency.forget(key, room) && self.by_frequency.forget(key, room)
    }
}
