//! Requests are served a batch at a time, so that a strategy's code is called without indirection,
//! and so that what the coming requests need can be fetched ahead.

use super::{Delivery, Network, Search, Served};
use crate::scene::{Key, Request, Route, Scene, Step, row};
use crate::store::Prefetch;

/// Some requests in a row, and the network that they are to be served by.
pub struct Batch<'a> {
    pub(crate) scene: &'a Scene,
    pub(crate) capacities: &'a [u64],
    pub(crate) network: &'a mut Network,
    pub(crate) requests: &'a [Request],
    pub(crate) trail: &'a mut Vec<Step>,
}

impl Batch<'_> {
    /// Tells a strategy each request's key and route ahead, for tables of its own.
    #[inline(always)]
    pub(crate) fn announce(&self, prefetch: impl Fn(Key, Route<'_>, Prefetch)) {
        for stage in [Prefetch::Early, Prefetch::Late, Prefetch::Last] {
            for request in self.requests {
                // With no way to panic, this loop is dropped for a strategy that fetches nothing.
                let route = self.scene.routes.find(request.route);
                route
                    .into_iter()
                    .for_each(|it| prefetch(request.key, it, stage));
            }
        }
    }

    #[inline(always)]
    pub(crate) fn serve_each(self, mut serve: impl FnMut(Search<'_>) -> Served) {
        if self.network.servers.is_some() {
            return self.serve_under_rules(&mut serve);
        }
        let (scene, capacities, network) = (self.scene, self.capacities, self.network);
        for request in self.requests {
            network.begin(request.time);
            serve(Search::new(scene, capacities, network, request, self.trail));
            network.meter.sample_copies(&network.ledger);
        }
    }

    /// The same for requests that look in every store along their route.
    #[inline(always)]
    pub(crate) fn deliver_each(self, mut place: impl FnMut(Delivery<'_>) -> Served) {
        if self.network.servers.is_some() {
            return self.serve_under_rules(&mut |search| place(search.along_route()));
        }
        if !self.network.walks_in_bulk {
            return self.serve_each(|search| place(search.along_route_where(|_| true)));
        }
        let (scene, capacities, network) = (self.scene, self.capacities, self.network);
        for request in self.requests {
            network.begin(request.time);
            place(Delivery::in_bulk(scene, capacities, network, request));
            network.meter.sample_copies(&network.ledger);
        }
    }

    /// Counts them as having no route. Servers still learn of the objects' changes from them.
    pub(crate) fn turn_away(self) {
        let rows = self.scene.trace.detail_rows();
        for request in self.requests {
            self.network.begin(request.time);
            self.network
                .begin_under_rules(request, row(rows, request.index as usize));
            self.network.turn_away(request);
        }
    }

    /// No strategy is shown a request that no store could cache.
    fn serve_under_rules(self, serve: &mut dyn FnMut(Search<'_>) -> Served) {
        let (scene, capacities, network) = (self.scene, self.capacities, self.network);
        let rows = scene.trace.detail_rows();
        for request in self.requests {
            network.begin(request.time);
            let is_cacheable =
                network.begin_under_rules(request, row(rows, request.index as usize));
            let search = Search::new(scene, capacities, network, request, self.trail);
            if is_cacheable {
                serve(search)
            } else {
                search.along_route().finish()
            };
            network.meter.sample_copies(&network.ledger);
        }
    }
}
