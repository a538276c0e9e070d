//! The fast path for a request that looks in every store on its route and needs nothing else. It
//! does what [`Search::along_route_where`](super::Search::along_route_where) does hop by hop.

use super::{Delivery, Network, Transaction, out_of_line};
use crate::cache::Caches;
use crate::measure::Answer;
use crate::scene::{Request, Scene};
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
        transaction: &'a mut Transaction,
    ) -> Self {
        let (key, route) = (request.key, scene.routes.get(request.route));
        let Caches {
            stores,
            ledger,
            rules,
            ..
        } = &mut network.caches;
        let is_plain = rules.are_plain;
        let hit = match ledger.copies_of(key) {
            _ if !is_plain => out_of_line(|| network.lookup_along(route.routers(), transaction)),
            0 => None,
            _ => stores.hit_along(route.routers(), key, ledger),
        };
        let server = hit.unwrap_or(route.steps.len() - 1);
        network
            .meter
            .count_in_bulk(route.first + server, request.bytes);
        let mut answer = Answer::Origin;
        if hit.is_some() {
            answer = Answer::Store;
            let journal = &mut network.caches.ledger.journal;
            journal.record(Event::Hit, route.steps[server].router, key);
        }
        Self {
            // Under rules, a store that misses may still hold an expired copy.
            has_missed_below: is_plain,
            ..Self::new(
                scene,
                capacities,
                network,
                request,
                transaction,
                &route.steps[..=server],
                answer,
            )
        }
    }

    /// Whether the stores below the lowest copy are known to lack the key.
    #[inline(always)]
    pub(super) fn is_as_walked(&self) -> bool {
        self.has_missed_below && self.network.passed_on_at != self.network.caches.ledger.requests
    }

    #[inline(always)]
    pub(super) fn store_in_bulk(&mut self, router: RouterId, position: usize) -> bool {
        let Caches { stores, ledger, .. } = &mut self.network.caches;
        let is_stored = stores.insert(router, self.request.key, ledger);
        if is_stored {
            self.lowest_copy = position;
        }
        is_stored
    }

    #[inline(always)]
    pub(super) fn store_everywhere_in_bulk(&mut self) {
        let (below, key) = (&self.steps[..self.hops()], self.key());
        let Caches { stores, ledger, .. } = &mut self.network.caches;
        let lowest = match below {
            [] => None,
            [only] => stores.insert(only.router, key, ledger).then_some(0),
            _ => stores.insert_along(below, key, ledger),
        };
        self.lowest_copy = lowest.unwrap_or(usize::MAX);
    }
}
