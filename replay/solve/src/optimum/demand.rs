//! The measured requests, summed by route and object.

use std::cmp::Reverse;

use super::{Objective, Problem};
use enroute_engine::config::Unit;
use enroute_engine::scene::{Key, Route};
use enroute_engine::topology::RouterId;

/// An object or a chunk. Items are numbered in the order of their names' hashes.
pub(super) struct Item {
    pub key: Key,
    pub weight: u64,
}

/// The requests of one access router that take the same route, or set of routes.
#[derive(Default)]
pub(super) struct Path {
    /// The routers where the requests look, nearest first, each with what a hit there saves per unit.
    pub stops: Vec<(RouterId, f64)>,
    /// The requested items in order, each with its amount: bytes, or requests.
    pub flows: Vec<(u32, f64)>,
}

/// Weights, capacities and bytes count in the catalogue's grains, so that the size of equal objects
/// decides nothing.
pub(super) struct Demand {
    pub capacities: Vec<u64>,
    pub items: Vec<Item>,
    pub paths: Vec<Path>,
    /// The paths that pass each router, each with the router's index among that path's stops.
    pub passages: Vec<Vec<(usize, usize)>>,
    /// The routers that have a store and see requests. In a tree, parents come before children.
    pub from_the_top: Vec<RouterId>,
    /// The bytes or hops without caches, and the most that any caches could save.
    pub total: f64,
    pub ceiling: f64,
}

/// Sorts `flows` by item, and adds up the flows of each item.
fn merge(flows: &mut Vec<(u32, f64)>) {
    flows.sort_by_key(|flow| flow.0);
    flows.dedup_by(|later, earlier| {
        (later.0 == earlier.0)
            .then(|| earlier.1 += later.1)
            .is_some()
    });
}

impl Demand {
    pub fn new(problem: &Problem, objective: Objective) -> Self {
        let (scene, grain) = (&problem.scene, problem.capacities.grain);
        let capacities: Vec<u64> = problem
            .capacities
            .of_router
            .iter()
            .map(|capacity| capacity / grain)
            .collect();
        let byte_grain = if scene.has_partial_replies {
            1.0
        } else {
            scene.catalogue.grain() as f64
        };
        let mut keys: Vec<Key> = (0..scene.catalogue.keys()).map(Key::new).collect();
        keys.sort_by_cached_key(|&key| scene.catalogue.hash(key));
        let mut item_of = vec![0; keys.len()];
        (0..)
            .zip(&keys)
            .for_each(|(item, key)| item_of[key.index()] = item);

        let mut flows = vec![Vec::new(); scene.routes.iter().len()];
        let (mut stream, mut firsts) = (scene.stream(), vec![0.0; flows.len()]);
        let mut is_known = vec![!problem.starts_empty; keys.len()];
        stream.for_each_before(problem.warm_up, |request| {
            is_known[request.key.index()] = true
        });
        stream.for_each_before(scene.trace.requests(), |request| {
            let (key, route) = (request.key.index(), request.route as usize);
            let amount = if objective == Objective::Traffic {
                request.bytes as f64 / byte_grain
            } else {
                1.0
            };
            if !std::mem::replace(&mut is_known[key], true) {
                return firsts[route] += amount;
            }
            let flows: &mut Vec<_> = &mut flows[route];
            if flows.len() == flows.capacity() && flows.len() > 1024 {
                merge(flows);
                flows.reserve(flows.len());
            }
            flows.push((item_of[key], amount));
        });

        let weight = |key| {
            if problem.capacities.unit == Unit::Bytes {
                scene.catalogue.size(key) / grain
            } else {
                1
            }
        };
        let mut demand = Self {
            items: keys
                .into_iter()
                .map(|key| Item {
                    key,
                    weight: weight(key),
                })
                .collect(),
            paths: Vec::new(),
            passages: vec![Vec::new(); capacities.len()],
            capacities,
            from_the_top: Vec::new(),
            total: 0.0,
            ceiling: 0.0,
        };
        for ((route, flows), firsts) in (0..).zip(flows).zip(firsts) {
            let routes: Vec<Route<'_>> = scene.routes.taken_with(route).collect();
            let uncached = problem
                .miss_hops
                .unwrap_or(routes[0].routers().len() as u64) as f64;
            let uncached = (objective == Objective::Hops).then_some(uncached);
            demand.total += firsts * uncached.unwrap_or(1.0);
            if !flows.is_empty() {
                demand.add(&routes, flows, uncached);
            }
        }
        let level = |&(path, stop): &(usize, usize)| demand.paths[path].stops.len() - stop;
        let stores = scene
            .topology
            .router_ids()
            .filter(|&router| demand.capacities[router] > 0 && !demand.passages[router].is_empty());
        let mut order: Vec<RouterId> = stores.collect();
        order.sort_by_cached_key(|&router| {
            (
                Reverse(demand.passages[router].len()),
                demand.passages[router].iter().map(level).min(),
            )
        });
        Self {
            from_the_top: order,
            ..demand
        }
    }

