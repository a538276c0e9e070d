//! The building block of most policies: a hash table whose entries are threaded on lists.
//!
//! Entries, list links and hash chains share one array of slots with 32-bit links, so a lookup
//! and a move to the front touch few cache lines. The array grows as the store fills, and from
//! then on nothing is allocated.

use std::ops::{Index, IndexMut, Range};

use crate::policy::{Key, Prefetch, Room, prefetch};

/// An entry's slot in its table, which does not change until the entry is deleted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SlotId(u32);

impl SlotId {
    /// A small index that is unique among the table's entries, for indexing a side table.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Ends a chain. Slot 0 is the head of list 0, and so is never an entry.
const END: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Slot<T> {
    key: Key,
    /// The next slot in the same bucket, or the next free one.
    chain: u32,
    newer: u32,
    older: u32,
    value: T,
}

/// Keys with a value each, on up to `LISTS` lists. Slot `n` is the head of the circular list `n`.
#[derive(Clone)]
pub struct Table<T = (), const LISTS: usize = 1> {
    slots: Vec<Slot<T>>,
    buckets: Vec<u32>,
    free: u32,
    len: u32,
}

impl<T: Default, const LISTS: usize> Default for Table<T, LISTS> {
    fn default() -> Self {
        let head = |list| Slot {
            newer: list,
            older: list,
            ..Slot::default()
        };
        Self {
            slots: (0..LISTS as u32).map(head).collect(),
            buckets: vec![END; 2],
            free: END,
            len: 0,
        }
    }
}

impl<T: Default, const LISTS: usize> Table<T, LISTS> {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// Keys are numbered as they first appear, so popular keys have nearby numbers. Hashing only the high bits keeps
    /// those keys in nearby buckets, and free of collisions with each other.
    #[inline(always)]
    fn bucket(&self, key: Key) -> usize {
        let mask = self.buckets.len() - 1;
        let offset = (key.index() & !mask).wrapping_mul(0x9e37_79b9) >> 32;
        (key.index() + offset) & mask
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        match stage {
            Prefetch::Early => prefetch(&self.buckets, self.bucket(key)),
            Prefetch::Late => prefetch(&self.slots, self.buckets[self.bucket(key)] as usize),
            _ => {}
        }
    }

    /// Like [`prefetch`](Self::prefetch), for an entry that will be moved, and so also loads its list neighbours.
    #[inline(always)]
    pub fn prefetch_to_move(&self, key: Key, stage: Prefetch) {
        let Prefetch::Last = stage else {
            return self.prefetch(key, stage);
        };
        let slot = &self.slots[self.buckets[self.bucket(key)] as usize];
        prefetch(&self.slots, slot.newer as usize);
        prefetch(&self.slots, slot.older as usize);
    }

    /// The first slot in the bucket of `key`, which is probably the key's own. Good only for prefetching.
    #[inline(always)]
    pub fn guess(&self, key: Key) -> SlotId {
        SlotId(self.buckets[self.bucket(key)])
    }

    #[inline(always)]
    pub fn find(&self, key: Key) -> Option<SlotId> {
        let mut at = self.buckets[self.bucket(key)];
        while at != END {
            let slot = &self.slots[at as usize];
            if slot.key == key {
                return Some(SlotId(at));
            }
            at = slot.chain;
        }
        None
    }

