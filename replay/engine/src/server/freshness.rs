//! Whether a server stores a reply, and for how long.

use enroute_ingest::{Action, Detail, Lifetime, Marker, Pass, Refusal, Ruling, Span, Terms};

use super::{FOR_EVER, SECOND, Server};

/// Statuses that answer one request, and say nothing of the object.
const ABOUT_THE_REQUEST: &[u16] = &[408, 412, 416, 444, 499];

/// What decides a reply's TTL: the status of the whole reply, and its caching headers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Headers {
    pub status: u16,
    pub terms: Terms,
    /// The TTL that a configuration has given the reply, if it stores that.
    ruled_ttl: Option<Span>,
}

impl Headers {
    pub fn of(detail: &Detail) -> Self {
        Self {
            status: detail.whole_status(),
            terms: detail.terms,
            ruled_ttl: detail
                .ruling
                .filter(|ruling| ruling.refusal.is_none())
                .map(|ruling| ruling.ttl),
        }
    }
}

/// Whether and for how long one server stores replies with one set of [`Headers`].
pub(crate) struct Freshness {
    /// Whether the status is cacheable by default, with no stated TTL. Only then does a fixed `--ttl` apply.
    is_usual: bool,
    is_storable: bool,
    stated_ttl: Option<u64>,
    grace: u64,
    /// The part of the TTL that the reply has spent in caches upstream.
    age: u64,
    ruled_ttl: Option<Span>,
}

/// How a server treats one request.
pub(crate) struct Conduct {
    pub ruling: Ruling,
    /// Whether it looks for a copy, and how it keeps the reply. Neither follows from the other.
    pub looks: bool,
    pub life: Option<Life>,
}

/// How long Varnish's built-in VCL remembers that a reply could not be stored, in seconds.
const MARKER_TTL: f64 = 120.0;

fn micros(span: Span) -> u64 {
    span.micros().min(FOR_EVER)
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
    pub fn new(
        server: &Server,
        &Headers {
            status,
            terms,
            ruled_ttl,
        }: &Headers,
    ) -> Self {
        if server.is_ideal {
            return Self {
                is_usual: true,
                is_storable: true,
                stated_ttl: Some(FOR_EVER),
                grace: 0,
                age: 0,
                ruled_ttl: None,
            };
        }
        let is_usual = status == 200 || server.statuses.contains(&status);
        let is_stored_if_told = match server.statuses_if_told {
            Some(statuses) => statuses.contains(&status),
            None => status > 200 && !ABOUT_THE_REQUEST.contains(&status),
        };
        let rules = server.header_rules;
        let (is_storable, stated_ttl) = match terms.lifetime {
            _ if terms.is_qualified && rules.refuses_qualified => (false, None),
            _ if terms.has_unreadable_expires && rules.skips_unreadable_expires => (is_usual, None),
            Lifetime::Never => (false, None),
            Lifetime::Unstated => (is_usual, None),
            Lifetime::Seconds(seconds) => (
                is_usual || is_stored_if_told,
                Some(u64::from(seconds) * SECOND),
            ),
        };
        let stated_grace = terms
            .grace
            .filter(|_| server.obeys_grace && !(terms.is_strict && rules.obeys_must_revalidate));
        Self {
            is_usual,
            is_storable,
            stated_ttl,
            grace: stated_grace.map_or(server.grace, |seconds| u64::from(seconds) * SECOND),
            // `Expires` is counted from the present already.
            age: u64::from(terms.age)
                * SECOND
                * u64::from(server.counts_age && !terms.is_from_expires),
            ruled_ttl,
        }
    }
}

impl Server {
    /// What the server makes of the request's and the reply's headers, apart from the lifetime.
    fn ruling(&self, detail: &Detail) -> Ruling {
        let (facts, rules) = (detail.facts, self.header_rules);
        let is_read = matches!(detail.action, Action::Get | Action::Head);
        let refusal = match () {
            () if self.is_ideal || !is_read => return Ruling::OPEN,
            () if rules.passes_credentials && facts.has_authorization => {
                return Ruling::passing(Pass::Authorization);
            }
            () if rules.passes_credentials && facts.has_cookie => {
                return Ruling::passing(Pass::Cookie);
            }
            () if facts.was_passed => return Ruling::passing(Pass::Logged),
            () if facts.always_varies
                || (rules.guards_authorization
                    && facts.has_authorization
                    && !detail.terms.is_public) =>
            {
                Some(Refusal::Rule)
            }
            () => (rules.refuses_set_cookie && facts.sets_cookie).then_some(Refusal::SetCookie),
        };
        Ruling {
            refusal,
            marker: refusal
                .filter(|_| rules.leaves_markers)
                .map(|_| Marker::HitForMiss),
            ttl: Span::of(MARKER_TTL),
            wait: self.wait,
            revalidates: self.revalidates,
            serves_while_updating: self.serves_while_updating,
            ..Ruling::OPEN
        }
    }

    /// How the server treats the request in `detail` at the time `now`.
    pub(crate) fn conduct(
        &self,
        freshness: &Freshness,
        detail: &Detail,
        given: GivenTtl,
        now: u64,
    ) -> Conduct {
        let Some(ruling) = detail.ruling.filter(|_| self.follows_rulings) else {
            let (ruling, life) = (
                self.ruling(detail),
                self.life(freshness, detail, given, now),
            );
            return Conduct {
                looks: ruling.pass.is_none() && life.is_some(),
                life: life.filter(|_| ruling.refusal.is_none()),
                ruling,
            };
        };
        let fresh = match (ruling.refusal, given) {
            (Some(Refusal::Rule | Refusal::SetCookie), _) => None,
            (_, GivenTtl::Fixed(ttl)) if freshness.is_usual => Some(ttl).filter(|&ttl| ttl > 0),
            (_, GivenTtl::Inferred(ttl))
                if freshness.is_storable && freshness.stated_ttl.is_none() =>
            {
                Some(ttl).filter(|&ttl| ttl > 0)
            }
            (refusal, _) => freshness
                .ruled_ttl
                .or(refusal.is_none().then_some(ruling.ttl))
                .map(micros),
        };
        Conduct {
            looks: ruling.pass.is_none(),
            life: fresh.map(|fresh| Life {
                fresh,
                grace: micros(ruling.grace),
            }),
            ruling,
        }
    }

    /// The TTL and the grace of the reply in `detail` at the time `now`, or `None` if it has no lifetime.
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
            (_, Some(stated)) => stated.saturating_sub(freshness.age),
            (GivenTtl::Inferred(ttl), None) => Some(ttl).filter(|&ttl| ttl > 0)?,
            (_, None) => self.default_ttl(detail, now)?.saturating_sub(freshness.age),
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
