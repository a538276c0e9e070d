//! Keys ordered by a rank that can change, for policies and strategies that evict the lowest.

use super::{SlotId, Table};
use crate::policy::{Key, Prefetch, Room};

/// Four children fill a cache line or two and halve the depth.
const ARITY: usize = 4;

/// A rank that rises is only noted, and the heap is mended when that key comes to the top. Hits
/// raise ranks, so a key that is hit often is moved seldom.
#[derive(Clone, Default)]
pub(crate) struct Heap<R, T = ()> {
    entries: Table<Entry<R, T>>,
    /// Each entry, with a rank that is at most its present one.
    order: Vec<(R, SlotId)>,
}

#[derive(Clone, Copy, Default)]
struct Entry<R, T> {
    rank: R,
    position: u32,
    value: T,
}

impl<R: Copy + Default + PartialOrd, T: Copy + Default> Heap<R, T> {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn contains(&self, key: Key) -> bool {
        self.entries.contains(key)
    }

    pub fn get(&self, key: Key) -> Option<(R, T)> {
        self.entries.get(key).map(|entry| (entry.rank, entry.value))
    }

    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        self.entries.prefetch(key, stage);
    }

    pub fn stored(&self) -> impl Iterator<Item = Key> {
        self.entries.keys(0..1)
    }

    /// Adds `key`, which must be new.
    pub fn push(&mut self, key: Key, rank: R, value: T) {
        let position = self.order.len() as u32;
        let id = self.entries.push(
            0,
            key,
            Entry {
                rank,
                position,
                value,
            },
        );
        self.order.push((rank, id));
        self.sift_up(position as usize);
    }

    /// Lets `change` alter the rank and the value of `key`, and says whether it is there.
    pub fn update(&mut self, key: Key, change: impl FnOnce(&mut R, &mut T)) -> bool {
        let Some(id) = self.entries.find(key) else {
            return false;
        };
        let entry = &mut self.entries[id];
        let before = entry.rank;
        change(&mut entry.rank, &mut entry.value);
        let position = entry.position as usize;
        if entry.rank < before && entry.rank < self.order[position].0 {
            self.order[position].0 = entry.rank;
            self.sift_up(position);
        }
        true
    }

    /// The key of the lowest rank.
    pub fn lowest(&mut self) -> Option<(Key, R, T)> {
        loop {
            let (noted, id) = *self.order.first()?;
            let Entry { rank, value, .. } = self.entries[id];
            if noted >= rank {
                return Some((self.entries.key(id), rank, value));
            }
            self.order[0].0 = rank;
            self.sift_down(0);
        }
    }

    pub fn pop(&mut self) -> Option<(Key, R, T)> {
        let lowest = self.lowest()?;
        self.delete(0);
        Some(lowest)
    }

    pub fn remove(&mut self, key: Key) -> Option<(R, T)> {
        let entry = *self.entries.get(key)?;
        self.delete(entry.position as usize);
        Some((entry.rank, entry.value))
    }

    /// The same as a policy does it: says whether `key` was there.
    pub fn forget(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.remove(key).is_some()
    }

    fn delete(&mut self, position: usize) {
        let (_, id) = self.order.swap_remove(position);
        self.entries.delete(id);
        if position < self.order.len() {
            let settled = self.sift_down(position);
            self.sift_up(settled);
        }
    }

    fn put(&mut self, position: usize, item: (R, SlotId)) {
        self.order[position] = item;
        self.entries[item.1].position = position as u32;
    }

    fn sift_up(&mut self, mut position: usize) {
        let item = self.order[position];
        while position > 0 && item.0 < self.order[(position - 1) / ARITY].0 {
            let parent = (position - 1) / ARITY;
            self.put(position, self.order[parent]);
            position = parent;
        }
        self.put(position, item);
    }

    fn sift_down(&mut self, mut position: usize) -> usize {
        let item = self.order[position];
        loop {
            let first = position * ARITY + 1;
            let children = first..self.order.len().min(first + ARITY);
            let lower = |a: usize, b: usize| {
                if self.order[b].0 < self.order[a].0 {
                    b
                } else {
                    a
                }
            };
            match children.reduce(lower) {
                Some(child) if self.order[child].0 < item.0 => {
                    self.put(position, self.order[child]);
                    position = child;
                }
                _ => break,
            }
        }
        self.put(position, item);
        position
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use crate::policy::mix;

    use super::*;

    #[test]
    fn agrees_with_a_search_of_all_keys() {
        let mut heap = Heap::<u64>::default();
        let mut ranks = BTreeMap::new();
        for step in 0..20_000 {
            let (key, rank) = (Key::new((mix(1, step) % 200) as usize), mix(2, step));
            match mix(3, step) % 5 {
                0 => assert_eq!(heap.remove(key).map(|it| it.0), ranks.remove(&key.index())),
                1 => {
                    let lowest = ranks.iter().min_by_key(|(_, rank)| **rank);
                    let lowest = lowest.map(|(&key, &rank)| (Key::new(key), rank, ()));
                    assert_eq!(heap.pop(), lowest);
                    lowest.and_then(|(key, ..)| ranks.remove(&key.index()));
                }
                _ if ranks.insert(key.index(), rank).is_none() => heap.push(key, rank, ()),
                _ => assert!(heap.update(key, |old, _| *old = rank)),
            }
        }
    }
}
