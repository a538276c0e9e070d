//! The keys that a store holds or remembers, each with its predicted rate.

use super::hawkes::{Counts, FIT_INTERVAL, Hawkes, History, sum};
use super::hazards::{Class, Hazards};
use super::past::Past;
use super::pool::lowest_of_a_sample;
use super::scans::Scans;
use super::{SlotId, Table};
use crate::policy::{Key, Prefetch, mix, pick, prefetch};

/// The history is sized as if the store held at least this many keys.
const LEAST_KEYS: usize = 16;
const FIRSTS_PER_GHOST: usize = 6;

/// A key with one request gets a full entry if other stores' extra counts, summed over all scales, exceed this.
const NOTEWORTHY: f32 = 12.0;

/// The forecast horizon, in mean gaps between insertions: a new copy stays at least until the next insertion.
const HORIZON: f32 = 1.25;
const GAP_STEP: f32 = 0.05;

/// Where routers share a forecast, most insertions are at other routers. The horizon is longer by so much for each stored key.
const SHARED_HORIZON: f32 = 0.05;

const STORED: usize = 0;
/// The list of ghosts, which are remembered but not stored, in the order of their last request or eviction.
const GHOSTS: usize = 1;

#[derive(Clone, Copy, Default)]
struct Entry {
    past: Past,
    /// For a stored key: the value of a hit for each unit of weight, and the key's index in `stored` plus 1.
    worth: f32,
    place: u32,
}

/// A key with one request so far, identified by a non-zero hash of its name.
#[derive(Clone, Copy, Default)]
struct First {
    tag: u32,
    at: u32,
}

/// A request, with the counts that it carries from store to store.
#[derive(Clone, Copy)]
pub struct Visit {
    /// The highest counts for the key at any store that the request has reached.
    told: Counts,
    key: Key,
    tag: u32,
    now: u64,
}

impl Visit {
    #[inline(always)]
    pub fn new(key: Key, hash_of_name: u32, now: u64) -> Self {
        Self {
            told: Counts::ONE,
            key,
            tag: hash_of_name | 1,
            now,
        }
    }

    /// The part of the hash of the name by which a key with one request is known.
    pub fn tag(&self) -> u32 {
        self.tag
    }

    /// Drops the counts that the request has collected from stores.
    pub fn hush(&mut self) {
        self.told = Counts::ONE;
    }
}

pub struct Forecast {
    entries: Table<Entry, 2>,
    stored: Vec<SlotId>,
    /// Most keys are requested only once. Those get only a slot in this direct-mapped table, until a collision.
    firsts: Vec<First>,
    model: Hawkes,
    /// Present if the forecast looks for loops and scans.
    loops: Option<(Hazards, Scans)>,
    exchanged_bytes: u64,
    horizon_per_key: f32,
    ghosts_per_key: usize,
    /// A moving average of the time between insertions, and the time of the last insertion.
    gap: f32,
    stored_at: u64,
    /// A hash of `seed` and `draws` picks where each sample starts.
    seed: u64,
    draws: u64,
}

impl Forecast {
    /// With loops, a new key should be worth so many times its victim. Keys of like worth then do not displace each other.
    pub const MARGIN: f32 = 1.5;

    /// The bytes that a real router would need for an entry: the name, the history and the worth.
    const BYTES_OF_AN_ENTRY: usize = 8 + size_of::<History>() + 4;

    pub fn new(ghosts_per_key: usize, learns: bool, seed: u64) -> Self {
        Self {
            entries: Table::default(),
            stored: Vec::new(),
            firsts: vec![First::default(); FIRSTS_PER_GHOST * ghosts_per_key * LEAST_KEYS],
            model: Hawkes::new(learns),
            loops: None,
            exchanged_bytes: 0,
            horizon_per_key: 0.0,
            ghosts_per_key,
            gap: 0.0,
            stored_at: 0,
            seed,
            draws: 0,
        }
    }

    /// Has the forecast correct its rates for loops and scans, if `is_on`. It must then hear of no other store's counts.
    pub fn with_loops(self, is_on: bool) -> Self {
        let loops = is_on.then(|| (Hazards::new(), Scans::default()));
        Self { loops, ..self }
    }

