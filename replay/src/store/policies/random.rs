//! Random replacement: every stored key is as likely as any other to go.

use crate::policy::{
    Description, Generator, Key, Modelled, Policy, PolicyEntry, Prefetch, Room, pick, prefetch,
};
use crate::store::structures::{SlotId, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("random", "Evicts at random").modelled(Modelled::IgnoringHits),
    build: |context| {
        Ok(context.stores(|mut random| Random {
            positions: Table::default(),
            stored: Vec::new(),
            draws: [random.next_u64(), random.next_u64()],
            random,
        }))
    },
};

struct Random {
    /// Where each key is in `stored`.
    positions: Table<u32>,
    stored: Vec<SlotId>,
    /// The next two numbers of `random`, drawn early so that their victims can be fetched ahead.
    draws: [u64; 2],
    random: Generator,
}

impl Random {
    fn delete(&mut self, position: usize) -> Key {
        let deleted = self.stored.swap_remove(position);
        if let Some(&moved) = self.stored.get(position) {
            self.positions[moved] = position as u32;
        }
        self.positions.delete(deleted)
    }
}

impl Policy for Random {
    stored_in!(positions);

    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.holds(key)
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        let id = self.positions.push(0, key, self.stored.len() as u32);
        self.stored.push(id);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let position = pick(self.draws[0], self.stored.len());
        self.draws = [self.draws[1], self.random.next_u64()];
        prefetch(&self.stored, pick(self.draws[1], self.stored.len()));
        room.evict(self.delete(position));
    }

    fn likely_victim(&self) -> Option<Key> {
        let id = self.stored.get(pick(self.draws[0], self.stored.len()))?;
        let key = self.positions.key(*id);
        self.positions.prefetch(key, Prefetch::Early);
        Some(key)
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        let position = self.positions.get(key).copied();
        position
            .map(|position| self.delete(position as usize))
            .is_some()
    }
}
