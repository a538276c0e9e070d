//! Which of a router's stores a request meets, if the router has several machines or zones.

use enroute_base::random::{mix, pick};

use super::Caches;
use crate::config::Balance;
use crate::scene::{Key, Pool, Request};
use crate::store::Space;
use crate::topology::RouterId;

#[derive(Default)]
pub(super) struct Pools {
    /// By router. It is empty if every router has one store.
    pub of_router: Vec<Option<Pool>>,
    /// How many requests each router has had, for round-robin.
    pub turns: Vec<usize>,
    /// The request that is being served.
    pub request: Request,
    pub seed: u64,
}

impl Caches {
    /// The store that has `key` at the router `at`, for the request that is being served. A store stands for itself.
    #[inline(always)]
    pub fn store_of(&self, at: RouterId, key: Key) -> RouterId {
        match self.pools.of_router.get(at.index()) {
            Some(Some(pool)) => self.store_in_pool(pool, at, key),
            _ => at,
        }
    }

    #[inline(never)]
    fn store_in_pool(&self, pool: &Pool, at: RouterId, key: Key) -> RouterId {
        let (object, request, trace) = (
            self.catalogue.locate(key).0,
            &self.pools.request,
            &self.trace,
        );
        let by_hash = |hash| pick(mix(hash, at.index() as u64), pool.machines);
        let key_hash = || {
            self.catalogue.hash(
                self.catalogue
                    .key(self.origin.replies.primary_of(object), 0),
            )
        };
        let machine = match pool.balance {
            _ if pool.machines == 1 => 0,
            Balance::RoundRobin => self.pools.turns[at] % pool.machines,
            Balance::Random => by_hash(mix(self.pools.seed, request.index)),
            Balance::Client => by_hash(
                trace
                    .client_ranks()
                    .map_or(0, |ranks| ranks.get(request.client as usize)),
            ),
            Balance::Url => by_hash(
                trace
                    .logged_names()
                    .map_or_else(key_hash, |urls| urls.get(request.index as usize)),
            ),
            Balance::Key => by_hash(key_hash()),
            Balance::Logged => trace.router_of(request.index as usize),
        };
        RouterId::new(
            pool.first
                + machine * pool.zones
                + self.origin.replies.zone_of(object).min(pool.zones - 1),
        )
    }

    /// Gives each of the `routers` that a request has passed its next turn.
    pub fn turn(&mut self, routers: impl Iterator<Item = RouterId>) {
        for router in routers {
            if let Some(turn) = self.pools.turns.get_mut(router.index()) {
                *turn += 1;
            }
        }
    }

    /// All the stores of `router`.
    pub fn stores_of(&self, router: RouterId) -> impl Iterator<Item = RouterId> + use<> {
        let pool = self.pools.of_router.get(router.index()).copied().flatten();
        pool.into_iter()
            .flat_map(|pool| pool.stores())
            .chain(pool.is_none().then_some(router))
    }

    /// The accounts of all the stores of `router` together.
    #[inline]
    pub fn space_of(&self, router: RouterId) -> Space {
        if self.pools.of_router.is_empty() {
            return *self.stores.space(router);
        }
        let mut space = Space::default();
        self.stores_of(router)
            .for_each(|store| space.add(self.stores.space(store), &Space::default()));
        space
    }
}
