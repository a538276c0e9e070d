//! A schedule of copies that a strategy could follow if it knew the future. The best saving lies
//! between the schedule's and the bound.
//!
//! Requests take their turns in order. Each takes the stay that gains most at the bound's prices,
//! among the stays that still fit. A stay begins when the data last passed its store, so not at a request
//! that was answered below the store.

use hashbrown::HashMap;

use super::prices::{STRIDE, Tariff};
use super::stays::Reach;
use super::{Saving, Timeline};
use enroute_engine::scene::{Key, Request};

/// The share of its rent that a stay must gain. At the full rent, much room would stay empty.
const DISCOUNT: f64 = 0.7;

/// The room that is taken in one store at each tick so far, as a segment tree over the changes.
struct Load {
    /// For a range of ticks: the net change in load, and how far the peak load exceeds the final one.
    nodes: Vec<(i64, i64)>,
    now: u32,
}

impl Load {
    fn new(ticks: u32) -> Self {
        Self {
            nodes: vec![(0, 0); 2 * (ticks as usize + 2).next_power_of_two()],
            now: 0,
        }
    }

    fn join(early: (i64, i64), late: (i64, i64)) -> (i64, i64) {
        (early.0 + late.0, late.1.max(early.1 - late.0))
    }

    fn change_after(&mut self, tick: u32, change: i64) {
        let mut node = self.nodes.len() / 2 + tick as usize;
        let change = self.nodes[node].0 + change;
        self.nodes[node] = (change, (-change).max(0));
        while node > 1 {
            node /= 2;
            self.nodes[node] = Self::join(self.nodes[2 * node], self.nodes[2 * node + 1]);
        }
    }

    /// The peak load at any tick after `since`. The load after the last tick is zero.
    fn most_after(&self, since: u32) -> i64 {
        let mut node = self.nodes.len() / 2 + since as usize + 1;
        let mut range = self.nodes[node];
        while node > 1 {
            if node.is_multiple_of(2) {
                range = Self::join(range, self.nodes[node + 1]);
            }
            node /= 2;
        }
        range.1
    }
}

impl Timeline {
    /// What the schedule gains from hits. Each request must take one route. `goes_on` hears what share is done, and can end the work.
    pub(super) fn schedule(
        &self,
        objective: Saving,
        tariffs: &[Tariff],
        goes_on: impl Fn(f64) -> bool,
    ) -> Option<f64> {
        let (route_costs, routes) = (
            self.route_costs(objective, Reach::OnPath),
            &self.scene.routes,
        );
        let stores = |request: &Request| {
            let steps = routes.get(request.route).routers().iter();
            steps.map(|step| step.router.index())
        };
        let mut loads = Vec::from_iter(tariffs.iter().map(|tariff| Load::new(tariff.store.ticks)));
        // When the data last passed each store that has been on one of the key's routes.
        let mut passed = HashMap::<(Key, u32), Option<u32>>::new();
        let (mut stream, mut gained, mut choices) = (self.scene.stream(), 0.0, Vec::new());
        stream.for_each_before(self.warm_up, |request| {
            passed.extend(stores(request).map(|store| ((request.key, store as u32), Some(0))));
        });
        let mut serve = |request: &Request| {
            let (amount, weight) = self.amount_and_weight(request, objective);
            choices.clear();
            for (hops, store) in stores(request).enumerate() {
                let (tariff, load) = (&tariffs[store], &mut loads[store]);
                let earlier = passed
                    .get(&(request.key, store as u32))
                    .filter(|_| weight <= tariff.store.capacity);
                load.now += u32::from(earlier.is_some());
                if let Some(&Some(since)) = earlier {
                    let gain = amount
                        * f64::from(route_costs[request.route as usize].stops[&(store as u32)]);
                    let rent = weight * (tariff.rent_until(load.now) - tariff.rent_until(since));
                    choices.extend((gain > DISCOUNT * rent).then_some((
                        gain - DISCOUNT * rent,
                        gain,
                        hops,
                        store,
                        since,
                    )));
                }
            }
            choices.sort_by(|a, b| b.0.total_cmp(&a.0));
            let fits = |&&(.., store, since): &&(_, _, _, usize, u32)| {
                loads[store].most_after(since) as f64 + weight <= tariffs[store].store.capacity
            };
            let mut server = usize::MAX;
            if let Some(&(_, gain, hops, store, since)) = choices.iter().find(fits) {
                let load = &mut loads[store];
                load.change_after(since, weight as i64);
                load.change_after(load.now, -(weight as i64));
                (server, gained) = (hops, gained + gain);
            }
            for (hops, store) in stores(request).enumerate() {
                let since = passed.entry((request.key, store as u32)).or_default();
                *since = (hops <= server).then_some(loads[store].now).or(*since);
            }
        };
        let requests = self.scene.trace.requests();
        for start in (self.warm_up..requests).step_by(STRIDE) {
            goes_on((start - self.warm_up) as f64 / (requests - self.warm_up) as f64)
                .then_some(())?;
            stream.for_each_before(requests.min(start + STRIDE), &mut serve);
        }
        Some(gained)
    }
}
