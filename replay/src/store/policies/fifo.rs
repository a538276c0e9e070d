//! First in, first out: a hit changes nothing.

use crate::config::{Description, Modelled};
use crate::scene::Key;
use crate::store::{Notice, Policy, PolicyEntry, Room, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("fifo", "Evicts what was stored longest ago")
        .modelled(Modelled::Blindly),
    build: |blueprint| Ok(blueprint.stores(|_| Fifo::default())),
};

#[derive(Default)]
struct Fifo(Table);

impl Policy for Fifo {
    #[inline]
    fn holds(&self, key: Key) -> bool {
        self.0.contains(key)
    }

    #[inline]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.holds(key)
    }

    #[inline]
    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.0.push(0, key, ());
    }

    #[inline]
    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.0.pop(0).expect("the store is not empty"));
    }

    #[inline(always)]
    fn replace(&mut self, key: Key) -> Option<Key> {
        Some(self.0.replace_oldest(0, key, ()))
    }

    #[inline]
    fn expect(&self, key: Key, notice: Notice) {
        self.0.expect(key, notice);
    }

    #[inline]
    fn likely_victim(&self) -> Option<Key> {
        self.0.oldest_key(0)
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        keys.extend(self.0.keys(0..1));
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.0.remove(key).is_some()
    }
}
