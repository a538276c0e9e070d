//! Coordinated en-route web caching (Tang and Chanson, 2002).
//!
//! A request collects from each router the object's access frequency, and the cost loss of evicting to make room
//! for the object. The server then finds the best set of routers to store a copy, by dynamic programming.
//!
//! Time is counted in requests, which suits logs whose clocks are coarse.

use super::Cost;
use super::ranked::Ranked;
use crate::scheme::{
    Cache, Delivery, Description, Key, Need, Network, Overhead, Parameter, Placement, RouterId,
    Scheme, entry, value,
};
use crate::structures::{SlotId, Table};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "cerwc",
        "The server picks the caches that gain most, by a dynamic programme",
    )
    .reconstructed("Tang and Chanson, 2002")
    .parameters(&[
        Parameter::new(
            "samples",
            "3",
            "K, the request times that a frequency is estimated from",
        ),
        Parameter::new(
            "descriptors",
            "3",
            "Descriptors of other objects for each stored one",
        ),
        Cost::PARAMETER,
    ])
    .needs(&[Need::OwnVictims])
    .prefers_small(),
    |context| {
        let others = context
            .arguments()
            .get("descriptors", value::count(1..=1000))?;
        context.reserve(|extent| {
            let descriptors = extent
                .at_routers(|_| u64::MAX)
                .min((1 + others) * (extent.stored_if_small() + 4 * extent.routers));
            descriptors * entry(56) + extent.stored_if_small() * entry(56)
        });
        Ok(Box::new(Cerwc {
            samples: context
                .arguments()
                .get("samples", value::count(2..=MAX_SAMPLES as u64))?
                as usize,
            others_per_stored: others as usize,
            cost: Cost::new(context.arguments())?,
            grain: context.grain() as f64,
            descriptors: context.per_router(),
            stored: Ranked::new(context),
            now: 0,
            candidates: Vec::new(),
        }))
    },
);

const MAX_SAMPLES: usize = 5;

/// The list for stored objects' descriptors. Any other descriptor is on the list numbered by its sample count.
const STORED: usize = 0;

/// Each candidate adds a frequency, a miss penalty and a cost loss to the request.
const CANDIDATE_BYTES: u64 = 12;

#[derive(Clone, Copy, Default)]
struct Descriptor {
    /// The times of the last requests, latest first.
    times: [u64; MAX_SAMPLES],
    samples: usize,
    /// The miss penalty: the cost of fetching from the next copy upstream.
    penalty: f64,
}

impl Descriptor {
    fn frequency(&self, now: u64) -> f64 {
        self.samples as f64 / (now - self.times[self.samples - 1]).max(1) as f64
    }
}

/// A router that could store a copy, with the dynamic programme's solution for the candidates down to this one.
#[derive(Clone, Copy, Default)]
struct Candidate {
    hops: usize,
    frequency: f64,
    /// The cost of the path from the server to this router.
    cost: f64,
    loss: f64,
    best_gain: f64,
    last_chosen: Option<usize>,
}

/// The indices of the candidates in the best placement. `candidates` is ordered from the server down.
fn choose(candidates: &mut [Candidate]) -> impl Iterator<Item = usize> {
    // A router sees at least the requests that those below it pass on.
    for index in (1..candidates.len()).rev() {
        candidates[index - 1].frequency = candidates[index - 1]
            .frequency
            .max(candidates[index].frequency);
    }
    for last in 0..candidates.len() {
        let served_below = candidates.get(last + 1).map_or(0.0, |next| next.frequency);
        for index in 0..=last {
            let Candidate {
                frequency,
                cost,
                loss,
                ..
            } = candidates[index];
            let above = index
                .checked_sub(1)
                .map_or(0.0, |above| candidates[above].best_gain);
            let gain = above + (frequency - served_below) * cost - loss;
            if gain > candidates[last].best_gain {
                (candidates[last].best_gain, candidates[last].last_chosen) = (gain, Some(index));
            }
        }
    }
    let chosen_above = |end: usize| candidates[end.checked_sub(1)?].last_chosen;
    std::iter::successors(chosen_above(candidates.len()), move |&index| {
        chosen_above(index)
    })
}

struct Cerwc {
    samples: usize,
    others_per_stored: usize,
    cost: Cost,
    /// The unit of size, so that with equal sizes a cost loss is divided by exactly 1.
    grain: f64,
    descriptors: Vec<Table<Descriptor, { MAX_SAMPLES + 1 }>>,
    /// The stored copies, ranked by their normalised cost loss as last computed.
    stored: Ranked,
    now: u64,
    candidates: Vec<Candidate>,
}

impl Cerwc {
    /// Records the request in the object's descriptor at `router`, if there is one.
    fn record(&mut self, router: RouterId, key: Key) -> Option<SlotId> {
        let id = self.descriptors[router].find(key)?;
        let descriptor = &mut self.descriptors[router][id];
        descriptor.times.rotate_right(1);
        (descriptor.times[0], descriptor.samples) =
            (self.now, self.samples.min(descriptor.samples + 1));
        Some(id)
    }

    fn loss_of(&self, router: RouterId, id: SlotId) -> f64 {
        let descriptor = &self.descriptors[router][id];
        descriptor.frequency(self.now) * descriptor.penalty
    }

    /// Recomputes a stored object's rank. Each miss also refreshes the router's stalest rank, so that no request
    /// has to scan the whole store.
    fn refresh(&mut self, router: RouterId, id: SlotId, network: &Network) {
        let key = self.descriptors[router].key(id);
        self.stored.rerank(
            router,
            key,
            self.loss_of(router, id) / (network.weight(key) as f64 / self.grain),
        );
        self.descriptors[router].renew(STORED, id);
    }

