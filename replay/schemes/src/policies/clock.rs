//! CLOCK: FIFO in which a key that was hit gets a second chance, one more pass through the queue.

use crate::policy::{Description, Key, Policy, PolicyEntry, Room};
use crate::structures::Table;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("clock", "FIFO with a second chance for what was hit")
        .source("Corbató, 1968"),
    build: |context| Ok(context.stores(|_| Clock::default())),
};

/// Each key's reference bit: whether the key has been hit during its current pass.
#[derive(Default)]
struct Clock(Table<bool>);

impl Policy for Clock {
    stored_in!(0, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.0.find(key).map(|id| self.0[id] = true).is_some()
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.0.push(0, key, false);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        while let Some(oldest) = self.0.oldest(0) {
            if !std::mem::take(&mut self.0[oldest]) {
                return room.evict(self.0.delete(oldest));
            }
            self.0.renew(0, oldest);
        }
    }

    fn likely_victim(&self) -> Option<Key> {
        self.0.oldest_key(0)
    }
}
