//! Least frequently used, with ties going to the least recently used key. Eviction forgets a key's count.

use crate::policy::{Description, Key, Policy, PolicyEntry, Room};
use crate::structures::Frequencies;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lfu", "Evicts what has had the fewest hits while stored"),
    build: |context| Ok(context.stores(|_| Lfu::default())),
};

#[derive(Default)]
struct Lfu(Frequencies);

impl Policy for Lfu {
    stored_in!(0, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.0.count(key)
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.0.push(key);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.0.pop().expect("the store is not empty"));
    }

    fn likely_victim(&self) -> Option<Key> {
        self.0.lowest()
    }
}
