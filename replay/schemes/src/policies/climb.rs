//! CLIMB: a hit moves a key up the list by one place, and a new key replaces the key at the bottom.

use crate::policy::{Description, Key, Policy, PolicyEntry, Room};
use crate::structures::Table;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "climb",
        "A hit climbs one place; newcomers replace the bottom",
    )
    .source("Aven, Coffman and Kogan, 1987"),
    build: |context| Ok(context.stores(|_| Climb::default())),
};

/// The top of the list is the table's newest end.
#[derive(Default)]
struct Climb(Table);

impl Policy for Climb {
    stored_in!(0, prefetch, remove);

    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(id) = self.0.find(key) else {
            return false;
        };
        if let Some(above) = self.0.newer(id) {
            self.0.move_past(above, id);
        }
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        let id = self.0.push(0, key, ());
        self.0.age(0, id);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.0.pop(0).expect("the store is not empty"));
    }

    fn likely_victim(&self) -> Option<Key> {
        self.0.oldest_key(0)
    }
}
