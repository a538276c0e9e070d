//! 2Q (Johnson and Shasha, 1994).
//!
//! Newcomers pass through a FIFO of a quarter of the store. Only those that are asked for again
//! after they have left it, while their name is still remembered, enter the main LRU.

use crate::config::{Description, Need};
use crate::scene::Key;
use crate::store::{Notice, Policy, PolicyEntry, Queues, Room};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "twoq",
        "A FIFO for newcomers, and an LRU for those that come back",
    )
    .source("Johnson and Shasha, 1994")
    .needs(&[Need::ConstantCapacity]),
    build: |blueprint| {
        Ok(blueprint.segmented_stores(|capacity| {
            let entry = blueprint.share(capacity, 1, 4).max(blueprint.typical);
            TwoQ {
                queues: Queues::default(),
                entry,
                main: capacity.saturating_sub(entry),
                ghosts: blueprint.share(capacity, 1, 2),
                heaviest: blueprint.size_rule(capacity / 4),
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
    #[inline]
    fn holds(&self, key: Key) -> bool {
        self.queues.find_stored(key).is_some()
    }

    #[inline]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        let found = self.queues.find_stored(key);
        if let Some((id, MAIN)) = found {
            self.queues.move_to(MAIN, id, room);
        }
        found.is_some()
    }

    #[inline]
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

    #[inline]
    fn evict(&mut self, room: &mut Room<'_>) {
        let entry_is_over = self.queues.weights[ENTRY] > self.entry;
        if let Some(oldest) = self.queues.oldest(MAIN).filter(|_| !entry_is_over) {
            return self.queues.evict(oldest, room);
        }
        let oldest = self.queues.oldest(ENTRY).expect("the store is not empty");
        self.queues.evict_to(GHOSTS, oldest, room);
        self.queues.trim(GHOSTS, self.ghosts, room);
    }

    #[inline]
    fn expect(&self, key: Key, notice: Notice) {
        self.queues.expect(key, notice);
    }

    fn heaviest(&self, _class: usize) -> u64 {
        self.heaviest
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        keys.extend(self.queues.stored());
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        self.queues.remove(key, room)
    }
}