    #[inline(always)]
    pub fn contains(&self, key: Key) -> bool {
        self.find(key).is_some()
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<&T> {
        self.find(key).map(|id| &self[id])
    }

    #[inline]
    pub fn key(&self, id: SlotId) -> Key {
        self.slots[id.0 as usize].key
    }

    /// Adds `key`, which must be new, as the newest of `list`.
    #[inline(always)]
    pub fn push(&mut self, list: usize, key: Key, value: T) -> SlotId {
        if self.free == END {
            self.grow();
        }
        let at = self.free;
        (self.free, self.len) = (self.slots[at as usize].chain, self.len + 1);
        self.attach(at, list, key, value);
        SlotId(at)
    }

    /// Adds a free slot. Buckets are kept sparse, since most lookups in a cache are misses and a
    /// step along a chain is a mispredicted branch.
    #[cold]
    fn grow(&mut self) {
        let sparseness = if self.slots.len() < 4096 { 6 } else { 4 };
        if self.slots.len() * sparseness > self.buckets.len() {
            self.buckets = vec![END; 2 * self.buckets.len()];
            for at in LISTS..self.slots.len() {
                let bucket = self.bucket(self.slots[at].key);
                self.slots[at].chain = std::mem::replace(&mut self.buckets[bucket], at as u32);
            }
        }
        self.free = self.slots.len() as u32;
        self.slots.push(Slot::default());
    }

    /// Deletes an entry and returns its key.
    #[inline(always)]
    pub fn delete(&mut self, id: SlotId) -> Key {
        let key = self.detach(id.0);
        self.slots[id.0 as usize].chain = std::mem::replace(&mut self.free, id.0);
        self.len -= 1;
        key
    }

    /// Replaces the oldest entry of `list` with the new `key`, which becomes the newest. Returns the old key.
    #[inline(always)]
    pub fn replace_oldest(&mut self, list: usize, key: Key, value: T) -> Key {
        self.replace(SlotId(self.slots[list].newer), list, key, value)
    }

    /// Replaces the entry `id` with the new `key`, which becomes the newest of `list`. Returns the old key.
    #[inline(always)]
    pub fn replace(&mut self, id: SlotId, list: usize, key: Key, value: T) -> Key {
        let old = self.detach(id.0);
        self.attach(id.0, list, key, value);
        old
    }

    /// Fills slot `at`, and puts it in its bucket and on `list`.
    #[inline(always)]
    fn attach(&mut self, at: u32, list: usize, key: Key, value: T) {
        let bucket = self.bucket(key);
        let slot = &mut self.slots[at as usize];
        slot.chain = std::mem::replace(&mut self.buckets[bucket], at);
        (slot.key, slot.value) = (key, value);
        self.link_behind(list as u32, at);
    }

    /// Takes slot `at` out of its bucket and off its list, and returns its key.
    #[inline(always)]
    fn detach(&mut self, at: u32) -> Key {
        let Slot {
            key, chain, newer, ..
        } = self.slots[at as usize];
        // The next newer entry is often the next victim, so prefetch what deleting it will touch.
        let next = &self.slots[newer as usize];
        self.prefetch(next.key, Prefetch::Early);
        prefetch(&self.slots, next.newer as usize);
        self.unlink(at);
        let bucket = self.bucket(key);
        let mut link = &mut self.buckets[bucket];
        while *link != at {
            let other = *link as usize;
            link = &mut self.slots[other].chain;
        }
        *link = chain;
        key
    }

    /// Deletes every entry, and keeps the allocated memory.
    pub fn clear(&mut self) {
        self.slots.truncate(LISTS);
        (0..)
            .zip(&mut self.slots)
            .for_each(|(list, head)| (head.newer, head.older) = (list, list));
        self.buckets.fill(END);
        (self.free, self.len) = (END, 0);
    }

    /// Deletes `key` and returns its value.
    pub fn remove(&mut self, key: Key) -> Option<T> {
        let id = self.find(key)?;
        self.delete(id);
        Some(std::mem::take(&mut self[id]))
    }

    /// Removes `key` and returns whether it was present, with the signature of `Policy::remove`.
    pub fn forget(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.remove(key).is_some()
    }

    /// Deletes the oldest of `list` and returns its key.
    #[inline(always)]
    pub fn pop(&mut self, list: usize) -> Option<Key> {
        self.oldest(list).map(|id| self.delete(id))
    }

    /// Makes an entry of any list the newest of `list`.
    #[inline(always)]
    pub fn renew(&mut self, list: usize, id: SlotId) {
        self.unlink(id.0);
        self.link_behind(list as u32, id.0);
    }

    /// Makes an entry of any list the oldest of `list`.
    #[inline]
    pub fn age(&mut self, list: usize, id: SlotId) {
        self.unlink(id.0);
        self.link_behind(self.slots[list].newer, id.0);
    }

    #[inline]
    pub fn oldest(&self, list: usize) -> Option<SlotId> {
        Self::entry(self.slots[list].newer)
    }

    #[inline]
    pub fn newest(&self, list: usize) -> Option<SlotId> {
        Self::entry(self.slots[list].older)
    }

    #[inline]
    pub fn oldest_key(&self, list: usize) -> Option<Key> {
        self.oldest(list).map(|id| self.key(id))
    }

    /// The next newer entry of the same list.
    #[inline]
    pub fn newer(&self, id: SlotId) -> Option<SlotId> {
        Self::entry(self.slots[id.0 as usize].newer)
    }

    /// The next older entry of the same list.
    #[inline]
    pub fn older(&self, id: SlotId) -> Option<SlotId> {
        Self::entry(self.slots[id.0 as usize].older)
    }

    /// Moves `id` to just after `other`, on the newer side.
    #[inline]
    pub fn move_past(&mut self, other: SlotId, id: SlotId) {
        self.unlink(id.0);
        self.link_behind(self.slots[other.0 as usize].newer, id.0);
    }

    /// The entries of `list`, oldest first.
    pub fn iter(&self, list: usize) -> impl Iterator<Item = SlotId> {
        std::iter::successors(self.oldest(list), |&id| self.newer(id))
    }

    /// Every entry, in no order.
    pub fn entries(&self) -> impl Iterator<Item = (Key, &T)> {
        let slots = (0..).zip(&self.slots).skip(LISTS);
        let in_use =
            slots.filter(|(at, slot)| self.free == END || self.find(slot.key) == Some(SlotId(*at)));
        in_use.map(|(_, slot)| (slot.key, &slot.value))
    }

    /// Every key, list by list and oldest first.
    pub fn stored(&self) -> impl Iterator<Item = Key> {
        self.keys(0..LISTS)
    }

    /// The keys on `lists`.
    pub fn keys(&self, lists: Range<usize>) -> impl Iterator<Item = Key> {
        lists
            .flat_map(|list| self.iter(list))
            .map(|id| self.key(id))
    }

    fn entry(at: u32) -> Option<SlotId> {
        (at as usize >= LISTS).then_some(SlotId(at))
    }

    #[inline(always)]
    fn unlink(&mut self, at: u32) {
        let Slot { newer, older, .. } = self.slots[at as usize];
        self.slots[newer as usize].older = older;
        self.slots[older as usize].newer = newer;
    }

    /// Links `at` as the next older entry after `newer`. If `newer` is a list's head, `at` becomes the newest entry.
    #[inline(always)]
    fn link_behind(&mut self, newer: u32, at: u32) {
        let older = std::mem::replace(&mut self.slots[newer as usize].older, at);
        self.slots[older as usize].newer = at;
        let slot = &mut self.slots[at as usize];
        (slot.newer, slot.older) = (newer, older);
    }
}

impl<T, const LISTS: usize> Index<SlotId> for Table<T, LISTS> {
    type Output = T;

    #[inline]
    fn index(&self, id: SlotId) -> &T {
        &self.slots[id.0 as usize].value
    }
}

impl<T, const LISTS: usize> IndexMut<SlotId> for Table<T, LISTS> {
    #[inline]
    fn index_mut(&mut self, id: SlotId) -> &mut T {
        &mut self.slots[id.0 as usize].value
    }
}
