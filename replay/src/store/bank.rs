//! All stores of a network behind one interface, so that the policy is chosen once for a whole
//! route and not once for each router.

use std::rc::Rc;

use enroute_ingest::random::{Generator, generator};
use rand::Rng;

use super::{Foresight, Ledger, Policy, Room, Sharing, Space};
use crate::scene::{Key, Step};
use crate::topology::RouterId;
use crate::{Arguments, Error, Result};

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
    pub name: &'a str,
    pub arguments: &'a Arguments,
    pub capacities: &'a [u64],
    pub seed: u64,
    /// The weight of the catalogue's median key.
    pub typical: u64,
    pub sharing: Option<Sharing>,
    /// Present if the stores' requests can be known in advance. A policy that takes it is clairvoyant.
    pub future: Option<Rc<Foresight>>,
}

impl Blueprint<'_> {
    /// Gives each router the policy that `make` returns, with a generator of its own.
    pub fn stores<P: Policy + 'static>(&self, make: impl Fn(Generator) -> P) -> Box<dyn Stores> {
        let mut seeds = generator(self.seed, "policy");
        self.shared(|_| make(generator(seeds.next_u64(), "store")))
    }

    /// The same for a policy that divides its capacity, and so has to know it.
    pub fn segmented_stores<P: Policy + 'static>(
        &self,
        make: impl Fn(u64) -> P,
    ) -> Result<Box<dyn Stores>> {
        if self.sharing.as_ref().is_some_and(Sharing::lends) {
            let reason =
                "divides a capacity that must not change, so classes can only have --sharing fixed";
            return Err(Error::refusal(
                format_args!("--policy {}", self.name),
                reason,
            ));
        }
        Ok(self.shared(make))
    }

    fn shared<P: Policy + 'static>(&self, mut make: impl FnMut(u64) -> P) -> Box<dyn Stores> {
        match &self.sharing {
            None => self.bank(make),
            Some(sharing) => {
                self.bank(|capacity| sharing.store(capacity, |part| Box::new(make(part))))
            }
        }
    }

    fn bank<P: Policy + 'static>(&self, mut make: impl FnMut(u64) -> P) -> Box<dyn Stores> {
        let store = |&capacity: &u64| Store {
            policy: make(capacity),
            space: Space::new(capacity),
        };
        Box::new(Bank(self.capacities.iter().map(store).collect()))
    }

    /// The heaviest key that a policy takes if it turns down what is heavier than `limit`. A rule
    /// that would turn down most keys is waived, so that tiny stores still cache.
    pub fn size_rule(&self, limit: u64) -> u64 {
        if limit < self.typical {
            u64::MAX
        } else {
            limit
        }
    }

    pub fn foresight(&self) -> Result<Rc<Foresight>> {
        let reason = "needs to know each store's requests in advance, as with one cache or --strategy edge, and without --pit";
        self.future
            .clone()
            .ok_or_else(|| Error::refusal("--policy belady", reason))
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
