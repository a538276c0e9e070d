//! How fast objects reach the edge. It is counted from the first request on, warm-up included,
//! since that is when the popular ones get there. And how often a copy that exists is found.

use super::tally::ratio;
use crate::scene::{Key, Scene};
use crate::store::{Event, Journal, Watcher};
use crate::topology::RouterId;

pub(crate) struct Dissemination {
    watcher: Watcher,
    /// By store. Those of clients are at the edge too.
    is_edge: Vec<bool>,
    /// By key: its requests until it had a copy at the edge, and whether it has had one.
    keys: Vec<(u64, bool)>,
    /// The measured requests whose key some store had when they entered.
    pub findable: u64,
}

impl Dissemination {
    /// `owners` has the router of each store.
    pub fn new(scene: &Scene, owners: &[RouterId], journal: &mut Journal) -> Self {
        Self {
            watcher: journal.watch(),
            is_edge: owners
                .iter()
                .map(|&it| scene.topology.routers[it].is_access)
                .collect(),
            keys: vec![(0, false); scene.catalogue.keys()],
            findable: 0,
        }
    }

    /// Takes note of a request that has just been served.
    pub fn count(&mut self, key: Key, journal: &mut Journal) {
        let (requests, has_arrived) = &mut self.keys[key.index()];
        *requests += u64::from(!*has_arrived);
        while let Some(record) = journal.next(self.watcher) {
            self.keys[record.key.index()].1 |=
                record.event == Event::Stored && self.is_edge[record.router];
        }
    }

    /// The share of those requests that were `hits`. While requests overlap, a copy can come after they enter.
    pub fn availability(&self, hits: u64) -> f64 {
        ratio(hits as f64, self.findable.max(hits) as f64)
    }

    /// The mean requests of the keys that reached the edge, if any did.
    pub fn requests_to_edge(&self) -> Option<f64> {
        let arrived = self.keys.iter().filter(|key| key.1);
        let (keys, requests) = arrived.fold((0_u64, 0), |sum, key| (sum.0 + 1, sum.1 + key.0));
        (keys > 0).then(|| requests as f64 / keys as f64)
    }

    /// The share of the requested keys that reached it.
    pub fn edge_reach(&self) -> f64 {
        let asked = self.keys.iter().filter(|key| key.0 > 0);
        ratio(
            asked.clone().filter(|key| key.1).count() as f64,
            asked.count() as f64,
        )
    }
}
