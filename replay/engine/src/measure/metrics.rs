//! The figures of a whole run, and how each follows from the counters. A field that an earlier release lacked is an
//! `Option`, so that results kept by that release still open.

use serde::{Deserialize, Serialize};

use super::figures::{are_equal, null_as_nan};
use super::meter::narrow;
use super::tally::{Tally, ratio, saving};
use super::{Meter, RouterFigures, Service};
use crate::topology::Topology;

/// The figures of a whole run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metrics {
    /// How well the requests were served.
    #[serde(flatten)]
    pub service: Service,
    /// The further bytes that origins would send to store whole objects after partial replies.
    pub fill_bytes: u64,
    /// The traffic saving less the fill bytes.
    #[serde(deserialize_with = "null_as_nan")]
    pub net_traffic_saving: f64,
    /// The median latency.
    #[serde(deserialize_with = "null_as_nan")]
    pub latency_p50_ms: f64,
    /// The 95th percentile of latency.
    #[serde(deserialize_with = "null_as_nan")]
    pub latency_p95_ms: f64,
    /// The 99th percentile of latency.
    #[serde(deserialize_with = "null_as_nan")]
    pub latency_p99_ms: f64,
    /// Copies per distinct stored object, averaged over the requests.
    pub mean_copies: f64,
    /// Hits over checks at the access routers.
    pub edge_hit_ratio: f64,
    /// Hits over checks at the other routers.
    pub core_hit_ratio: f64,
    /// The share of the skipped stores that would have hit.
    pub skip_error_ratio: f64,
    /// Under `--dissemination`, the requests for an object until its first copy at an access router.
    pub requests_to_edge: Option<f64>,
    /// Under `--dissemination`, the share of the objects that ever get a copy at an access router.
    pub edge_reach: Option<f64>,
    /// Under `--dissemination`, the hits over the requests whose object some store had.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub availability: Option<f64>,
    /// Checks and probes of stores.
    pub lookups: u64,
    /// Control messages, once for each link that they cross.
    pub control_messages: u64,
    /// The bytes of control messages, and of the headers that a strategy adds.
    pub control_bytes: u64,
    /// Data that stores sent each other unasked, once for each link that it crosses.
    pub transfer_bytes: u64,
    /// The most state that the strategy keeps at any one router.
    pub state_bytes: u64,
    /// The hit ratio of the cache that wrote the log, over the same requests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observed_hit_ratio: Option<f64>,
    /// Under a server's rules, the hit ratio of the first cache on each route, to compare with `observed_hit_ratio`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predicted_hit_ratio: Option<f64>,
    /// The share of the requests whose outcome at the first cache matches the log's cache status.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agreement: Option<f64>,
    /// Under `--price`, what origin traffic and capacity cost in 30 days.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub monthly_cost: Option<f64>,
    /// Under `--price`, the money saved in 30 days against having no caches.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub monthly_saving: Option<f64>,
    /// Under a server's rules, the mean time that a request waits for the origin, if the log has the origin's times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin_wait_ms: Option<f64>,
    /// The bits a second from all origins in the busiest five minutes, if the trace has sizes and times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peak_bps: Option<f64>,
    /// The 95th percentile of the bits a second from all origins, over five-minute windows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub p95_bps: Option<f64>,
    /// While requests overlap: the mean time that a request waits in the queues of all stores and links.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_queue_ms: Option<f64>,
    /// The time to a download's first byte.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_byte_ms: Option<f64>,
    /// The time to a download's last byte.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub completion_ms: Option<f64>,
    /// The share of the time for which the busiest store or link works.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub utilisation: Option<f64>,
    /// The requests that are under way, averaged over time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_in_flight: Option<f64>,
    /// The pending interests that expired while requests waited for them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pit_timeouts: Option<u64>,
    /// The number of events that were simulated, the warm-up included.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub events: Option<u64>,
    /// Under `--sample` or `--ttl infer`, the least that the true hit ratio is likely to be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hit_ratio_low: Option<f64>,
    /// The most that the true hit ratio is likely to be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hit_ratio_high: Option<f64>,
    /// The least that the true traffic saving is likely to be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traffic_saving_low: Option<f64>,
    /// The most that the true traffic saving is likely to be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traffic_saving_high: Option<f64>,
    /// The standard deviation of the bytes on the links between routers, over their mean.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link_load_spread: Option<f64>,
    /// Distinct objects over copies, in all stores together at the end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diversity: Option<f64>,
    /// Under `--per-client`, the mean over the clients of each one's mean latency.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_latency_ms: Option<f64>,
    /// The bytes that the strategy has prefetched, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefetch_bytes: Option<u64>,
    /// The share of the prefetched bytes that answered no request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unused_prefetch_ratio: Option<f64>,
    /// The prefetches that reached an origin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin_prefetches: Option<u64>,
    /// Under `--pit`, the pending interests at the router that has most, averaged over time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_pit_entries: Option<f64>,
    /// The most interests that were ever pending at one router.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peak_pit_entries: Option<u64>,
    /// Under `--timed`, the time that replaying the measured requests took on this machine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay_ms: Option<f64>,
}

impl PartialEq for Metrics {
    fn eq(&self, other: &Self) -> bool {
        are_equal(self, other)
    }
}

