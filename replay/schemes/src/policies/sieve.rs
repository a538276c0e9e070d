//! SIEVE (Zhang, Yang, Yue, Vigfusson and Rashmi, 2024).
//!
//! Like CLOCK, but keys never move: a hand sweeps from old to new. Surviving keys therefore stay apart from new
//! keys, and new keys that are not hit leave soon.

use crate::policy::{Description, Key, Policy, PolicyEntry, Room};
use crate::structures::{SlotId, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "sieve",
        "A hand sweeps from old to new and evicts what has not been hit",
    )
    .source("Zhang et al., 2024"),
    build: |context| Ok(context.stores(|_| Sieve::default())),
};

#[derive(Default)]
struct Sieve {
    /// Whether each key has been hit since the hand last passed.
    table: Table<bool>,
    hand: Option<SlotId>,
}

impl Policy for Sieve {
    stored_in!(table, prefetch);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.table
            .find(key)
            .map(|id| self.table[id] = true)
            .is_some()
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.table.push(0, key, false);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        while let Some(id) = self.hand.or(self.table.oldest(0)) {
            self.hand = self.table.newer(id);
            if !std::mem::take(&mut self.table[id]) {
                return room.evict(self.table.delete(id));
            }
        }
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        let Some(id) = self.table.find(key) else {
            return false;
        };
        if self.hand == Some(id) {
            self.hand = self.table.newer(id);
        }
        self.table.delete(id);
        true
    }
}
