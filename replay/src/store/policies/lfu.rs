//! Least frequently used, and of those the least recently. Eviction forgets the count.
//!
//! One list is kept in order of count, and a hit moves its key to the end of the next count's
//! stretch, in constant time.

use hashbrown::HashMap;

use crate::policy::{Description, Key, Policy, PolicyEntry, Room};
use crate::store::structures::{SlotId, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lfu", "Evicts what has had the fewest hits while stored"),
    build: |context| Ok(context.stores(|_| Lfu::default())),
};

#[derive(Default)]
struct Lfu {
    counts: Table<u32>,
    /// The last key of each count's stretch.
    ends: HashMap<u32, SlotId>,
}

impl Lfu {
    /// Takes an entry out of its stretch, while it stays where it is in the list.
    fn leave_stretch(&mut self, id: SlotId) {
        let count = self.counts[id];
        if self
            .counts
            .newer(id)
            .is_none_or(|next| self.counts[next] != count)
        {
            match self
                .counts
                .older(id)
                .filter(|&before| self.counts[before] == count)
            {
                Some(before) => self.ends.insert(count, before),
                None => self.ends.remove(&count),
            };
        }
    }

    fn delete(&mut self, id: SlotId) -> Key {
        self.leave_stretch(id);
        self.counts.delete(id)
    }
}

impl Policy for Lfu {
    stored_in!(counts);

    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(id) = self.counts.find(key) else {
            return false;
        };
        self.leave_stretch(id);
        let (before, count) = (self.counts[id], self.counts[id].saturating_add(1));
        self.counts[id] = count;
        let end = self
            .ends
            .insert(count, id)
            .or_else(|| self.ends.get(&before).copied());
        if let Some(end) = end.filter(|&end| end != id) {
            self.counts.move_past(end, id);
        }
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        let id = self.counts.push(0, key, 1);
        match self.ends.insert(1, id) {
            Some(end) => self.counts.move_past(end, id),
            None => self.counts.age(0, id),
        }
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.delete(self.counts.oldest(0).expect("the store is not empty")));
    }

    fn likely_victim(&self) -> Option<Key> {
        self.counts.oldest_key(0)
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.counts.find(key).map(|id| self.delete(id)).is_some()
    }
}
