//! LRU-K (O'Neil, O'Neil and Weikum, 1993).
//!
//! The victim is the key whose K-th last request is the oldest. Keys with fewer than K requests go first, in order
//! of their earliest request. The paper keeps a key's history for a while after its eviction. libCacheSim does not,
//! so here the parameter `history` turns that on. There is no correlated reference period.

use crate::policy::{Description, Key, Parameter, Policy, PolicyEntry, Room, value};
use crate::structures::{Heap, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lru-k", "Evicts what had its k-th last request longest ago")
        .source("O'Neil, O'Neil and Weikum, 1993")
        .parameters(&[
            Parameter::new("k", "2", "The requests that are remembered, up to 4"),
            Parameter::new(
                "history",
                "0",
                "Evicted objects that are remembered for each stored one, up to 2",
            ),
        ])
        .memory(0, 400),
    build: |context| {
        let given = context.arguments();
        let k = given.get("k", value::count(1..=MAX_K as u64))? as usize;
        let history = given.get("history", value::count(0..=2))? as usize;
        Ok(context.stores(|_| LruK {
            k,
            history,
            ..LruK::default()
        }))
    },
};

const MAX_K: usize = 4;

/// The times of a key's last requests, latest first, padded with 0.
type Times = [u64; MAX_K];

#[derive(Default)]
struct LruK {
    heap: Heap<u64, Times>,
    evicted: Table<Times>,
    clock: u64,
    k: usize,
    history: usize,
}

/// Records a request, and returns the key's rank.
fn record(times: &mut Times, now: u64, k: usize) -> u64 {
    times.rotate_right(1);
    times[0] = now;
    let known = times[..k].iter().take_while(|&&time| time > 0).count();
    u64::from(known == k) << 63 | times[known - 1]
}

impl Policy for LruK {
    stored_in!(heap, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.clock += 1;
        (self.heap).update(key, |rank, times| *rank = record(times, self.clock, self.k))
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        let mut times = self.evicted.remove(key).unwrap_or_default();
        self.make_room(room);
        self.clock += 1;
        let rank = record(&mut times, self.clock, self.k);
        self.heap.push(key, rank, times);
        while self.evicted.len() > self.history * self.heap.len() {
            self.evicted.pop(0);
        }
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let (victim, _, times) = self.heap.pop().expect("the store is not empty");
        if self.history > 0 {
            self.evicted.push(0, victim, times);
        }
        room.evict(victim);
    }
}
