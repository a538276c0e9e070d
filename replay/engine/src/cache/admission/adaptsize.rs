//! AdaptSize (Berger, Sitaraman and Harchol-Balter, 2017).
//!
//! A newcomer of size s is admitted with the chance e^(−s/c). From time to time, the store takes the
//! c with the most hits in a Markov model of LRU under the recent requests. Unlike the paper's, the
//! model lets no copy stay for longer than those requests took. Otherwise its best c is one at which
//! the store would take for ever to fill.

use std::collections::BTreeMap;

use enroute_base::random::mix;
use hashbrown::HashMap;

use super::{Admission, Candidate};
use crate::scene::Key;

/// The requests between two tunings, for each stored key and in all.
const INTERVAL: u64 = 16;
const INTERVALS: (u64, u64) = (2048, 250_000);

/// One request counts as this much, so that halving a count twice is exact.
const ONE: u32 = 4;

pub(super) struct AdaptSize {
    /// The recent requests of each key, and its weight.
    recent: HashMap<Key, (u32, u64)>,
    since_tuning: u64,
    c: f64,
    seed: u64,
}

/// Keys with about as many requests and about one weight.
struct Group {
    /// The positions of the group's count and size in the lists of distinct counts and sizes.
    count: usize,
    size: usize,
    requests: f64,
    weight: f64,
}

/// `number` rounded to its three highest bits.
fn rounded(number: u64) -> u64 {
    let cut = number.max(4).ilog2() - 2;
    (number >> cut << cut) + (1 << cut) / 2
}

fn place_in(list: &mut Vec<u64>, value: u64) -> usize {
    let known = list.iter().position(|&it| it == value);
    list.extend(known.is_none().then_some(value));
    known.unwrap_or(list.len() - 1)
}

impl AdaptSize {
    /// Everything is admitted until the first tuning.
    pub fn new(seed: u64) -> Self {
        Self {
            recent: HashMap::new(),
            since_tuning: 0,
            c: f64::INFINITY,
            seed,
        }
    }
}

impl Admission for AdaptSize {
    fn admits(&mut self, candidate: &Candidate) -> bool {
        self.served(candidate);
        let chance = libm::exp(-(candidate.weight as f64) / self.c);
        mix(self.seed, candidate.requests) as f64 <= chance * u64::MAX as f64
    }

    fn served(&mut self, candidate: &Candidate) {
        let &Candidate {
            key,
            weight,
            capacity,
            stored_keys: keys,
            ..
        } = candidate;
        self.recent.entry(key).or_insert((0, weight)).0 += ONE;
        self.since_tuning += 1;
        if self.since_tuning >= (INTERVAL * keys).clamp(INTERVALS.0, INTERVALS.1) {
            self.since_tuning = 0;
            self.c = best_c(self.recent.values().copied(), capacity as f64);
            self.recent.retain(|_, (count, _)| {
                *count /= 2;
                *count > 0
            });
        }
    }
}

/// The power of two with the most hits, given each key's count and weight.
fn best_c(keys: impl Iterator<Item = (u32, u64)>, capacity: f64) -> f64 {
    let mut sums = BTreeMap::<_, (u64, u128)>::new();
    for (count, weight) in keys {
        let sum = sums
            .entry((rounded(count.into()), rounded(weight)))
            .or_default();
        *sum = (sum.0 + u64::from(count), sum.1 + u128::from(weight));
    }
    let (mut counts, mut sizes) = (Vec::new(), Vec::new());
    let groups = Vec::from_iter(sums.into_iter().map(|((count, size), sum)| Group {
        count: place_in(&mut counts, count),
        size: place_in(&mut sizes, size),
        requests: sum.0 as f64,
        weight: sum.1 as f64,
    }));
    let hits = |c: f64| {
        let admitted = Vec::from_iter(sizes.iter().map(|&it| libm::exp(-(it as f64) / c)));
        // The weight in the store and its hits, if an idle copy stays for this share of the time.
        let outcome = |stay: f64| {
            let odds =
                |&count: &u64| libm::expm1((stay * count as f64 / f64::from(ONE)).min(700.0));
            let odds = Vec::from_iter(counts.iter().map(odds));
            groups.iter().fold((0.0, 0.0), |(weight, hits), group| {
                let odds = odds[group.count] * admitted[group.size];
                let held = odds / (1.0 + odds);
                (weight + held * group.weight, hits + held * group.requests)
            })
        };
        // The longest stay that fits, by its logarithm.
        let (mut fits, mut overflows) = (-16.0_f64, 0.0);
        for _ in 0..12 {
            let middle = fits.midpoint(overflows);
            if outcome(libm::exp(middle)).0 <= capacity {
                fits = middle;
            } else {
                overflows = middle;
            }
        }
        outcome(libm::exp(fits)).1
    };
    let (least, most) = sizes
        .iter()
        .fold((u64::MAX, 1), |it, &size| (it.0.min(size), it.1.max(size)));
    let powers = (least.max(1).ilog2()..=most.ilog2() + 4).map(|it| libm::exp2(it.into()));
    let tried = powers.chain([f64::INFINITY]).map(|c| (hits(c), c));
    tried
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(f64::INFINITY, |it| it.1)
}
