//! The fast path for LCE under rules, which is what a real cache does. It asks the caches what a
//! [`Search`](super::Search) and a [`Delivery`](super::Delivery) would, and makes neither.

use enroute_ingest::Outcome;

use super::Batch;
use crate::measure::Answer;
use crate::scene::row;

/// The requests whose entries are fetched together. A longer burst of prefetches is partly dropped.
const AHEAD: usize = 4;

impl Batch<'_> {
    /// Serves each request from the first cache on its route that answers, and offers the reply to all below.
    pub(crate) fn serve_directly(self, prefetches_stores: bool) {
        let Self {
            scene,
            network,
            transaction,
            ..
        } = self;
        let rows = scene.trace.detail_rows();
        let settles_hits = network.meter.agreement.is_some() || network.caches.rules.are_detailed;
        let mut coming = self.requests.chunks(AHEAD);
        for _ in 0..2 {
            network.prefetch(coming.next().unwrap_or_default(), prefetches_stores);
        }
        for (number, request) in self.requests.iter().enumerate() {
            if number % AHEAD == 0 {
                network.prefetch(coming.next().unwrap_or_default(), prefetches_stores);
            }
            network.begin(request.time);
            network.open(request, row(rows, request.index as usize), transaction);
            let route = scene.routes.get(request.route);
            let (server, answer) = match network.lookup_along(route.routers(), transaction) {
                Some(position) => (position, Answer::Store),
                None => (route.steps.len() - 1, Answer::Origin),
            };
            network
                .meter
                .count_in_bulk(route.first + server, request.bytes);
            if server == 0 && transaction.stale_at.is_none() && !settles_hits {
                // A fresh hit at the access router has nothing to settle.
                network.meter.outcomes.outcomes[Outcome::Hit as usize] += 1;
            } else {
                for (position, step) in route.steps[..server].iter().enumerate().rev() {
                    if network.has_store[step.router] {
                        network.fill(step.router, position, transaction);
                    }
                }
                network.settle(request, &route.steps[..=server], answer, transaction);
            }
            network.meter.sample_copies(&network.caches.ledger);
        }
    }
}
