//! What a run reports. The field names are the keys of the JSON and the columns of the tables;
//! `docs/metrics.md` defines them.

use std::collections::BTreeMap;

use enroute_base::text::listed;
use serde::{Deserialize, Deserializer, Serialize};

use super::{Metrics, MissCauses, Outcomes, PassCauses, Suggestion};

/// The result of one strategy under one choice of settings. The warm-up is left out of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunResult {
    /// The strategy, as it was asked for.
    pub strategy: String,
    /// The eviction policy, as it was asked for.
    pub policy: String,
    /// The capacity or the budget as it was asked for, or `topology` for the topology's own.
    pub capacity: String,
    /// The seed.
    pub seed: u64,
    /// The topology, as it was asked for.
    pub topology: String,
    /// What requests and plain capacities count: `object` or `chunk`.
    pub unit: String,
    /// The capacity of all stores together.
    pub capacity_total: u64,
    /// The unit of `capacity_total`: `object`, `chunk` or `byte`.
    pub capacity_unit: String,
    /// The figures for the whole network.
    #[serde(flatten)]
    pub metrics: Metrics,
    /// Under a server's rules, what became of the requests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcomes: Option<Outcomes>,
    /// Under a server's rules, the misses by their cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub miss_causes: Option<MissCauses>,
    /// Under a server's rules, the passes by their cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pass_causes: Option<PassCauses>,
    /// Where the first cache on the requests' way differs from the log's cache statuses by too much to act on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mismatches: Vec<String>,
    /// Changes that would improve the result, best first. They are found only for a report.
    #[serde(default)]
    pub suggestions: Vec<Suggestion>,
    /// The strategy's own counts, such as `plans`.
    pub counts: BTreeMap<String, u64>,
    /// The strategy's own figures that are no counts, as they are at the end.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub values: BTreeMap<String, f64>,
    /// Which upper bound on the traffic saving holds for the run. Results that an earlier release kept do not say.
    #[serde(default)]
    pub bound: Option<BoundKind>,
    /// Whether the strategy or the policy knows the future.
    pub clairvoyant: bool,
    /// Whether the strategy reads other routers' state for free.
    pub idealised: bool,
    /// The hits of each router.
    pub router_hits: BTreeMap<String, u64>,
    /// The requests that reached each origin.
    pub origin_requests: BTreeMap<String, u64>,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
    /// Reasons to treat this result with caution.
    pub warnings: Vec<String>,
    /// Latencies in rising order.
    pub latency_distribution: Vec<LatencyShare>,
    /// The figures of each router.
    pub routers: Vec<RouterFigures>,
    /// The figures of each link.
    pub links: Vec<LinkFigures>,
    /// The figures over time.
    pub windows: Vec<WindowFigures>,
    /// The figures of each traffic class.
    pub classes: Vec<ClassFigures>,
    /// Under `--snapshot`, what the stores held.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub contents: Vec<StoredCopy>,
    /// What failed, and when.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failures: Vec<FailureFigures>,
    /// The first requests hop by hop, under `--explain`. The explanation is not saved with the result.
    #[serde(skip)]
    #[doc(hidden)]
    pub explanation: Vec<String>,
}

impl RunResult {
    /// Names the run by its settings, the same on every machine and in every release.
    pub fn name(&self) -> String {
        crate::config::identity(&self.settings)
    }

    /// Whether the run matches the log's own cache well enough to act on, if the log has cache statuses.
    #[doc(hidden)]
    pub fn matches_log(&self) -> Option<bool> {
        let metrics = &self.metrics;
        let predicted = metrics
            .predicted_hit_ratio
            .unwrap_or(metrics.service.hit_ratio);
        let is_near = (predicted - metrics.observed_hit_ratio?).abs() <= 0.02;
        Some(
            is_near
                && metrics.agreement.is_none_or(|share| share >= 0.8)
                && self.mismatches.is_empty(),
        )
    }

    /// The distinct warnings of `runs`, each prefixed with the strategies that raised it.
    #[doc(hidden)]
    pub fn signed_warnings<'a>(runs: impl IntoIterator<Item = &'a Self>) -> Vec<String> {
        let mut strategies_of = BTreeMap::<&str, Vec<&str>>::new();
        for run in runs {
            for warning in &run.warnings {
                let names = strategies_of.entry(warning).or_default();
                names.extend((!names.contains(&run.strategy.as_str())).then_some(&*run.strategy));
            }
        }
        let signed = strategies_of
            .iter()
            .map(|(warning, names)| format!("{}: {warning}", listed(names)));
        let mut signed: Vec<String> = signed.collect();
        signed.sort();
        signed
    }
}

/// A kind of upper bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BoundKind {
    /// The run looked only along each request's route, and stored only data that was passing.
    OnPath,
    /// It looked elsewhere, sent copies aside or prefetched.
    AnyStrategy,
}

/// One copy in a store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StoredCopy {
    /// The store's router.
    pub router: String,
    /// The object's name. That of a chunk ends in `#` and its number from 1.
    pub object: String,
}

/// A point of the cumulative distribution of latency.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LatencyShare {
    /// A round-trip time.
    pub latency_ms: f64,
    /// The share of the requests that took no longer.
    pub request_share: f64,
}

/// Reads a figure that is null in JSON if it was not measured.
pub(super) fn null_as_nan<'de, D: Deserializer<'de>>(json: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(json)?.unwrap_or(f64::NAN))
}

/// Compares figures as they are printed, so that two which were not measured are equal.
pub(super) fn are_equal<T: std::fmt::Debug>(one: &T, other: &T) -> bool {
    format!("{one:?}") == format!("{other:?}")
}

