//! Requests are served a batch at a time, so that a strategy's code is called without indirection,
//! and so that what the coming requests need can be fetched ahead.

use super::{Delivery, Network, Search, Served, Transaction};
use crate::scene::{Key, Request, Route, Scene, Step, row};
use crate::store::Prefetch;

/// Some consecutive requests, and the network that serves them.
pub struct Batch<'a> {
    pub(crate) scene: &'a Scene,
    pub(crate) capacities: &'a [u64],
    pub(crate) network: &'a mut Network,
    pub(crate) requests: &'a [Request],
    /// Buffers that each request uses in turn.
    pub(crate) transaction: &'a mut Transaction,
    pub(crate) trail: &'a mut Vec<Step>,
}

impl Batch<'_> {
    /// Tells a strategy each request's key and route ahead, for tables of its own.
    #[inline(always)]
    pub(crate) fn announce(&self, prefetch: impl Fn(Key, Route<'_>, Prefetch)) {
        for stage in [Prefetch::Early, Prefetch::Late, Prefetch::Last] {
            for request in self.requests {
                // With no way to panic, this loop is dropped for a strategy that fetches nothing.
                if let Some(route) = self.scene.routes.find(request.route) {
                    prefetch(request.key, route, stage);
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn serve_each(self, mut serve: impl FnMut(Search<'_>) -> Served) {
        if !self.network.caches.rules.are_plain {
            return self.serve_cacheable(&mut serve);
        }
        let Self {
            scene,
            capacities,
            network,
            transaction,
            trail,
            ..
        } = self;
        for request in self.requests {
            network.begin(request.time);
            serve(Search::new(
                scene,
                capacities,
                network,
                request,
                transaction,
                trail,
            ));
            network.meter.sample_copies(&network.caches.ledger);
        }
    }

    /// Serves requests that look in every store along their route, and has `place` leave the copies.
    #[inline(always)]
    pub(crate) fn deliver_each(self, mut place: impl FnMut(Delivery<'_>) -> Served) {
        if !self.network.walks_in_bulk || !self.network.caches.rules.are_plain {
            return self.serve_each(|search| place(search.along_route()));
        }
        let Self {
            scene,
            capacities,
            network,
            transaction,
            ..
        } = self;
        for request in self.requests {
            network.begin(request.time);
            place(Delivery::in_bulk(
                scene,
                capacities,
                network,
                request,
                transaction,
            ));
            network.meter.sample_copies(&network.caches.ledger);
        }
    }

    /// Counts the requests as having no route. The caches still learn of the objects' changes from them.
    pub(crate) fn turn_away(self) {
        for request in self.requests {
            self.network.begin(request.time);
            self.network
                .open(request, self.network.row_of(request), self.transaction);
            self.network.turn_away(request, self.transaction);
        }
    }

    /// Shows `serve` the requests that a cache could answer. The others go to their origin by their route.
    fn serve_cacheable(self, serve: &mut dyn FnMut(Search<'_>) -> Served) {
        let Self {
            scene,
            capacities,
            network,
            transaction,
            trail,
            ..
        } = self;
        let rows = scene.trace.detail_rows();
        for request in self.requests {
            network.begin(request.time);
            let is_cacheable =
                network.open(request, row(rows, request.index as usize), transaction);
            let search = Search::new(scene, capacities, network, request, transaction, trail);
            if is_cacheable {
                serve(search)
            } else {
                search.along_route().finish()
            };
            network.meter.sample_copies(&network.caches.ledger);
        }
    }
}
