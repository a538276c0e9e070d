//! LeCaR (Vietri and others, 2018).
//!
//! Each victim is chosen by LRU or by LFU, at random by their weights. Each of the two remembers
//! half a store of its victims, and loses weight when one of those is missed: the more, the sooner
//! that is. A victim that both would choose is held against neither.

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
/// What is left of a regret after as many requests as the store has keys.
const DISCOUNT: f64 = 0.005;

const LRU: usize = 0;
const LFU: usize = 1;

struct Lecar {
    by_recency: Table,
    by_frequency: Frequencies,
    /// Those of LRU and of LFU, with when they went.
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
        // An expert that never chooses could never come back.
        self.weight_of_lru = (weights[LRU] / (weights[LRU] + weights[LFU])).clamp(0.01, 0.99);
    }
}

impl Policy for Lecar {
    stored_in!(by_recency);

    #[inline(always)]
    fn prefetch(&self, key: Key, stage: Prefetch) {
        self.by_recency.prefetch_to_move(key, stage);
        self.by_frequency.prefetch(key, stage);
        self.victims.iter().for_each(|it| it.prefetch(key, stage));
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

    /// Each expert's choice is looked up in the other's table.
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
