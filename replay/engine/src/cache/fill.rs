//! What a cache does with a reply, and how much of the reply it needs for that.

use enroute_ingest::Action;

use super::conduct::Fetch;
use super::{Caches, Cause, Entry, Exchange, Reply};
use crate::scene::Key;
use crate::server::{Life, Trimming};
use crate::topology::RouterId;

/// What a reply finds at a cache.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    /// The cache may not store the reply.
    Closed,
    /// The cache has a copy that needs nothing of this reply.
    Taken,
    /// The cache has a copy that the reply can renew.
    Expired,
    /// A copy would take room in the store, if the cache admits one.
    Free,
    /// A copy would live too briefly to count against the capacity.
    Transient,
}

/// What a cache does with a reply. All traffic that differs from what the client gets follows from this.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fill {
    /// The cache makes a new copy, from a body of so many bytes.
    Stored(u64),
    /// The cache renews its copy, and is sent no body.
    NotModified,
    /// The cache replaces its copy. With no `body`, the reply is partial and the copy is only dropped.
    Replaced {
        body: Option<u64>,
        has_changed: bool,
    },
    /// The cache fetches so many bytes to renew its copy, and may not store them.
    Refused(u64),
    /// The server answers by itself, and asks nothing of the origin.
    Local,
    Declined,
}

impl Fill {
    /// The bytes that the cache fetches from upstream, unless it only forwards what is asked of it.
    #[inline(always)]
    pub fn body(self) -> Option<u64> {
        match self {
            Self::Stored(body) | Self::Refused(body) => Some(body),
            Self::NotModified | Self::Local => Some(0),
            Self::Replaced { body, .. } => body,
            Self::Declined => None,
        }
    }
}

impl Caches {
    /// Whether the reply of `exchange` would give the cache the whole object.
    #[inline(always)]
    fn gets_whole(&self, at: RouterId, exchange: &Exchange) -> bool {
        let detail = self.detail(exchange);
        self.server(at).fetches_whole
            || (detail.action != Action::Head && !matches!(detail.status, Some(206 | 304)))
    }

    /// The bytes of the whole object, or chunk. Under a real server an object can change its size, so
    /// a reply that the log shows to be whole counts for more than the catalogue.
    #[inline(always)]
    pub fn whole_body(&self, exchange: &Exchange) -> u64 {
        let is_whole = self.rules.are_real && {
            let detail = self.detail(exchange);
            detail.is_whole()
                && detail
                    .status
                    .is_some_and(|status| status != 200 || exchange.bytes > 0)
        };
        if self.rules.are_detailed && self.detail(exchange).facts.is_decompressed {
            self.catalogue.size(exchange.key).min(exchange.bytes)
        } else if is_whole || !self.rules.have_partial_replies {
            exchange.bytes
        } else {
            self.catalogue.size(exchange.key).max(exchange.bytes)
        }
    }

    #[inline(always)]
    fn is_short(&self, at: RouterId, exchange: &Exchange, life: Life) -> bool {
        let server = self.server(at);
        let keep = || match server.follows_rulings {
            true => self.conduct(at, exchange).ruling.keep.micros(),
            false => server.keep,
        };
        life.fresh + life.grace < server.shortlived
            && keep() < server.shortlived - life.fresh - life.grace
    }

    /// What the reply of `exchange` finds at the cache `at`.
    #[inline(always)]
    pub fn slot(&mut self, at: RouterId, exchange: &Exchange) -> Slot {
        let at = self.store_of(at, exchange.key);
        let life = self
            .life(at, exchange)
            .filter(|_| self.gets_whole(at, exchange));
        let Some(life) = life.filter(|_| !self.rules.are_detailed || self.makes_way(at, exchange))
        else {
            return Slot::Closed;
        };
        self.drop_if_useless(at, exchange.key);
        if self.has_copy(at, exchange.key) {
            // A copy that has come, or been used, since the request entered is another request's to renew.
            let is_expired = !self.is_unexpired(at, exchange.key)
                && self.states[at].entries.get(exchange.key).used_at <= exchange.time;
            if is_expired {
                Slot::Expired
            } else {
                Slot::Taken
            }
        } else if !self.is_short(at, exchange, life) {
            Slot::Free
        } else if self.stores.space(at).capacity > 0 {
            Slot::Transient
        } else {
            Slot::Closed
        }
    }

