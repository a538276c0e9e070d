//! Greedy-Dual-Size-Frequency (Cherkasova, 1998).
//!
//! A key's priority is its requests per byte, on top of the priority of the last victim, so that
//! old priorities lose their worth. A newcomer competes at once, and may itself be the victim.

use crate::policy::{Description, Key, Policy, PolicyEntry, Room};
use crate::structures::{Heap, Tiered};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "gdsf",
        "Evicts what has the fewest requests per byte, with ageing",
    )
    .source("Cherkasova, 1998")
    .prefers_small(),
    build: |context| {
        Ok(context.stores(|_| Gdsf {
            grain: context.grain() as f64,
            ..Gdsf::default()
        }))
    },
};

#[derive(Default)]
struct Gdsf {
    /// Ranked by priority and then by the last request, with the number of requests. The bits of
    /// a positive number are in the same order as the number.
    heap: Heap<Tiered, u32>,
    floor: f64,
    clock: u64,
    /// Sizes count in these. Equal ones then give whole priorities, which tie when they should.
    grain: f64,
}

fn priority(floor: f64, requests: u32, size: f64) -> u64 {
    (floor + f64::from(requests) * 1e6 / size).to_bits()
}

impl Policy for Gdsf {
    stored_in!(heap, prefetch, remove);

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        self.clock += 1;
        self.heap.update(key, |rank, requests| {
            *requests = requests.saturating_add(1);
            *rank = Tiered(
                priority(self.floor, *requests, room.weight(key) as f64 / self.grain),
                self.clock,
            );
        })
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.clock += 1;
        self.heap.push(
            key,
            Tiered(
                priority(self.floor, 1, room.weight(key) as f64 / self.grain),
                self.clock,
            ),
            1,
        );
        self.make_room(room);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let (victim, Tiered(priority, _), _) = self.heap.pop().expect("the store is not empty");
        self.floor = f64::from_bits(priority);
        room.evict(victim);
    }
}
