//! Adaptive Replacement Cache (Megiddo and Modha, 2003).
//!
//! One LRU list holds keys requested once, and another holds keys requested again. Each list remembers the keys
//! that it evicted as ghosts, and a request for a ghost moves the boundary between the lists in that list's favour.
//!
//! The paper's pages all have one size. With object sizes, the lists are measured in bytes, and the boundary moves
//! by the paper's step times the size of the requested object.

use crate::policy::{Description, Key, Need, Policy, PolicyEntry, Room};
use crate::structures::Queues;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "arc",
        "Balances an LRU of recent objects against one of frequent ones",
    )
    .source("Megiddo and Modha, 2003")
    .needs(&[Need::ConstantCapacity]),
    build: |context| {
        Ok(context.segmented_stores(|capacity| Arc {
            queues: Queues::default(),
            capacity,
            grain: context.grain() as f64,
            target: 0.0,
        }))
    },
};

// The paper's T1, T2, B1 and B2.
const RECENT: usize = 0;
const FREQUENT: usize = 1;
const RECENT_GHOSTS: usize = 2;
const FREQUENT_GHOSTS: usize = 3;

struct Arc {
    queues: Queues<4, 2>,
    capacity: u64,
    grain: f64,
    /// The target size of the recent list, in grains: the paper's p.
    target: f64,
}

impl Arc {
    /// The paper's REPLACE.
    fn replace(&mut self, for_frequent_ghost: bool, room: &mut Room<'_>) {
        let recent = self.queues.weights[RECENT] as f64 / self.grain;
        let is_over = recent > self.target || (for_frequent_ghost && recent == self.target);
        match (self.queues.oldest(RECENT), self.queues.oldest(FREQUENT)) {
            (Some(oldest), None) => self.queues.evict_to(RECENT_GHOSTS, oldest, room),
            (Some(oldest), _) if is_over => self.queues.evict_to(RECENT_GHOSTS, oldest, room),
            (_, oldest) => self.queues.evict_to(
                FREQUENT_GHOSTS,
                oldest.expect("the store is not empty"),
                room,
            ),
        }
    }

    /// Evicts once for a new key of `weight` that is in neither ghost list: the paper's case IV.
    fn evict_for(&mut self, weight: u64, room: &mut Room<'_>) {
        let [recent, frequent, ..] = self.queues.weights;
        let for_ghosts = self.capacity.saturating_sub(recent + weight);
        self.queues.trim(RECENT_GHOSTS, for_ghosts, room);
        if let Some(oldest) = self
            .queues
            .oldest(RECENT)
            .filter(|_| recent + weight > self.capacity)
        {
            return self.queues.evict(oldest, room);
        }
        let listed = recent + frequent + self.queues.weights[RECENT_GHOSTS] + weight;
        let for_ghosts = (2 * self.capacity).saturating_sub(listed);
        self.queues.trim(FREQUENT_GHOSTS, for_ghosts, room);
        self.replace(false, room);
    }
}

impl Policy for Arc {
    stored_in!(queues, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        self.queues
            .find_stored(key)
            .map(|(id, _)| self.queues.move_to(FREQUENT, id, room))
            .is_some()
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        let Some((ghost, queue)) = self.queues.find(key) else {
            while room.is_over() {
                self.evict_for(room.weight(key), room);
            }
            return self.queues.push(RECENT, key, room);
        };
        let [.., recent, frequent] = self.queues.weights.map(|weight| weight as f64);
        let step = match queue {
            RECENT_GHOSTS => (frequent / recent).max(1.0),
            _ => -(recent / frequent).max(1.0),
        };
        self.target = (self.target + step * (room.weight(key) as f64 / self.grain))
            .clamp(0.0, self.capacity as f64 / self.grain);
        self.queues.delete(ghost, room);
        while room.is_over() {
            self.replace(queue == FREQUENT_GHOSTS, room);
        }
        self.queues.push(FREQUENT, key, room);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        self.evict_for(0, room);
    }
}
