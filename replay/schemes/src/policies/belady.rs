//! Belady's MIN (1966): evicts the key whose next request is furthest in the future.
//!
//! The policy always admits a new key and ignores sizes. Among policies that do the same it has the fewest misses,
//! counted in objects. It gives no bound on missed bytes.

use std::rc::Rc;

use crate::policy::{Description, Key, Need, Oracle, Policy, PolicyEntry, Prefetch, Room};
use crate::structures::Heap;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "belady",
        "Knows the future, and evicts what is needed last; for one cache, or `edge`",
    )
    .source("Belady, 1966")
    .clairvoyant()
    .needs(&[Need::KnownRequests, Need::ListedObjects]),
    build: |context| {
        let future = context.oracle()?;
        Ok(context.stores(|_| Belady {
            heap: Heap::default(),
            future: future.clone(),
        }))
    },
};

struct Belady {
    /// The later the next request, the lower the rank.
    heap: Heap<u64>,
    future: Rc<Oracle>,
}

impl Policy for Belady {
    stored_in!(heap, remove);

    #[inline(always)]
    fn prefetch(&self, key: Key, stage: Prefetch) {
        self.heap.prefetch_to_lower(key, stage);
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        self.heap.update(key, |rank, _| {
            *rank = !self.future.next_after(room.request())
        })
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        self.heap
            .push(key, !self.future.next_after(room.request()), ());
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        room.evict(self.heap.pop().expect("the store is not empty").0);
    }
}
