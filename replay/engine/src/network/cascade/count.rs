//! Enters the outcomes of blocks in the meter.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Flow, Outcomes, Tier};
use crate::measure::Oversize;
use crate::network::Network;
use crate::scene::Block;
use crate::store::Fate;
use crate::topology::RouterId;

impl Network {
    /// Counts the requests at some `places` among the outcomes of `flow`.
    pub(crate) fn count_flow(
        &mut self,
        flow: &mut Flow<'_>,
        places: Range<usize>,
        oversize: Option<&mut Oversize>,
    ) {
        match &flow.cascade.sole {
            Some(sole) => self.filter(sole, &mut flow.outcomes, places.clone()),
            None => self.meter.add_copies(&flow.outcomes.copies[places.clone()]),
        }
        let (outcomes, requests) = (&flow.outcomes, &flow.outcomes.requests);
        let ends = outcomes.ends[places.clone()].iter().map(|&it| it as usize);
        let bytes = requests.bytes().get(places.clone()).unwrap_or_default();
        match bytes {
            [] => self.meter.count_all_in_bulk(ends.map(|step| (step, 1))),
            _ => self
                .meter
                .count_all_in_bulk(ends.zip(bytes.iter().copied())),
        }
        if let Some(oversize) = oversize {
            let (routes, sizes) = (
                &requests.routes[places.clone()],
                &requests.sizes[places.clone()],
            );
            oversize.count_sizes(routes, sizes, bytes);
        }
        if !requests.sent.is_empty() {
            places
                .clone()
                .for_each(|place| self.count_fill(flow, place));
        }
        self.now = requests.times.get(places.end - 1).copied().unwrap_or(0);
        if places.end == outcomes.ends.len() {
            for (router, &space) in flow.cascade.routers().zip(&outcomes.spaces) {
                *self.caches.stores.space_mut(RouterId::new(router)) = space;
            }
        }
    }

    /// Serves some requests at the `sole` store.
    fn filter(&mut self, sole: &Tier, outcomes: &mut Outcomes, places: Range<usize>) {
        let (Block { keys, routes, .. }, store) =
            (&outcomes.requests, RouterId::new(sole.routers[0]));
        outcomes.fates.resize(keys.len(), Fate::Hit);
        let fates = &mut outcomes.fates[places.clone()];
        let samples = (self.caches.stores).filter(
            store,
            &keys[places.clone()],
            fates,
            &mut self.caches.ledger,
        );
        self.meter.add_single_copies(samples as u64);
        let requests = routes[places.clone()].iter().zip(&*fates);
        for (end, (&route, &fate)) in outcomes.ends[places].iter_mut().zip(requests) {
            *end = select_unpredictable(fate == Fate::Hit, sole.steps[route as usize], *end);
        }
    }

    /// Counts what links carry besides a partial reply, down to the lowest store that is large enough.
    fn count_fill(&mut self, flow: &Flow<'_>, place: usize) {
        let (requests, end) = (&flow.outcomes.requests, flow.outcomes.ends[place]);
        if let missing @ 1.. = requests.sizes[place].saturating_sub(requests.sent[place])
            && flow.outcomes.fates.get(place) != Some(&Fate::TurnedDown)
        {
            let route = self.scene.routes.get(requests.routes[place]);
            let weight = self.caches.ledger.weight(requests.keys[place]);
            let below = route.steps[..end as usize - route.first].iter();
            for step in below.skip_while(|it| flow.cascade.capacities[it.router] < weight) {
                self.meter.links[step.link].fill_bytes += u128::from(missing);
            }
        }
    }
}
