//! Che's approximation (Che, Tung and Wang, 2002), and the network models that are built on it:
//! a-NET (Rosensweig, Kurose and Towsley, 2010) and the model of Martina, Garetto and Leonardi (2014).
//!
//! A store keeps an object for a characteristic time T, at which the store is just full. Time
//! is counted in requests to the whole network.

use std::collections::BTreeMap;

use super::rates::{Destination, Group};
use super::{Model, RouterRates};
use enroute_engine::topology::RouterId;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Law {
    Lru,
    /// FIFO and random replacement.
    IgnoringHits,
}

impl Law {
    /// The chance that an object is stored if `load` requests for it come in a characteristic
    /// time, and the derivative of that chance by the load.
    fn presence(self, load: f64) -> (f64, f64) {
        match self {
            _ if load.is_nan() => (0.0, 0.0),
            Self::Lru => {
                let absent = libm::expm1(-load);
                (-absent, 1.0 + absent)
            }
            Self::IgnoringHits => (
                1.0 - 1.0 / (1.0 + load),
                1.0 / ((1.0 + load) * (1.0 + load)),
            ),
        }
    }

    /// The characteristic time for groups with their rates. Occupancy is concave in time, so
    /// Newton's method approaches the solution from below.
    fn time<'a>(
        self,
        capacity: f64,
        arrivals: impl Iterator<Item = (&'a Group, f64)> + Clone,
    ) -> f64 {
        let arrivals = arrivals.filter(|(group, rate)| *rate > 0.0 && group.weight <= capacity);
        if arrivals
            .clone()
            .map(|(group, _)| group.objects * group.weight)
            .sum::<f64>()
            <= capacity
        {
            return if capacity > 0.0 { f64::INFINITY } else { 0.0 };
        }
        let mut time = 0.0;
        for _ in 0..1000 {
            let (used, growth) =
                arrivals
                    .clone()
                    .fold((0.0, 0.0), |(used, growth), (group, rate)| {
                        let ((presence, slope), weight) =
                            (self.presence(rate * time), group.objects * group.weight);
                        (used + weight * presence, growth + weight * rate * slope)
                    });
            if capacity - used <= capacity * 1e-12 || growth == 0.0 {
                break;
            }
            time += (capacity - used) / growth;
        }
        time
    }
}

/// A router on the routes to one destination.
#[derive(Default)]
pub(super) struct Node {
    /// The share of the destination's requests that enter here.
    pub entering: f64,
    pub children: Vec<RouterId>,
    /// For each group, the rate of misses that the router passes on.
    misses: Vec<f64>,
}

struct Network<'a> {
    model: Model,
    law: Law,
    capacities: &'a [u64],
    destinations: &'a [Destination<'a>],
    /// The nodes, by router and then by destination.
    nodes: Vec<BTreeMap<usize, Node>>,
    outcomes: Vec<RouterRates>,
}

