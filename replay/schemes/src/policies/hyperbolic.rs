//! Hyperbolic caching (Blankstein, Sen and Freedman, 2017).
//!
//! A key's priority is its request count divided by its time in the store. The order of priorities changes as time
//! passes, so the victim is the lowest of a random sample. Time is counted in the store's hits and insertions.

use crate::policy::{Description, Generator, Key, Policy, PolicyEntry, Room};
use crate::structures::Pool;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "hyperbolic",
        "Evicts the fewest requests for its time in the store, of a sample",
    )
    .source("Blankstein, Sen and Freedman, 2017"),
    build: |context| {
        Ok(context.stores(|random| Hyperbolic {
            pool: Pool::default(),
            clock: 0,
            random,
        }))
    },
};

const SAMPLE: usize = 64;

struct Hyperbolic {
    pool: Pool<Usage>,
    clock: u64,
    random: Generator,
}

#[derive(Default)]
struct Usage {
    since: u64,
    requests: u32,
}

impl Policy for Hyperbolic {
    stored_in!(pool, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(usage) = self.pool.get_mut(key) else {
            return false;
        };
        usage.requests = usage.requests.saturating_add(1);
        self.clock += 1;
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        let since = self.clock;
        self.pool.push(key, Usage { since, requests: 1 });
        self.clock += 1;
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let priority =
            |usage: &Usage| usage.requests as f32 / (self.clock - usage.since) as i64 as f32;
        room.evict(
            self.pool
                .take_lowest::<SAMPLE>(&mut self.random, priority)
                .0,
        );
    }
}
