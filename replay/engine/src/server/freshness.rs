//! Whether a server stores a reply, and for how long.

use enroute_ingest::{Action, Detail, Lifetime, Terms};

use super::{FOR_EVER, SECOND, Server};

/// Statuses that answer one request, and say nothing of the object.
const ABOUT_THE_REQUEST: &[u16] = &[408, 412, 416, 444, 499];

/// What decides a reply's TTL: the status of the whole reply, and its caching headers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Headers {
    pub status: u16,
    pub terms: Terms,
}

/// Whether and for how long one server stores replies with one set of [`Headers`].
pub(crate) struct Freshness {
    /// Whether the status is cacheable by default, with no stated TTL. Only then does a fixed `--ttl` apply.
    is_usual: bool,
    is_storable: bool,
    stated_ttl: Option<u64>,
    grace: u64,
}

/// An object's TTL from `--ttl`. A TTL of 0 means that the object is never stored.
#[derive(Clone, Copy, Default)]
pub(crate) enum GivenTtl {
    #[default]
    None,
    /// A TTL that overrides the reply's headers.
    Fixed(u64),
    /// A TTL that applies only if the reply states none.
    Inferred(u64),
}

/// For how long a server would serve a reply: fresh, and then stale.
#[derive(Clone, Copy)]
pub(crate) struct Life {
    pub fresh: u64,
    pub grace: u64,
}

impl Freshness {
    pub fn new(server: &Server, &Headers { status, terms }: &Headers) -> Self {
        if server.is_ideal {
            return Self {
                is_usual: true,
                is_storable: true,
                stated_ttl: Some(FOR_EVER),
                grace: 0,
            };
        }
        let is_usual = status == 200 || server.statuses.contains(&status);
        let is_stored_if_told = match server.statuses_if_told {
            Some(statuses) => statuses.contains(&status),
            None => status > 200 && !ABOUT_THE_REQUEST.contains(&status),
        };
        let (is_storable, stated_ttl) = match terms.lifetime {
            Lifetime::Never => (false, None),
            Lifetime::Unstated => (is_usual, None),
            Lifetime::Seconds(seconds) => (
                is_usual || is_stored_if_told,
                Some(u64::from(seconds) * SECOND),
            ),
        };
        let stated_grace = terms.grace.filter(|_| server.obeys_grace);
        Self {
            is_usual,
            is_storable,
            stated_ttl,
            grace: stated_grace.map_or(server.grace, |seconds| u64::from(seconds) * SECOND),
        }
    }
}

impl Server {
    /// The TTL and the grace of the reply in `detail` at the time `now`, or `None` if the server would not store it.
    #[inline(always)]
    pub(crate) fn life(
        &self,
        freshness: &Freshness,
        detail: &Detail,
        given: GivenTtl,
        now: u64,
    ) -> Option<Life> {
        if !self.is_ideal && !matches!(detail.action, Action::Get | Action::Head | Action::Set) {
            return None;
        }
        let fresh = match (given, freshness.stated_ttl) {
            (GivenTtl::Fixed(ttl), _) if freshness.is_usual => Some(ttl).filter(|&ttl| ttl > 0)?,
            _ if !freshness.is_storable => return None,
            (_, Some(stated)) => stated,
            (GivenTtl::Inferred(ttl), None) => Some(ttl).filter(|&ttl| ttl > 0)?,
            (_, None) => self.default_ttl(detail, now)?,
        };
        let grace = freshness.grace;
        (fresh > 0 || self.stores_expired).then_some(Life { fresh, grace })
    }

    /// The TTL of a reply that states none.
    #[inline]
    fn default_ttl(&self, detail: &Detail, now: u64) -> Option<u64> {
        match self.heuristic.filter(|_| detail.modified > 0) {
            Some((share, most)) => {
                let age = now.saturating_sub(u64::from(detail.modified) * SECOND);
                Some(((age as f64 * share) as u64).min(most))
            }
            None => Some(self.default_lifetime)
                .filter(|&ttl| ttl > 0 || (self.stores_expired && detail.etag > 0)),
        }
    }
}
