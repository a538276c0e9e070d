//! CLOCK-Pro (Jiang, Chen and Zhang, 2005).
//!
//! A new key is cold, and in its test period until the hot hand has passed it. A second request during the test
//! period makes the key hot, even after its eviction, and raises the cold keys' share of the capacity. A test
//! period that ends without a second request lowers that share.
//!
//! The paper's single clock is kept as three queues, and each key records its position in the clock, so no hand has
//! to skip another hand's keys. libCacheSim differs: it never again stores a key that returns during its test
//! period.

use crate::policy::{Description, Key, Need, Policy, PolicyEntry, Prefetch, Room};
use crate::structures::{SlotId, Table};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "clock-pro",
        "A clock of hot and cold objects, told apart by the distance between their requests",
    )
    .source("Jiang, Chen and Zhang, 2005")
    .needs(&[Need::ConstantCapacity]),
    build: |context| {
        Ok(context.segmented_stores(|capacity| {
            let least = context.share(capacity, 1, 100).max(context.typical());
            ClockPro {
                capacity,
                min_cold_target: least.min(capacity),
                cold_target: least.min(capacity),
                ..ClockPro::default()
            }
        }))
    },
};

const HOT: usize = 0;
const COLD: usize = 1;
/// Non-resident cold keys: evicted, but still in their test period.
const GHOST: usize = 2;

#[derive(Clone, Copy, Default)]
struct Page {
    position: u64,
    queue: u8,
    is_referenced: bool,
    is_on_test: bool,
}

#[derive(Default)]
struct ClockPro {
    pages: Table<Page, 3>,
    weights: [u64; 3],
    /// The last clock position that was assigned, and the last position that the hot hand has passed.
    head: u64,
    hot_hand: u64,
    capacity: u64,
    cold_target: u64,
    min_cold_target: u64,
}

impl ClockPro {
    fn find_stored(&self, key: Key) -> Option<SlotId> {
        let id = self.pages.find(key);
        id.filter(|&id| usize::from(self.pages[id].queue) != GHOST)
    }

    fn shift(&mut self, id: SlotId, queue: usize, room: &Room<'_>) {
        let weight = room.weight(self.pages.key(id));
        self.weights[usize::from(self.pages[id].queue)] -= weight;
        self.weights[queue] += weight;
        self.pages[id].queue = queue as u8;
        self.pages.renew(queue, id);
    }

    fn move_to_head(&mut self, id: SlotId, queue: usize, is_on_test: bool, room: &Room<'_>) {
        self.shift(id, queue, room);
        self.head += 1;
        let page = &mut self.pages[id];
        (page.position, page.is_referenced, page.is_on_test) = (self.head, false, is_on_test);
    }

    fn delete(&mut self, id: SlotId, room: &Room<'_>) {
        self.weights[usize::from(self.pages[id].queue)] -= room.weight(self.pages.key(id));
        self.pages.delete(id);
    }

    fn end_test(&mut self, key: Key, was_reused: bool, room: &Room<'_>) {
        let cold_target = if was_reused {
            self.cold_target.saturating_add(room.weight(key))
        } else {
            self.cold_target.saturating_sub(room.weight(key))
        };
        self.cold_target = cold_target.clamp(self.min_cold_target, self.capacity);
    }

    /// Turns the hot hand until the hot keys fit their share, and the test hand until the ghosts fit the capacity.
    fn turn_hands(&mut self, room: &Room<'_>) {
        while self.weights[HOT] > self.capacity - self.cold_target {
            self.turn_hot_hand(room);
        }
        while let Some(ghost) = self.pages.oldest(GHOST)
            && (self.pages[ghost].position < self.hot_hand || self.weights[GHOST] > self.capacity)
        {
            self.end_test(self.pages.key(ghost), false, room);
            self.delete(ghost, room);
        }
    }

    fn turn_hot_hand(&mut self, room: &Room<'_>) {
        let id = self.pages.oldest(HOT).expect("there is a hot key");
        let page = self.pages[id];
        self.hot_hand = page.position;
        self.move_to_head(id, if page.is_referenced { HOT } else { COLD }, false, room);
    }
}

impl Policy for ClockPro {
    fn holds(&self, key: Key) -> bool {
        self.find_stored(key).is_some()
    }

    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let id = self.find_stored(key);
        id.map(|id| self.pages[id].is_referenced = true).is_some()
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        let ghost = self.pages.find(key);
        if let Some(ghost) = ghost {
            self.delete(ghost, room);
            self.end_test(key, true, room);
        }
        // Until the store is full, new keys start hot, as they do in LIRS.
        let has_room = !room.is_over()
            && self.weights[HOT] + room.weight(key) <= self.capacity - self.cold_target;
        self.make_room(room);
        let id = self.pages.push(HOT, key, Page::default());
        self.weights[HOT] += room.weight(key);
        let is_hot = ghost.is_some() || has_room;
        self.move_to_head(id, if is_hot { HOT } else { COLD }, !is_hot, room);
        self.turn_hands(room);
    }

    /// Turns the cold hand.
    fn evict(&mut self, room: &mut Room<'_>) {
        loop {
            let Some(id) = self.pages.oldest(COLD) else {
                self.turn_hot_hand(room);
                continue;
            };
            let (key, page) = (self.pages.key(id), self.pages[id]);
            let is_on_test = page.is_on_test && page.position > self.hot_hand;
            if page.is_on_test && (page.is_referenced || !is_on_test) {
                self.end_test(key, is_on_test, room);
            }
            match (page.is_referenced, is_on_test) {
                (true, true) => self.move_to_head(id, HOT, false, room),
                (true, false) => self.move_to_head(id, COLD, true, room),
                (false, true) => self.shift(id, GHOST, room),
                (false, false) => self.delete(id, room),
            }
            self.turn_hands(room);
            if !page.is_referenced {
                return room.evict(key);
            }
        }
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        let id = self.find_stored(key);
        id.map(|id| self.delete(id, room)).is_some()
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        keys.extend(self.pages.keys(HOT..GHOST));
    }

    fn prefetch(&self, key: Key, stage: Prefetch) {
        self.pages.prefetch(key, stage);
    }
}
