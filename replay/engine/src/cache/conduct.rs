//! What a cache does beyond storing replies for their lifetime: passes, fetches that take time, and markers.
//!
//! A request is served in one step, so a copy is made at once. Until its fetch would have ended, a [`Note`] says
//! that the copy is not there yet. Only runs whose rules [are detailed](super::Rules::are_detailed) come here.

use enroute_ingest::{Action, Marker, Pass, Refusal, Span};

use super::{Caches, Cause, Exchange, Lookup, Reply};
use crate::server::{Conduct, FOR_EVER};
use crate::topology::RouterId;

/// Why a cache is fetching a key.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Fetch {
    #[default]
    New,
    /// It has found a hit-for-miss marker, so no other request waits for it.
    Unshared,
    /// The copy had expired, and its client waits.
    Renewal,
    /// The copy is served stale meanwhile.
    Refresh,
}

/// What a cache has in place of a copy.
#[derive(Clone, Copy)]
enum Mark {
    Marker(Marker),
    /// The reply to a HEAD, which answers only other HEADs.
    Head(Reply),
}

/// What a cache knows of a key beside its copy. Times are in microseconds since the epoch.
#[derive(Clone, Copy, Default)]
pub(super) struct Note {
    fetch: Fetch,
    fetch_ends: u64,
    mark: Option<Mark>,
    mark_ends: u64,
    /// How long the copy is kept after its grace, if a configuration says so.
    pub keep: Option<u64>,
}

impl Note {
    fn mark_at(&self, now: u64) -> Option<Mark> {
        self.mark.filter(|_| now < self.mark_ends)
    }

    pub fn is_current(&self, now: u64) -> bool {
        now < self.fetch_ends.max(self.mark_ends)
    }
}

impl Caches {
    pub(super) fn conduct(&self, at: RouterId, exchange: &Exchange) -> Conduct {
        self.origin
            .conduct(&self.rules, self.states[at].server_number, exchange)
    }

    /// Says whether any cache deals with the request of `exchange`, and why it counts as a pass if no copy answers.
    #[inline(never)]
    pub(super) fn judge(&self, exchange: &mut Exchange) {
        let (mut reason, mut is_miss) = (None, false);
        for server in 0..self.rules.servers.len() {
            let Conduct {
                ruling,
                life,
                looks,
            } = self.origin.conduct(&self.rules, server, exchange);
            exchange.is_cacheable |= looks;
            is_miss |= looks && (life.is_some() || ruling.refusal == Some(Refusal::SetCookie));
            reason = reason.or(ruling.pass);
        }
        let detail = self.detail(exchange);
        let is_guarded = self
            .rules
            .servers
            .iter()
            .any(|server| server.header_rules.guards_authorization);
        let unshared = (is_guarded && detail.facts.has_authorization && !detail.terms.is_public)
            .then_some(Pass::Authorization);
        exchange.pass =
            (!is_miss).then(|| reason.or(unshared).unwrap_or(self.usual_pass(exchange)));
    }

    /// Why a request passes if no rule says.
    pub fn usual_pass(&self, exchange: &Exchange) -> Pass {
        match self.detail(exchange).action {
            Action::Get | Action::Head => Pass::Uncacheable,
            _ => Pass::Method,
        }
    }

    #[inline(never)]
    pub(super) fn lookup_in_detail(&mut self, at: RouterId, exchange: &Exchange) -> Lookup {
        let Conduct { ruling, looks, .. } = self.conduct(at, exchange);
        if !looks {
            return self.pass(at, exchange);
        }
        self.use_main_variant(at, exchange.key);
        let note = self.states[at].notes.get(exchange.key);
        if matches!(
            note.mark_at(self.now),
            Some(Mark::Marker(Marker::HitForPass))
        ) {
            return Lookup::HitForPass;
        }
        let (found, left) = (
            self.look(at, exchange.key),
            note.fetch_ends.saturating_sub(self.now),
        );
        let copy = self.states[at].entries.get(exchange.key).reply();
        match (found, note.fetch) {
            (Lookup::Miss, _) => match note.mark_at(self.now) {
                Some(Mark::Head(reply)) if self.detail(exchange).action == Action::Head => {
                    Lookup::Hit(reply)
                }
                _ if self.states[at].is_short_of_keys
                    && exchange.history.cause(self.now) == Cause::Evicted =>
                {
                    Lookup::MissFor(Cause::KeysZone)
                }
                _ => Lookup::Miss,
            },
            _ if left == 0 => found,
            (_, Fetch::Refresh) => Lookup::Updating(copy),
            (_, Fetch::Renewal) if ruling.serves_while_updating => Lookup::Updating(copy),
            (_, Fetch::Unshared) => Lookup::MissFor(Cause::HitForMiss),
            // nginx locks only a key that has no copy yet.
            (Lookup::Hit(reply), fetch)
                if left <= ruling.wait.micros()
                    && (fetch == Fetch::New || ruling.wait == Span::FOR_EVER) =>
            {
                Lookup::Hit(Reply {
                    delay: left as u32,
                    ..reply
                })
            }
            (_, Fetch::Renewal) if ruling.revalidates => Lookup::Revalidate,
            _ => Lookup::MissFor(Cause::InFlight),
        }
    }

