//! 2Q (Johnson and Shasha, 1994).
//!
//! New keys pass through a FIFO, a quarter of the store. A key enters the main LRU only if it is requested again
//! after leaving the FIFO, while the ghost queue still remembers it.

use crate::policy::{Description, Key, Need, Policy, PolicyEntry, Room};
use crate::structures::Queues;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "twoq",
        "A FIFO for newcomers, and an LRU for those that come back",
    )
    .source("Johnson and Shasha, 1994")
    .needs(&[Need::ConstantCapacity]),
    build: |context| {
        Ok(context.segmented_stores(|capacity| {
            let entry = context.share(capacity, 1, 4).max(context.typical());
            TwoQ {
                queues: Queues::default(),
                entry,
                main: capacity.saturating_sub(entry),
                ghosts: context.share(capacity, 1, 2),
                heaviest: context.size_rule(capacity / 4),
            }
        }))
    },
};

const ENTRY: usize = 0;
const MAIN: usize = 1;
const GHOSTS: usize = 2;

struct TwoQ {
    queues: Queues<3, 2>,
    entry: u64,
    main: u64,
    ghosts: u64,
    heaviest: u64,
}

impl Policy for TwoQ {
    stored_in!(queues, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        let found = self.queues.find_stored(key);
        if let Some((id, MAIN)) = found {
            self.queues.move_to(MAIN, id, room);
        }
        found.is_some()
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        if room.weight(key) > self.heaviest {
            return room.evict(key);
        }
        let ghost = self
            .queues
            .find(key)
            .map(|(id, _)| self.queues.delete(id, room));
        self.make_room(room);
        while ghost.is_some()
            && self.queues.weights[MAIN] + room.weight(key) > self.main
            && let Some(oldest) = self.queues.oldest(MAIN)
        {
            self.queues.evict(oldest, room);
        }
        self.queues.push(ghost.map_or(ENTRY, |_| MAIN), key, room);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let entry_is_over = self.queues.weights[ENTRY] > self.entry;
        if let Some(oldest) = self.queues.oldest(MAIN).filter(|_| !entry_is_over) {
            return self.queues.evict(oldest, room);
        }
        let oldest = self.queues.oldest(ENTRY).expect("the store is not empty");
        self.queues.evict_to(GHOSTS, oldest, room);
        self.queues.trim(GHOSTS, self.ghosts, room);
    }

    fn heaviest(&self, _class: usize) -> u64 {
        self.heaviest
    }
}
