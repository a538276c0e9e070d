//! All stores of a network behind one interface, so that the policy is chosen once for a whole
//! route and not once for each router.

use std::rc::Rc;

use enroute_ingest::random::{Generator, generator};
use rand::Rng;

use super::{Foresight, Ledger, Notice, Policy, Room, Sharing, Space};
use crate::scene::{Key, Request, Routes, Step};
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

    /// Starts to load what `requests` will look up.
    fn expect(&self, requests: &[Request], routes: &Routes);

    /// Offers `key` at each of `steps`, last first, none of which holds it. Returns the lowest
    /// position of a new copy.
    fn insert_where_missed(
        &mut self,
        steps: &[Step],
        key: Key,
        ledger: &mut Ledger,
    ) -> Option<usize>;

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
        let keys = self
            .capacities
            .iter()
            .map(|capacity| capacity / self.typical.max(1));
        Box::new(Bank {
            stores: self.capacities.iter().map(store).collect(),
            is_large: keys.fold(0, u64::saturating_add) > LARGE,
        })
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
        let reason = "needs to know each store's requests in advance, as with one cache or \
                      --strategy edge, and without --pit";
        self.future
            .clone()
            .ok_or_else(|| Error::refusal("--policy belady", reason))
    }
}

/// With room for more keys than this in all, stores outgrow the processor's own caches.
const LARGE: u64 = 20_000;

struct Bank<P> {
    stores: Vec<Store<P>>,
    is_large: bool,
}

struct Store<P> {
    policy: P,
    space: Space,
}

impl<P: Policy> Bank<P> {
    #[inline(always)]
    fn insert_new(
        &mut self,
        router: RouterId,
        key: Key,
        ledger: &mut Ledger,
        is_bare: bool,
    ) -> bool {
        let Store { policy, space } = &mut self.stores[router];
        debug_assert!(!policy.holds(key));
        let mut room = Room::new(router, space, ledger).bare_if(is_bare);
        room.offer(key) && {
            policy.insert(key, &mut room);
            policy
                .likely_victim()
                .into_iter()
                .for_each(|victim| room.expect(victim));
            room.conclude()
        }
    }

    #[inline(always)]
    fn insert_along(
        &mut self,
        steps: &[Step],
        key: Key,
        ledger: &mut Ledger,
        is_bare: bool,
    ) -> Option<usize> {
        let mut lowest = None;
        for (position, step) in steps.iter().enumerate().rev() {
            if self.insert_new(step.router, key, ledger, is_bare) {
                lowest = Some(position);
            }
        }
        lowest
    }

    #[inline(never)]
    fn insert_along_in_full(
        &mut self,
        steps: &[Step],
        key: Key,
        ledger: &mut Ledger,
    ) -> Option<usize> {
        self.insert_along(steps, key, ledger, false)
    }
}

impl<P: Policy> Stores for Bank<P> {
    fn find(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        steps.iter().position(
            #[inline(always)]
            |step| self.hit(step.router, key, ledger),
        )
    }

    #[inline(always)]
    fn hit(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let Store { policy, space } = &mut self.stores[router];
        policy.hit(key, &mut Room::new(router, space, ledger))
    }

    fn holds(&self, router: RouterId, key: Key) -> bool {
        self.stores[router].policy.holds(key)
    }

    fn insert(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let step = Step {
            router,
            ..Step::default()
        };
        let is_held = ledger.copies_of(key) > 0 && self.stores[router].policy.holds(key);
        !is_held && self.insert_where_missed(&[step], key, ledger).is_some()
    }

    fn expect(&self, requests: &[Request], routes: &Routes) {
        if !self.is_large {
            return;
        }
        for request in requests {
            for step in routes.get(request.route).routers() {
                self.stores[step.router]
                    .policy
                    .expect(request.key, Notice::Early);
            }
        }
        for request in requests {
            self.stores[routes.get(request.route).access()]
                .policy
                .expect(request.key, Notice::Late);
        }
    }

    fn insert_where_missed(
        &mut self,
        steps: &[Step],
        key: Key,
        ledger: &mut Ledger,
    ) -> Option<usize> {
        match ledger.is_bare() {
            true => self.insert_along(steps, key, ledger, true),
            false => self.insert_along_in_full(steps, key, ledger),
        }
    }

    fn remove(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        let Store { policy, space } = &mut self.stores[router];
        let mut room = Room::new(router, space, ledger);
        let was_held = policy.remove(key, &room);
        if was_held {
            room.evict(key);
        }
        was_held
    }

    fn contents(&self, router: RouterId, keys: &mut Vec<Key>) {
        self.stores[router].policy.contents(keys);
    }

    fn space(&mut self, router: RouterId) -> &mut Space {
        &mut self.stores[router].space
    }
}