    /// Makes way for the reply to a request that has bypassed the cache, and says whether the cache may store that reply.
    #[inline(never)]
    pub(super) fn makes_way(&mut self, at: RouterId, exchange: &Exchange) -> bool {
        if self.conduct(at, exchange).ruling.pass.is_some() {
            self.remove(at, exchange.key, Cause::Changed);
            // The new copy must not pass for the one that has left.
            self.follow_evictions();
        }
        !matches!(
            self.states[at].notes.get(exchange.key).mark_at(self.now),
            Some(Mark::Marker(Marker::HitForPass))
        )
    }

    /// Notes that the cache has begun to `fetch` the `reply` that it stores. Call it before the copy is recorded.
    #[inline(never)]
    pub(super) fn note_fetch(
        &mut self,
        at: RouterId,
        exchange: &Exchange,
        reply: Reply,
        fetch: Fetch,
    ) {
        let ruling = self.conduct(at, exchange).ruling;
        self.place_variant(at, exchange.key, ruling.pass.is_some());
        let (server, now) = (self.server(at), self.now);
        let keep = Some(ruling.keep.micros().min(FOR_EVER))
            .filter(|&keep| server.follows_rulings && keep != server.keep);
        let (has_delay, notes) = (
            reply.delay > 0 && !server.is_ideal,
            &mut self.states[at].notes,
        );
        let is_marked = matches!(notes.get(exchange.key).mark_at(now), Some(Mark::Marker(_)));
        if !has_delay && keep.is_none() {
            return notes.remove(exchange.key);
        }
        *notes.get_mut(exchange.key) = Note {
            // Nor does a request wait for one that has bypassed the cache.
            fetch: if is_marked {
                Fetch::Unshared
            } else if ruling.pass.is_some() {
                Fetch::Refresh
            } else {
                fetch
            },
            fetch_ends: now + u64::from(reply.delay),
            keep,
            ..Note::default()
        };
    }

    /// Tells the cache `at` of a `reply` that has passed it and is not stored.
    #[inline(never)]
    pub fn note_unstored(&mut self, at: RouterId, exchange: &Exchange, reply: Reply) {
        let (at, key, now) = (self.store_of(at, exchange.key), exchange.key, self.now);
        let Conduct {
            ruling,
            life,
            looks,
        } = self.conduct(at, exchange);
        let is_dealt_with =
            looks || ruling.marker.is_some() || ruling.refusal != Some(Refusal::Rule);
        if !is_dealt_with
            || exchange.pass == Some(Pass::HitForPass)
            || self.stores.space(at).capacity == 0
        {
            return;
        }
        let (mark, lasts) = match (life, ruling.marker) {
            (None, Some(marker)) => (
                Mark::Marker(marker),
                now + ruling.ttl.micros().min(FOR_EVER),
            ),
            (Some(life), _)
                if self.server(at).header_rules.stores_heads
                    && self.detail(exchange).action == Action::Head =>
            {
                (
                    Mark::Head(Reply { delay: 0, ..reply }),
                    self.server(at).end(now, life.fresh),
                )
            }
            (None, None) => return self.note_refused(at, exchange, reply, ruling.refusal),
            _ => return,
        };
        if matches!(mark, Mark::Marker(_)) {
            let cause = if ruling.refusal == Some(Refusal::SetCookie) {
                Cause::SetCookie
            } else {
                Cause::HitForMiss
            };
            self.remove(at, key, cause);
            self.latest_refusal = Some((key, cause));
        }
        let note = self.states[at].notes.get_mut(key);
        (note.mark, note.mark_ends) = (Some(mark), lasts);
        self.schedule_upkeep(at);
    }

    /// A refused reply leaves any expired copy as it is.
    fn note_refused(
        &mut self,
        at: RouterId,
        exchange: &Exchange,
        reply: Reply,
        refusal: Option<Refusal>,
    ) {
        let key = exchange.key;
        self.latest_refusal =
            (refusal == Some(Refusal::SetCookie)).then_some((key, Cause::SetCookie));
        if !self.has_copy(at, key) {
            // nginx counts a request towards `min_uses` even if its reply cannot be stored.
            if self.rules.count_offers() {
                self.admits(at, key, None);
            }
            return;
        }
        let (fetch, now) = (self.renewing_fetch(at, key), self.now);
        let note = self.states[at].notes.get_mut(key);
        if note.fetch_ends <= now {
            (note.fetch, note.fetch_ends) = (fetch, now + u64::from(reply.delay));
        }
    }

    /// The kind of fetch that renews the expired copy of `key`.
    pub(super) fn renewing_fetch(&self, at: RouterId, key: crate::scene::Key) -> Fetch {
        if self.is_unexpired(at, key) {
            Fetch::Refresh
        } else {
            Fetch::Renewal
        }
    }
}