    /// Makes this the one forecast of so many `routers`, which must exchange their tallies for each fit.
    pub fn shared_by(mut self, routers: usize) -> Self {
        self.model.fit_interval = FIT_INTERVAL.max(2 * routers as u64);
        self.horizon_per_key = SHARED_HORIZON;
        self
    }

    /// The bytes that the fits so far would have sent over each link, if the forecast is shared.
    #[inline(always)]
    pub fn exchanged_bytes(&self) -> u64 {
        self.exchanged_bytes
    }

    /// The bytes of the weights, and of the corrections for loops.
    pub fn model_bytes(&self) -> usize {
        Hawkes::BYTES
            + self
                .loops
                .as_ref()
                .map_or(0, |(hazards, _)| hazards.bytes())
    }

    /// The bytes of all keys' [`Past`]s, and of the names of the keys with one request.
    pub fn bytes_of_pasts(&self) -> usize {
        self.entries.len() * Past::BYTES + size_of_val(&self.firsts[..])
    }

    /// The most bytes that a forecast needs while nothing is stored.
    pub fn least_bytes(ghosts_per_key: usize) -> usize {
        let of_a_ghost = Self::BYTES_OF_AN_ENTRY + 2 * FIRSTS_PER_GHOST * size_of::<First>();
        LEAST_KEYS * ghosts_per_key * of_a_ghost + Hawkes::BYTES
    }

    /// The bytes that a real router would need for this forecast.
    pub fn bytes(&self) -> usize {
        self.entries.len() * Self::BYTES_OF_AN_ENTRY + size_of_val(&self.firsts[..]) + Hawkes::BYTES
    }

    #[inline(always)]
    pub fn is_stored(&self, id: SlotId) -> bool {
        self.entries[id].place > 0
    }

    pub fn contains(&self, key: Key) -> bool {
        self.entries.get(key).is_some_and(|it| it.place > 0)
    }

    pub fn stored(&self) -> impl Iterator<Item = Key> {
        self.entries.keys(STORED..GHOSTS)
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        self.entries.prefetch(key, stage);
    }

    /// Prefetches the slot that counting a first request will read.
    #[inline(always)]
    pub fn prefetch_first(&self, visit: &Visit) {
        prefetch(&self.firsts, self.place_of(visit.tag));
    }

    #[inline(always)]
    fn place_of(&self, tag: u32) -> usize {
        pick(u64::from(tag) << 32, self.firsts.len())
    }

    /// Counts a request, and returns its key's entry, or `None` for the key's first request.
    #[inline(always)]
    pub fn count(&mut self, visit: &mut Visit) -> Option<SlotId> {
        let horizon = HORIZON * self.gap + self.horizon_per_key * self.stored.len() as i32 as f32;
        if self.model.learn(visit.now, horizon) {
            self.exchanged_bytes += Hawkes::BYTES_OF_A_FIT as u64;
        }
        if self
            .loops
            .as_mut()
            .is_some_and(|(hazards, _)| hazards.is_due())
        {
            self.fit_hazards(visit.now);
        }
        let id = match self.find_and_renew(visit.key) {
            None if !self.is_first(visit) => Some(self.promote(visit)),
            found => found,
        };
        if let Some((_, scans)) = &mut self.loops {
            scans.count(id.is_none());
        }
        let past = &mut self.entries[id?].past;
        past.repeats = past.repeats.saturating_add(1);
        if let Some((hazards, scans)) = &mut self.loops {
            let gap = past.age(visit.now);
            hazards.end_wait(past.class, gap, true);
            past.class = Class::new(past.repeats.saturating_add(1), gap);
            past.trust = scans.trust_again(past.trust, past.history.span(visit.now), visit.now);
        }
        self.model.count(&mut past.history, visit.now);
        self.model.exchange(&mut past.history, &mut visit.told);
        id
    }

    #[inline(never)]
    fn fit_hazards(&mut self, now: u64) {
        let entries = self.entries.entries().map(|(_, entry)| entry.past);
        let firsts = self.firsts.iter().filter(|first| first.tag != 0);
        let pasts = entries.chain(firsts.map(|first| Past::since(first.at)));
        let census = pasts.map(|past| {
            (
                past.class,
                past.age(now),
                self.model.rate(&past.history, now),
            )
        });
        if let Some((hazards, _)) = &mut self.loops {
            hazards.fit(census, now);
            self.exchanged_bytes += hazards.bytes() as u64;
        }
    }

