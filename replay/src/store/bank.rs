//! All stores of a network behind one interface, so that the policy is chosen once for a whole
//! route and not once for each router.

use enroute_ingest::random::{Generator, generator, name_hash, salt};

use super::{Ledger, Policy, Room, Space};
use crate::Arguments;
use crate::scene::{Key, Step};
use crate::topology::RouterId;

pub(crate) trait Stores {
    /// Looks `key` up at each of `steps`, and returns the position of the first hit.
    fn find(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize>;

    /// Looks `key` up at one router.
    fn hit(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    fn holds(&self, router: RouterId, key: Key) -> bool;

    /// Offers `key` to a store, and says whether a new copy was made.
    fn insert(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    /// Offers `key` at each of `steps`, last first. Returns the lowest position of a new copy.
    fn insert_all(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize>;

    /// Drops the copy of `key`, and says whether there was one.
    fn remove(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    fn contents(&self, router: RouterId, keys: &mut Vec<Key>);

    fn space(&mut self, router: RouterId) -> &mut Space;
}

/// What a policy's stores are built from.
pub(crate) struct Blueprint<'a> {
    pub arguments: &'a Arguments,
    pub capacities: &'a [u64],
    pub seed: u64,
}

impl Blueprint<'_> {
    /// Gives each router the policy that `make` returns for its capacity and its own generator.
    pub fn stores<P: Policy + 'static>(
        &self,
        make: impl Fn(u64, Generator) -> P,
    ) -> Box<dyn Stores> {
        let stores = self
            .capacities
            .iter()
            .enumerate()
            .map(|(index, &capacity)| {
                let seed = salt(self.seed, "store") ^ name_hash(&(index as u64).to_le_bytes());
                Store {
                    policy: make(capacity, generator(seed, "policy")),
                    space: Space::new(capacity),
                }
            });
        Box::new(Bank(stores.collect()))
    }
}

struct Bank<P>(Vec<Store<P>>);

struct Store<P> {
    policy: P,
    space: Space,
}

impl<P: Policy> Stores for Bank<P> {
    fn find(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        steps
            .iter()
            .position(|step| self.hit(step.router, key, ledger))
    }

    #[inline]
    fn hit(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let Store { policy, space } = &mut self.0[router];
        policy.hit(key, &mut Room::new(router, space, ledger))
    }

    fn holds(&self, router: RouterId, key: Key) -> bool {
        self.0[router].policy.holds(key)
    }

    #[inline]
    fn insert(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let Store { policy, space } = &mut self.0[router];
        let weight = ledger.weight(key);
        if weight > space.capacity || policy.holds(key) {
            return false;
        }
        let mut room = Room::new(router, space, ledger);
        room.offer(key, weight);
        policy.insert(key, &mut room);
        room.conclude()
    }

    fn insert_all(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        let mut lowest = None;
        for (position, step) in steps.iter().enumerate().rev() {
            if self.insert(step.router, key, ledger) {
                lowest = Some(position);
            }
        }
        lowest
    }

    fn remove(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let Store { policy, space } = &mut self.0[router];
        let mut room = Room::new(router, space, ledger);
        let was_held = policy.remove(key, &room);
        if was_held {
            room.evict(key);
        }
        was_held
    }

    fn contents(&self, router: RouterId, keys: &mut Vec<Key>) {
        self.0[router].policy.contents(keys);
    }

    fn space(&mut self, router: RouterId) -> &mut Space {
        &mut self.0[router].space
    }
}
