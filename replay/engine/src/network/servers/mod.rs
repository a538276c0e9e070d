//! The stores under a server's rules. These decide whether a copy may serve a request and whether a
//! newcomer is stored, so a strategy sees only a store that hits or misses.

mod adaptsize;
mod copies;
mod rules;
mod settle;
mod upkeep;

use std::sync::Arc;

use enroute_base::random::mix;
use enroute_ingest::{Action, Detail, Lifetime, Outcome, Terms};

use enroute_base::{Error, Result};

use crate::measure::Cause;
use crate::scene::{Key, Request, Scene, Step};
use crate::server::{Life, Server, Trimming};
use crate::store::{Ledger, StoreSet, Watcher};
use crate::topology::RouterId;

use adaptsize::AdaptSize;
use copies::{Copies, Copy};
pub(crate) use rules::Rules;
pub(super) use settle::Accounts;

/// The stores and their accounts.
pub(super) struct Held<'a> {
    pub stores: &'a mut dyn StoreSet,
    pub ledger: &'a mut Ledger,
}

impl Held<'_> {
    #[inline]
    fn holds(&self, store: RouterId, key: Key) -> bool {
        self.ledger.copies_of(key) > 0 && self.stores.holds(store, key)
    }
}

pub(crate) struct Servers {
    pub rules: Rules,
    /// The most that a store has held before it was trimmed, over its capacity.
    pub fullest: f64,
    scene: Arc<Scene>,
    copies: Vec<Copies>,
    /// For each store, if it admits by size and chance.
    tuners: Vec<Option<AdaptSize>>,
    objects: Vec<Object>,
    /// By key.
    fates: Vec<Fate>,
    hand: InHand,
    /// In microseconds since the epoch: the request in hand, and the next upkeep of any store.
    now: u64,
    next_upkeep: u64,
    /// When each store is next trimmed.
    next_trims: Vec<u64>,
    /// Follows evictions, if any store counts offers.
    watcher: Option<Watcher>,
}

/// An object at its origin.
#[derive(Clone, Copy, Default)]
struct Object {
    version: u32,
    /// The latest row of the details that gave it a lifetime, plus 1.
    terms: u32,
}

/// Why a key would miss if it has no copy, and until when its last would have been fresh.
#[derive(Clone, Copy, Default)]
struct Fate {
    cause: Cause,
    fresh_until: u64,
}

/// The request in hand.
struct InHand {
    key: Key,
    index: u64,
    detail: Detail,
    /// How each kind of store would keep the reply.
    lives: Vec<Option<Life>>,
    /// What the data comes from: the origin, until a copy answers.
    source: Copy,
    /// The store whose copy answered although it was stale.
    stale_at: Option<RouterId>,
    /// The store that was last asked whether it takes the data, and its answer.
    admitted: Option<(RouterId, bool)>,
    /// The stores that have an expired copy, and those that have made a new one.
    expired: Vec<RouterId>,
    made: Vec<RouterId>,
    /// That of its key when it came.
    fate: Fate,
}

impl Servers {
    /// Refuses a catalogue for whose records there is no room.
    pub fn check_room(scene: &Scene) -> Result<()> {
        const MOST_KEYS: usize = 100_000_000;
        match scene.is_sliced && scene.catalogue.keys() > MOST_KEYS {
            true => Err(Error::new(
                "--server",
                "makes over 100 million slices; choose larger ones",
            )),
            false => Ok(()),
        }
    }

    pub fn new(rules: Rules, scene: Arc<Scene>, watcher: Option<Watcher>, is_dense: bool) -> Self {
        let stores = rules.kind_of.len();
        let tuner = |store: usize| {
            let adapts = rules.kinds[rules.kind_of[store]].admission.adapts;
            adapts.then(|| AdaptSize::new(mix(rules.seed, store as u64)))
        };
        Self {
            copies: (0..stores)
                .map(|_| Copies::new(is_dense.then(|| scene.catalogue.keys())))
                .collect(),
            tuners: (0..stores).map(tuner).collect(),
            objects: vec![Object::default(); scene.catalogue.objects()],
            fates: vec![Fate::default(); scene.catalogue.keys()],
            hand: InHand {
                key: Key::default(),
                index: u64::MAX,
                detail: Detail::PLAIN,
                lives: vec![None; rules.kinds.len()],
                source: Copy::default(),
                stale_at: None,
                admitted: None,
                expired: Vec::new(),
                made: Vec::new(),
                fate: Fate::default(),
            },
            fullest: 0.0,
            now: 0,
            next_upkeep: 0,
            next_trims: vec![0; stores],
            watcher,
            rules,
            scene,
        }
    }

