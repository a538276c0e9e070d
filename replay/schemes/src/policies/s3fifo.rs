//! S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, 2023).
//!
//! A small FIFO, a tenth of the store, filters out keys that are requested only once. A key that is hit twice
//! there, or that returns while it is in the ghost queue, enters the main FIFO, where each hit earns a reinsertion.

use crate::policy::{Description, Key, Need, Policy, PolicyEntry, Room};
use crate::structures::Queues;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "s3fifo",
        "A small FIFO filters newcomers before a main FIFO with second chances",
    )
    .source("Yang et al., 2023")
    .needs(&[Need::ConstantCapacity]),
    build: |context| {
        Ok(context.segmented_stores(|capacity| {
            let tenth = context.share(capacity, 1, 10);
            let small = tenth.max(context.typical());
            S3Fifo {
                queues: Queues::default(),
                small,
                main: capacity.saturating_sub(small),
                ghosts: context.share(capacity, 9, 10),
                too_heavy: context.size_rule(tenth.saturating_sub(1)).saturating_add(1),
                has_evicted: false,
            }
        }))
    },
};

const SMALL: usize = 0;
const MAIN: usize = 1;
const GHOSTS: usize = 2;

const HITS_TO_ENTER_MAIN: u8 = 2;
const MAX_HITS: u8 = 3;

struct S3Fifo {
    queues: Queues<3, 2>,
    small: u64,
    main: u64,
    ghosts: u64,
    too_heavy: u64,
    has_evicted: bool,
}

impl S3Fifo {
    /// Evicts one key from the small queue. Returns false if every key there was promoted to the main queue instead.
    fn evict_from_small(&mut self, room: &mut Room<'_>) -> bool {
        while let Some(oldest) = self.queues.oldest(SMALL) {
            if std::mem::take(self.queues.hits(oldest)) < HITS_TO_ENTER_MAIN {
                self.queues.evict_to(GHOSTS, oldest, room);
                self.queues.trim(GHOSTS, self.ghosts, room);
                return true;
            }
            self.queues.move_to(MAIN, oldest, room);
        }
        false
    }
}

impl Policy for S3Fifo {
    stored_in!(queues, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some((id, _)) = self.queues.find_stored(key) else {
            return false;
        };
        *self.queues.hits(id) = MAX_HITS.min(*self.queues.hits(id) + 1);
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        if room.weight(key) > self.too_heavy {
            return room.evict(key);
        }
        let ghost = self
            .queues
            .find(key)
            .map(|(id, _)| self.queues.delete(id, room));
        self.make_room(room);
        // As in libCacheSim, a key exactly as large as the small queue is rejected only after room is made for it.
        if room.weight(key) == self.too_heavy {
            return room.evict(key);
        }
        let is_filling = !self.has_evicted && self.queues.weights[SMALL] >= self.small;
        self.queues.push(
            if ghost.is_some() || is_filling {
                MAIN
            } else {
                SMALL
            },
            key,
            room,
        );
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        self.has_evicted = true;
        if self.queues.weights[MAIN] <= self.main && self.evict_from_small(room) {
            return;
        }
        while let Some(oldest) = self.queues.oldest(MAIN) {
            match self.queues.hits(oldest) {
                0 => return self.queues.evict(oldest, room),
                hits => *hits -= 1,
            }
            self.queues.move_to(MAIN, oldest, room);
        }
    }

    fn heaviest(&self, _class: usize) -> u64 {
        self.too_heavy - 1
    }
}
