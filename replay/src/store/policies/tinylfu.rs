//! W-TinyLFU (Einziger, Friedman and Manes, 2017).
//!
//! Newcomers wait in an LRU window of a hundredth of the store. One that leaves it enters the main
//! store, a two-segment LRU, only if a sketch says that it is asked for more often than the victim.
//! The sketch counts hits, and the misses whose data is offered to the store. Unlike libCacheSim's,
//! this one stores objects that are larger than the window.

use crate::policy::{Description, Key, Need, Policy, PolicyEntry, Room};
use crate::store::structures::{Queues, Sketch, SlotId};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "tinylfu",
        "Admits a newcomer only if a frequency sketch ranks it above the victim",
    )
    .source("Einziger, Friedman and Manes, 2017")
    .needs(&[Need::ConstantCapacity]),
    build: |context| {
        Ok(context.segmented_stores(|capacity| {
            let window = context.share(capacity, 1, 100).max(context.typical());
            TinyLfu {
                queues: Queues::default(),
                sketch: Sketch::default(),
                window,
                protected: context.share(capacity.saturating_sub(window), 4, 5),
            }
        }))
    },
};

const WINDOW: usize = 0;
const PROBATION: usize = 1;
const PROTECTED: usize = 2;

struct TinyLfu {
    queues: Queues<3, 3>,
    sketch: Sketch,
    window: u64,
    protected: u64,
}

impl TinyLfu {
    fn main_victim(&self) -> Option<SlotId> {
        self.queues
            .oldest(PROBATION)
            .or(self.queues.oldest(PROTECTED))
    }

    /// Moves `candidate` from the window to the main store, or evicts it.
    fn admit(&mut self, candidate: SlotId, room: &mut Room<'_>) {
        while room.is_over() {
            let frequency = |id| self.sketch.estimate(room.hash(self.queues.key(id)));
            match self.main_victim() {
                Some(victim) if frequency(candidate) > frequency(victim) => {
                    self.queues.evict(victim, room)
                }
                _ => return self.queues.evict(candidate, room),
            }
        }
        self.queues.move_to(PROBATION, candidate, room);
    }
}

impl Policy for TinyLfu {
    stored_in!(queues, remove);

    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        let Some((id, queue)) = self.queues.find(key) else {
            return false;
        };
        self.sketch.count(room.hash(key), self.queues.len());
        self.queues
            .move_to(if queue == WINDOW { WINDOW } else { PROTECTED }, id, room);
        while self.queues.weights[PROTECTED] > self.protected
            && let Some(oldest) = self.queues.oldest(PROTECTED)
        {
            self.queues.move_to(PROBATION, oldest, room);
        }
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.sketch.count(room.hash(key), self.queues.len());
        self.queues.push(WINDOW, key, room);
        while self.queues.weights[WINDOW] > self.window
            && let Some(candidate) = self.queues.oldest(WINDOW)
        {
            self.admit(candidate, room);
        }
        self.make_room(room);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let victim = self.main_victim().or(self.queues.oldest(WINDOW));
        self.queues
            .evict(victim.expect("the store is not empty"), room);
    }
}