    #[inline(always)]
    fn find_and_renew(&mut self, key: Key) -> Option<SlotId> {
        let id = self.entries.find(key)?;
        if !self.is_stored(id) {
            self.entries.renew(GHOSTS, id);
        }
        Some(id)
    }

    /// Whether no earlier request for the key is remembered. In that case, records this request in `firsts`.
    #[inline(always)]
    fn is_first(&mut self, &Visit { tag, now, .. }: &Visit) -> bool {
        let place = self.place_of(tag);
        if self.firsts[place].tag == tag {
            return false;
        }
        let at = now as u32;
        let displaced = std::mem::replace(&mut self.firsts[place], First { tag, at });
        if displaced.tag != 0 {
            self.forget_first(displaced, now);
        }
        self.model.count_first();
        true
    }

    #[inline(always)]
    fn forget_first(&mut self, first: First, now: u64) {
        self.model.forget_first(first.at, now);
        self.end_wait(&Past::since(first.at), now);
    }

    fn forget_ghost(&mut self, id: SlotId, now: u64) {
        let past = self.entries[id].past;
        self.model.forget(&past.history, now);
        self.end_wait(&past, now);
        self.entries.delete(id);
    }

    /// Tells the life table of a key that is forgotten.
    #[inline(always)]
    fn end_wait(&mut self, past: &Past, now: u64) {
        if let Some((hazards, _)) = &mut self.loops {
            hazards.end_wait(past.class, past.age(now), false);
        }
    }

    /// Forgets `key`, which must not be stored.
    pub fn forget(&mut self, key: Key, now: u64) {
        if let Some(id) = self.entries.find(key) {
            self.forget_ghost(id, now);
        }
    }

    /// Forgets each key that is not stored and `is_lost`, which is given the key's [tag](Visit::tag).
    pub fn forget_where(
        &mut self,
        tag_of: impl Fn(Key) -> u32,
        is_lost: impl Fn(u32) -> bool,
        now: u64,
    ) {
        for place in 0..self.firsts.len() {
            let first = self.firsts[place];
            if first.tag != 0 && is_lost(first.tag) {
                self.firsts[place] = First::default();
                self.forget_first(first, now);
            }
        }
        for id in Vec::from_iter(self.entries.iter(GHOSTS)) {
            if is_lost(tag_of(self.entries.key(id))) {
                self.forget_ghost(id, now);
            }
        }
    }

    /// Moves a key from `firsts` to a full entry, as a ghost.
    fn promote(&mut self, visit: &Visit) -> SlotId {
        let place = self.place_of(visit.tag);
        let past = Past {
            trust: self.loops.as_ref().map_or(1.0, |(_, scans)| scans.trust()),
            ..Past::since(std::mem::take(&mut self.firsts[place]).at)
        };
        let entry = Entry {
            past,
            ..Entry::default()
        };
        self.trim(1, visit.now);
        self.entries.push(GHOSTS, visit.key, entry)
    }

    /// Sizes the ghost list and `firsts` in proportion to the stored keys, leaving room for `more` new ghosts.
    pub fn trim(&mut self, more: usize, now: u64) {
        let ghosts = self.ghosts_per_key * self.stored.len().max(LEAST_KEYS);
        while self.entries.len() - self.stored.len() + more > ghosts
            && let Some(oldest) = self.entries.oldest(GHOSTS)
        {
            self.forget_ghost(oldest, now);
        }
        let wanted = FIRSTS_PER_GHOST * ghosts;
        if !(wanted..=2 * wanted).contains(&self.firsts.len()) {
            let resized = vec![First::default(); wanted * 5 / 4];
            for first in std::mem::replace(&mut self.firsts, resized) {
                let place = self.place_of(first.tag);
                if first.tag != 0 {
                    let displaced = std::mem::replace(&mut self.firsts[place], first);
                    if displaced.tag != 0 {
                        self.end_wait(&Past::since(displaced.at), now);
                    }
                }
            }
        }
    }

    /// The predicted request rate of the key that has just been counted.
    #[inline(always)]
    pub fn rate(&self, id: Option<SlotId>, visit: &Visit) -> f32 {
        match id {
            Some(id) => self.rate_of(&self.entries[id].past, visit.now),
            None => {
                let correction = |(hazards, scans): &(Hazards, Scans)| {
                    hazards.factor(Class::FIRST, 0) * scans.trust()
                };
                self.model.rate_of_first(visit.told) * self.loops.as_ref().map_or(1.0, correction)
            }
        }
    }

