//! Random replacement: every stored key is equally likely to be evicted.

use crate::policy::{
    Description, Generator, Key, Modelled, Policy, PolicyEntry, Prefetch, Room, pick,
};
use crate::structures::Pool;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("random", "Evicts at random").modelled(Modelled::IgnoringHits),
    build: |context| {
        Ok(context.stores(|mut random| Random {
            pool: Pool::default(),
            draws: [random.next_u64(), random.next_u64()],
            random,
        }))
    },
};

struct Random {
    pool: Pool<()>,
    /// The next two outputs of `random`, drawn early so that the victims they pick can be prefetched.
    draws: [u64; 2],
    random: Generator,
}

impl Policy for Random {
    stored_in!(pool, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.holds(key)
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.pool.push(key, ());
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let position = pick(self.draws[0], self.pool.len());
        self.draws = [self.draws[1], self.random.next_u64()];
        self.pool.prefetch_at(pick(self.draws[1], self.pool.len()));
        room.evict(self.pool.take(position).0);
    }

    fn likely_victim(&self) -> Option<Key> {
        let key = self.pool.key_at(pick(self.draws[0], self.pool.len()))?;
        self.pool.prefetch(key, Prefetch::Early);
        Some(key)
    }
}
