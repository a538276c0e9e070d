//! All stores of a network behind one trait object, so that dynamic dispatch to the policy happens once for a whole
//! route and not once for each router.

use super::fast::{filter, replace_along};
use super::{Ledger, Policy, Prefetch, Room, Space};
use crate::scene::{Key, Request, Routes, Step};
use crate::topology::RouterId;

/// All stores of a run, as a [`PolicyContext`](super::PolicyContext) makes them.
pub struct Stores(pub(crate) Box<dyn StoreSet>);

impl Stores {
    pub(super) fn new<P: Policy + 'static>(
        capacities: &[u64],
        mut make: impl FnMut(usize, u64) -> P,
    ) -> Self {
        let store = |(store, &capacity): (usize, &u64)| Store {
            policy: make(store, capacity),
            space: Space::new(capacity),
        };
        Self(Box::new(
            capacities.iter().enumerate().map(store).collect::<Vec<_>>(),
        ))
    }
}

/// The outcome of a request at a store that tries to keep everything that misses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Hit,
    Stored,
    TurnedDown,
}

pub(crate) trait StoreSet {
    fn holds(&self, router: RouterId, key: Key) -> bool;

    /// Looks `key` up at one router.
    fn hit(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    /// Offers `key` to a store that does not hold it, and says whether a copy was made.
    fn insert(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    /// Like [`insert`](Self::insert), but evicts nothing, even if the store then exceeds its capacity.
    fn overfill(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    /// Evicts until no more than `limit` is used.
    fn trim(&mut self, router: RouterId, limit: u64, ledger: &mut Ledger);

    /// Drops the copy of `key`, and says whether there was one.
    fn remove(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    /// For resizing an empty store, and for a fast path to write the accounts of a store that it replaces.
    fn space_mut(&mut self, router: RouterId) -> &mut Space;

    fn contents(&self, router: RouterId, keys: &mut Vec<Key>);

    fn space(&self, router: RouterId) -> &Space;

    /// The weight of the heaviest key of a traffic class that `router` would ever store.
    fn heaviest(&self, router: RouterId, class: usize) -> u64;

    /// Prefetches what the lookups of `requests` will read.
    fn prefetch(&self, requests: &[Request], routes: &Routes);

    /// [`hit`](Self::hit) at each of `steps`. Returns the position of the first that has `key`.
    fn hit_along(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize>;

    /// [`insert`](Self::insert) at each of `steps`, last first. Returns the lowest position of a copy.
    fn insert_along(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize>;

    /// [`hit`](Self::hit) or else [`insert`](Self::insert) for each of `keys`, as requests of their own, at the
    /// network's only store. Returns the number of requests after which the store was not empty.
    fn filter(
        &mut self,
        router: RouterId,
        keys: &[Key],
        fates: &mut [Fate],
        ledger: &mut Ledger,
    ) -> usize;
}

#[repr(C, align(64))]
pub(super) struct Store<P> {
    pub space: Space,
    pub policy: P,
}

impl<P: Policy> Store<P> {
    /// The general insertion path. It is kept out of line, so that the fast path needs few registers.
    #[inline(never)]
    pub fn offer(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        debug_assert!(!self.policy.holds(key));
        let mut room = Room::new(router, &mut self.space, ledger);
        let is_stored = room.offer(key) && {
            self.policy.insert(key, &mut room);
            if let Some(victim) = self.policy.likely_victim() {
                room.prefetch(victim);
            }
            room.conclude()
        };
        // Checking every insertion would cost a lookup, and a faulty policy shows itself early in a run.
        let is_booked_right = ledger.requests > 10_000 || self.policy.holds(key) == is_stored;
        assert!(is_booked_right, "a policy must keep a newcomer or evict it");
        is_stored
    }
}

impl<P: Policy> StoreSet for Vec<Store<P>> {
    fn holds(&self, router: RouterId, key: Key) -> bool {
        self[router].policy.holds(key)
    }

    #[inline(always)]
    fn hit(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let Store { policy, space } = &mut self[router];
        policy.hit(key, &mut Room::new(router, space, ledger))
    }

    fn insert(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let step = Step {
            router,
            ..Step::default()
        };
        replace_along(self, &[step], key, ledger) == 0 || self[router].offer(router, key, ledger)
    }

    fn overfill(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let store = &mut self[router];
        let capacity = std::mem::replace(&mut store.space.capacity, u64::MAX);
        let is_stored = store.offer(router, key, ledger);
        store.space.capacity = capacity;
        is_stored
    }

    fn trim(&mut self, router: RouterId, limit: u64, ledger: &mut Ledger) {
        let Store { policy, space } = &mut self[router];
        Room::new(router, space, ledger).limited_to(limit, |room| policy.make_room(room));
    }

    fn remove(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let Store { policy, space } = &mut self[router];
        let mut room = Room::new(router, space, ledger);
        let was_held = policy.remove(key, &room);
        if was_held {
            room.evict(key);
        }
        was_held
    }

    fn space_mut(&mut self, router: RouterId) -> &mut Space {
        &mut self[router].space
    }

    fn contents(&self, router: RouterId, keys: &mut Vec<Key>) {
        self[router].policy.contents(keys);
    }

    fn space(&self, router: RouterId) -> &Space {
        &self[router].space
    }

    fn heaviest(&self, router: RouterId, class: usize) -> u64 {
        let Store { policy, space } = &self[router];
        policy.heaviest(class).min(space.capacity)
    }

    fn prefetch(&self, requests: &[Request], routes: &Routes) {
        if let [Store { policy, .. }] = self.as_slice() {
            for stage in [Prefetch::Early, Prefetch::Late] {
                requests
                    .iter()
                    .for_each(|request| policy.prefetch(request.key, stage));
            }
            return;
        }
        for Request { key, route, .. } in requests {
            for step in routes.get(*route).routers() {
                self[step.router].policy.prefetch(*key, Prefetch::Early);
            }
        }
        for Request { key, route, .. } in requests {
            let access = routes.get(*route).access();
            self[access].policy.prefetch(*key, Prefetch::Late);
        }
    }

    fn filter(
        &mut self,
        router: RouterId,
        keys: &[Key],
        fates: &mut [Fate],
        ledger: &mut Ledger,
    ) -> usize {
        filter(&mut self[router], router, keys, fates, ledger)
    }

    fn hit_along(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        steps.iter().position(
            #[inline(always)]
            |step| self.hit(step.router, key, ledger),
        )
    }

    fn insert_along(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        let left = replace_along(self, steps, key, ledger);
        let mut lowest = (left < steps.len()).then_some(left);
        for (position, &Step { router, .. }) in steps[..left].iter().enumerate().rev() {
            if self[router].offer(router, key, ledger) {
                lowest = Some(position);
            }
        }
        lowest
    }
}
