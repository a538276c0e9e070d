//! The rules that a real cache follows beyond eviction: what it stores, for how long, and how it
//! counts its room. This folder only states them. `cache/` applies them.

mod freshness;
mod presets;
mod ttl;

use enroute_ingest::{Outcome, Span};

pub use freshness::Headers;
pub(crate) use freshness::{Conduct, Freshness, GivenTtl, Life};
pub(crate) use presets::PRESETS;
pub(crate) use ttl::{Guess, Ttl};

/// Times are in microseconds.
pub(crate) const SECOND: u64 = 1_000_000;
pub(crate) const FOR_EVER: u64 = u64::MAX / 4;

/// The rules of one store.
#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    /// The server as it was written.
    pub text: String,
    /// Whether the cache stores whatever it is sent, for ever unless `--ttl` says otherwise.
    pub is_ideal: bool,
    /// The statuses that are stored even with no stated TTL, and in `statuses_if_told` the further statuses that are
    /// stored if the reply states a TTL. `None` there means all other statuses.
    pub statuses: &'static [u16],
    pub statuses_if_told: Option<&'static [u16]>,
    /// The TTL of a reply that states none.
    pub default_lifetime: u64,
    /// Heuristic freshness, for a reply with a `Last-Modified` but no TTL: a share of its age, and the maximum TTL.
    pub heuristic: Option<(f64, u64)>,
    /// Whether a reply that must be revalidated every time is stored.
    pub stores_expired: bool,
    pub largest: u64,
    /// How many requests an object needs before it is stored.
    pub min_uses: u32,
    pub clock: Clock,
    /// Whether the time that a reply has spent in other caches, its `Age`, counts against its TTL.
    pub counts_age: bool,
    /// How long an expired copy is served while a new one is fetched, and whether a reply's
    /// `stale-while-revalidate` overrides that grace.
    pub grace: u64,
    pub obeys_grace: bool,
    /// Whether the cache asks upstream if an expired copy is still good.
    pub revalidates: bool,
    /// A copy is freed `keep` after its grace, or `inactive` after its last use.
    pub keep: u64,
    pub inactive: u64,
    /// A copy that would be freed sooner than this takes none of the capacity.
    pub shortlived: u64,
    /// Whether the whole object is fetched for a range request or a HEAD.
    pub fetches_whole: bool,
    pub slice: Option<u64>,
    /// Whether a successful POST, PUT or DELETE drops the cached copy.
    pub writes_invalidate: bool,
    pub header_rules: HeaderRules,
    /// How long a request waits for another's fetch of the same key.
    pub wait: Span,
    /// Whether an expired copy answers while another request renews it.
    pub serves_while_updating: bool,
    /// The most keys that the store can have, and the most copies that it evicts for one newcomer.
    pub most_keys: Option<u64>,
    pub nuke_limit: Option<u64>,
    /// Whether the decisions of a configuration, which the trace has, count in the place of the server's own.
    pub follows_rulings: bool,
    pub footprint: Footprint,
    pub trimming: Trimming,
    /// Whether the server's log calls a stale reply a hit, and a revalidation a miss.
    pub logs_coarsely: bool,
}

/// What a server makes of the headers that servers differ on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeaderRules {
    /// Whether a request with a `Cookie` or an `Authorization` passes.
    pub passes_credentials: bool,
    /// Whether the reply to a request with an `Authorization` is stored only if it says that it may be.
    pub guards_authorization: bool,
    pub refuses_set_cookie: bool,
    /// Whether a reply that is refused for its `Set-Cookie` leaves a hit-for-miss marker.
    pub leaves_markers: bool,
    /// Whether `private="…"` and `no-cache="…"` keep the whole reply out.
    pub refuses_qualified: bool,
    /// Whether `must-revalidate` cancels `stale-while-revalidate`.
    pub obeys_must_revalidate: bool,
    /// Whether an `Expires` that is no date counts as no header, and not as a time that has passed.
    pub skips_unreadable_expires: bool,
    /// Whether the reply to a HEAD is stored for later HEADs.
    pub stores_heads: bool,
    /// Whether one variant of a key leads to the others, as `cache/variants.rs` describes.
    pub has_main_variant: bool,
}

/// How a server rounds the time at which a copy expires.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    Exact,
    /// Down to the start of the second in which the TTL ends, or up to the end of that second.
    StartOfSecond,
    EndOfSecond,
}

impl Clock {
    /// The first instant at which `ttl` has passed since `start`.
    #[inline]
    pub fn end(self, start: u64, ttl: u64) -> u64 {
        match self {
            Self::Exact => start + ttl,
            Self::StartOfSecond => start - start % SECOND + ttl,
            Self::EndOfSecond => start - start % SECOND + ttl + SECOND,
        }
    }
}

/// The room that an object takes: its size and an overhead, in whole blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Footprint {
    /// A power of two.
    pub block: u64,
    pub overhead: u64,
}

impl Footprint {
    pub const BARE: Self = Self {
        block: 1,
        overhead: 0,
    };

    #[inline]
    pub fn of(self, size: u64) -> u64 {
        (size + self.overhead + self.block - 1) & !(self.block - 1)
    }
}

/// When a store evicts to stay within its capacity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trimming {
    /// The store makes room for each newcomer.
    AtOnce,
    /// The store takes every newcomer, and at this interval evicts down to this percentage.
    Later { every: u64, percent: u64 },
    /// Squid's memory: a fetch that runs out of room frees one block, at most once a second. A newcomer that does not fit is not kept.
    OnFetch,
}

impl Server {
    /// An outcome as this server's log shows it. No log tells reliably a pass from a miss.
    #[inline]
    pub fn as_logged(&self, outcome: Outcome) -> Outcome {
        match outcome {
            Outcome::Pass => Outcome::Miss,
            Outcome::Stale if self.logs_coarsely => Outcome::Hit,
            Outcome::Revalidated if self.logs_coarsely => Outcome::Miss,
            other => other,
        }
    }

    /// The first instant at which `lifetime` has passed since `start`.
    #[inline]
    pub fn end(&self, start: u64, lifetime: u64) -> u64 {
        self.clock.end(start, lifetime) + u64::from(self.is_ideal)
    }
}
