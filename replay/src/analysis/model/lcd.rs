//! A model of Leave Copy Down with LRU, on Che's approximation.
//!
//! A store takes in an object that it has missed only if the next cache above has it. So each store is an LRU that admits with
//! a probability, which is the hit probability above (Laoutaris, Che and Stavrakakis, 2006). That is not the same for every miss.
//! After a hit above, the store below hides all requests for at least its own characteristic time; after a miss, it hides none.
//! The misses of one store are therefore a chain with these two states, and all other requests are taken for independent.

use std::collections::BTreeMap;

use super::RouterRates;
use super::che::forest;
use super::rates::{Destination, Group};

/// A characteristic time at which a store has room for everything.
const FOR_EVER: f64 = 1e18;

const MOST_ROUNDS: usize = 300;

/// The requests for one object that enter at a router, or that come from one store below it.
#[derive(Clone, Copy, Default)]
struct Stream {
    rate: f64,
    /// The rate while no store below has the object.
    unfiltered_rate: f64,
    /// The characteristic time of the store below.
    hidden_for: f64,
}

/// The chance of at least one request, where `load` are expected.
fn within(load: f64) -> f64 {
    -libm::expm1(-load)
}

/// The mean of the lesser of `time` and a gap of this `rate`.
fn stay(rate: f64, time: f64) -> f64 {
    if rate * time > 1e-12 {
        within(rate * time) / rate
    } else {
        time
    }
}

fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 {
        (part / whole).min(1.0)
    } else {
        0.0
    }
}

impl Stream {
    /// Its hit probability at a store that keeps an object for `time` and `admits` with some probability, beside `others` of this
    /// rate; and the share of the time for which its requests keep the object there.
    fn at_store(self, others: f64, admits: f64, time: f64, group: &Group) -> (f64, f64) {
        let (late, cold) = ((time - self.hidden_for).max(0.0), self.unfiltered_rate);
        let warm = cold * libm::exp(-cold * self.hidden_for);
        let refreshed = within(others * time * group.others);
        let kept_by_others = share(admits * refreshed, 1.0 - refreshed + admits * refreshed);
        // The chance that the stream's next request comes before a gap that evicts the copy.
        let survives = |rate: f64, load: f64| {
            let (goes_on, is_own) = (within(load * group.others), share(rate, rate + others));
            share(goes_on * is_own, 1.0 - goes_on * (1.0 - is_own))
        };
        let [after_miss, after_hit] = [
            admits * survives(cold, (cold + others) * time),
            survives(warm, others * time + warm * late),
        ]
        .map(|own| own + (1.0 - own) * kept_by_others);
        let hit = share(after_miss, 1.0 + after_miss - after_hit);
        let hidden = time.min(self.hidden_for);
        let stay_after_hit =
            stay(others, hidden) + libm::exp(-others * hidden) * stay(others + warm, late);
        (
            hit,
            self.rate * (hit * stay_after_hit + (1.0 - hit) * admits * stay(cold + others, time)),
        )
    }
}

/// One group of objects at one router.
#[derive(Clone, Default)]
struct State {
    /// The streams that come in: that of the router's clients, and then one for each child.
    streams: Vec<Stream>,
    misses: Stream,
    /// The probability that the next cache above has the object when this one misses.
    admits: f64,
}

impl State {
    fn rate(&self) -> f64 {
        self.streams.iter().map(|stream| stream.rate).sum()
    }

    fn at_store(&self, time: f64, group: &Group) -> impl Iterator<Item = (f64, f64)> {
        let all = self.rate();
        self.streams.iter().map(move |stream| {
            stream.at_store((all - stream.rate).max(0.0), self.admits, time, group)
        })
    }
}

/// The time at which `occupancy` is `capacity`, by the secant method on logarithms, from an earlier `time`.
fn characteristic_time(capacity: f64, mut time: f64, occupancy: impl Fn(f64) -> f64) -> f64 {
    let mut before = None::<(f64, f64)>;
    for _ in 0..40 {
        let (at, excess) = (
            libm::log(time),
            libm::log(occupancy(time).max(f64::MIN_POSITIVE) / capacity),
        );
        if excess.abs() < 1e-7 || (excess < 0.0 && time >= FOR_EVER) {
            break;
        }
        let slope = before
            .replace((at, excess))
            .map_or(1.0, |(earlier, its)| (excess - its) / (at - earlier));
        time = (time * libm::exp((-excess / slope.max(1e-6)).clamp(-1.5, 1.5))).min(FOR_EVER);
    }
    time
}