    #[inline]
    fn server(&self, store: RouterId) -> &Server {
        &self.rules.kinds[self.rules.kind_of[store]].server
    }

    #[inline]
    fn life(&self, store: RouterId) -> Option<Life> {
        self.hand.lives[self.rules.kind_of[store]]
    }

    pub(super) fn is_cacheable(&self) -> bool {
        self.hand.lives.iter().any(Option::is_some)
    }

    pub(super) fn prefetch(&self, request: &Request) {
        enroute_base::prefetch::prefetch(&self.objects, request.object as usize);
        enroute_base::prefetch::prefetch(&self.fates, request.key.index());
        self.copies[self.scene.routes.get(request.route).access()].prefetch(request.key);
    }

    /// Takes up `request`, and says whether it is a later slice of the last.
    pub(super) fn begin(&mut self, request: &Request, row: usize, held: &mut Held<'_>) -> bool {
        self.now = self.scene.epoch + request.time;
        self.follow_evictions(held);
        if self.now >= self.next_upkeep || held.ledger.requests.is_multiple_of(upkeep::SWEEP_EVERY)
        {
            self.keep_up(held);
        }
        let is_repeat = std::mem::replace(&mut self.hand.index, request.index) == request.index;
        if !is_repeat {
            self.read(request, row);
            if matches!(self.hand.detail.action, Action::Purge | Action::Set)
                && self.has_succeeded()
            {
                self.purge(request.object as usize, held);
            }
        }
        let hand = &mut self.hand;
        hand.source = Copy {
            born: self.now,
            version: self.objects[request.object as usize].version,
            ..Copy::default()
        };
        (hand.key, hand.stale_at, hand.admitted) = (request.key, None, None);
        hand.fate = self.fates[request.key.index()];
        hand.expired.clear();
        hand.made.clear();
        is_repeat
    }

    fn has_succeeded(&self) -> bool {
        self.hand
            .detail
            .status
            .is_none_or(|it| (200..400).contains(&it))
    }

    /// Finds out what the origin would answer.
    #[inline]
    fn read(&mut self, request: &Request, row: usize) {
        let (replies, index) = (self.scene.replies(), request.index as usize);
        let object = &mut self.objects[request.object as usize];
        let mut detail = replies.details[row];
        object.version = object
            .version
            .wrapping_add(replies.changes_at(index).into());
        // A hit may be logged without its headers, or with what is left of its lifetime.
        let earlier = object
            .terms
            .checked_sub(1)
            .map(|row| &replies.details[row as usize]);
        let is_second_hand =
            detail.outcome.is_some_and(Outcome::is_hit) || detail.terms == Terms::default();
        match earlier.filter(|it| is_second_hand && it.whole_status() == detail.whole_status()) {
            Some(earlier) => detail.terms = earlier.terms,
            None if matches!(detail.terms.lifetime, Lifetime::Seconds(_))
                && detail.action != Action::Write =>
            {
                object.terms = row as u32 + 1
            }
            None => {}
        }
        let (given, inferred) = self
            .rules
            .lifetimes
            .of(request.key, request.object as usize);
        for (life, kind) in self.hand.lives.iter_mut().zip(&self.rules.kinds) {
            let lengthened = |it: Life| Life {
                fresh: if it.fresh > 0 {
                    it.fresh.max(self.rules.least_lifetime)
                } else {
                    0
                },
                ..it
            };
            *life = kind
                .server
                .life(&detail, given, inferred, self.now)
                .map(lengthened);
        }
        self.hand.detail = detail;
    }

    fn purge(&mut self, object: usize, held: &mut Held<'_>) {
        for chunk in 0..self.scene.catalogue.chunks_of(object) {
            let key = self.scene.catalogue.key(object, chunk);
            for store in (0..self.copies.len()).map(RouterId::new) {
                if !self.server(store).is_ideal && self.has(store, key, held) {
                    self.remove(store, key, Cause::Changed, held);
                }
            }
        }
    }

