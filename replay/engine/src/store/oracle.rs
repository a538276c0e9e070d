//! When each request's key will next be asked for at the same store.
//!
//! That is known in advance only if what reaches a store does not depend on other stores.

use std::cell::OnceCell;
use std::sync::Arc;

use enroute_base::prefetch::prefetch;
use hashbrown::HashMap;

use crate::scene::{Extent, Scene, entry};
use crate::topology::RouterId;

/// Which requests reach which store.
#[derive(Clone, Copy)]
pub(crate) enum Audience {
    /// Each store sees the requests that enter at its router.
    OwnClients,
    /// This router has the only store, which sees the requests whose route passes it.
    Passing(RouterId),
}

/// When each request is repeated at its store.
pub struct Oracle {
    scene: Arc<Scene>,
    audience: Audience,
    /// For each request, the distance in requests to its next repeat, or 0 for none. Computed on first use.
    distances: OnceCell<Vec<u32>>,
}

impl Oracle {
    pub(crate) fn new(scene: Arc<Scene>, audience: Audience) -> Self {
        Self {
            scene,
            audience,
            distances: OnceCell::new(),
        }
    }

    /// The peak memory, in bytes, of computing the distances.
    pub(crate) fn memory(&self, extent: &Extent<'_>) -> u64 {
        let elsewhere = match self.audience {
            Audience::OwnClients if extent.routers > 1 => extent.flows(),
            _ => 0,
        };
        4 * extent.requests + 8 * extent.keys + elsewhere * entry(0)
    }

    /// The number of the next request for the same key at the same store as `request`, or `u64::MAX` if there is none.
    #[inline]
    pub fn next_after(&self, request: u64) -> u64 {
        match self.distances.get_or_init(|| self.look_ahead())[request as usize] {
            0 => u64::MAX,
            distance => request + u64::from(distance),
        }
    }

    #[cold]
    fn look_ahead(&self) -> Vec<u32> {
        let scene = &self.scene;
        let store_of = |route: crate::scene::Route<'_>| match self.audience {
            Audience::OwnClients => Some(route.access()),
            Audience::Passing(store) => route
                .routers()
                .iter()
                .any(|step| step.router == store)
                .then_some(store),
        };
        let stores: Vec<Option<RouterId>> = scene.routes.iter().map(store_of).collect();
        // The first store gets a plain array and the others a hash table, so a single cache needs no hashing.
        let first = stores.iter().find_map(|&store| store);
        let (mut at_first, mut elsewhere) =
            (vec![usize::MAX; scene.catalogue.keys()], HashMap::new());
        let mut distances = Vec::with_capacity(scene.most_requests() as usize);
        let mut stream = scene.stream();
        while let Some(requests) = stream.before(scene.trace.requests()) {
            requests
                .iter()
                .for_each(|request| prefetch(&at_first, request.key.index()));
            for request in requests {
                let number = distances.len();
                distances.push(0);
                let latest = match stores[request.route as usize] {
                    None => continue,
                    store if store == first => &mut at_first[request.key.index()],
                    store => elsewhere.entry((store, request.key)).or_insert(usize::MAX),
                };
                if let Some(earlier) = distances.get_mut(*latest) {
                    *earlier = u32::try_from(number - *latest).unwrap_or(0);
                }
                *latest = number;
            }
        }
        distances
    }
}
