//! What became of the requests under a server's rules, and why they missed.

use enroute_ingest::{Outcome, Pass};
use serde::{Deserialize, Serialize};

use crate::cache::Cause;

/// The requests by what the network did with them. Each has one outcome, unless it was
/// aggregated or unreachable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcomes {
    /// A fresh copy was served.
    pub hit: u64,
    /// An expired copy was served while it was refreshed.
    pub stale: u64,
    /// The origin said that a copy was still good, and sent no body.
    pub revalidated: u64,
    /// The origin sent the object.
    pub miss: u64,
    /// The request could not be cached.
    pub pass: u64,
}

impl Outcomes {
    pub(crate) fn new([hit, stale, revalidated, miss, pass]: [u64; Outcome::ALL.len()]) -> Self {
        Self {
            hit,
            stale,
            revalidated,
            miss,
            pass,
        }
    }
}

/// The misses by their cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MissCauses {
    /// Nobody had asked for the object before.
    pub first_request: u64,
    /// The copy would still have been fresh, but had been evicted.
    pub evicted: u64,
    /// The copy would still have been fresh, but had been removed for being idle too long.
    pub inactive: u64,
    /// The copy's TTL had passed.
    pub expired: u64,
    /// The object had changed since it was stored, or had been purged.
    pub changed: u64,
    /// The object was too large to be stored.
    pub too_large: u64,
    /// The server, the admission rule, the strategy or the policy had not kept the object.
    pub not_admitted: u64,
    /// The object had copies only in stores where the request did not look.
    pub elsewhere: u64,
    /// Only another variant of the object was fresh, by the headers that its `Vary` names.
    #[serde(default)]
    pub variant: u64,
    /// The last reply had set a cookie, and so had not been stored.
    #[serde(default)]
    pub set_cookie: u64,
    /// The last reply had left a hit-for-miss marker, or the request could not wait for a fetch because of one.
    #[serde(default)]
    pub hit_for_miss: u64,
    /// Another request was fetching the object, and this one did not wait for it.
    #[serde(default)]
    pub in_flight: u64,
    /// The copy had been evicted because nginx's `keys_zone` was full.
    #[serde(default)]
    pub keys_zone: u64,
    /// The last reply would have evicted more copies than Varnish's `nuke_limit`.
    #[serde(default)]
    pub nuke_limit: u64,
}

impl MissCauses {
    pub(crate) fn new(counts: [u64; Cause::ALL.len()]) -> Self {
        let [
            first_request,
            evicted,
            inactive,
            expired,
            changed,
            too_large,
            not_admitted,
            elsewhere,
            variant,
            set_cookie,
            hit_for_miss,
            in_flight,
            keys_zone,
            nuke_limit,
        ] = counts;
        Self {
            first_request,
            evicted,
            inactive,
            expired,
            changed,
            too_large,
            not_admitted,
            elsewhere,
            variant,
            set_cookie,
            hit_for_miss,
            in_flight,
            keys_zone,
            nuke_limit,
        }
    }
}

/// The passes by their cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PassCauses {
    /// No cache answers requests with this method.
    pub method: u64,
    /// The configuration has no cache for the request, or bypasses it.
    pub rule: u64,
    /// The request had a cookie.
    pub cookie: u64,
    /// The request had an `Authorization` header.
    pub authorization: u64,
    /// The log says that the real cache passed the request, and does not show why.
    pub logged: u64,
    /// The server answered by itself, from a file or with a redirect or a refusal.
    pub local: u64,
    /// The reply may not be stored.
    pub uncacheable: u64,
    /// An earlier reply had left a hit-for-pass marker.
    pub hit_for_pass: u64,
}

impl PassCauses {
    pub(crate) fn new(counts: [u64; Pass::ALL.len()]) -> Self {
        let [
            method,
            rule,
            cookie,
            authorization,
            logged,
            local,
            uncacheable,
            hit_for_pass,
        ] = counts;
        Self {
            method,
            rule,
            cookie,
            authorization,
            logged,
            local,
            uncacheable,
            hit_for_pass,
        }
    }
}

#[derive(Default)]
pub(crate) struct OutcomeCounts {
    pub outcomes: [u64; Outcome::ALL.len()],
    pub causes: [u64; Cause::ALL.len()],
    pub passes: [u64; Pass::ALL.len()],
    /// The microseconds that the requests have waited for the origin, by the log's times.
    pub origin_wait: u64,
    /// The requests, and their bytes, that were over the size limit of a server or of an admission rule.
    pub over_limit: (u64, u64),
}

impl OutcomeCounts {
    /// Counts a request's `outcome`, if it has one, and the `cause` if the outcome is a miss.
    #[inline(always)]
    pub fn count(&mut self, outcome: Option<Outcome>, cause: Cause) {
        if let Some(outcome) = outcome {
            self.outcomes[outcome as usize] += 1;
            self.causes[cause as usize] += u64::from(outcome == Outcome::Miss);
        }
    }
}