    /// Drops a copy of a store that has failed.
    pub(super) fn lose(&mut self, store: RouterId, key: Key, held: &mut Held<'_>) {
        self.remove(store, key, Cause::Evicted, held);
    }

    fn remove(&mut self, store: RouterId, key: Key, cause: Cause, held: &mut Held<'_>) {
        if held.stores.remove(store, key, held.ledger) || self.copies[store].has_transient(key) {
            self.copies[store].set(key, None);
            self.fates[key.index()].cause = cause;
        }
    }

    #[inline(always)]
    fn has(&self, store: RouterId, key: Key, held: &Held<'_>) -> bool {
        held.holds(store, key) || self.copies[store].has_transient(key)
    }

    /// Whether the copy of `key` that `store` holds could answer.
    pub(super) fn can_serve(&self, store: RouterId, key: Key) -> bool {
        (key != self.hand.key || self.life(store).is_some())
            && self.copies[store]
                .get(key)
                .is_some_and(|copy| self.now < copy.stale_until)
    }

    /// Looks in `store` for the request in hand, and says whether it answers. `always` asks the
    /// policy even if no store has the key.
    #[inline]
    pub(super) fn look(&mut self, store: RouterId, always: bool, held: &mut Held<'_>) -> bool {
        let key = self.hand.key;
        if self.life(store).is_none() {
            if self.hand.detail.action == Action::Write
                && self.server(store).writes_invalidate
                && self.has_succeeded()
            {
                self.remove(store, key, Cause::Changed, held);
            }
            return false;
        }
        let is_stored =
            (held.ledger.copies_of(key) > 0 || always) && held.stores.hit(store, key, held.ledger);
        if !is_stored && !self.copies[store].has_transient(key) {
            return false;
        }
        let copy = self.copies[store]
            .get_mut(key)
            .expect("every copy has an entry");
        copy.used_at = self.now;
        if self.now >= copy.stale_until {
            self.hand.expired.push(store);
            return false;
        }
        (self.hand.source, self.hand.stale_at) =
            (*copy, (self.now >= copy.fresh_until).then_some(store));
        if !self.rules.take_all {
            self.tune(store, key, held);
        }
        true
    }

    /// Shows a request to the tuner of `store`, if it has one, and says whether that would admit `key`.
    fn tune(&mut self, store: RouterId, key: Key, held: &Held<'_>) -> bool {
        self.tuners[store].as_mut().is_none_or(|tuner| {
            let (space, weight) = (
                held.stores.space(store),
                held.ledger.weight_in(Some(store), key),
            );
            tuner.count(key, weight, space.capacity, space.objects());
            tuner.admits(weight, held.ledger.requests)
        })
    }

    /// The position of the first of `steps` that answers.
    pub(super) fn look_along(&mut self, steps: &[Step], held: &mut Held<'_>) -> Option<usize> {
        let is_nowhere = held.ledger.copies_of(self.hand.key) == 0;
        steps.iter().position(|step| {
            (!is_nowhere || self.copies[step.router].has_transients)
                && self.look(step.router, false, held)
        })
    }

    /// Whether the reply to the request in hand would give `store` the whole object.
    #[inline]
    fn can_fill(&self, store: RouterId) -> bool {
        let Detail { action, status, .. } = self.hand.detail;
        self.server(store).fetches_whole
            || (action != Action::Head && !matches!(status, Some(206 | 304)))
    }

    /// Says whether `store` will take the data in hand, if it has the room. The offer counts once.
    pub(super) fn admits(&mut self, store: RouterId, held: &mut Held<'_>) -> bool {
        let (key, life) = (
            self.hand.key,
            self.life(store).filter(|_| self.can_fill(store)),
        );
        if life.is_none_or(|it| self.is_transient(store, it)) || self.has(store, key, held) {
            // Such a copy takes no new room.
            return self.store(store, held);
        }
        let verdict = self.hand.admitted.filter(|it| it.0 == store);
        let is_admitted = verdict.map_or_else(|| self.admit(store, key, held), |it| it.1);
        self.hand.admitted = Some((store, is_admitted));
        is_admitted
    }

    fn is_transient(&self, store: RouterId, life: Life) -> bool {
        life.fresh + life.grace + self.server(store).keep < self.server(store).shortlived
    }

