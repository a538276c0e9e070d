//! Keys ordered by a rank that can change, for policies and strategies that evict the lowest.

use std::cmp::Ordering;
use std::hint::select_unpredictable;

use super::{SlotId, Table};
use crate::policy::{Key, Prefetch, Room, prefetch};

/// Four children fill a cache line or two and halve the depth.
const ARITY: usize = 4;

/// A heap with more entries than this outgrows the nearest CPU caches, so sifting down prefetches.
const LARGE: usize = 4096;

/// A rank and a tie-breaker. Unlike a tuple, the pair compares without a branch.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Tiered(pub u64, pub u64);

impl PartialOrd for Tiered {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.joined().partial_cmp(&other.joined())
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        self.joined() < other.joined()
    }
}

impl Tiered {
    #[inline(always)]
    fn joined(self) -> u128 {
        u128::from(self.0) << 64 | u128::from(self.1)
    }
}

/// A min-heap with lazy increases: a key whose rank has risen is moved only when it reaches the top. Hits raise ranks,
/// so a popular key is seldom moved.
#[derive(Clone, Default)]
pub struct Heap<R, T = ()> {
    entries: Table<(R, T)>,
    /// The heap array. The rank recorded here may be stale, but is never above the entry's current rank.
    order: Vec<(R, SlotId)>,
    /// Each entry's index in `order`. Every move updates one, so they have a dense array of their own.
    positions: Vec<u32>,
}

impl<R: Copy + Default + PartialOrd, T: Copy + Default> Heap<R, T> {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn contains(&self, key: Key) -> bool {
        self.entries.contains(key)
    }

    pub fn get(&self, key: Key) -> Option<(R, T)> {
        self.entries.get(key).copied()
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        self.entries.prefetch(key, stage);
    }

    /// Like [`prefetch`](Self::prefetch), for a key whose rank will fall, and which will so be sifted up.
    #[inline(always)]
    pub fn prefetch_to_lower(&self, key: Key, stage: Prefetch) {
        let entry = || self.entries.guess(key).index();
        self.prefetch(key, stage);
        match stage {
            Prefetch::Late => prefetch(&self.positions, entry()),
            Prefetch::Last => {
                let position = self.positions.get(entry()).map_or(0, |&it| it as usize);
                prefetch(&self.order, position);
                prefetch(&self.order, position / ARITY);
            }
            _ => {}
        }
    }

    pub fn stored(&self) -> impl Iterator<Item = Key> {
        self.entries.keys(0..1)
    }

    /// Adds `key`, which must be new.
    #[inline]
    pub fn push(&mut self, key: Key, rank: R, value: T) {
        let id = self.entries.push(0, key, (rank, value));
        if self.positions.len() <= id.index() {
            self.positions.resize(id.index() + 1, 0);
        }
        self.order.push((rank, id));
        self.sift_up(self.order.len() - 1);
    }

    /// Replaces the key that [`lowest`](Self::lowest) has just returned with the new `key`.
    #[inline]
    pub fn replace_lowest(&mut self, key: Key, rank: R, value: T) {
        self.order[0].0 = rank;
        self.entries.replace(self.order[0].1, 0, key, (rank, value));
        self.sift_down(0);
    }

    /// Lets `change` alter the rank and the value of `key`, and returns whether the key is present.
    #[inline(always)]
    pub fn update(&mut self, key: Key, change: impl FnOnce(&mut R, &mut T)) -> bool {
        let Some(id) = self.entries.find(key) else {
            return false;
        };
        let (rank, value) = &mut self.entries[id];
        let before = *rank;
        change(rank, value);
        if *rank < before
            && let position = self.positions[id.index()] as usize
            && *rank < self.order[position].0
        {
            self.order[position].0 = *rank;
            self.sift_up(position);
        }
        true
    }

    /// A lower bound on all ranks, which is cheaper than [`lowest`](Self::lowest).
    #[inline(always)]
    pub fn floor(&self) -> Option<R> {
        self.order.first().map(|it| it.0)
    }

    /// The key of the lowest rank.
    #[inline(always)]
    pub fn lowest(&mut self) -> Option<(Key, R, T)> {
        loop {
            let (noted, id) = *self.order.first()?;
            let (rank, value) = self.entries[id];
            if noted == rank {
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
        let id = self.entries.find(key)?;
        self.delete(self.positions[id.index()] as usize);
        Some(self.entries[id])
    }

    /// Removes `key` and returns whether it was present, with the signature of `Policy::remove`.
    pub fn forget(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.remove(key).is_some()
    }

    fn delete(&mut self, position: usize) {
        let (_, id) = self.order.swap_remove(position);
        self.entries.delete(id);
        if position < self.order.len() {
            let settled = self.sift_down(position);
            (settled == position).then(|| self.sift_up(position));
        }
    }

    #[inline]
    fn sift_up(&mut self, mut position: usize) {
        let (order, positions) = (self.order.as_mut_slice(), self.positions.as_mut_slice());
        let item = order[position];
        while position > 0 && item.0 < order[(position - 1) / ARITY].0 {
            let parent = (position - 1) / ARITY;
            order[position] = order[parent];
            positions[order[position].1.index()] = position as u32;
            position = parent;
        }
        (order[position], positions[item.1.index()]) = (item, position as u32);
    }

    fn sift_down(&mut self, mut position: usize) -> usize {
        let (order, positions) = (self.order.as_mut_slice(), self.positions.as_mut_slice());
        let item = order[position];
        while let first = position * ARITY + 1
            && let Some(children @ [_, ..]) = order.get(first..)
        {
            if order.len() > LARGE {
                let (grandchildren, a_line) = (first * ARITY + 1, 64 / size_of::<(R, SlotId)>());
                (0..=ARITY * ARITY)
                    .step_by(a_line)
                    .for_each(|offset| prefetch(order, grandchildren + offset));
            }
            let lower =
                |a: usize, b: usize| select_unpredictable(children[b].0 < children[a].0, b, a);
            let child = match children.len() {
                ARITY.. => lower(lower(0, 1), lower(2, 3)),
                few => (1..few).fold(0, lower),
            };
            let lowest = children[child];
            if lowest.0 < item.0 {
                (order[position], positions[lowest.1.index()]) = (lowest, position as u32);
                position = first + child;
            } else {
                break;
            }
        }
        (order[position], positions[item.1.index()]) = (item, position as u32);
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
