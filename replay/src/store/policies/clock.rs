//! CLOCK: FIFO in which a hit earns one more round.

use crate::config::Description;
use crate::scene::Key;
use crate::store::{Notice, Policy, PolicyEntry, Room, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("clock", "FIFO with a second chance for what was hit")
        .source("Corbató, 1968"),
    build: |blueprint| Ok(blueprint.stores(|_| Clock::default())),
};

/// Whether each key has been hit in this round.
#[derive(Default)]
struct Clock(Table<bool>);

impl Policy for Clock {
    #[inline]
    fn holds(&self, key: Key) -> bool {
        self.0.contains(key)
    }

    #[inline]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.0.find(key).map(|id| self.0[id] = true).is_some()
    }

    #[inline]
    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.0.push(0, key, false);
    }

    #[inline]
    fn evict(&mut self, room: &mut Room<'_>) {
        while let Some(oldest) = self.0.oldest(0) {
            if !std::mem::take(&mut self.0[oldest]) {
                return room.evict(self.0.delete(oldest));
            }
            self.0.renew(0, oldest);
        }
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
