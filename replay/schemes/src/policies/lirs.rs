//! Low Inter-reference Recency Set (Jiang and Zhang, 2002).
//!
//! Keys whose last two requests were close together (LIR) get 99% of the store, and the other keys (HIR) share the
//! rest. A recency stack always has an LIR key at its bottom. An HIR key that is requested again while on the stack
//! has returned sooner than the bottom key, and the two swap status.

use crate::policy::{Description, Key, Need, Policy, PolicyEntry, Prefetch, Room};
use crate::structures::{Queues, SlotId, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "lirs",
        "Keeps the objects with the shortest distance between requests",
    )
    .source("Jiang and Zhang, 2002")
    .needs(&[Need::ConstantCapacity]),
    build: |context| {
        Ok(context.segmented_stores(|capacity| Lirs {
            stack: Table::default(),
            hir: Queues::default(),
            lir_weight: 0,
            lir_capacity: capacity
                .saturating_sub(context.share(capacity, 1, 100).max(context.typical())),
            capacity,
        }))
    },
};

const RESIDENT: usize = 0;
const GHOSTS: usize = 1;

struct Lirs {
    /// The recency stack. The value is whether the key is LIR.
    stack: Table<bool>,
    /// The HIR keys: resident ones, and non-resident ghosts. Every ghost is also on the stack.
    hir: Queues<2, 1>,
    lir_weight: u64,
    lir_capacity: u64,
    capacity: u64,
}

impl Lirs {
    /// Takes HIR keys off the bottom of the stack.
    fn prune(&mut self, room: &Room<'_>) {
        while let Some(bottom) = self.stack.oldest(0).filter(|&bottom| !self.stack[bottom]) {
            if let Some((ghost, GHOSTS)) = self.hir.find(self.stack.delete(bottom)) {
                self.hir.delete(ghost, room);
            }
        }
    }

    /// Demotes the LIR key at the bottom of the stack to HIR.
    fn demote(&mut self, room: &Room<'_>) {
        self.prune(room);
        let key = self.stack.pop(0).expect("there is an LIR key");
        self.lir_weight -= room.weight(key);
        self.hir.push(RESIDENT, key, room);
    }

    /// Promotes an HIR key that is on the stack to LIR.
    fn promote(&mut self, on_stack: SlotId, in_hir: SlotId, room: &Room<'_>) {
        self.lir_weight += room.weight(self.hir.delete(in_hir, room));
        self.stack[on_stack] = true;
        self.stack.renew(0, on_stack);
        while self.lir_weight > self.lir_capacity {
            self.demote(room);
        }
    }
}

impl Policy for Lirs {
    fn holds(&self, key: Key) -> bool {
        self.stack.get(key) == Some(&true) || self.hir.find_stored(key).is_some()
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        match self.stack.find(key) {
            Some(id) if self.stack[id] => self.stack.renew(0, id),
            on_stack => match (on_stack, self.hir.find_stored(key)) {
                (_, None) => return false,
                (Some(id), Some((resident, _))) => self.promote(id, resident, room),
                (None, Some((resident, _))) => {
                    self.stack.push(0, key, false);
                    self.hir.move_to(RESIDENT, resident, room);
                }
            },
        }
        self.prune(room);
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        if let Some(id) = self.stack.find(key)
            && let Some((ghost, _)) = self.hir.find(key)
        {
            self.promote(id, ghost, room);
        } else if self.lir_weight + room.weight(key) <= self.lir_capacity {
            self.lir_weight += room.weight(key);
            self.stack.push(0, key, true);
        } else {
            self.stack.push(0, key, false);
            self.hir.push(RESIDENT, key, room);
        }
        self.prune(room);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        if self.hir.oldest(RESIDENT).is_none() {
            self.demote(room);
            self.prune(room);
        }
        let victim = self.hir.oldest(RESIDENT).expect("one was just demoted");
        if !self.stack.contains(self.hir.key(victim)) {
            return self.hir.evict(victim, room);
        }
        self.hir.evict_to(GHOSTS, victim, room);
        // The paper leaves the stack unbounded. Here the keys on it weigh at most twice the store's capacity.
        while self.hir.weights[GHOSTS] > self.capacity
            && let Some(ghost) = self.hir.oldest(GHOSTS)
        {
            self.stack.remove(self.hir.delete(ghost, room));
        }
    }

    #[inline(always)]
    fn prefetch(&self, key: Key, stage: Prefetch) {
        self.stack.prefetch_to_move(key, stage);
        self.hir.prefetch(key, stage);
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        keys.extend(
            self.stack
                .iter(0)
                .filter(|&id| self.stack[id])
                .map(|id| self.stack.key(id))
                .chain(self.hir.stored()),
        );
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        if !self.holds(key) {
            return false;
        }
        if self.stack.remove(key) == Some(true) {
            self.lir_weight -= room.weight(key);
        }
        self.hir.forget(key, room);
        self.prune(room);
        true
    }
}
