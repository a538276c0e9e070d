//! Searches outwards from a router. Their cost grows with the routers found, not with the size of the network.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashSet;

use super::{RouterId, Topology};

/// A router that a breadth-first search has found.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Nearby {
    /// The router.
    pub router: RouterId,
    /// Its distance in links from the start of the search.
    pub hops: u16,
    /// The first hop of a shortest path to the router, or the router itself at 0 hops.
    pub via: RouterId,
}

impl Topology {
    /// Every router with the weight of its route from `start`, nearest first and ties by name (a lazy Dijkstra).
    pub fn by_distance(&self, start: RouterId) -> impl Iterator<Item = (u64, RouterId)> {
        let mut settled = HashSet::new();
        let mut frontier = BinaryHeap::from([Reverse((0, start))]);
        std::iter::from_fn(move || {
            loop {
                let Reverse((weight, router)) = frontier.pop()?;
                if settled.insert(router) {
                    let onward = weight + self.transit_weight(router, start);
                    let further = self.routers[router]
                        .neighbors
                        .iter()
                        .filter(|it| !settled.contains(&it.0));
                    frontier
                        .extend(further.map(|&(next, link)| {
                            Reverse((onward + self.links[link].weight, next))
                        }));
                    return Some((weight, router));
                }
            }
        })
    }

    /// The routers at most `hops` links from any of `starts`, nearest first.
    pub fn within(&self, starts: impl IntoIterator<Item = RouterId>, hops: u16) -> Vec<Nearby> {
        let mut seen = HashSet::new();
        let starts = starts.into_iter().filter(|&router| seen.insert(router));
        let mut found: Vec<Nearby> = starts
            .map(|router| Nearby {
                router,
                hops: 0,
                via: router,
            })
            .collect();
        let mut done = 0;
        while let Some(&from) = found.get(done).filter(|from| from.hops < hops) {
            let new = self
                .neighbors(from.router)
                .filter(|&router| seen.insert(router));
            found.extend(new.map(|router| Nearby {
                router,
                hops: from.hops + 1,
                via: if from.hops == 0 { router } else { from.via },
            }));
            done += 1;
        }
        found
    }

    /// The weight of the route between two routers.
    #[inline]
    pub fn distance(&self, from: RouterId, to: RouterId) -> u64 {
        if !self.connects(from, to) {
            return Self::NO_ROUTE;
        }
        self.route(from, to)
            .map(|(_, link)| self.links[link].weight)
            .sum()
    }
}
