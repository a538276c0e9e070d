//! The model of CCndnS (Rezazad and Tay, 2015), equations 5 to 9.
//!
//! Skipping decouples the stores, so each store can be worked out alone: a file gets room in proportion
//! to its requests, up to the part of the file that belongs at that router.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::rates::Destination;
use enroute_engine::scene::Route;
use enroute_engine::topology::RouterId;

#[derive(Clone, Copy)]
pub(super) struct Spread {
    pub segments: u32,
    pub hops: u32,
}

pub(super) struct Prediction {
    /// Each router's hit ratio, among the requests that check that router.
    pub hit_ratios: Vec<f64>,
    pub hit_ratio: f64,
    pub mean_hops: f64,
}

impl Spread {
    /// The caches of `route` that get segments, each with its distance in hops and its segments.
    fn homes<'a>(
        self,
        route: Route<'a>,
        capacities: &'a [u64],
    ) -> impl Iterator<Item = (usize, RouterId, Range<u32>)> + Clone + 'a {
        let caches = route
            .routers()
            .iter()
            .enumerate()
            .filter(|(_, step)| capacities[step.router] > 0);
        let each = self
            .segments
            .div_ceil((caches.clone().count() as u32).clamp(1, self.hops - 1));
        let firsts = (0..self.segments).step_by(each as usize);
        caches.zip(firsts).map(move |((hops, step), first)| {
            (hops, step.router, first..self.segments.min(first + each))
        })
    }

    /// `capacities` are in chunks.
    pub fn predict(self, destinations: &[Destination<'_>], capacities: &[u64]) -> Prediction {
        // By router and destination: the segments that belong there, and the share of chunk requests.
        let mut duties = vec![BTreeMap::<usize, (BTreeSet<u32>, f64)>::new(); capacities.len()];
        for (number, destination) in destinations.iter().enumerate() {
            for &(route, share) in &destination.routes {
                for (_, router, segments) in self.homes(route, capacities) {
                    let duty = duties[router].entry(number).or_default();
                    duty.1 += share * segments.len() as f64;
                    duty.0.extend(segments);
                }
            }
        }
        let hit_ratios = duties.iter().zip(capacities).map(|(duties, &capacity)| {
            let files = duties.iter().flat_map(|(&number, (segments, share))| {
                let part = segments.len() as f64 / f64::from(self.segments);
                destinations[number]
                    .groups
                    .iter()
                    .map(move |it| (it.objects, it.rate * it.chunks * share, it.chunks * part))
            });
            router_hit_ratio(capacity as f64, files)
        });
        self.network(hit_ratios.collect(), destinations, capacities)
    }

    /// Equations 7 to 9, averaged over the routes. A hit at the access router counts as no hop.
    fn network(
        self,
        hit_ratios: Vec<f64>,
        destinations: &[Destination<'_>],
        capacities: &[u64],
    ) -> Prediction {
        let (mut all, mut hits, mut hops) = (0.0, 0.0, 0.0);
        for destination in destinations {
            let sum = |of: fn(&super::rates::Group) -> f64| {
                destination
                    .groups
                    .iter()
                    .map(|group| group.objects * of(group))
                    .sum::<f64>()
            };
            let requests = sum(|it| it.rate * it.chunks);
            let chunks = requests / sum(|it| it.rate);
            for &(route, share) in &destination.routes {
                let homes = self.homes(route, capacities);
                let check = (1.0 / homes.clone().count() as f64
                    + f64::from(self.segments) / chunks)
                    .min(1.0);
                let mut missed = 1.0_f64;
                for (position, router, _) in homes {
                    let hit = missed.min(check * hit_ratios[router]);
                    missed -= hit;
                    hops += requests * share * hit * position as f64;
                }
                hops += requests * share * missed * route.routers().len() as f64;
                all += requests * share;
                hits += requests * share * (1.0 - missed);
            }
        }
        Prediction {
            hit_ratios,
            hit_ratio: hits / all,
            mean_hops: hops / all,
        }
    }
}

/// Equations 5 and 6, for groups of files: the number of files, each file's requests, and its chunks here.
fn router_hit_ratio(capacity: f64, files: impl Iterator<Item = (f64, f64, f64)> + Clone) -> f64 {
    let all: f64 = files
        .clone()
        .map(|(number, requests, _)| number * requests)
        .sum();
    let hits = files.map(|(number, requests, chunks)| {
        number * requests / all * (capacity * requests / all / chunks).min(1.0)
    });
    hits.fold(0.0, |sum, hits| sum + hits)
}
