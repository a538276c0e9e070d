//! Greedy-Dual-Size-Frequency (Cherkasova, 1998).
//!
//! A key's priority is its requests per byte plus the priority of the last victim, so priorities that were set long
//! ago fall behind. A new key competes at once, and may itself be the victim.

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
    /// Ranked by priority and then by time of last request; the value is the key's request count. A priority is
    /// kept as its bits, since positive floats sort in the same order as their bits.
    heap: Heap<Tiered, u32>,
    floor: f64,
    clock: u64,
    /// The unit of size. Equal sizes then give integer priorities, whose ties rounding cannot break.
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
