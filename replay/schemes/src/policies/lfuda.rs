//! LFU with dynamic ageing (Arlitt, Cherkasova, Dilley, Friedrich and Jin, 2000).
//!
//! The store has an age, which rises with each victim's priority, so that old counts fall behind. In the paper and
//! in Squid, a key's priority is its request count plus the store's age at its last request, and the age is the
//! last victim's priority. In libCacheSim, each hit adds the age to the priority, and the age is the lowest
//! remaining priority. Among equal priorities, the least recently used key is evicted.

use crate::policy::{Description, Key, Parameter, Policy, PolicyEntry, Room};
use crate::structures::{Heap, Tiered};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new("lfuda", "Evicts the fewest requests, with ageing")
        .source("Arlitt et al., 2000")
        .parameters(&[Parameter::new(
            "variant",
            "libcachesim",
            "`libcachesim`, in which a hit is worth the store's age, or the `original` of Squid",
        )])
        .variants(&["variant=original"]),
    build: |context| {
        let variants = [("libcachesim", false), ("original", true)];
        let is_original = context.arguments().choice("variant", &variants)?;
        Ok(context.stores(|_| Lfuda {
            is_original,
            ..Lfuda::default()
        }))
    },
};

#[derive(Default)]
struct Lfuda {
    /// Ranked by priority and then by time of last request; the value is the key's request count.
    heap: Heap<Tiered, u64>,
    age: u64,
    clock: u64,
    is_original: bool,
}

impl Lfuda {
    fn set_age_to_lowest_priority(&mut self) {
        if !self.is_original && self.age > 0 {
            self.age = self.heap.lowest().map_or(self.age, |(_, rank, _)| rank.0);
        }
    }
}

impl Policy for Lfuda {
    stored_in!(heap, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        self.clock += 1;
        let mut was_lowest = false;
        let is_hit = self.heap.update(key, |Tiered(priority, last), requests| {
            (was_lowest, *requests, *last) = (*priority == self.age, *requests + 1, self.clock);
            let own = if self.is_original {
                *requests
            } else {
                *priority
            };
            *priority = self.age.saturating_add(own);
        });
        if was_lowest {
            self.set_age_to_lowest_priority();
        }
        is_hit
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.clock += 1;
        (self.heap).push(key, Tiered(self.age.saturating_add(1), self.clock), 1);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let (victim, Tiered(priority, _), _) = self.heap.pop().expect("the store is not empty");
        self.age = priority;
        self.set_age_to_lowest_priority();
        room.evict(victim);
    }
}
