//! For each measured request, the stores that could answer it, and since when they would have had
//! to hold its key.
//!
//! A store has a clock of its own, which ticks when a stay ends: the store is fullest just before a tick.
//! The clocks stand still in the warm-up, since whatever stays through a part of the warm-up also
//! stays through its end.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;

use super::{Saving, Timeline};
use enroute_engine::config::Unit;
use enroute_engine::scene::{Key, Request, Route};

/// The strategies that a bound is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    OnPath,
    /// Some store must hold the key from one request to the next, so all stores are pooled in one.
    Any,
}

/// A store, whose capacity and weights count in the catalogue's grains.
#[derive(Clone, Copy, Default)]
pub(super) struct Store {
    pub capacity: f64,
    /// The heaviest key that fits. A pooled store takes only what one of its parts does.
    heaviest: f64,
    /// How many stays end here, with the sums of their gains and of their weights.
    pub ticks: u32,
    pub gains: f64,
    pub weights: f64,
}

/// A measured request that some store could answer.
pub(super) struct Repeat {
    /// The request's bytes if traffic is bounded, and otherwise 1.
    pub amount: f64,
    pub weight: f64,
    stays: usize,
}

/// The time for which a store must hold a copy for one hit. The stay ends at the store's next tick.
pub(super) struct Stay {
    pub store: u32,
    pub since: u32,
    /// What a hit saves beyond a miss, for each unit of the amount.
    pub saving: u32,
}

/// What the requests of one route cost and can save, for each unit of their amount.
pub(super) struct RouteCosts {
    uncached: u32,
    /// A miss saves this much if it finds a path of fewer hops than the route has.
    shortcut: u32,
    /// Each store, and what a hit there saves beyond a miss.
    pub stops: BTreeMap<u32, u32>,
}

#[derive(Default)]
pub(super) struct Stays {
    pub stores: Vec<Store>,
    repeats: Vec<Repeat>,
    stays: Vec<Stay>,
    /// The gain if every stay could be had, and if all keys fitted as well.
    pub most: f64,
    pub infinite: f64,
    /// The cost without caches, and the part of that cost which shortcuts save.
    uncached: f64,
    shortcuts: f64,
}

impl Stays {
    pub fn new(timeline: &Timeline, objective: Saving, reach: Reach) -> Self {
        let (scene, capacities) = (&timeline.scene, &timeline.capacities);
        let pooled = [capacities
            .of_router
            .iter()
            .fold(0, |sum: u64, &it| sum.saturating_add(it))];
        let largest = capacities.of_router.iter().copied().max().unwrap_or(0);
        let store = |&capacity: &u64| Store {
            capacity: (capacity / capacities.grain) as f64,
            heaviest: (capacity.min(largest) / capacities.grain) as f64,
            ..Store::default()
        };
        let mut stays = Self {
            stores: match reach {
                Reach::OnPath => capacities.of_router.iter().map(store).collect(),
                Reach::Any => pooled.iter().map(store).collect(),
            },
            ..Self::default()
        };
        let route_costs = timeline.route_costs(objective, reach);
        let (mut stream, mut last_visits) = (scene.stream(), HashMap::new());
        stream.for_each_before(timeline.warm_up, |request| {
            let stores = route_costs[request.route as usize].stops.keys();
            last_visits.extend(stores.map(|&store| ((request.key, store), 0)));
        });
        stream.for_each_before(scene.trace.requests(), |request| {
            let (amount, weight) = timeline.amount_and_weight(request, objective);
            let repeat = Repeat {
                amount,
                weight,
                stays: 0,
            };
            stays.add(
                request,
                repeat,
                &route_costs[request.route as usize],
                &mut last_visits,
            );
        });
        stays
    }

