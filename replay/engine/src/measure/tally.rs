//! Sums over a set of requests: a time window's, a site's, a class's or all.

use super::Service;
use crate::config::Delay;
use crate::scene::Route;

/// Who answered a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Store,
    /// Data that was already on its way.
    Pending,
    Origin,
}

/// Who answered a request, and at what cost.
#[derive(Clone, Copy)]
pub(crate) struct Trip {
    pub answer: Answer,
    /// The number of links that the request crossed.
    pub hops: usize,
    /// The round-trip time, waits included.
    pub latency: Delay,
    /// The transmission time that the data would need over the whole route, if the links were idle.
    pub uncached_transfers: Delay,
}

impl Trip {
    /// A trip over links of unlimited bandwidth.
    #[inline]
    pub fn new(answer: Answer, hops: usize, latency: Delay) -> Self {
        Self {
            answer,
            hops,
            latency,
            uncached_transfers: Delay::default(),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub requests: u64,
    pub hits: u64,
    pub aggregated: u64,
    pub unreachable: u64,
    pub bytes: u64,
    pub hit_bytes: u64,
    /// The client bytes of the requests that reached an origin, and how many more bytes the origin actually sent.
    pub origin_bytes: u64,
    pub origin_excess: i64,
    pub hops: u64,
    pub latency: u128,
    /// The sums of hops and of latency, had there been no caches.
    pub uncached_hops: u64,
    pub uncached_latency: u128,
}

impl Tally {
    /// The tally of `requests` that all made the same trip, and had `bytes` in all.
    ///
    /// With `miss_hops`, the whole of a route counts as that many hops. A detour still adds to it.
    #[inline]
    pub fn of(
        route: Route<'_>,
        trip: Trip,
        requests: u64,
        bytes: u64,
        miss_hops: Option<u64>,
    ) -> Self {
        let (hops, whole_route) = (trip.hops as u64, route.routers().len() as u64);
        let hops = match (trip.answer, miss_hops) {
            (Answer::Origin, Some(miss_hops)) => miss_hops + hops.saturating_sub(whole_route),
            _ => hops,
        };
        let if_by = |answer, amount| if trip.answer == answer { amount } else { 0 };
        Self {
            requests,
            hits: if_by(Answer::Store, requests),
            aggregated: if_by(Answer::Pending, requests),
            unreachable: 0,
            bytes,
            hit_bytes: if_by(Answer::Store, bytes),
            origin_bytes: if_by(Answer::Origin, bytes),
            origin_excess: 0,
            hops: hops * requests,
            latency: u128::from(trip.latency.0) * u128::from(requests),
            uncached_hops: miss_hops.unwrap_or(whole_route) * requests,
            uncached_latency: u128::from((route.delay().doubled() + trip.uncached_transfers).0)
                * u128::from(requests),
        }
    }

    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.hits += other.hits;
        self.aggregated += other.aggregated;
        self.unreachable += other.unreachable;
        self.bytes += other.bytes;
        self.hit_bytes += other.hit_bytes;
        self.origin_bytes += other.origin_bytes;
        self.origin_excess = self.origin_excess.saturating_add(other.origin_excess);
        self.hops += other.hops;
        self.latency += other.latency;
        self.uncached_hops += other.uncached_hops;
        self.uncached_latency += other.uncached_latency;
    }

    pub fn answered(&self) -> u64 {
        self.requests - self.unreachable
    }

    pub fn origin_bytes(&self) -> u64 {
        self.origin_bytes.saturating_add_signed(self.origin_excess)
    }

    /// `figure`, or NaN if there were requests and none was answered.
    pub fn if_measured(&self, figure: f64) -> f64 {
        if self.requests > 0 && self.answered() == 0 {
            f64::NAN
        } else {
            figure
        }
    }

    pub fn service(&self) -> Service {
        let (requests, answered) = (self.requests as f64, self.answered() as f64);
        Service {
            requests: self.requests,
            hits: self.hits,
            aggregated: self.aggregated,
            unreachable: self.unreachable,
            hit_ratio: ratio(self.hits as f64, requests),
            bytes: self.bytes,
            hit_bytes: self.hit_bytes,
            byte_hit_ratio: self.if_measured(ratio(self.hit_bytes as f64, self.bytes as f64)),
            origin_bytes: self.origin_bytes(),
            traffic_saving: self.if_measured(saving(self.origin_bytes() as f64, self.bytes as f64)),
            mean_hops: self.if_measured(ratio(self.hops as f64, answered)),
            hop_saving: self.if_measured(saving(self.hops as f64, self.uncached_hops as f64)),
            mean_latency_ms: self.if_measured(ratio(self.latency as f64, answered * 1e6)),
            latency_saving: self
                .if_measured(saving(self.latency as f64, self.uncached_latency as f64)),
        }
    }
}

/// `part / whole`, or 0 if `whole` is 0.
pub(crate) fn ratio(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { part / whole }
}

pub(super) fn saving(cost: f64, uncached: f64) -> f64 {
    ratio(uncached - cost, uncached)
}