impl Metrics {
    /// Widens the ranges to hold the run's own figures and these.
    #[doc(hidden)]
    pub fn widen_ranges(&mut self, hit_ratio: f64, traffic_saving: f64) {
        let widen = |low: &mut Option<f64>, high: &mut Option<f64>, own: f64, other: f64| {
            (*low, *high) = (
                Some(low.unwrap_or(own).min(other)),
                Some(high.unwrap_or(own).max(other)),
            );
        };
        widen(
            &mut self.hit_ratio_low,
            &mut self.hit_ratio_high,
            self.service.hit_ratio,
            hit_ratio,
        );
        widen(
            &mut self.traffic_saving_low,
            &mut self.traffic_saving_high,
            self.service.traffic_saving,
            traffic_saving,
        );
    }

    /// The ranges in words, if there are any.
    #[doc(hidden)]
    pub fn ranges(&self) -> Option<String> {
        let range = |low: Option<f64>, high: Option<f64>| {
            Some(format!("{:.1}% to {:.1}%", 100.0 * low?, 100.0 * high?))
        };
        let hits = range(self.hit_ratio_low, self.hit_ratio_high)?;
        let traffic = range(self.traffic_saving_low, self.traffic_saving_high)?;
        Some(format!(
            "the hit ratio is {hits} and the traffic saving {traffic}"
        ))
    }
}

impl Meter {
    fn link_load_spread(&self, topology: &Topology) -> Option<f64> {
        let mut loads = Vec::from_iter(
            self.links[..topology.links.len()]
                .iter()
                .map(|link| link.carried() as f64),
        );
        // The order in which a file lists its links must not change the last digit.
        loads.sort_by(f64::total_cmp);
        let mean = ratio(loads.iter().sum(), loads.len() as f64);
        let variance = ratio(
            loads.iter().map(|load| (load - mean) * (load - mean)).sum(),
            loads.len() as f64,
        );
        (mean > 0.0).then(|| variance.sqrt() / mean)
    }

    fn client_latency_ms(&self) -> Option<f64> {
        let clients = self
            .clients
            .as_ref()
            .filter(|clients| !clients.is_empty())?;
        let nanoseconds: u128 = clients
            .values()
            .map(|&(sum, requests)| sum / u128::from(requests))
            .sum();
        Some(nanoseconds as f64 / clients.len() as f64 / 1e6)
    }

    pub fn metrics(&self, topology: &Topology, routers: &[RouterFigures]) -> Metrics {
        let mut all = Tally::default();
        self.sites.iter().for_each(|site| all.add(site));
        let fills = topology.gateways().map(|it| self.links[it.link].fill_bytes);
        let fill_bytes = narrow(fills.sum());
        let latencies = self.latencies();
        let percentile = |percent: u64| {
            let mut left = (all.answered() * percent).div_ceil(100);
            let found = latencies.iter().find(|&&(_, requests)| {
                left = left.saturating_sub(requests);
                left == 0
            });
            all.if_measured(found.map_or(0.0, |(latency, _)| latency.milliseconds()))
        };
        let share = |is_counted: &dyn Fn(bool) -> bool,
                     counts: fn(&RouterFigures) -> (u64, u64)| {
            let counted = routers
                .iter()
                .zip(&topology.routers)
                .filter(|(_, router)| is_counted(router.is_access));
            let (part, whole) = counted
                .map(|(figures, _)| counts(figures))
                .fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
            ratio(part as f64, whole as f64)
        };
        let checks = |it: &RouterFigures| (it.checks - it.misses, it.checks);
        let prefetches = Some(self.prefetches).filter(|it| it.bytes > 0);
        let mut metrics = Metrics {
            service: all.service(),
            fill_bytes,
            net_traffic_saving: all.if_measured(saving(
                all.origin_bytes() as f64 + fill_bytes as f64,
                all.bytes as f64,
            )),
            latency_p50_ms: percentile(50),
            latency_p95_ms: percentile(95),
            latency_p99_ms: percentile(99),
            mean_copies: ratio(self.copies.0, self.copies.1 as f64),
            edge_hit_ratio: share(&|is_access| is_access, checks),
            core_hit_ratio: share(&|is_access| !is_access, checks),
            skip_error_ratio: share(&|_| true, |it| (it.skip_errors, it.skips)),
            requests_to_edge: None,
            edge_reach: None,
            availability: None,
            observed_hit_ratio: None,
            predicted_hit_ratio: None,
            agreement: None,
            monthly_cost: None,
            monthly_saving: None,
            origin_wait_ms: None,
            peak_bps: None,
            p95_bps: None,
            mean_queue_ms: None,
            first_byte_ms: None,
            completion_ms: None,
            utilisation: None,
            mean_in_flight: None,
            pit_timeouts: None,
            events: None,
            hit_ratio_low: None,
            hit_ratio_high: None,
            traffic_saving_low: None,
            traffic_saving_high: None,
            link_load_spread: self.link_load_spread(topology),
            diversity: (self.latest_copies > 0.0).then(|| 1.0 / self.latest_copies),
            client_latency_ms: self.client_latency_ms(),
            prefetch_bytes: prefetches.map(|it| narrow(it.bytes)),
            unused_prefetch_ratio: prefetches
                .map(|it| 1.0 - it.used_bytes as f64 / it.bytes as f64),
            origin_prefetches: prefetches.map(|it| it.from_origins),
            mean_pit_entries: None,
            peak_pit_entries: None,
            replay_ms: None,
            lookups: routers.iter().map(|it| it.checks + it.probes).sum(),
            control_messages: self.control.messages,
            control_bytes: self.control.bytes,
            transfer_bytes: narrow(self.control.transfer_bytes),
            state_bytes: routers.iter().map(|it| it.state_bytes).max().unwrap_or(0),
        };
        if let Some(sample) = &self.sample {
            sample.correct(&mut metrics, &all);
        }
        metrics
    }
}
