//! The rules that a real cache follows beyond eviction: what it stores, for how long, and how it
//! counts its room. This folder only states them. `cache/` applies them.

mod freshness;
mod presets;
mod ttl;

use enroute_ingest::Outcome;

pub use freshness::Headers;
pub(crate) use freshness::{Freshness, GivenTtl, Life};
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
    pub footprint: Footprint,
    pub trimming: Trimming,
    /// Whether the server's log calls a stale reply a hit, and a revalidation a miss.
    pub logs_coarsely: bool,
    pub directives: &'static Directives,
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

/// The names, in the server's configuration, of the settings that a report may suggest changing.
#[derive(Debug, PartialEq)]
pub struct Directives {
    pub capacity: &'static str,
    pub lifetime: &'static str,
    pub cache_key: &'static str,
    pub shield: &'static str,
    pub largest: &'static str,
    /// Parameters of the server to try, each with its effect and its directive.
    pub tweaks: &'static [[&'static str; 3]],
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
