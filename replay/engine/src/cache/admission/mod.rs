//! Which newcomers a cache turns down before its policy is asked. These rules know nothing of HTTP.

mod adaptsize;
mod second_hit;

use enroute_base::random::mix;

use super::{Caches, Exchange, Rules};
use crate::scene::Key;
use crate::topology::RouterId;

use adaptsize::AdaptSize;
use second_hit::SecondHit;

/// A key that a cache is offered or has served, and the state of its store.
pub(super) struct Candidate {
    key: Key,
    /// The key's bytes, and what it takes of the capacity.
    size: u64,
    weight: u64,
    capacity: u64,
    stored_keys: u64,
    /// In microseconds.
    time: u64,
    /// How many requests have entered the network.
    requests: u64,
    /// The offers that it needs, if a configuration says so for each request.
    uses: Option<u32>,
}

/// A rule of admission, with its state at one cache.
pub(super) trait Admission {
    /// Whether the cache may store the candidate. It is asked once for each offer.
    fn admits(&mut self, candidate: &Candidate) -> bool;

    fn served(&mut self, _candidate: &Candidate) {}

    fn stored(&mut self, _key: Key) {}

    /// The store has evicted a copy that was last used at this time.
    fn evicted(&mut self, _used_at: u64) {}
}

/// Admits what has at most so many bytes.
struct SizeLimit(u64);

impl Admission for SizeLimit {
    fn admits(&mut self, candidate: &Candidate) -> bool {
        candidate.size <= self.0
    }
}

impl Rules {
    /// The admission rules of a `store`, in the order in which they are asked. With a number of
    /// `keys`, they may keep arrays over the catalogue.
    pub(super) fn admission_of(
        &self,
        store: usize,
        keys: Option<usize>,
    ) -> Vec<Box<dyn Admission>> {
        let (wanted, mut rules) = (&self.admission[store], Vec::<Box<dyn Admission>>::new());
        if wanted.adapts {
            rules.push(Box::new(AdaptSize::new(mix(self.seed, store as u64))));
        }
        if wanted.largest < u64::MAX {
            rules.push(Box::new(SizeLimit(wanted.largest)));
        }
        let server = &self.servers[self.server_of[store]];
        if wanted.uses > 1 || (self.have_ruled_uses && server.follows_rulings) {
            rules.push(Box::new(SecondHit::new(wanted.uses, server.inactive, keys)));
        }
        rules
    }
}

impl Caches {
    fn candidate(&self, at: RouterId, key: Key) -> Candidate {
        let space = self.stores.space(at);
        Candidate {
            key,
            size: self.catalogue.size(key),
            weight: self.ledger.weight_in(Some(at), key),
            capacity: space.capacity,
            stored_keys: space.objects(),
            time: self.now,
            requests: self.ledger.requests,
            uses: None,
        }
    }

    /// Offers `key` to the admission rules of the cache `at`, for the request of `exchange` if there is one. Each call counts as an offer.
    pub fn admits(&mut self, at: RouterId, key: Key, exchange: Option<&Exchange>) -> bool {
        let at = self.store_of(at, key);
        if self.watcher.is_some() {
            // The eviction of a key that is offered again at once does not show how long idle copies stay.
            self.states[at].entries.remove(key);
        }
        let ruling = exchange
            .and_then(|exchange| self.detail(exchange).ruling)
            .filter(|_| self.server(at).follows_rulings);
        let candidate = Candidate {
            // nginx stores the reply to a request that bypasses it at once.
            uses: ruling.map(|ruling| {
                if ruling.pass.is_some() {
                    1
                } else {
                    ruling.min_uses.into()
                }
            }),
            key: self.offered_as(at, key),
            ..self.candidate(at, key)
        };
        candidate.capacity > 0
            && self.states[at]
                .admission
                .iter_mut()
                .all(|rule| rule.admits(&candidate))
    }

    #[inline(never)]
    pub(super) fn show_hit(&mut self, at: RouterId, key: Key) {
        let candidate = self.candidate(at, key);
        for rule in &mut self.states[at].admission {
            rule.served(&candidate);
        }
    }
}
