//! The rules that a real cache follows beyond eviction: what it stores, for how long, and how it
//! counts its room. This folder only states them. `network/servers/` applies them.

mod admission;
mod presets;
mod ttl;

use enroute_ingest::{Action, Detail, Lifetime};

pub use admission::Admission;
pub(crate) use presets::PRESETS;
pub(crate) use ttl::Ttl;

/// Times are in microseconds.
pub(crate) const SECOND: u64 = 1_000_000;
pub(crate) const FOR_EVER: u64 = u64::MAX / 4;

/// Statuses that answer one request, and say nothing of the object.
const ABOUT_THE_REQUEST: &[u16] = &[408, 412, 416, 444, 499];

/// The rules of one store.
#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    /// As it was written.
    pub text: String,
    /// Whether it stores whatever it is sent, for ever unless `--ttl` says otherwise.
    pub is_ideal: bool,
    /// The statuses that it stores without being told a lifetime, and the others that it stores if
    /// it is told one. `None` is all.
    pub statuses: &'static [u16],
    pub statuses_if_told: Option<&'static [u16]>,
    /// The lifetime of a reply that states none.
    pub default_lifetime: u64,
    /// If that has a `Last-Modified`, this share of its age stands in, up to so long.
    pub heuristic: Option<(f64, u64)>,
    /// Whether it stores a reply that must be revalidated every time.
    pub stores_expired: bool,
    pub largest: u64,
    /// The requests that it takes to store an object.
    pub min_uses: u32,
    pub clock: Clock,
    /// Whether the time that a reply has spent in other caches counts against its lifetime.
    pub counts_age: bool,
    /// How long it serves an expired copy while it fetches a new one, and whether a reply's
    /// `stale-while-revalidate` changes that.
    pub grace: u64,
    pub obeys_grace: bool,
    /// Whether it asks if an expired copy is still good.
    pub revalidates: bool,
    /// It frees a copy this long after its grace, or after its last use.
    pub keep: u64,
    pub inactive: u64,
    /// A copy that it would free sooner than this takes none of its capacity.
    pub shortlived: u64,
    /// Whether it fetches all of an object that a client wants only a range or the headers of.
    pub fetches_whole: bool,
    pub slice: Option<u64>,
    /// Whether a successful POST, PUT or DELETE drops its copy.
    pub writes_invalidate: bool,
    pub footprint: Footprint,
    pub trimming: Trimming,
    /// Whether its log calls a stale reply a hit, and a revalidation a miss.
    pub logs_coarsely: bool,
    pub directives: &'static Directives,
}

/// When a lifetime ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    Exact,
    /// At the start of the second in which it would end, or at the end of that second.
    StartOfSecond,
    EndOfSecond,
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

/// How a store keeps to its bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trimming {
    /// It makes room for each newcomer.
    AtOnce,
    /// It takes every newcomer, and at this interval evicts down to this percentage.
    Later { every: u64, percent: u64 },
    /// At most once a second, when it fetches, it frees one block. A newcomer that does not fit is not kept.
    Grudging,
}

/// What the server's configuration calls the things that a report may suggest.
#[derive(Debug, PartialEq)]
pub struct Directives {
    pub capacity: &'static str,
    pub lifetime: &'static str,
    pub cache_key: &'static str,
    pub shield: &'static str,
    pub largest: &'static str,
    /// Parameters to try, each with what it does and its directive.
    pub tweaks: &'static [[&'static str; 3]],
}

/// For how long a server would serve a reply: fresh, and then stale.
#[derive(Clone, Copy, Debug, Default)]
pub struct Life {
    pub fresh: u64,
    pub grace: u64,
}

impl Server {
    /// How it would keep the reply in `detail` at `now`, if at all. `given` is the lifetime from
    /// `--ttl`, and `inferred` that from the log's cache statuses; 0 is never.
    #[inline]
    pub fn life(
        &self,
        detail: &Detail,
        given: Option<u64>,
        inferred: Option<u64>,
        now: u64,
    ) -> Option<Life> {
        if self.is_ideal {
            return Some(Life {
                fresh: given.unwrap_or(FOR_EVER),
                grace: 0,
            })
            .filter(|it| it.fresh > 0);
        }
        let status = detail.whole_status();
        let is_usual = status == 200 || self.statuses.contains(&status);
        let is_allowed = is_usual
            || self
                .statuses_if_told
                .map_or(status > 200 && !ABOUT_THE_REQUEST.contains(&status), |it| {
                    it.contains(&status)
                });
        let fresh = match (given.filter(|_| is_usual), detail.terms.lifetime) {
            _ if !is_allowed
                || !matches!(detail.action, Action::Get | Action::Head | Action::Set) =>
            {
                return None;
            }
            (Some(0), _) | (None, Lifetime::Never) => return None,
            (Some(given), _) => given,
            (None, Lifetime::Seconds(seconds)) => u64::from(seconds) * SECOND,
            (None, Lifetime::Unstated) if !is_usual || inferred == Some(0) => return None,
            (None, Lifetime::Unstated) => inferred.or_else(|| self.guess(detail, now))?,
        };
        let stated = detail.terms.grace.filter(|_| self.obeys_grace);
        (fresh > 0 || self.stores_expired).then(|| Life {
            fresh,
            grace: stated.map_or(self.grace, |it| u64::from(it) * SECOND),
        })
    }

    fn guess(&self, detail: &Detail, now: u64) -> Option<u64> {
        match self.heuristic.filter(|_| detail.modified > 0) {
            Some((share, most)) => {
                let age = now.saturating_sub(u64::from(detail.modified) * SECOND);
                Some(((age as f64 * share) as u64).min(most))
            }
            None => Some(self.default_lifetime)
                .filter(|&it| it > 0 || (self.stores_expired && detail.etag > 0)),
        }
    }

    /// The first instant at which `lifetime` has passed since `start`.
    #[inline]
    pub fn end(&self, start: u64, lifetime: u64) -> u64 {
        match self.clock {
            Clock::Exact => start + lifetime + u64::from(self.is_ideal),
            Clock::StartOfSecond => start - start % SECOND + lifetime,
            Clock::EndOfSecond => start - start % SECOND + lifetime + SECOND,
        }
    }
}
