//! One LRU cache at every capacity at once, by stack distances (Mattson et al., 1970).
//!
//! A request hits if the distinct objects since the previous request for its object, that object
//! included, fit in the cache. A cache that is smaller than some object is simulated on its own.
//! Sampling follows SHARDS
//! (Waldspurger et al., 2015).

use enroute_base::random::mix;
use enroute_base::text::{bytes, counted, listed};
use enroute_base::{Error, Result};
use enroute_ingest::Trace;
use serde::{Deserialize, Serialize};

use super::stack::{SmallCache, Stack};
use enroute_engine::config::{Capacity, Unit, WarmUp};
use enroute_engine::scene::is_too_small_for_a_sample;

/// The miss ratios at one capacity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The capacity, in objects or in bytes.
    pub capacity: u64,
    /// The share of the requests that miss.
    pub miss_ratio: f64,
    /// The share of the requested bytes that miss.
    pub byte_miss_ratio: f64,
}

/// LRU's miss ratios against its capacity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    /// The number of requests after the warm-up.
    pub requests: u64,
    /// The share of the objects that the curve was made from, if it is of a sample.
    pub sample: Option<f64>,
    /// The curve for capacities in objects.
    pub by_objects: Vec<CurvePoint>,
    /// The curve for capacities in bytes, if the trace has sizes.
    pub by_bytes: Vec<CurvePoint>,
}

/// Counts hits and their bytes, each under the smallest capacity at which it is a hit.
struct Histogram {
    /// The capacities of the buckets. `None` gives every whole number a bucket.
    capacities: Option<Vec<u64>>,
    hits: Vec<(u64, u64)>,
    /// The total hits at each capacity that is smaller than the largest object.
    of_small_caches: Vec<(u64, u64)>,
}

impl Histogram {
    fn add(&mut self, depth: u64, bytes: u64) {
        let bucket = self
            .capacities
            .as_ref()
            .map_or(depth as usize, |all| all.partition_point(|&it| it < depth));
        self.hits.resize(self.hits.len().max(bucket + 1), (0, 0));
        self.hits[bucket] = (self.hits[bucket].0 + 1, self.hits[bucket].1 + bytes);
    }

    /// Makes the caches that must be simulated on their own. Each sees a `share` of the objects.
    fn small_caches(&mut self, largest_object: u64, share: f64) -> Vec<SmallCache> {
        let small = (self.capacities.iter().flatten()).filter(|&&it| it < largest_object);
        self.of_small_caches = vec![(0, 0); small.clone().count()];
        small
            .map(|&capacity| SmallCache::new(capacity, share))
            .collect()
    }

    fn add_to_small(&mut self, caches: &[SmallCache], bytes: u64) {
        for (hits, cache) in self.of_small_caches.iter_mut().zip(caches) {
            let count = u64::from(cache.is_hit);
            *hits = (hits.0 + count, hits.1 + count * bytes);
        }
    }

    /// `sampled` has the requests and bytes of the sample, and `expected` has the sample's share of
    /// the trace's. The difference is due to the few hottest objects, which always hit.
    fn points(&self, sampled: (u64, u64), expected: (f64, f64)) -> Vec<CurvePoint> {
        let mut misses = sampled;
        let points =
            (0..self.capacities.as_ref().map_or(self.hits.len(), Vec::len)).filter_map(|bucket| {
                let hits = self.hits.get(bucket).copied().unwrap_or_default();
                misses = (misses.0 - hits.0, misses.1 - hits.1);
                let own = self.of_small_caches.get(bucket);
                let misses = own.map_or(misses, |hits| (sampled.0 - hits.0, sampled.1 - hits.1));
                let ratio = |misses: u64, all: f64| {
                    if all > 0.0 {
                        (misses as f64 / all).min(1.0)
                    } else {
                        0.0
                    }
                };
                Some(CurvePoint {
                    capacity: self
                        .capacities
                        .as_ref()
                        .map_or((hits.0 > 0).then_some(bucket as u64), |all| {
                            Some(all[bucket])
                        })?,
                    miss_ratio: ratio(misses.0, expected.0),
                    byte_miss_ratio: ratio(misses.1, expected.1),
                })
            });
        points.collect()
    }
}

/// Capacities 1, 2, 5, 10, … up to the first that holds `all`. A fine grid has twenty in each decade.
fn grid(all: u64, is_fine: bool) -> Vec<u64> {
    let steps: &[u64] = if is_fine {
        &[
            10, 11, 12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 70, 80, 90,
        ]
    } else {
        &[10, 20, 50]
    };
    let mut grid: Vec<u64> = (0..18)
        .flat_map(|power| steps.iter().map(move |step| step * 10_u64.pow(power) / 10))
        .collect();
    grid.dedup();
    grid.truncate(grid.partition_point(|&capacity| capacity < all) + 1);
    grid
}