impl PartialEq for Service {
    fn eq(&self, other: &Self) -> bool {
        are_equal(self, other)
    }
}

/// How well a set of requests was served. If none of them was answered, the savings, the means and the byte
/// hit ratio are NaN, which is null in JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Service {
    /// Hits, aggregated requests, origin requests and unreachable ones together.
    pub requests: u64,
    /// Requests that a store answered.
    pub hits: u64,
    /// Requests that waited for data that was already on its way.
    pub aggregated: u64,
    /// Requests that a failure left with no route. They count in no bytes, hops or latency.
    #[serde(default)]
    pub unreachable: u64,
    /// Hits over requests.
    pub hit_ratio: f64,
    /// Bytes sent to clients.
    pub bytes: u64,
    /// Bytes that stores sent to clients.
    pub hit_bytes: u64,
    /// Hit bytes over bytes.
    #[serde(deserialize_with = "null_as_nan")]
    pub byte_hit_ratio: f64,
    /// The bytes of the requests that reached an origin.
    pub origin_bytes: u64,
    /// The share of the bytes that no origin had to send.
    #[serde(deserialize_with = "null_as_nan")]
    pub traffic_saving: f64,
    /// Links from the access router to whoever answered.
    #[serde(deserialize_with = "null_as_nan")]
    pub mean_hops: f64,
    /// The share of hops saved against a network without caches.
    #[serde(deserialize_with = "null_as_nan")]
    pub hop_saving: f64,
    /// The round trip from the access router.
    #[serde(deserialize_with = "null_as_nan")]
    pub mean_latency_ms: f64,
    /// The share of latency saved against a network without caches.
    #[serde(deserialize_with = "null_as_nan")]
    pub latency_saving: f64,
}

/// The figures of one router, and of its site: the requests that enter there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouterFigures {
    /// Its name.
    pub router: String,
    /// Its capacity.
    pub router_capacity: u64,
    /// How much of the capacity was in use at the end.
    pub used: u64,
    /// Requests that reached the router.
    pub arrivals: u64,
    /// Arrivals that looked in the router's store.
    pub checks: u64,
    /// Requests that the router's store answered.
    pub hits: u64,
    /// Checks that found nothing.
    pub misses: u64,
    /// Arrivals that passed its store without looking.
    pub skips: u64,
    /// Skips that would have been hits.
    pub skip_errors: u64,
    /// Lookups on behalf of requests that were elsewhere.
    pub probes: u64,
    /// Requests that waited here for data on its way.
    pub aggregated: u64,
    /// Hits over arrivals.
    pub hit_ratio: f64,
    /// Hits over checks.
    pub check_hit_ratio: f64,
    /// The bytes of its hits.
    pub hit_bytes: u64,
    /// Copies made.
    pub insertions: u64,
    /// Copies dropped.
    pub evictions: u64,
    /// The strategy's state here at the end, apart from the store.
    pub state_bytes: u64,
    /// Requests that entered here. If none did, the other `site_` figures are `None`.
    pub site_requests: u64,
    /// The hit ratio of the requests that entered here, wherever they were answered.
    pub site_hit_ratio: Option<f64>,
    /// The traffic saving of the requests that entered here.
    pub site_traffic_saving: Option<f64>,
    /// The mean hops of the requests that entered here.
    pub site_mean_hops: Option<f64>,
    /// The mean latency of the requests that entered here.
    pub site_mean_latency_ms: Option<f64>,
    /// The bits a second of the store's hits in the busiest five minutes, if the trace has sizes and times.
    pub peak_bps: Option<f64>,
    /// The 95th percentile of the bits a second of the store's hits, over five-minute windows.
    pub p95_bps: Option<f64>,
    /// The share of the time that its store spent on lookups, if those take any.
    pub utilisation: Option<f64>,
    /// The mean time that a lookup waited in the store's queue.
    pub mean_queue_ms: Option<f64>,
    /// Under `--pit`, the interests that were pending here, averaged over time.
    pub mean_pit_entries: Option<f64>,
    /// The most that were pending at once.
    pub peak_pit_entries: Option<u64>,
}

/// The load on one link, in both directions together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkFigures {
    /// The router at one end.
    pub a: String,
    /// The router or the origin at the other.
    pub b: String,
    /// Whether `b` is an origin.
    pub to_origin: bool,
    /// Requests that crossed the link.
    pub requests: u64,
    /// Bytes of data that crossed the link.
    pub bytes: u64,
    /// The further bytes that would cross the link to store whole objects after partial replies.
    pub fill_bytes: u64,
    /// The bits a second in the busiest five minutes, if the trace has sizes and times.
    pub peak_bps: Option<f64>,
    /// The 95th percentile of the bits a second, over five-minute windows.
    pub p95_bps: Option<f64>,
    /// The share of the time that its busier direction spent on transfers, if it has a bandwidth.
    pub utilisation: Option<f64>,
    /// The mean time that a transfer waited in the link's queue.
    pub mean_queue_ms: Option<f64>,
}

/// A row of `--failures`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FailureFigures {
    /// The router, link or store.
    pub what: String,
    /// Seconds from the trace's first request to the start of the failure.
    pub start_s: f64,
    /// Seconds from the trace's first request to the end of the failure, if it ends.
    pub end_s: Option<f64>,
}

/// The figures of one window of time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WindowFigures {
    /// Seconds from the trace's first request to the start of the window.
    pub start_s: f64,
    /// Its length in seconds.
    pub length_s: f64,
    /// How well its requests were served.
    #[serde(flatten)]
    pub service: Service,
}

/// The figures of one traffic class.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClassFigures {
    /// Its name.
    pub class: String,
    /// How well its requests were served.
    #[serde(flatten)]
    pub service: Service,
}
