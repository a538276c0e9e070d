//! First in, first out: a hit changes nothing.

use crate::policy::{Description, Key, Modelled, Policy, PolicyEntry, Room};
use crate::structures::Table;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("fifo", "Evicts what was stored longest ago")
        .modelled(Modelled::IgnoringHits),
    build: |context| Ok(context.stores(|_| Fifo::default())),
};

#[derive(Default)]
struct Fifo(Table);

impl Policy for Fifo {
    stored_in!(0, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.holds(key)
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.0.push(0, key, ());
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.0.pop(0).expect("the store is not empty"));
    }

    #[inline(always)]
    fn replace(&mut self, key: Key) -> Option<Key> {
        Some(self.0.replace_oldest(0, key, ()))
    }

    fn likely_victim(&self) -> Option<Key> {
        self.0.oldest_key(0)
    }
}
