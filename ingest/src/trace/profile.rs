//! What a workload is like, before any cache sees it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use enroute_base::text::printable;
use serde::{Deserialize, Serialize};

use super::Trace;
use crate::parse::url;

const TOP: usize = 10;

/// Counts below this are mostly noise, and sorting them would bend the fit.
const LEAST_FITTED_COUNT: u64 = 10;
const LEAST_FITTED_RANKS: usize = 20;

/// A description of a trace's requests.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// Seconds from the first request to the last.
    pub span_s: f64,
    /// Requests a second, unless they all came at once.
    pub rate: Option<f64>,
    /// The Zipf exponent that fits the often requested objects best, if there are several objects.
    pub zipf_alpha: Option<f64>,
    /// How many of the most requested objects it was fitted to.
    pub zipf_ranks: u64,
    /// Objects that are asked for once.
    pub one_time_objects: u64,
    /// The hit ratio of a cache that never evicts, from an empty start.
    pub infinite_hit_ratio: f64,
    /// Its share of the bytes.
    pub infinite_byte_hit_ratio: f64,
    /// The most requested objects, if the trace has names.
    pub top_objects: Vec<Popular>,
    /// The most requested hosts, if names have hosts.
    pub top_hosts: Vec<Popular>,
    /// Ranks from 1, further and further apart, each with its requests.
    pub popularity: Vec<Ranked>,
    /// Sizes, each with the shares of the objects, requests and bytes that are no larger.
    pub sizes: Vec<SizeShares>,
}

/// The requests for the object of one rank.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ranked {
    pub rank: u64,
    pub requests: u64,
}

/// The shares that the objects of up to one size have.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SizeShares {
    pub size: u64,
    pub object_share: f64,
    pub request_share: f64,
    pub byte_share: f64,
}

/// An object or a host, and what was asked of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Popular {
    /// Its name.
    pub name: String,
    /// Its requests.
    pub requests: u64,
    /// The bytes sent for them.
    pub bytes: u64,
}

impl Trace {
    /// Describes the workload, in one pass over the requests.
    #[doc(hidden)]
    pub fn profile(&self) -> Profile {
        let (summary, sizes) = (self.summary(), self.sizes());
        let (mut demand, mut first_bytes) = (vec![(0, 0); sizes.len()], 0);
        self.for_each_request(|object, bytes| {
            let (requests, all_bytes) = &mut demand[object];
            first_bytes += if *requests == 0 { bytes } else { 0 };
            (*requests, *all_bytes) = (*requests + 1, *all_bytes + bytes);
        });
        let mut counts: Vec<u64> = demand.iter().map(|&(requests, _)| requests).collect();
        counts.sort_unstable_by_key(|&count| Reverse(count));
        let fitted = counts
            .partition_point(|&count| count >= LEAST_FITTED_COUNT)
            .max(LEAST_FITTED_RANKS)
            .min(counts.len());
        let named = || {
            self.object_names()
                .into_iter()
                .flat_map(|names| names.iter().zip(demand.iter().copied()))
        };
        let mut hosts = BTreeMap::<&[u8], (u64, u64)>::new();
        for (host, (requests, bytes)) in
            named().filter_map(|(name, demand)| Some((url::host(name)?, demand)))
        {
            let total = hosts.entry(host).or_default();
            *total = (total.0 + requests, total.1 + bytes);
        }
        let span_s = self.time(self.requests() - 1) as f64 / 1e6;
        let least_top = counts[counts.len().min(TOP) - 1];
        let ranks = std::iter::successors(Some(1), |rank| Some(rank + 1 + rank / 8))
            .take_while(|&rank| rank < counts.len());
        Profile {
            span_s,
            rate: (span_s > 0.0).then(|| summary.requests as f64 / span_s),
            zipf_alpha: (fitted > 1).then(|| fit_zipf(&counts[..fitted])),
            zipf_ranks: fitted as u64,
            one_time_objects: counts.iter().filter(|&&count| count == 1).count() as u64,
            infinite_hit_ratio: 1.0 - summary.objects as f64 / summary.requests as f64,
            infinite_byte_hit_ratio: (summary.bytes - first_bytes) as f64
                / summary.bytes.max(1) as f64,
            top_objects: top(named().filter(|(_, (requests, _))| *requests >= least_top)),
            top_hosts: top(hosts.into_iter()),
            popularity: ranks
                .chain([counts.len()])
                .map(|rank| Ranked {
                    rank: rank as u64,
                    requests: counts[rank - 1],
                })
                .collect(),
            sizes: self.size_distribution(&demand),
        }
    }

    fn size_distribution(&self, demand: &[(u64, u64)]) -> Vec<SizeShares> {
        let summary = self.summary();
        let mut buckets = BTreeMap::<u64, [u64; 3]>::new();
        for (size, &(requests, bytes)) in self
            .sizes()
            .iter()
            .zip(demand)
            .filter(|_| summary.has_sizes)
        {
            let bucket = buckets
                .entry(size.checked_next_power_of_two().unwrap_or(size))
                .or_default();
            *bucket = [bucket[0] + 1, bucket[1] + requests, bucket[2] + bytes];
        }
        let (all, mut so_far) = ([summary.objects, summary.requests, summary.bytes], [0; 3]);
        let shares = buckets.into_iter().map(|(size, bucket)| {
            so_far = [0, 1, 2].map(|it| so_far[it] + bucket[it]);
            let [object_share, request_share, byte_share] =
                [0, 1, 2].map(|it| so_far[it] as f64 / all[it].max(1) as f64);
            SizeShares {
                size,
                object_share,
                request_share,
                byte_share,
            }
        });
        shares.collect()
    }
}

fn top<'a>(things: impl Iterator<Item = (&'a [u8], (u64, u64))>) -> Vec<Popular> {
    let mut things: Vec<_> = things.collect();
    things.sort_unstable_by_key(|&(name, (requests, _))| (Reverse(requests), name));
    let popular = |&(name, (requests, bytes))| Popular {
        name: printable(name),
        requests,
        bytes,
    };
    things.iter().take(TOP).map(popular).collect()
}

/// The exponent of greatest likelihood: the one under which the mean of ln(rank) is as observed.
fn fit_zipf(counts: &[u64]) -> f64 {
    let logarithms: Vec<f64> = (1..=counts.len())
        .map(|rank| libm::log(rank as f64))
        .collect();
    let mean = |weight: &dyn Fn(usize) -> f64| {
        let sums = logarithms
            .iter()
            .enumerate()
            .map(|(index, logarithm)| (weight(index), logarithm));
        let (weights, weighted) = sums.fold((0.0, 0.0), |sum, (weight, it)| {
            (sum.0 + weight, sum.1 + weight * it)
        });
        weighted / weights
    };
    let (observed, mut low, mut high) = (mean(&|index| counts[index] as f64), 0.0, 10.0);
    while high - low > 1e-4 {
        let alpha = f64::midpoint(low, high);
        match mean(&|index| libm::exp(-alpha * logarithms[index])) > observed {
            true => low = alpha,
            false => high = alpha,
        }
    }
    (low * 1000.0).round() / 1000.0
}
