//! Least recently used, optionally with new keys inserted part of the way down the list.
//!
//! `lru:insert=0.9` is what Rezazad and Tay call SLRU: a key that is requested only once leaves soon, and a hit
//! moves a key to the top.

use crate::policy::{Description, Key, Modelled, Parameter, Policy, PolicyEntry, Room, value};
use crate::structures::Table;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lru", "Evicts what was asked for longest ago")
        .parameters(&[Parameter::new(
            "insert",
            "0",
            "How far down the list a newcomer enters, from 0 (the top) to 1",
        )])
        .modelled(Modelled::ByRecency),
    build: |context| match context.arguments().get("insert", value::probability)? {
        0.0 => Ok(context.stores(|_| Lru::default())),
        depth => Ok(context.stores(|_| MidpointLru::new(depth))),
    },
};

#[derive(Default)]
struct Lru(Table);

impl Policy for Lru {
    stored_in!(0, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.0.find(key).map(|id| self.0.renew(0, id)).is_some()
    }

    #[inline(always)]
    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.0.push(0, key, ());
    }

    #[inline(always)]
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

const UPPER: usize = 0;
const LOWER: usize = 1;

/// One LRU list, cut in two at the insertion point. Each operation moves the cut by a place or two.
struct MidpointLru {
    /// Whether each key is above the cut.
    table: Table<bool, 2>,
    above: usize,
    /// The insertion depth in millionths. Integer arithmetic makes 0.9 of 10 keys exactly 9.
    depth: u64,
}

impl MidpointLru {
    fn new(depth: f64) -> Self {
        Self {
            table: Table::default(),
            above: 0,
            depth: (depth * 1e6).round() as u64,
        }
    }

    fn move_cut(&mut self) {
        let wanted = (self.table.len() as u64 * self.depth / 1_000_000) as usize;
        while self.above > wanted
            && let Some(id) = self.table.oldest(UPPER)
        {
            self.table.renew(LOWER, id);
            (self.table[id], self.above) = (false, self.above - 1);
        }
        while self.above < wanted
            && let Some(id) = self.table.newest(LOWER)
        {
            self.table.age(UPPER, id);
            (self.table[id], self.above) = (true, self.above + 1);
        }
    }
}

impl Policy for MidpointLru {
    stored_in!(table, prefetch);

    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(id) = self.table.find(key) else {
            return false;
        };
        self.table.renew(UPPER, id);
        self.above += usize::from(!std::mem::replace(&mut self.table[id], true));
        self.move_cut();
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.move_cut();
        self.table.push(LOWER, key, false);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let last = self.table.oldest(LOWER).or(self.table.oldest(UPPER));
        let last = last.expect("the store is not empty");
        self.above -= usize::from(self.table[last]);
        room.evict(self.table.delete(last));
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        let was_above = self.table.remove(key);
        self.above -= usize::from(was_above == Some(true));
        was_above.is_some()
    }
}