    /// Gives `reply` to a cache that has no copy and has admitted one.
    #[inline(always)]
    pub fn fill(&mut self, at: RouterId, exchange: &Exchange, reply: Reply) -> Fill {
        let at = self.store_of(at, exchange.key);
        let (key, Some(life)) = (exchange.key, self.life(at, exchange)) else {
            return Fill::Declined;
        };
        if self.is_short(at, exchange, life) {
            self.states[at].transients.insert(key);
            self.has_had_transients = true;
        } else if !self.insert(at, key) {
            return Fill::Declined;
        }
        if self.rules.are_detailed {
            self.note_fetch(at, exchange, reply, Fetch::New);
        }
        self.record(at, key, Entry::new(self.server(at), life, reply, self.now));
        Fill::Stored(self.whole_body(exchange))
    }

    /// The version of the cache's copy of `key`.
    pub fn version_at(&self, at: RouterId, key: Key) -> u32 {
        self.states[self.store_of(at, key)]
            .entries
            .get(key)
            .reply()
            .version
    }

    /// What a cache gets that has asked upstream about an expired copy, given whether the object `has_changed` since.
    pub fn renewal(&self, at: RouterId, exchange: &Exchange, has_changed: bool) -> Fill {
        let conduct = self.rules.are_detailed.then(|| self.conduct(at, exchange));
        if self.life(at, exchange).is_none() {
            let has_asked = conduct.is_some_and(|conduct| conduct.looks);
            return if has_asked {
                Fill::Refused(self.whole_body(exchange))
            } else {
                Fill::Declined
            };
        }
        let ruling = conduct
            .filter(|_| self.server(at).follows_rulings)
            .map(|conduct| conduct.ruling);
        if !has_changed
            && ruling.map_or(self.server(at).revalidates, |ruling| ruling.revalidates)
            && self.origin_revalidates()
        {
            return Fill::NotModified;
        }
        let body = self
            .gets_whole(at, exchange)
            .then(|| self.whole_body(exchange));
        Fill::Replaced { body, has_changed }
    }

    /// Carries out a [`renewal`](Self::renewal) when the reply arrives, if the copy is still there.
    pub fn renew(&mut self, at: RouterId, exchange: &Exchange, reply: Reply, renewal: Fill) {
        let (at, key) = (self.store_of(at, exchange.key), exchange.key);
        match self.life(at, exchange).filter(|_| self.has_copy(at, key)) {
            Some(_) if renewal.body().is_none() => self.remove(at, key, Cause::Changed),
            Some(life) => {
                if self.rules.are_detailed {
                    self.note_fetch(at, exchange, reply, self.renewing_fetch(at, key));
                }
                self.record(at, key, Entry::new(self.server(at), life, reply, self.now));
            }
            None if matches!(renewal, Fill::Refused(_)) => self.note_unstored(at, exchange, reply),
            None => {}
        }
    }

    /// Drops an expired copy, as a cache does that cannot renew it or is sent a whole new one.
    #[inline(always)]
    pub fn drop_if_expired(&mut self, at: RouterId, key: Key) {
        if !self.is_unexpired(at, key) && self.has_copy(at, key) {
            self.remove(at, key, Cause::Expired);
        }
    }

    /// Stores the copy of `key` that one cache has just evicted at another, with its age.
    pub fn take_over(&mut self, key: Key, from: RouterId, to: RouterId) -> bool {
        if self.rules.are_plain {
            return self.fill_plainly(to, key);
        }
        let mut entry = self.states[from].entries.get(key);
        entry.used_at = self.now;
        self.drop_if_expired(to, key);
        let is_stored =
            !self.has_copy(to, key) && self.admits(to, key, None) && self.insert(to, key);
        if is_stored {
            self.record(to, key, entry);
        }
        is_stored
    }

