//! From the figures of a sample of the objects to those of the whole log.
//!
//! A sample has too few or too many of the most requested objects, and so of the requests. The log's true
//! totals are known, so the difference is made up with requests that fare as the sample's most requested
//! objects do. This is the regression estimator of survey sampling. Where those objects always hit, it is the
//! adjustment of SHARDS (Waldspurger, Park, Garthwaite and Ahmad, 2015), which `mrc` makes.

use enroute_base::text::three_digits;
use enroute_ingest::Summary;

use super::Metrics;
use super::tally::Tally;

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
        let total = sum(&|_, uncached| uncached).max(1.0);
        let slope = sum(&|cost, uncached| cost * uncached)
            / sum(&|_, uncached| uncached * uncached).max(1.0);
        let cost = sum(&|cost, _| cost) + slope * (due - 1.0) * total;
        let residuals =
            sum(&|cost, uncached| (cost - slope * uncached) * (cost - slope * uncached));
        // The objects that the sample lacks are more popular than any that it has, so the slope may not be theirs.
        let extrapolation = (due - 1.0).abs() / due * slope.min((1.0 - slope).abs());
        Estimate {
            saving: 1.0 - cost.max(0.0) / (due * total),
            margin: 1.96 * ((1.0 - self.share) * residuals).sqrt() / (due * total) + extrapolation,
        }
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
