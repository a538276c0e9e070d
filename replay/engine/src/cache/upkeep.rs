//! What a cache does between requests: it frees the copies that have been idle or expired for long
//! enough, and trims its store.

use std::cmp::Reverse;

use super::{Caches, Cause};
use crate::server::{FOR_EVER, Trimming};
use crate::store::Event;
use crate::topology::RouterId;

impl Caches {
    /// Moves the clock to `time`, in microseconds since the trace began, and does all that is due by then.
    #[inline(always)]
    pub fn advance(&mut self, time: u64) {
        // Sums of a time and three TTLs must not overflow.
        self.now = self.epoch.saturating_add(time).min(FOR_EVER / 4);
        if self.watcher.is_some() {
            self.follow_evictions();
        }
        if self.agenda.peek().is_some_and(|due| due.0.0 <= self.now) {
            self.do_upkeep();
        }
    }

    /// Tells the admission rules when each evicted copy was last used.
    pub(super) fn follow_evictions(&mut self) {
        while let Some(record) = self
            .watcher
            .and_then(|watcher| self.ledger.journal.next(watcher))
        {
            let state = &mut self.states[record.router];
            let entry = (record.event == Event::Evicted).then(|| state.entries.get(record.key));
            // A copy that the cache itself removed has no entry.
            if let Some(entry) = entry.filter(|entry| entry.stale_until() > 0) {
                for rule in &mut state.admission {
                    rule.evicted(entry.used_at);
                }
            }
        }
    }

    /// Puts the store on the agenda, if its upkeep is now due sooner.
    pub(super) fn schedule_upkeep(&mut self, at: RouterId) {
        let is_trimmed = matches!(self.server(at).trimming, Trimming::Later { .. });
        let state = &mut self.states[at];
        let due = match state.timers.next() {
            _ if state.needs_sweep() => 0,
            timer if is_trimmed => timer.min(state.next_trim),
            timer => timer,
        };
        if due < state.next_upkeep {
            state.next_upkeep = due;
            self.agenda.push(Reverse((due, at)));
        }
    }

    #[inline(never)]
    fn do_upkeep(&mut self) {
        let mut stores = smallvec::SmallVec::<[RouterId; 16]>::new();
        while let Some(&Reverse((time, at))) = self.agenda.peek().filter(|due| due.0.0 <= self.now)
        {
            self.agenda.pop();
            if time == self.states[at].next_upkeep {
                self.states[at].next_upkeep = FOR_EVER;
                stores.push(at);
            }
        }
        stores.sort_unstable();
        for at in stores {
            let (stores, state) = (&self.stores, &mut self.states[at]);
            state
                .entries
                .sweep(|key, _| stores.holds(at, key) || state.transients.contains(&key));
            let has_copy = |key| stores.holds(at, key) || state.transients.contains(&key);
            state.notes.sweep(|key, note| {
                note.is_current(self.now) || (note.keep.is_some() && has_copy(key))
            });
            state
                .main_variants
                .sweep(|_, main| main.is_some_and(has_copy));
            self.free_due_copies(at);
            self.trim_on_time(at);
            self.schedule_upkeep(at);
        }
    }

    fn free_due_copies(&mut self, at: RouterId) {
        let now = self.now;
        if self.states[at].timers.are_outdated(now) {
            let (keys, state) = (self.copies(at), &mut self.states[at]);
            let times = keys
                .iter()
                .map(|&key| (state.freed_at(key, &state.entries.get(key)), key))
                .collect();
            state.timers.reset(now, self.ledger.requests, times);
        }
        let mut due = smallvec::SmallVec::<[_; 8]>::new();
        while let Some(key) = self.states[at].timers.pop(now) {
            if self.has_copy(at, key) {
                let entry = self.states[at].entries.get(key);
                match self.states[at].freed_at(key, &entry) {
                    time if time <= now => {
                        due.push((time, self.catalogue.hash(key), key, entry.stale_until()))
                    }
                    time => _ = self.states[at].timers.set(key, time),
                }
            }
        }
        // Some policies' later choices depend on the order in which copies leave.
        due.sort_unstable_by_key(|&(time, hash, ..)| (time, hash));
        due.dedup();
        for (_, _, key, stale_until) in due {
            let cause = if now < stale_until {
                Cause::Inactive
            } else {
                Cause::Expired
            };
            self.remove(at, key, cause);
        }
    }

    /// Evicts down to the server's mark, as nginx's cache manager does at its interval.
    fn trim_on_time(&mut self, at: RouterId) {
        if let Trimming::Later { every, percent } = self.server(at).trimming
            && self.now >= self.states[at].next_trim
        {
            let space = *self.stores.space(at);
            let fullness = space.used as f64 / space.capacity.max(1) as f64;
            self.greatest_overshoot = self.greatest_overshoot.max(fullness);
            let limit = u128::from(space.capacity) * u128::from(percent) / 100;
            self.stores.trim(at, limit as u64, &mut self.ledger);
            self.states[at].is_short_of_keys &= u128::from(space.used) <= limit;
            // Once the keys have run out, nginx keeps an eighth of them free.
            let most_keys = self
                .server(at)
                .most_keys
                .filter(|_| self.states[at].is_short_of_keys);
            while most_keys.is_some_and(|most| self.stores.space(at).objects() > most - most / 8) {
                self.evict_one(at);
            }
            self.states[at].next_trim =
                self.now + every - self.now.saturating_sub(self.epoch) % every;
        }
    }

    /// When a fetch that needs so much `room` runs out of it, Squid frees one block of its memory, but at
    /// most once a second. A reply that is not stored needs a block.
    #[inline(always)]
    pub fn trim_on_fetch(&mut self, at: RouterId, room: u64) {
        let server = self.server(at);
        if server.trimming == Trimming::OnFetch && self.now >= self.states[at].next_trim {
            let (space, block) = (self.stores.space(at), server.footprint.block);
            if space.used + room.max(block) > space.capacity {
                let limit = space.used.min(space.capacity).saturating_sub(block);
                self.stores.trim(at, limit, &mut self.ledger);
                let interval = self.rules.trim_interval;
                self.states[at].next_trim =
                    (self.now - self.now % interval).saturating_add(interval);
            }
        }
    }
}
