//! The building block of compound policies: several queues that share one hash table and track their total weights.

use super::{SlotId, Table};
use crate::policy::{Key, Prefetch, Room};

#[derive(Clone, Copy, Default)]
struct Entry {
    queue: u8,
    hits: u8,
}

/// `N` queues, of which the first `STORED` hold copies. The others hold ghosts: keys that are only remembered.
pub struct Queues<const N: usize, const STORED: usize> {
    table: Table<Entry, N>,
    pub weights: [u64; N],
}

impl<const N: usize, const STORED: usize> Default for Queues<N, STORED> {
    fn default() -> Self {
        Self {
            table: Table::default(),
            weights: [0; N],
        }
    }
}

impl<const N: usize, const STORED: usize> Queues<N, STORED> {
    pub fn len(&self) -> usize {
        self.table.len()
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        self.table.prefetch_to_move(key, stage);
    }

    /// The slot of `key` and the queue that it is on.
    #[inline(always)]
    pub fn find(&self, key: Key) -> Option<(SlotId, usize)> {
        self.table
            .find(key)
            .map(|id| (id, self.table[id].queue.into()))
    }

    /// Like [`find`](Self::find), but `None` for a ghost.
    #[inline(always)]
    pub fn find_stored(&self, key: Key) -> Option<(SlotId, usize)> {
        self.find(key).filter(|&(_, queue)| queue < STORED)
    }

    pub fn contains(&self, key: Key) -> bool {
        self.find_stored(key).is_some()
    }

    #[inline(always)]
    pub fn key(&self, id: SlotId) -> Key {
        self.table.key(id)
    }

    /// A small counter for the policy's own use, which is 0 in a new entry.
    #[inline(always)]
    pub fn hits(&mut self, id: SlotId) -> &mut u8 {
        &mut self.table[id].hits
    }

    #[inline(always)]
    pub fn oldest(&self, queue: usize) -> Option<SlotId> {
        self.table.oldest(queue)
    }

    #[inline(always)]
    pub fn push(&mut self, queue: usize, key: Key, room: &Room<'_>) {
        self.weights[queue] += room.weight(key);
        self.table.push(
            queue,
            key,
            Entry {
                queue: queue as u8,
                hits: 0,
            },
        );
    }

    /// Makes an entry the newest of `queue`.
    #[inline(always)]
    pub fn move_to(&mut self, queue: usize, id: SlotId, room: &Room<'_>) {
        let from = usize::from(std::mem::replace(&mut self.table[id].queue, queue as u8));
        if from != queue {
            let weight = room.weight(self.key(id));
            self.weights[from] -= weight;
            self.weights[queue] += weight;
        }
        self.table.renew(queue, id);
    }

    #[inline(always)]
    pub fn delete(&mut self, id: SlotId, room: &Room<'_>) -> Key {
        self.weights[usize::from(self.table[id].queue)] -= room.weight(self.key(id));
        self.table.delete(id)
    }

    /// Evicts an entry and forgets it.
    #[inline(always)]
    pub fn evict(&mut self, id: SlotId, room: &mut Room<'_>) {
        let key = self.delete(id, room);
        room.evict(key);
    }

    /// Evicts an entry and keeps its key on the queue `ghosts`.
    #[inline(always)]
    pub fn evict_to(&mut self, ghosts: usize, id: SlotId, room: &mut Room<'_>) {
        self.move_to(ghosts, id, room);
        room.evict(self.key(id));
    }

    /// Drops the oldest entries of the queue `ghosts` until the queue weighs no more than `limit`.
    #[inline(always)]
    pub fn trim(&mut self, ghosts: usize, limit: u64, room: &Room<'_>) {
        while self.weights[ghosts] > limit
            && let Some(oldest) = self.oldest(ghosts)
        {
            self.delete(oldest, room);
        }
    }

    /// Forgets `key` if it is stored, and says whether it was.
    pub fn forget(&mut self, key: Key, room: &Room<'_>) -> bool {
        self.find_stored(key)
            .map(|(id, _)| self.delete(id, room))
            .is_some()
    }

    pub fn stored(&self) -> impl Iterator<Item = Key> {
        self.table.keys(0..STORED)
    }
}
