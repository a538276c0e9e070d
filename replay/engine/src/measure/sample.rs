//! From the figures of a sample of the objects to those of the whole log.
//!
//! A sample has too few or too many of the most requested objects, and so of the requests. The log's true
//! totals are known, so the difference is made up. What the objects in the sample can explain fares as they do,
//! which is the regression estimator of survey sampling. Any more must be for very popular objects that the
//! sample lacks. As in SHARDS (Waldspurger, Park, Garthwaite and Ahmad, 2015) and in `mrc`, those requests hit.

use enroute_base::text::three_digits;
use enroute_ingest::Summary;

use super::Metrics;
use super::tally::{Tally, ratio};

/// The tally of each object of a sampled trace.
pub(super) struct Sample {
    pub by_object: Vec<Tally>,
    /// The share of the objects that were sampled.
    share: f64,
    /// The requests, and the bytes, that this share of the log has, as multiples of the sample's own.
    due_requests: f64,
    due_bytes: f64,
}

/// The share of a cost that caching saves, and half the width of its 95% interval.
struct Estimate {
    saving: f64,
    margin: f64,
}

impl Sample {
    /// Returns `None` unless the trace is a sample.
    pub fn new(summary: &Summary) -> Option<Self> {
        let share = summary.sample?;
        let of_requests = summary.sample_request_share.unwrap_or(share);
        Some(Self {
            by_object: vec![Tally::default(); summary.objects as usize],
            share,
            due_requests: share / of_requests,
            due_bytes: share / summary.sample_byte_share.unwrap_or(of_requests),
        })
    }

    /// `costs` gives an object's cost with caches and without. The latter should add up to `due` times as much.
    fn estimate(&self, due: f64, costs: impl Fn(&Tally) -> (f64, f64)) -> Estimate {
        let sum = |term: &dyn Fn(f64, f64) -> f64| {
            let terms = self
                .by_object
                .iter()
                .map(&costs)
                .map(|(cost, uncached)| term(cost, uncached));
            terms.sum::<f64>()
        };
        let deviation = |squares: f64| ((1.0 - self.share) * squares).sqrt();
        let (total, squares) = (
            sum(&|_, uncached| uncached).max(1.0),
            sum(&|_, uncached| uncached * uncached),
        );
        let slope = ratio(sum(&|cost, uncached| cost * uncached), squares);
        let lacking = (due - 1.0) * total;
        // Beyond two standard deviations, chance among the sample's kind of objects soon explains none of the lack.
        let by_chance = ratio(2.0 * deviation(squares), lacking.max(0.0)).min(1.0);
        let unexplained = lacking.max(0.0) * (1.0 - by_chance * by_chance * by_chance * by_chance);
        let doubtful = lacking.max(0.0) - unexplained / 2.0;
        let of_popular = self.cost_when_popular(&costs);
        let cost =
            sum(&|cost, _| cost) + slope * (lacking - unexplained) + of_popular * unexplained;
        let residuals =
            sum(&|cost, uncached| (cost - slope * uncached) * (cost - slope * uncached));
        Estimate {
            saving: 1.0 - cost.max(0.0) / (due * total),
            margin: (1.96 * deviation(residuals) + doubtful * (slope - of_popular).abs())
                / (due * total),
        }
    }

    /// The share of its cost without caches that a request for a very popular object has: that of the hits of the
    /// sample's most requested objects, or all of it as far as those never hit.
    fn cost_when_popular(&self, costs: impl Fn(&Tally) -> (f64, f64)) -> f64 {
        let (mut shares, mut weights) = (0.0, 0.0);
        for tally in &self.by_object {
            let ((cost, uncached), requests) = (costs(tally), tally.requests as f64);
            let (share, hit_ratio) = (ratio(cost, uncached), ratio(tally.hits as f64, requests));
            let of_hits = if tally.hits == 0 {
                share
            } else {
                (share - 1.0 + hit_ratio).max(0.0) / hit_ratio
            };
            // The fourth power leaves the say to the most requested objects.
            let weight = (requests * requests) * (requests * requests);
            (shares, weights) = (shares + weight * of_hits, weights + weight);
        }
        ratio(shares, weights)
    }

    /// Corrects the ratios and the means of `metrics`, which are those of the tally `all`, and gives their ranges.
    pub fn correct(&self, metrics: &mut Metrics, all: &Tally) {
        if all.answered() == 0 || all.bytes == 0 {
            return;
        }
        let (by_requests, by_bytes) = (self.due_requests, self.due_bytes);
        let hits = self.estimate(by_requests, |it| {
            ((it.requests - it.hits) as f64, it.requests as f64)
        });
        let hit_bytes = self.estimate(by_bytes, |it| {
            ((it.bytes - it.hit_bytes) as f64, it.bytes as f64)
        });
        let traffic = self.estimate(by_bytes, |it| (it.origin_bytes() as f64, it.bytes as f64));
        let hops = self.estimate(by_requests, |it| (it.hops as f64, it.uncached_hops as f64));
        let latency = self.estimate(by_requests, |it| {
            (it.latency as f64, it.uncached_latency as f64)
        });
        let (service, answered) = (&mut metrics.service, all.answered() as f64);
        (service.hit_ratio, service.byte_hit_ratio) =
            (hits.saving.max(0.0), hit_bytes.saving.max(0.0));
        (service.traffic_saving, service.hop_saving) = (traffic.saving, hops.saving);
        service.latency_saving = latency.saving;
        service.mean_hops = (1.0 - hops.saving) * all.uncached_hops as f64 / answered;
        service.mean_latency_ms =
            (1.0 - latency.saving) * all.uncached_latency as f64 / answered / 1e6;
        metrics.net_traffic_saving =
            traffic.saving - metrics.fill_bytes as f64 / (by_bytes * all.bytes as f64);
        for sign in [-1.0, 1.0] {
            let [hit_ratio, saving] =
                [&hits, &traffic].map(|it| (it.saving + sign * it.margin).min(1.0));
            metrics.widen_ranges(hit_ratio.max(0.0), saving);
        }
    }

    pub fn warning(&self, metrics: &Metrics) -> Option<String> {
        let (share, ranges) = (three_digits(100.0 * self.share), metrics.ranges()?);
        Some(format!(
            "a sample of {share}% of the objects may be off: for the whole log, {ranges}"
        ))
    }
}
