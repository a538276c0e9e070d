//! Least recently used, optionally with newcomers entering part of the way down the list.
//!
//! `lru:insert=0.9` is what Rezazad and Tay call SLRU: what is asked for only once leaves soon,
//! and a hit takes it to the top.

use enroute_base::{Parameter, value};

use super::large_lru::{self, LargeLru};
use super::small_lru::{self, SmallLru};
use crate::config::{Description, Modelled};
use crate::scene::Key;
use crate::store::{Blueprint, Notice, Policy, PolicyEntry, Room, Stores, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lru", "Evicts what was asked for longest ago")
        .parameters(&[Parameter::new(
            "insert",
            "0",
            "How far down the list a newcomer enters, from 0 (the top) to 1",
        )])
        .modelled(Modelled::ByRecency),
    build: |blueprint| match blueprint.arguments.get("insert", value::probability)? {
        0.0 => Ok(quickest(blueprint)),
        depth => Ok(blueprint.stores(|_| MidpointLru::new(depth))),
    },
};

/// Stores of whichever of the three forms of LRU suits their size. All give the same results.
fn quickest(blueprint: &Blueprint<'_>) -> Box<dyn Stores> {
    let capacities = || blueprint.capacities.iter().filter(|&&it| it > 0);
    // Arrays over the catalogue must not take much more than one such array and the stores do.
    let extra_arrays = (capacities().count() as u64).saturating_sub(1);
    let can_afford_arrays = extra_arrays * blueprint.keys <= blueprint.room().saturating_mul(16)
        && blueprint.keys <= large_lru::MOST_KEYS
        && blueprint.sharing.is_none();
    if capacities().all(|&it| it <= small_lru::MOST_KEYS) {
        blueprint.stores(|_| SmallLru::default())
    } else if can_afford_arrays {
        blueprint.stores(|_| LargeLru::default())
    } else {
        blueprint.stores(|_| Lru::default())
    }
}

#[derive(Default)]
pub(crate) struct Lru(Table);

impl Policy for Lru {
    #[inline]
    fn holds(&self, key: Key) -> bool {
        self.0.contains(key)
    }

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

const UPPER: usize = 0;
const LOWER: usize = 1;

/// One list, cut in two where newcomers enter. Each operation moves the cut by a place or two.
struct MidpointLru {
    /// Whether each key is above the cut.
    table: Table<bool, 2>,
    above: usize,
    /// In millionths, so that 0.9 of 10 is 9.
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
    fn holds(&self, key: Key) -> bool {
        self.table.contains(key)
    }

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

    #[inline]
    fn expect(&self, key: Key, notice: Notice) {
        self.table.expect(key, notice);
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        keys.extend(self.table.keys(0..2));
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        let was_above = self.table.remove(key);
        self.above -= usize::from(was_above == Some(true));
        was_above.is_some()
    }
}