pub(super) fn predict(destinations: &[Destination<'_>], capacities: &[u64]) -> Vec<RouterRates> {
    let (nodes, order) = forest(destinations, capacities.len());
    let fresh = |&destination: &usize| {
        (
            destination,
            vec![
                State {
                    admits: 1.0,
                    ..State::default()
                };
                destinations[destination].groups.len()
            ],
        )
    };
    let mut states = Vec::from_iter(
        nodes
            .iter()
            .map(|own| BTreeMap::from_iter(own.keys().map(fresh))),
    );
    let mut outcomes = Vec::from_iter(capacities.iter().map(|&capacity| RouterRates {
        time: capacity as f64,
        ..RouterRates::default()
    }));
    for _ in 0..MOST_ROUNDS {
        let mut change = 0.0;
        for &router in &order {
            let (mut own, capacity) = (
                std::mem::take(&mut states[router]),
                capacities[router] as f64,
            );
            for (destination, node) in &nodes[router] {
                for (number, (state, group)) in own
                    .entry(*destination)
                    .or_default()
                    .iter_mut()
                    .zip(&destinations[*destination].groups)
                    .enumerate()
                {
                    let entering = Stream {
                        rate: node.entering * group.rate,
                        unfiltered_rate: node.entering * group.rate,
                        hidden_for: 0.0,
                    };
                    state.streams = [entering]
                        .into_iter()
                        .chain(
                            node.children
                                .iter()
                                .map(|&child| states[child][destination][number].misses),
                        )
                        .collect();
                }
            }
            let occupancy = |time: f64| {
                let all = own
                    .iter()
                    .flat_map(|(&destination, states)| {
                        states.iter().zip(&destinations[destination].groups)
                    })
                    .filter(|(_, group)| group.weight <= capacity);
                all.map(|(state, group)| {
                    group.objects
                        * group.weight
                        * state
                            .at_store(time, group)
                            .map(|(_, held)| held)
                            .sum::<f64>()
                            .min(1.0)
                })
                .sum()
            };
            let time = if capacity > 0.0 {
                characteristic_time(capacity, outcomes[router].time, occupancy)
            } else {
                0.0
            };
            let mut outcome = RouterRates {
                time,
                ..RouterRates::default()
            };
            for (destination, own) in &mut own {
                for (number, (state, group)) in own
                    .iter_mut()
                    .zip(&destinations[*destination].groups)
                    .enumerate()
                {
                    let hits = Vec::from_iter(
                        state
                            .at_store(time, group)
                            .map(|(hit, _)| hit * f64::from(group.weight <= capacity)),
                    );
                    // A router with no store passes on what the cache above it has.
                    for (&child, &hit) in nodes[router][destination].children.iter().zip(&hits[1..])
                    {
                        let below =
                            &mut states[child].entry(*destination).or_default()[number].admits;
                        *below = below.midpoint(if capacity > 0.0 { hit } else { state.admits });
                    }
                    let (rate, streams) = (state.rate(), state.streams.iter());
                    let hit_rate: f64 = streams
                        .clone()
                        .zip(hits)
                        .map(|(stream, hit)| stream.rate * hit)
                        .sum();
                    let mean = |of: fn(&Stream) -> f64| {
                        streams
                            .clone()
                            .map(|stream| share(stream.rate, rate) * of(stream))
                            .sum::<f64>()
                    };
                    state.misses = Stream {
                        rate: (rate - hit_rate).max(0.0),
                        unfiltered_rate: rate + mean(|stream| stream.unfiltered_rate - stream.rate),
                        hidden_for: if capacity > 0.0 {
                            time
                        } else {
                            mean(|stream| stream.hidden_for)
                        },
                    };
                    outcome.arrivals += group.objects * rate;
                    outcome.hits += group.objects * hit_rate;
                    outcome.hit_bytes += group.objects * hit_rate * group.bytes;
                }
            }
            change += (outcome.hits - outcomes[router].hits).abs();
            (outcomes[router], states[router]) = (outcome, own);
        }
        if change < 1e-6 {
            break;
        }
    }
    outcomes
        .into_iter()
        .map(|outcome| RouterRates {
            time: if outcome.time < FOR_EVER {
                outcome.time
            } else {
                f64::INFINITY
            },
            ..outcome
        })
        .collect()
}