    /// Offers the data in hand to `store`, and says whether that made a new copy.
    pub(super) fn store(&mut self, store: RouterId, held: &mut Held<'_>) -> bool {
        let key = self.hand.key;
        let Some(life) = self.life(store).filter(|_| self.can_fill(store)) else {
            return false;
        };
        if self.has(store, key, held) {
            if !self.can_serve(store, key) && !self.hand.expired.contains(&store) {
                self.hand.expired.push(store);
            }
            return false;
        }
        let copy = Copy::new(self.server(store), life, &self.hand.source, self.now);
        let is_transient = self.is_transient(store, life);
        let verdict = self.hand.admitted.take().filter(|it| it.0 == store);
        let is_admitted = verdict.map_or_else(|| self.admit(store, key, held), |it| it.1);
        let is_kept = is_admitted && (is_transient || self.insert(store, key, copy, held));
        if is_kept && is_transient {
            self.keep(
                store,
                key,
                Copy {
                    is_transient,
                    ..copy
                },
            );
        }
        self.hand.made.extend(is_kept.then_some(store));
        is_kept && !is_transient
    }

    /// Whether the copy of `key` that `store` has just evicted had not expired.
    pub(super) fn is_worth_passing(&self, store: RouterId, key: Key) -> bool {
        self.copies[store]
            .get(key)
            .is_some_and(|copy| self.now < copy.stale_until)
    }

    /// Stores that copy at another store, with its age.
    pub(super) fn pass_on(
        &mut self,
        key: Key,
        from: RouterId,
        to: RouterId,
        held: &mut Held<'_>,
    ) -> bool {
        let copy = *self.copies[from].get(key).expect("every copy has an entry");
        if held.holds(to, key) && self.can_serve(to, key) {
            return held.stores.hit(to, key, held.ledger);
        }
        held.stores.remove(to, key, held.ledger);
        self.admit(to, key, held)
            && self.insert(
                to,
                key,
                Copy {
                    used_at: self.now,
                    ..copy
                },
                held,
            )
    }

    #[inline(always)]
    fn admit(&mut self, store: RouterId, key: Key, held: &Held<'_>) -> bool {
        if self.rules.take_all {
            return true;
        }
        if !self.tune(store, key, held) {
            return false;
        }
        let (kind, capacity) = (
            &self.rules.kinds[self.rules.kind_of[store]],
            held.stores.space(store).capacity,
        );
        let is_too_large = self.scene.catalogue.size(key) > kind.admission.largest;
        if is_too_large || capacity == 0 {
            return false;
        }
        if kind.admission.uses > 1 {
            let copies = &mut self.copies[store];
            let earlier = copies
                .get(key)
                .filter(|it| copies.remembers(it, self.now, &kind.server));
            let offers = earlier.map_or(1, |it| it.offers.saturating_add(1));
            copies.set(
                key,
                Some(Copy {
                    offers,
                    used_at: self.now,
                    ..Copy::default()
                }),
            );
            return u32::from(offers) >= kind.admission.uses;
        }
        true
    }

    #[inline(always)]
    fn insert(&mut self, store: RouterId, key: Key, copy: Copy, held: &mut Held<'_>) -> bool {
        let is_stored = match self.server(store).trimming {
            Trimming::AtOnce => held.stores.insert(store, key, held.ledger),
            _ => self.insert_lazily(store, key, held),
        };
        if is_stored {
            self.keep(store, key, copy);
        }
        is_stored
    }

    /// Into a store that does not make room for each newcomer.
    fn insert_lazily(&mut self, store: RouterId, key: Key, held: &mut Held<'_>) -> bool {
        self.free_a_block(store, held);
        let (space, weight) = (
            held.stores.space(store),
            held.ledger.weight_in(Some(store), key),
        );
        match self.server(store).trimming {
            _ if weight > space.capacity => held.stores.insert(store, key, held.ledger),
            Trimming::Grudging if space.used + weight > space.capacity => false,
            _ => held.stores.overfill(store, key, held.ledger),
        }
    }

    /// Records a copy that `store` holds.
    #[inline(always)]
    fn keep(&mut self, store: RouterId, key: Key, copy: Copy) {
        let end = self.copies[store].put(
            key,
            copy,
            &self.rules.kinds[self.rules.kind_of[store]].server,
        );
        self.next_upkeep = self.next_upkeep.min(end);
        self.fates[key.index()] = Fate {
            cause: Cause::Evicted,
            fresh_until: copy.stale_until,
        };
    }
}