impl Curve {
    /// Measures the curve. `capacities` is a list as for `--capacity`, or one of `round`, `fine`
    /// and `all`, which gives every capacity in objects at which the curve changes.
    #[doc(hidden)]
    pub fn new(trace: &Trace, capacities: &str, warm_up: WarmUp, sample: f64) -> Result<Self> {
        let first = warm_up.end_in(trace)?;
        let [mut by_objects, mut by_bytes] =
            Self::capacities(trace, capacities)?.map(|capacities| Histogram {
                capacities,
                hits: Vec::new(),
                of_small_caches: Vec::new(),
            });
        let (sizes, hashes) = (trace.sizes(), trace.object_hashes());
        let size = |object| sizes.get(object);
        let scale = sample * trace.summary().sample.unwrap_or(1.0);
        let small_caches = by_bytes.small_caches(sizes.iter().max().unwrap_or(0), scale);
        let mut stack = Stack::new(sizes.len(), small_caches);
        let (mut all, mut sampled) = ((0, 0), (0, 0));
        let scaled = |depth: u64| {
            if scale < 1.0 {
                (depth as f64 / scale).round() as u64
            } else {
                depth
            }
        };
        let mut requests = 0;
        trace.for_each_request(|object, bytes| {
            let is_measured = u64::from(requests >= first);
            requests += 1;
            all = (all.0 + is_measured, all.1 + is_measured * bytes);
            if sample >= 1.0 || (mix(hashes.get(object), 6) as f64) < sample * u64::MAX as f64 {
                sampled = (sampled.0 + is_measured, sampled.1 + is_measured * bytes);
                if let Some(depth) = stack.touch(object, size).filter(|_| is_measured == 1) {
                    by_objects.add(scaled(depth.0), bytes);
                    by_bytes.add(scaled(depth.1), bytes);
                    by_bytes.add_to_small(&stack.small_caches, bytes);
                }
            }
        });
        if sampled.0 == 0 {
            let cause = "leaves no request; take a larger share";
            return Err(Error::new("--sample", cause));
        }
        let [by_objects, by_bytes] = [by_objects, by_bytes].map(|histogram| {
            histogram.points(sampled, (all.0 as f64 * sample, all.1 as f64 * sample))
        });
        Ok(Self {
            requests: all.0,
            sample: (scale < 1.0).then_some(scale),
            by_objects,
            by_bytes,
        })
    }

    /// Warns of capacities that hold too few objects of a sample of `trace` to be representative.
    #[doc(hidden)]
    pub fn sample_warning(&self, trace: &Trace) -> Option<String> {
        let (share, mut sizes) = (self.sample?, trace.sizes().iter().collect::<Vec<_>>());
        let middle = (sizes.len() - 1) / 2;
        let median = *sizes.select_nth_unstable(middle).1;
        let coarse = |points: &[CurvePoint], typical| {
            let mut capacities = points
                .iter()
                .map(|point| point.capacity)
                .filter(|&capacity| capacity > 0);
            capacities.rfind(|&capacity| {
                is_too_small_for_a_sample((capacity as f64 * share) as u64, typical)
            })
        };
        let objects = coarse(&self.by_objects, 1).map(|it| counted(it, "object"));
        let limits: Vec<_> = objects
            .into_iter()
            .chain(coarse(&self.by_bytes, median).map(bytes))
            .collect();
        (!limits.is_empty()).then(|| {
            format!(
                "up to {}, the sample has room for ten typical objects or fewer, so those miss \
                 ratios can be far off; take a larger sample",
                listed(&limits)
            )
        })
    }

    fn capacities(trace: &Trace, text: &str) -> Result<[Option<Vec<u64>>; 2]> {
        let mut whole = trace.summary().clone();
        let share = whole.sample.take().unwrap_or(1.0);
        [whole.objects, whole.catalogue_bytes] =
            [whole.objects, whole.catalogue_bytes].map(|it| (it as f64 / share) as u64);
        let mut lists = [Vec::new(), Vec::new()];
        if ["round", "fine", "all"].contains(&text) {
            lists = [whole.objects, whole.catalogue_bytes].map(|all| grid(all, text != "round"));
            lists[1].retain(|&it| whole.has_sizes && it >= whole.catalogue_bytes / whole.objects);
        } else {
            for text in text.split(',') {
                enroute_engine::config::refuse_thousands("capacity", text)?;
                let capacity = Capacity::parse(text)
                    .map_err(|expected| Error::unexpected("--capacity", text, expected))?;
                let (amount, unit) = capacity
                    .resolve(&whole, 1)
                    .map_err(|cause| Error::new("--capacity", cause))?;
                lists[usize::from(unit == Unit::Bytes)].push(amount);
            }
            lists.iter_mut().for_each(|list| list.sort_unstable());
        }
        let [objects, bytes] = lists;
        Ok([(text != "all").then_some(objects), Some(bytes)])
    }
}