    fn add(
        &mut self,
        request: &Request,
        mut repeat: Repeat,
        way: &RouteCosts,
        last_visits: &mut HashMap<(Key, u32), u32>,
    ) {
        let (mut most, mut infinite) = (0, 0);
        for (&number, &saving) in &way.stops {
            let store = &mut self.stores[number as usize];
            let (is_seen, since) = match last_visits.entry((request.key, number)) {
                Entry::Occupied(it) => (true, it.into_mut()),
                Entry::Vacant(it) => (false, it.insert(store.ticks)),
            };
            if is_seen {
                infinite = infinite.max(saving);
            }
            if is_seen && repeat.weight <= store.heaviest {
                self.stays.push(Stay {
                    store: number,
                    since: *since,
                    saving,
                });
                store.ticks += 1;
                store.gains += repeat.amount * f64::from(saving);
                store.weights += repeat.weight;
                (*since, most) = (store.ticks, most.max(saving));
                repeat.stays += 1;
            }
        }
        self.uncached += repeat.amount * f64::from(way.uncached);
        self.shortcuts += repeat.amount * f64::from(way.shortcut);
        self.most += repeat.amount * f64::from(most);
        self.infinite += repeat.amount * f64::from(infinite);
        self.repeats.extend((repeat.stays > 0).then_some(repeat));
    }

    pub fn all(&self) -> &[Stay] {
        &self.stays
    }

    /// Each repeat in order, with the stays of which a hit needs one.
    pub fn iter(&self) -> impl Iterator<Item = (&Repeat, &[Stay])> {
        let mut rest = &self.stays[..];
        self.repeats.iter().map(move |repeat| {
            let own;
            (own, rest) = rest.split_at(repeat.stays);
            (repeat, own)
        })
    }

    /// The saving that goes with this `gain` from hits.
    pub fn share(&self, gain: f64) -> f64 {
        (self.shortcuts + gain) / self.uncached.max(1.0)
    }
}

impl Timeline {
    /// What a request counts for, and the grains that its key takes.
    pub(super) fn amount_and_weight(&self, request: &Request, objective: Saving) -> (f64, f64) {
        let amount = if objective == Saving::Traffic {
            request.bytes
        } else {
            1
        };
        let weight = match self.capacities.unit {
            Unit::Bytes => self.scene.catalogue.size(request.key) / self.capacities.grain,
            Unit::Count => 1,
        };
        (amount as f64, weight as f64)
    }

    /// The costs and savings of each route.
    pub(super) fn route_costs(&self, objective: Saving, reach: Reach) -> Vec<RouteCosts> {
        let (routes, mut fewest_hops) = (&self.scene.routes, BTreeMap::new());
        let length = |route: Route<'_>| route.routers().len() as u32;
        let way = |(number, route): (u32, Route<'_>)| {
            let taken = routes.taken_with(number);
            let (uncached, miss) = match (objective, self.miss_hops, reach) {
                (Saving::Traffic | Saving::Hits, ..) => (1, 1),
                (_, Some(hops), _) => (hops as u32, hops as u32),
                (_, None, Reach::OnPath) => (
                    length(route),
                    taken.clone().map(length).fold(u32::MAX, u32::min),
                ),
                (_, None, Reach::Any) => {
                    let hops = fewest_hops
                        .entry(route.origin())
                        .or_insert_with(|| self.hops_to(route.origin()));
                    (length(route), hops[route.access()])
                }
            };
            let mut stops = BTreeMap::new();
            for (hops, step) in taken.flat_map(|it| (0..).zip(it.routers())) {
                let store = if reach == Reach::Any {
                    0
                } else {
                    step.router.index() as u32
                };
                let saving = if objective == Saving::Hops {
                    miss.saturating_sub(hops)
                } else {
                    1
                };
                let best = stops.entry(store).or_insert(0);
                *best = saving.max(*best);
            }
            RouteCosts {
                uncached,
                shortcut: uncached - miss,
                stops,
            }
        };
        (0..).zip(routes.iter()).map(way).collect()
    }

    /// The fewest links from each router to an origin, whatever their delays.
    fn hops_to(&self, origin: usize) -> Vec<u32> {
        let topology = &self.scene.topology;
        let mut hops = vec![1; topology.routers.len()];
        let gateways = topology.origins[origin].gateways.iter().map(|it| it.router);
        for nearby in topology.within(gateways, u16::MAX) {
            hops[nearby.router] += u32::from(nearby.hops);
        }
        hops
    }
}
