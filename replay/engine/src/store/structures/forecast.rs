//! The keys that a store holds or remembers, each with its predicted rate.

use super::hawkes::{Counts, Hawkes, History, sum};
use super::{SlotId, Table};
use crate::policy::{Key, Prefetch, mix, pick, prefetch};

/// How many stored keys are sampled in the search for a victim.
const SAMPLE: usize = 32;

/// The history is sized as if the store held at least this many keys.
const LEAST_KEYS: usize = 16;
const FIRSTS_PER_GHOST: usize = 6;

/// A key with one request gets a full entry if other stores' extra counts, summed over all scales, exceed this.
const NOTEWORTHY: f32 = 12.0;

/// The forecast horizon, in mean gaps between insertions: a new copy stays at least until the next insertion.
const HORIZON: f32 = 1.25;
const GAP_STEP: f32 = 0.05;

const STORED: usize = 0;
/// The list of ghosts, which are remembered but not stored, in the order of their last request or eviction.
const GHOSTS: usize = 1;

#[derive(Clone, Copy, Default)]
struct Entry {
    history: History,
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
    ghosts_per_key: usize,
    /// A moving average of the time between insertions, and the time of the last insertion.
    gap: f32,
    stored_at: u64,
    /// A hash of `seed` and `draws` picks where each sample starts.
    seed: u64,
    draws: u64,
}

impl Forecast {
    /// The bytes that a real router would need for an entry: the name, the history and the worth.
    const BYTES_OF_AN_ENTRY: usize = 8 + size_of::<History>() + 4;

    pub fn new(ghosts_per_key: usize, learns: bool, seed: u64) -> Self {
        Self {
            entries: Table::default(),
            stored: Vec::new(),
            firsts: vec![First::default(); FIRSTS_PER_GHOST * ghosts_per_key * LEAST_KEYS],
            model: Hawkes::new(learns),
            ghosts_per_key,
            gap: 0.0,
            stored_at: 0,
            seed,
            draws: 0,
        }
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
        self.model.learn(visit.now, HORIZON * self.gap);
        let id = match self.find_and_renew(visit.key) {
            Some(id) => id,
            None if self.is_first(visit) => return None,
            None => self.promote(visit),
        };
        let history = &mut self.entries[id].history;
        self.model.count(history, visit.now);
        self.model.exchange(history, &mut visit.told);
        Some(id)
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
            self.model.forget_first(displaced.at, now);
        }
        self.model.count_first();
        true
    }

    /// Moves a key from `firsts` to a full entry, as a ghost.
    fn promote(&mut self, visit: &Visit) -> SlotId {
        let place = self.place_of(visit.tag);
        let entry = Entry {
            history: History::since(std::mem::take(&mut self.firsts[place]).at),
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
            self.model.forget(&self.entries[oldest].history, now);
            self.entries.delete(oldest);
        }
        let wanted = FIRSTS_PER_GHOST * ghosts;
        if !(wanted..=2 * wanted).contains(&self.firsts.len()) {
            let resized = vec![First::default(); wanted * 5 / 4];
            for first in std::mem::replace(&mut self.firsts, resized) {
                let place = self.place_of(first.tag);
                if first.tag != 0 {
                    self.firsts[place] = first;
                }
            }
        }
    }

    /// The predicted request rate of the key that has just been counted.
    #[inline(always)]
    pub fn rate(&self, id: Option<SlotId>, visit: &Visit) -> f32 {
        match id {
            Some(id) => self.model.rate(&self.entries[id].history, visit.now),
            None => self.model.rate_of_first(visit.told),
        }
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
        (self.model).exchange(&mut self.entries[id].history, &mut told);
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
        self.entries[id].history.latest(requests)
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
        let history = &mut self.entries[id].history;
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
        // Evictions shuffle `stored`, so consecutive elements serve as a random sample.
        let mut place = pick(mix(self.seed, self.draws), among);
        let mut weakest = (place, f32::INFINITY);
        for _ in 0..among.min(SAMPLE) {
            let entry = &self.entries[self.stored[place]];
            let value = self.model.rate(&entry.history, now) * entry.worth;
            if value < weakest.1 {
                weakest = (place, value);
            }
            place = if place + 1 < among { place + 1 } else { 0 };
        }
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