/// The nodes of so many `routers`, by router and then by destination; and the routers, from the clients up.
pub(super) fn forest(
    destinations: &[Destination<'_>],
    routers: usize,
) -> (Vec<BTreeMap<usize, Node>>, Vec<RouterId>) {
    let mut nodes: Vec<BTreeMap<usize, Node>> = (0..routers).map(|_| BTreeMap::new()).collect();
    let mut tiers = vec![0; routers];
    for (number, destination) in destinations.iter().enumerate() {
        for &(route, share) in &destination.routes {
            nodes[route.access()].entry(number).or_default().entering += share;
            for (hops, pair) in (1..).zip(route.routers().windows(2)) {
                let children = &mut nodes[pair[1].router].entry(number).or_default().children;
                children.extend((!children.contains(&pair[0].router)).then_some(pair[0].router));
                tiers[pair[1].router] = tiers[pair[1].router].max(hops);
            }
        }
    }
    let mut order: Vec<RouterId> = (0..routers).map(RouterId::new).collect();
    order.sort_by_key(|&router| tiers[router]);
    (nodes, order)
}

pub(super) fn predict(
    model: Model,
    law: Law,
    destinations: &[Destination<'_>],
    capacities: &[u64],
) -> Vec<RouterRates> {
    let (nodes, order) = forest(destinations, capacities.len());
    let mut network = Network {
        model,
        law,
        capacities,
        destinations,
        nodes,
        outcomes: vec![RouterRates::default(); capacities.len()],
    };
    // With one destination, children come before their parents and one round is exact.
    for _ in 0..if destinations.len() == 1 { 1 } else { 1000 } {
        let before: Vec<f64> = network
            .outcomes
            .iter()
            .map(|outcome| outcome.arrivals - outcome.hits)
            .collect();
        order.iter().for_each(|&router| network.update(router));
        let is_stable = |(now, before): (&RouterRates, f64)| {
            (now.arrivals - now.hits - before).abs() <= 1e-9 * before
        };
        if network.outcomes.iter().zip(before).all(is_stable) {
            break;
        }
    }
    network.outcomes
}

impl Network<'_> {
    /// The streams of one group into a node: each with its rate, and the characteristic time of the
    /// store that the stream has missed. Under Che's model alone, a store serves only its own clients.
    fn streams(
        &self,
        (destination, node): (&usize, &Node),
        group: usize,
    ) -> impl Iterator<Item = (f64, f64)> {
        let own = (
            node.entering * self.destinations[*destination].groups[group].rate,
            0.0,
        );
        let children = node.children.iter().map(move |&child| {
            (
                self.nodes[child][destination]
                    .misses
                    .get(group)
                    .copied()
                    .unwrap_or(0.0),
                self.outcomes[child].time,
            )
        });
        std::iter::once(own).chain(children)
    }

    fn update(&mut self, router: RouterId) {
        let capacity = self.capacities[router] as f64;
        let looking = if self.model == Model::Che {
            1
        } else {
            usize::MAX
        };
        let mut arrivals = Vec::new();
        for node in &self.nodes[router] {
            let groups = self.destinations[*node.0].groups.iter().enumerate();
            arrivals.extend(groups.map(|(index, group)| {
                (
                    group,
                    self.streams(node, index)
                        .take(looking)
                        .map(|(rate, _)| rate)
                        .sum::<f64>(),
                )
            }));
        }
        let mut outcome = RouterRates {
            time: self.law.time(capacity, arrivals.iter().copied()),
            ..RouterRates::default()
        };
        let (mut arrivals, mut all_misses) = (arrivals.into_iter(), Vec::new());
        for node in &self.nodes[router] {
            let groups = arrivals
                .by_ref()
                .take(self.destinations[*node.0].groups.len())
                .enumerate();
            let misses = groups.map(|(index, (group, looks))| {
                let hits = self
                    .streams(node, index)
                    .take(looking)
                    .map(|(rate, missed_for)| {
                        // A request that has missed below shows that its stream has been silent that long.
                        let silent = if self.model == Model::Refined {
                            rate * missed_for.min(outcome.time)
                        } else {
                            0.0
                        };
                        let load = if outcome.time.is_infinite() {
                            looks * outcome.time
                        } else {
                            looks * outcome.time - silent
                        };
                        rate * self.law.presence(load * group.others).0
                            * f64::from(group.weight <= capacity)
                    });
                let hits = hits.sum::<f64>();
                let all = self.streams(node, index).map(|(rate, _)| rate).sum::<f64>();
                outcome.arrivals += group.objects * all;
                outcome.hits += group.objects * hits;
                outcome.hit_bytes += group.objects * hits * group.bytes;
                all - hits
            });
            all_misses.push(misses.collect());
        }
        self.nodes[router]
            .values_mut()
            .zip(all_misses)
            .for_each(|(node, misses)| node.misses = misses);
        self.outcomes[router] = outcome;
    }
}
