//! The fast path for a request that looks in every store on its route and needs nothing else. It
//! does what [`Search::along_route_where`](super::Search::along_route_where) does hop by hop.

use super::{Delivery, Network};
use crate::measure::Answer;
use crate::scene::{Request, Route, Scene};
use crate::store::Event;
use crate::topology::RouterId;

impl<'a> Delivery<'a> {
    /// Looks in every store on the request's route, and counts only where the search ends.
    #[inline(always)]
    pub(super) fn in_bulk(
        scene: &'a Scene,
        capacities: &'a [u64],
        network: &'a mut Network,
        request: &'a Request,
    ) -> Self {
        let (key, route) = (request.key, scene.routes.get(request.route));
        let hit = match network.ledger.copies_of(key) {
            0 => None,
            _ => network
                .stores
                .hit_along(route.routers(), key, &mut network.ledger),
        };
        let mut delivery = Self::ending_at(hit, route, scene, capacities, network, request);
        delivery.has_missed_below = true;
        delivery
    }

    /// The same under a server's rules, by which a store that misses may still hold the key.
    #[inline(never)]
    pub(super) fn in_bulk_under_rules(
        scene: &'a Scene,
        capacities: &'a [u64],
        network: &'a mut Network,
        request: &'a Request,
    ) -> Self {
        let route = scene.routes.get(request.route);
        let hit = network
            .ruled()
            .and_then(|(servers, mut held)| servers.look_along(route.routers(), &mut held));
        Self::ending_at(hit, route, scene, capacities, network, request)
    }

    /// `hit` is the position of the store that answers, if one does.
    #[inline(always)]
    fn ending_at(
        hit: Option<usize>,
        route: Route<'a>,
        scene: &'a Scene,
        capacities: &'a [u64],
        network: &'a mut Network,
        request: &'a Request,
    ) -> Self {
        let (key, server) = (request.key, hit.unwrap_or(route.steps.len() - 1));
        network
            .meter
            .count_in_bulk(route.first + server, request.bytes);
        let mut answer = Answer::Origin;
        if hit.is_some() {
            answer = Answer::Store;
            network
                .ledger
                .journal
                .record(Event::Hit, route.steps[server].router, key);
        }
        let steps = &route.steps[..=server];
        Self::new(scene, capacities, network, request, steps, answer)
    }

    /// Whether the stores below the lowest copy are known to lack the key.
    #[inline(always)]
    pub(super) fn is_as_walked(&self) -> bool {
        self.has_missed_below && self.network.passed_on_at != self.network.ledger.requests
    }

    #[inline(always)]
    pub(super) fn store_in_bulk(&mut self, router: RouterId, position: usize) -> bool {
        let Network { stores, ledger, .. } = self.network;
        let is_stored = stores.insert(router, self.request.key, ledger);
        if is_stored {
            self.lowest_copy = position;
        }
        is_stored
    }

    #[inline(always)]
    pub(super) fn store_everywhere_in_bulk(&mut self) {
        let (below, key) = (&self.steps[..self.hops()], self.key());
        let Network { stores, ledger, .. } = self.network;
        let lowest = match below {
            [] => None,
            [only] => stores.insert(only.router, key, ledger).then_some(0),
            _ => stores.insert_along(below, key, ledger),
        };
        self.lowest_copy = lowest.unwrap_or(usize::MAX);
    }
}
