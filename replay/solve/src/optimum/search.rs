//! A feasible placement, improved one router at a time: each takes what gains most, given the other routers' copies.

use hashbrown::HashSet;

use super::bounds::Deadline;
use super::demand::{Demand, Sums};
use enroute_engine::topology::RouterId;

pub(super) struct Search<'a> {
    demand: &'a Demand,
    is_exclusive: bool,
    placement: Vec<Vec<u32>>,
    copies: HashSet<(RouterId, u32)>,
    /// For each flow of each path, the stop that serves the flow, or the number of stops for a miss.
    served_at: Vec<Vec<u16>>,
    value: f64,
    gains: Sums,
}

impl<'a> Search<'a> {
    pub fn new(demand: &'a Demand, is_exclusive: bool) -> Self {
        Self {
            demand,
            is_exclusive,
            placement: vec![Vec::new(); demand.capacities.len()],
            copies: HashSet::new(),
            served_at: demand
                .paths
                .iter()
                .map(|path| vec![path.stops.len() as u16; path.flows.len()])
                .collect(),
            value: 0.0,
            gains: Sums::new(demand.items.len()),
        }
    }

    pub fn value(&self) -> f64 {
        self.value
    }

    pub fn placement(&self) -> &[Vec<u32>] {
        &self.placement
    }

    /// What one unit of a flow saves under the current placement.
    pub fn saving(&self, path: usize, flow: usize) -> f64 {
        self.demand.paths[path]
            .stops
            .get(usize::from(self.served_at[path][flow]))
            .map_or(0.0, |stop| stop.1)
    }

    /// Starts again from `placement`, unless the time runs out.
    pub fn restart(&mut self, placement: Vec<Vec<u32>>, deadline: &Deadline) -> Option<()> {
        let emptied = self.demand.from_the_top.iter().map(|&it| (it, Vec::new()));
        for (router, items) in emptied.chain((0..placement.len()).map(RouterId::new).zip(placement))
        {
            deadline.check()?;
            self.replace(router, items);
        }
        Some(())
    }

    /// Gives `router` other contents, and returns its previous contents.
    fn replace(&mut self, router: RouterId, items: Vec<u32>) -> Vec<u32> {
        let old = std::mem::take(&mut self.placement[router]);
        old.iter()
            .for_each(|&item| _ = self.copies.remove(&(router, item)));
        self.copies.extend(items.iter().map(|&item| (router, item)));
        for &(number, stop) in &self.demand.passages[router] {
            let path = &self.demand.paths[number];
            for &item in old.iter().chain(&items) {
                let flow = path.flows.binary_search_by_key(&item, |flow| flow.0).ok();
                let Some(flow) =
                    flow.filter(|&flow| usize::from(self.served_at[number][flow]) >= stop)
                else {
                    continue;
                };
                let (before, mut later) = (self.saving(number, flow), stop..path.stops.len());
                let server = later.find(|&it| self.copies.contains(&(path.stops[it].0, item)));
                self.served_at[number][flow] = server.unwrap_or(path.stops.len()) as u16;
                self.value += path.flows[flow].1 * (self.saving(number, flow) - before);
            }
        }
        self.placement[router] = items;
        old
    }

    /// Lets every router choose again until any `deadline`, and returns the number of steps taken.
    pub fn sweep(&mut self, deadline: Option<&Deadline>) -> u64 {
        let (demand, mut work) = (self.demand, 0);
        let is_in_time = |_: &&RouterId| deadline.is_none_or(|it| it.check().is_some());
        for &router in demand.from_the_top.iter().take_while(is_in_time) {
            let old = self.replace(router, Vec::new());
            for &(number, stop) in &demand.passages[router] {
                let path = &demand.paths[number];
                work += 4 * path.flows.len() as u64;
                for (&(item, amount), &server) in path.flows.iter().zip(&self.served_at[number]) {
                    match path.stops.get(usize::from(server)) {
                        None => self.gains.add(item, amount * path.stops[stop].1),
                        Some(_) if self.is_exclusive => self.gains.add(item, f64::NEG_INFINITY),
                        Some(&(_, saving)) if usize::from(server) > stop => {
                            self.gains.add(item, amount * (path.stops[stop].1 - saving))
                        }
                        Some(_) => {}
                    }
                }
            }
            // With sizes, a greedy choice can be worse than the router's previous choice.
            let old: Vec<u32> = old
                .into_iter()
                .filter(|&item| self.gains.get(item) > 0.0)
                .collect();
            let old_gain: f64 = old.iter().map(|&item| self.gains.get(item)).sum();
            let mut offers = self.gains.drain();
            demand.pack(&mut offers, router);
            let is_better = offers.iter().map(|offer| offer.1).sum::<f64>() >= old_gain;
            self.replace(
                router,
                if is_better {
                    offers.into_iter().map(|offer| offer.0).collect()
                } else {
                    old
                },
            );
        }
        work
    }
}
