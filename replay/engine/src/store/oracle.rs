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
    /// Each store sees those that enter at its router.
    OwnClients,
    /// This is the only store, and it sees those whose route passes it.
    Passing(RouterId),
}

/// When each request is repeated at its store.
pub struct Oracle {
    scene: Arc<Scene>,
    audience: Audience,
    /// How many requests later each one is repeated, or 0. It is worked out when first needed.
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

    /// The bytes that it takes while it is worked out.
    pub(crate) fn memory(&self, extent: &Extent<'_>) -> u64 {
        let elsewhere = match self.audience {
            Audience::OwnClients if extent.routers > 1 => extent.flows(),
            _ => 0,
        };
        4 * extent.requests + 8 * extent.keys + elsewhere * entry(0)
    }

    /// The number of the next request like number `request`, or the greatest number if none comes.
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
                .any(|it| it.router == store)
                .then_some(store),
        };
        let stores: Vec<Option<RouterId>> = scene.routes.iter().map(store_of).collect();
        // The first store's requests, which with one cache are all, get a plain array.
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