    /// The cost loss of the evictions that `cache` needs to store the object, or `None` if the object cannot fit.
    fn loss<'a>(&mut self, delivery: &mut Delivery<'a>, cache: Cache<'a>) -> Option<f64> {
        let (descriptors, now) = (&self.descriptors[cache.router()], self.now);
        let victims = self.stored.victims(delivery, cache, |_| true)?;
        Some(
            victims
                .filter_map(|key| descriptors.get(key))
                .map(|victim| victim.frequency(now) * victim.penalty)
                .sum(),
        )
    }

    /// Trims the d-cache, the descriptors of objects that are not stored, by dropping the least frequently requested.
    fn trim(&mut self, router: RouterId) {
        let (descriptors, stored) = (&mut self.descriptors[router], self.stored.len(router));
        while descriptors.len() > stored + self.others_per_stored * stored.max(4) {
            let frequency = |id| descriptors[id].frequency(self.now);
            let oldest = (1..=self.samples).filter_map(|samples| descriptors.oldest(samples));
            let Some(rarest) = oldest.min_by(|&a, &b| frequency(a).total_cmp(&frequency(b))) else {
                return;
            };
            descriptors.delete(rarest);
        }
    }

    fn collect(&mut self, delivery: &mut Delivery<'_>) {
        self.candidates.clear();
        for cache in delivery.caches_below() {
            let (router, hops) = (cache.router(), cache.hops_from_client());
            if let Some(stalest) = self.descriptors[router].oldest(STORED) {
                self.refresh(router, stalest, delivery.network());
            }
            if let Some(id) = self.record(router, delivery.key())
                && let Some(loss) = self.loss(delivery, cache)
            {
                let frequency = self.descriptors[router][id].frequency(self.now);
                let cost = self.cost.between(delivery.steps(), hops, delivery.hops());
                self.candidates.push(Candidate {
                    hops,
                    frequency,
                    cost,
                    loss,
                    ..Candidate::default()
                });
                let bytes = CANDIDATE_BYTES * (delivery.hops() - hops) as u64;
                delivery.network_mut().charge_in_all(0, bytes);
            }
        }
    }
}

impl Placement for Cerwc {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.now += 1;
        self.stored
            .catch_up(delivery.network_mut(), |router, key, _| {
                let descriptors = &mut self.descriptors[router];
                if let Some(id) = descriptors.find(key) {
                    descriptors.renew(descriptors[id].samples, id);
                }
            });
        let key = delivery.key();
        if let Some(server) = delivery.server()
            && let Some(id) = self.record(server, key)
        {
            self.refresh(server, id, delivery.network());
        }
        self.collect(delivery);
        let chosen: smallvec::SmallVec<[usize; 8]> = choose(&mut self.candidates).collect();
        let mut copy_above = delivery.hops();
        for cache in delivery.caches_below() {
            let (router, hops) = (cache.router(), cache.hops_from_client());
            let descriptors = &mut self.descriptors[router];
            let new = Descriptor {
                times: [self.now; MAX_SAMPLES],
                samples: 1,
                penalty: 0.0,
            };
            let id = descriptors
                .find(key)
                .unwrap_or_else(|| descriptors.push(1, key, new));
            descriptors[id].penalty = self.cost.between(delivery.steps(), hops, copy_above);
            descriptors.renew(descriptors[id].samples, id);
            let rank = self.loss_of(router, id) / (delivery.weight() as f64 / self.grain);
            let is_chosen = chosen
                .iter()
                .any(|&index| self.candidates[index].hops == hops);
            if is_chosen && self.stored.store(delivery, cache, (rank, ()), |_| true) {
                self.descriptors[router].renew(STORED, id);
                copy_above = hops;
            }
            self.trim(router);
        }
        // The header carries the set of chosen routers and the cost counter.
        delivery.carry(8);
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(
            self.descriptors
                .iter()
                .map(|table| table.len() * (16 + 4 * self.samples)),
        );
    }
}

#[cfg(test)]
mod tests {
    use crate::scheme::mix;

    use super::*;

    fn candidate((frequency, cost, loss): (f64, f64, f64)) -> Candidate {
        Candidate {
            frequency,
            cost,
            loss,
            ..Candidate::default()
        }
    }

    #[test]
    fn solves_the_worked_example() {
        let mut candidates = [(10.0, 1.0, 2.0), (6.0, 2.0, 9.0), (3.0, 3.0, 1.0)].map(candidate);
        assert_eq!(choose(&mut candidates).collect::<Vec<_>>(), [2, 0]);
        assert_eq!(
            candidates.map(|candidate| candidate.best_gain),
            [2.0, 5.0, 13.0]
        );
    }

    #[test]
    fn no_other_placement_gains_more() {
        for seed in 0..500 {
            let draw = |index, what: u64, below| (mix(seed, 3 * index + what) % below) as f64;
            let costs = (0..seed % 9).scan(0.0, |cost, index| {
                *cost += 1.0 + draw(index, 0, 5);
                Some(candidate((draw(index, 1, 20), *cost, draw(index, 2, 60))))
            });
            let mut candidates: Vec<Candidate> = costs.collect();
            let chosen = choose(&mut candidates).fold(0, |set, index| set | 1 << index);
            let gain = |set: u32| {
                let members = candidates
                    .iter()
                    .enumerate()
                    .filter(|(index, _)| set >> index & 1 == 1);
                let from_the_client = members.rev().scan(0.0, |served, (_, member)| {
                    Some(
                        (member.frequency - std::mem::replace(served, member.frequency))
                            * member.cost
                            - member.loss,
                    )
                });
                from_the_client.sum::<f64>()
            };
            assert_eq!(
                gain(chosen),
                (0..1 << candidates.len()).map(gain).fold(0.0, f64::max),
                "seed {seed}"
            );
        }
    }
}
