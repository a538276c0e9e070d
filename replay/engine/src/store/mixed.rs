//! Stores whose routers have different policies.

use super::{Fate, Ledger, Space, StoreSet, Stores};
use crate::scene::{Key, Request, Routes, Step};
use crate::topology::RouterId;

/// One set of stores for each policy. Every set has a store for each router, with capacity only where it is used.
struct Mixed {
    sets: Vec<Stores>,
    set_of: Vec<usize>,
}

impl Stores {
    /// Combines `sets`: each router uses its store in the set whose index `set_of` gives.
    pub(crate) fn mixed(mut sets: Vec<Self>, set_of: Vec<usize>) -> Self {
        match sets.len() {
            1 => sets.remove(0),
            _ => Self(Box::new(Mixed { sets, set_of })),
        }
    }
}

impl Mixed {
    fn at(&self, router: RouterId) -> &dyn StoreSet {
        &*self.sets[self.set_of[router]].0
    }

    fn at_mut(&mut self, router: RouterId) -> &mut dyn StoreSet {
        &mut *self.sets[self.set_of[router]].0
    }
}

impl StoreSet for Mixed {
    fn holds(&self, router: RouterId, key: Key) -> bool {
        self.at(router).holds(router, key)
    }

    fn hit(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        self.at_mut(router).hit(router, key, ledger)
    }

    fn insert(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        self.at_mut(router).insert(router, key, ledger)
    }

    fn overfill(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        self.at_mut(router).overfill(router, key, ledger)
    }

    fn trim(&mut self, router: RouterId, limit: u64, ledger: &mut Ledger) {
        self.at_mut(router).trim(router, limit, ledger);
    }

    fn remove(&mut self, router: RouterId, key: Key, ledger: &mut Ledger) -> bool {
        self.at_mut(router).remove(router, key, ledger)
    }

    fn space_mut(&mut self, router: RouterId) -> &mut Space {
        self.at_mut(router).space_mut(router)
    }

    fn contents(&self, router: RouterId, keys: &mut Vec<Key>) {
        self.at(router).contents(router, keys);
    }

    fn space(&self, router: RouterId) -> &Space {
        self.at(router).space(router)
    }

    fn heaviest(&self, router: RouterId, class: usize) -> u64 {
        self.at(router).heaviest(router, class)
    }

    fn prefetch(&self, _: &[Request], _: &Routes) {}

    fn filter(
        &mut self,
        router: RouterId,
        keys: &[Key],
        fates: &mut [Fate],
        ledger: &mut Ledger,
    ) -> usize {
        self.at_mut(router).filter(router, keys, fates, ledger)
    }

    fn hit_along(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        steps
            .iter()
            .position(|step| self.hit(step.router, key, ledger))
    }

    fn insert_along(&mut self, steps: &[Step], key: Key, ledger: &mut Ledger) -> Option<usize> {
        let stored = steps
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, step)| self.insert(step.router, key, ledger));
        stored.fold(None, |_, (position, _)| Some(position))
    }
}
