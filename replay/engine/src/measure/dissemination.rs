//! Measures how fast objects reach the edge, and how often an existing copy is found. The first is counted from the
//! start of the trace, warm-up included, since that is when popular objects reach the edge.

use super::tally::ratio;
use crate::scene::{Key, Scene};
use crate::store::{Event, Journal, Watcher};
use crate::topology::RouterId;

pub(crate) struct Dissemination {
    watcher: Watcher,
    /// Whether each store is at an access router. The stores of clients count as edge stores too.
    is_edge: Vec<bool>,
    /// For each key: its requests before it first had a copy at the edge, and whether it has had such a copy.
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
                .map(|&owner| scene.topology.routers[owner].is_access)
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

    /// `hits` over the findable requests, capped at 1: while requests overlap, a copy can appear after they enter.
    pub fn availability(&self, hits: u64) -> f64 {
        ratio(hits as f64, self.findable.max(hits) as f64)
    }

    /// The mean number of requests that a key took to reach the edge, over the keys that reached it.
    pub fn requests_to_edge(&self) -> Option<f64> {
        let arrived = self.keys.iter().filter(|key| key.1);
        let (keys, requests) = arrived.fold((0_u64, 0), |sum, key| (sum.0 + 1, sum.1 + key.0));
        (keys > 0).then(|| requests as f64 / keys as f64)
    }

    /// The share of the requested keys that reached the edge.
    pub fn edge_reach(&self) -> f64 {
        let asked = self.keys.iter().filter(|key| key.0 > 0);
        ratio(
            asked.clone().filter(|key| key.1).count() as f64,
            asked.count() as f64,
        )
    }
}