    /// `uncached` is the hops of a miss, if hops are to be saved.
    fn add(&mut self, routes: &[Route<'_>], mut flows: Vec<(u32, f64)>, uncached: Option<f64>) {
        merge(&mut flows);
        flows.retain(|&(_, amount)| amount > 0.0);
        flows.shrink_to_fit();
        let mut steps: Vec<_> = routes
            .iter()
            .flat_map(|route| route.routers().iter().enumerate())
            .collect();
        steps.sort_by_key(|(_, step)| step.delay);
        let mut stops = Vec::new();
        for (hops, step) in steps {
            if self.passages[step.router]
                .last()
                .is_none_or(|&(path, _)| path != self.paths.len())
            {
                self.passages[step.router].push((self.paths.len(), stops.len()));
                stops.push((
                    step.router,
                    uncached.map_or(1.0, |uncached| uncached - hops as f64),
                ));
            }
        }
        for &(item, amount) in &flows {
            let possible = stops.iter().filter(|&&(router, _)| self.fits(item, router));
            self.ceiling += amount * possible.map(|stop| stop.1).fold(0.0, f64::max);
            self.total += amount * uncached.unwrap_or(1.0);
        }
        self.paths.push(Path { stops, flows });
    }

    pub fn weight(&self, item: u32) -> u64 {
        self.items[item as usize].weight
    }

    pub fn fits(&self, item: u32, router: RouterId) -> bool {
        self.weight(item) <= self.capacities[router]
    }

    /// Sorts `offers` of items with their gains by gain per unit of weight. Offers beyond the
    /// capacity of `router` may be dropped.
    pub fn rank(&self, offers: &mut Vec<(u32, f64)>, router: RouterId) {
        offers.retain(|&(item, gain)| gain > 0.0 && self.fits(item, router));
        let order = |&(item, gain): &(u32, f64)| {
            (Reverse((gain / self.weight(item) as f64).to_bits()), item)
        };
        let lightest = offers
            .iter()
            .map(|offer| self.weight(offer.0))
            .min()
            .unwrap_or(1);
        let is_uniform = offers.iter().all(|offer| self.weight(offer.0) == lightest);
        let enough = (self.capacities[router] / lightest).saturating_add(1) as usize;
        if is_uniform && enough < offers.len() {
            offers.select_nth_unstable_by_key(enough, order);
            offers.truncate(enough);
        }
        offers.sort_by_cached_key(order);
    }

    /// Leaves in `offers` a greedy knapsack for `router`: the items with the most gain per unit of
    /// weight that fit, unless a single item gains more.
    pub fn pack(&self, offers: &mut Vec<(u32, f64)>, router: RouterId) {
        self.rank(offers, router);
        let largest = offers.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1));
        let mut left = self.capacities[router];
        offers.retain(|&(item, _)| {
            left.checked_sub(self.weight(item))
                .map(|rest| left = rest)
                .is_some()
        });
        if let Some(largest) = largest.filter(|it| it.1 > offers.iter().map(|offer| offer.1).sum())
        {
            *offers = vec![largest];
        }
    }
}

/// A sparse accumulator: a sum for each item, of which few are in use at a time.
pub(super) struct Sums {
    of_item: Vec<f64>,
    touched: Vec<u32>,
}

impl Sums {
    pub fn new(items: usize) -> Self {
        Self {
            of_item: vec![0.0; items],
            touched: Vec::new(),
        }
    }

    pub fn add(&mut self, item: u32, amount: f64) {
        let sum = &mut self.of_item[item as usize];
        if *sum == 0.0 {
            self.touched.push(item);
        }
        *sum += amount;
    }

    pub fn get(&self, item: u32) -> f64 {
        self.of_item[item as usize]
    }

    /// Returns the sums that are in use, and resets them to zero.
    pub fn drain(&mut self) -> Vec<(u32, f64)> {
        let sums = self
            .touched
            .drain(..)
            .map(|item| (item, std::mem::take(&mut self.of_item[item as usize])));
        sums.collect()
    }
}