    /// The predicted request rate of a key with this `past`.
    #[inline(always)]
    pub fn rate_of(&self, past: &Past, now: u64) -> f32 {
        let rate = self.model.rate(&past.history, now);
        match &self.loops {
            Some((hazards, _)) => rate * hazards.factor(past.class, past.age(now)) * past.trust,
            None => rate,
        }
    }

    /// The past of a key that is stored, or is a ghost.
    #[inline(always)]
    pub fn past_of(&self, key: Key) -> Option<&Past> {
        self.entries.get(key).map(|entry| &entry.past)
    }

    /// Merges in other stores' counts for the key, as the data passes on its way back.
    #[inline(always)]
    pub fn hear(&mut self, id: Option<SlotId>, visit: &Visit) {
        if id.is_some() || sum(visit.told - 1.0) > NOTEWORTHY {
            self.entry_of(id, visit);
        }
    }

    #[inline(always)]
    fn entry_of(&mut self, id: Option<SlotId>, visit: &Visit) -> SlotId {
        let (id, mut told) = (id.unwrap_or_else(|| self.promote(visit)), visit.told);
        (self.model).exchange(&mut self.entries[id].past.history, &mut told);
        id
    }

    /// Like [`hear`](Self::hear), and marks the key as stored. `worth` is the value of a hit for each unit of weight.
    pub fn store(&mut self, id: Option<SlotId>, visit: &Visit, worth: f32) {
        let id = self.entry_of(id, visit);
        self.stored.push(id);
        self.entries.renew(STORED, id);
        self.entries[id].place = self.stored.len() as u32;
        self.set_worth(id, worth);
        let gap = visit.now - std::mem::replace(&mut self.stored_at, visit.now);
        self.gap += GAP_STEP * (gap as f32 - self.gap);
    }

    /// The counts of a key that has just been counted, capped at `requests`.
    pub fn latest(&self, id: SlotId, requests: f32) -> Counts {
        self.entries[id].past.history.latest(requests)
    }

    /// Adds the `hits` that a downstream store has reported for the key.
    pub fn hear_of_hits(&mut self, visit: &mut Visit, hits: Counts) {
        let id = match self.find_and_renew(visit.key) {
            Some(id) => id,
            None => {
                // If the key has not been seen here before, one of the hits counts as its first request.
                self.is_first(visit);
                self.promote(visit)
            }
        };
        let history = &mut self.entries[id].past.history;
        self.model.count_heard(history, hits, visit.now);
        self.model.exchange(history, &mut visit.told);
    }

    pub fn set_worth(&mut self, id: SlotId, worth: f32) {
        self.entries[id].worth = worth;
    }

    /// Makes a ghost of `key`, and says whether it was stored.
    pub fn release(&mut self, key: Key) -> bool {
        let Some(id) = self.entries.find(key).filter(|&it| self.is_stored(it)) else {
            return false;
        };
        self.swap(self.entries[id].place as usize - 1, self.stored.len() - 1);
        self.stored.pop();
        self.entries[id].place = 0;
        self.entries.renew(GHOSTS, id);
        true
    }

    /// The key with the least rate × worth in a sample of the stored keys, and that product. The last `passed` keys
    /// that this function returned are skipped.
    pub fn weakest(&mut self, passed: usize, now: u64) -> Option<(Key, f32)> {
        let among = self.stored.len().checked_sub(passed + 1)? + 1;
        self.draws += 1;
        let value = |place: usize| {
            let entry = &self.entries[self.stored[place]];
            self.rate_of(&entry.past, now) * entry.worth
        };
        // Evictions shuffle `stored`, so consecutive elements serve as a random sample, unless loops keep many in place.
        let weakest = lowest_of_a_sample(
            among,
            mix(self.seed, self.draws),
            self.loops.is_some(),
            value,
        );
        self.swap(weakest.0, among - 1);
        Some((self.entries.key(self.stored[among - 1]), weakest.1))
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.stored.swap(a, b);
        for place in [a, b] {
            self.entries[self.stored[place]].place = place as u32 + 1;
        }
    }
}