    /// Makes a copy unless there is one, and says whether it did. Under plain rules this is the whole fill.
    #[inline(always)]
    pub fn fill_plainly(&mut self, at: RouterId, key: Key) -> bool {
        !self.is_stored(at, key) && self.stores.insert(at, key, &mut self.ledger)
    }

    /// Offers `key` to the policy, and makes room as the server does.
    #[inline(always)]
    fn insert(&mut self, at: RouterId, key: Key) -> bool {
        let trimming = self.server(at).trimming;
        if self.rules.are_detailed && !self.keeps_to_limits(at, key) {
            return false;
        }
        if trimming == Trimming::AtOnce {
            return self.stores.insert(at, key, &mut self.ledger);
        }
        let weight = self.ledger.weight_in(Some(at), key);
        self.trim_on_fetch(at, weight);
        let space = self.stores.space(at);
        match trimming {
            _ if weight > space.capacity => self.stores.insert(at, key, &mut self.ledger),
            Trimming::OnFetch if space.used + weight > space.capacity => false,
            _ => self.stores.overfill(at, key, &mut self.ledger),
        }
    }

    /// Evicts a copy if there is no key left for the newcomer `key`, and says whether the room for it takes few enough evictions.
    #[inline(never)]
    fn keeps_to_limits(&mut self, at: RouterId, key: Key) -> bool {
        let (server, space) = (self.server(at), *self.stores.space(at));
        let (nuke_limit, weight) = (server.nuke_limit, self.ledger.weight_in(Some(at), key));
        if server.most_keys.is_some_and(|most| space.objects() >= most) && weight <= space.capacity
        {
            self.evict_one(at);
            self.states[at].is_short_of_keys = true;
        }
        for evicted in 0.. {
            match nuke_limit.filter(|_| {
                weight <= space.capacity && self.stores.space(at).used + weight > space.capacity
            }) {
                Some(limit) if evicted < limit => self.evict_one(at),
                Some(_) => {
                    self.latest_refusal = Some((key, Cause::NukeLimit));
                    return false;
                }
                None => break,
            }
        }
        true
    }

    pub(super) fn evict_one(&mut self, at: RouterId) {
        let used = self.stores.space(at).used;
        // A store that is over its capacity between two trims must not be trimmed now.
        let capacity = std::mem::replace(&mut self.stores.space_mut(at).capacity, u64::MAX);
        self.stores
            .trim(at, used.saturating_sub(1), &mut self.ledger);
        self.stores.space_mut(at).capacity = capacity;
    }

    /// Records the `entry` of a copy that the cache now has.
    #[inline(always)]
    fn record(&mut self, at: RouterId, key: Key, entry: Entry) {
        let freed_at = self.states[at].freed_at(key, &entry);
        if !self.origin.latest_variants.is_empty() {
            let object = self.catalogue.locate(key).0;
            self.origin.latest_variants[self.origin.replies.primary_of(object)] =
                (object as u32, entry.stale_until());
        }
        self.histories.record_copy(key, entry.stale_until());
        let state = &mut self.states[at];
        *state.entries.get_mut(key) = entry;
        for rule in &mut state.admission {
            rule.stored(key);
        }
        if state.timers.set(key, freed_at) || state.needs_sweep() {
            self.schedule_upkeep(at);
        }
    }

    /// Whether `key` is too large for the cache's store or for its limit on objects.
    pub fn is_too_large(&self, at: RouterId, key: Key) -> bool {
        let at = self.store_of(at, key);
        self.is_over_limit(at, key)
            || self.ledger.weight_in(Some(at), key) > self.stores.space(at).capacity
    }

    /// Whether `key` is larger than the server or the admission rule allows.
    #[inline(always)]
    pub fn is_over_limit(&self, at: RouterId, key: Key) -> bool {
        self.rules.have_admission && self.catalogue.size(key) > self.rules.admission[at].largest
    }
}
