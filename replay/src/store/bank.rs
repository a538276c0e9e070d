//! All stores of a network behind one interface, so that the policy is chosen once for a whole
//! route and not once for each router.

use std::rc::Rc;

use enroute_base::random::{Generator, generator};
use enroute_base::{Arguments, Error, Result};
use rand::Rng;

use super::ledger::Replacements;
use super::{Foresight, Ledger, Notice, Policy, Room, Sharing, Space};
use crate::config::Need;
use crate::scene::{Key, Request, Routes, Step};
use crate::topology::RouterId;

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

    /// The same at one router. Says whether a copy was made.
    fn insert_new(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    /// Drops the copy of `key`, and says whether there was one.
    fn remove(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool;

    fn contents(&self, router: RouterId, keys: &mut Vec<Key>);

    fn space(&mut self, router: RouterId) -> &mut Space;

    /// The weight of the heaviest key of a traffic class that `router` would ever store.
    fn heaviest(&self, router: RouterId, class: usize) -> u64;
}

/// What a policy's stores are built from.
pub(crate) struct Blueprint<'a> {
    pub name: &'a str,
    pub arguments: &'a Arguments,
    pub capacities: &'a [u64],
    pub seed: u64,
    /// How many keys the catalogue has.
    pub keys: u64,
    /// The weight of the catalogue's median key.
    pub typical: u64,
    /// Every weight is a multiple of this.
    pub grain: u64,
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

    /// The same for a policy that divides its capacity, and so has to know it, in whole grains.
    pub fn segmented_stores<P: Policy + 'static>(
        &self,
        make: impl Fn(u64) -> P,
    ) -> Box<dyn Stores> {
        self.shared(|capacity| make(self.share(capacity, 1, 1)))
    }

    /// So many `parts` of a `whole` of `capacity`, rounded down to whole grains.
    pub fn share(&self, capacity: u64, parts: u64, whole: u64) -> u64 {
        let grains = u128::from(capacity / self.grain) * u128::from(parts) / u128::from(whole);
        self.grain * grains as u64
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
        Box::new(Bank {
            stores: self.capacities.iter().map(store).collect(),
            is_large: self.room() > LARGE,
        })
    }

    /// About how many keys all stores together can hold.
    pub fn room(&self) -> u64 {
        let keys = |capacity| self.keys.min(capacity / self.typical.max(1));
        self.capacities.iter().copied().map(keys).sum()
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
        let refusal = || {
            Error::refusal(
                format_args!("--policy {}", self.name),
                Need::KnownRequests.reason(),
            )
        };
        self.future.clone().ok_or_else(refusal)
    }
}

/// With room for more keys than this in all, stores outgrow the processor's own caches.
const LARGE: u64 = 20_000;

struct Bank<P> {
    stores: Vec<Store<P>>,
    is_large: bool,
}

#[repr(C, align(64))]
struct Store<P> {
    space: Space,
    policy: P,
}

impl<P: Policy> Store<P> {
    /// The quick way into a full store under a bare ledger, if the policy has one.
    #[inline(always)]
    fn replace(&mut self, key: Key, replacements: &mut Replacements<'_>) -> bool {
        let victim = self.space.is_full().then(|| self.policy.replace(key));
        let note = |victim| replacements.note(&mut self.space, victim, self.policy.likely_victim());
        victim.flatten().map(note).is_some()
    }

    #[inline(always)]
    fn offer(&mut self, router: RouterId, key: Key, ledger: &mut Ledger, is_bare: bool) -> bool {
        debug_assert!(!self.policy.holds(key));
        let mut room = Room::new(router, &mut self.space, ledger).bare_if(is_bare);
        room.offer(key) && {
            self.policy.insert(key, &mut room);
            if let Some(victim) = self.policy.likely_victim() {
                room.expect(victim);
            }
            room.conclude()
        }
    }
}

impl<P: Policy> Bank<P> {
    /// The general way in. It is kept out of line, so that the quick way needs few registers.
    #[inline(never)]
    fn offer(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        match ledger.is_bare() {
            true => self.stores[router].offer(router, key, ledger, true),
            false => self.stores[router].offer(router, key, ledger, false),
        }
    }

    #[inline(never)]
    fn offer_along(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        let steps = steps.iter().enumerate().rev();
        steps.fold(None, |lowest, (position, step)| {
            self.offer(step.router, key, ledger)
                .then_some(position)
                .or(lowest)
        })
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
        let is_held = ledger.copies_of(key) > 0 && self.stores[router].policy.holds(key);
        !is_held && self.insert_new(router, key, ledger)
    }

    fn insert_new(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        if let Some(mut replacements) = ledger.replacements()
            && self.stores[router].replace(key, &mut replacements)
        {
            replacements.conclude(key, 1);
            return true;
        }
        self.offer(router, key, ledger)
    }

    fn expect(&self, requests: &[Request], routes: &Routes) {
        if !self.is_large {
            return;
        }
        if let [Store { policy, .. }] = self.stores.as_slice() {
            requests
                .iter()
                .for_each(|it| policy.expect(it.key, Notice::Early));
            return requests
                .iter()
                .for_each(|it| policy.expect(it.key, Notice::Late));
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
        let mut left = steps;
        if let Some(mut replacements) = ledger.replacements() {
            while let [below @ .., step] = left
                && self.stores[step.router].replace(key, &mut replacements)
            {
                left = below;
            }
            replacements.conclude(key, steps.len() - left.len());
        }
        let lowest = (left.len() < steps.len()).then_some(left.len());
        match left {
            [] => lowest,
            _ => self.offer_along(left, key, ledger).or(lowest),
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

    fn heaviest(&self, router: RouterId, class: usize) -> u64 {
        let Store { policy, space } = &self.stores[router];
        policy.heaviest(class).min(space.capacity)
    }
}
