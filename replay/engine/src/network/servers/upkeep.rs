//! What a server does between requests: it frees what has been idle or expired for long enough, and
//! trims its store.

use super::{Held, Servers};
use crate::measure::Cause;
use crate::server::{SECOND, Trimming};
use crate::store::Event;
use crate::topology::RouterId;

/// The entries of evicted copies are looked at after so many requests.
pub(super) const SWEEP_EVERY: u64 = 512;

impl Servers {
    pub(super) fn keep_up(&mut self, held: &mut Held<'_>) {
        let now = self.now;
        self.next_upkeep = u64::MAX;
        for (number, copies) in self.copies.iter_mut().enumerate() {
            let (store, server) = (
                RouterId::new(number),
                &self.rules.kinds[self.rules.kind_of[number]].server,
            );
            while let Some((key, copy)) = copies.take_ended(now, server) {
                if held.stores.remove(store, key, held.ledger) || copy.is_transient {
                    self.fates[key.index()].cause = if now < copy.stale_until {
                        Cause::Inactive
                    } else {
                        Cause::Expired
                    };
                }
            }
            if held.ledger.requests.is_multiple_of(SWEEP_EVERY) {
                copies.sweep(now, server, |key| held.holds(store, key));
            }
            if let Trimming::Later { every, percent } = server.trimming {
                if now >= self.next_trims[number] {
                    let limit =
                        u128::from(held.stores.space(store).capacity) * u128::from(percent) / 100;
                    let space = held.stores.space(store);
                    self.fullest = self
                        .fullest
                        .max(space.used as f64 / space.capacity.max(1) as f64);
                    held.stores.trim(store, limit as u64, held.ledger);
                    self.next_trims[number] = now + every - (now - self.scene.epoch) % every;
                }
                self.next_upkeep = self.next_upkeep.min(self.next_trims[number]);
            }
            self.next_upkeep = self.next_upkeep.min(copies.next_end());
        }
    }

    /// What a grudging store does when it fetches.
    #[inline]
    pub(super) fn free_a_block(&mut self, store: RouterId, held: &mut Held<'_>) {
        let server = self.server(store);
        if server.trimming == Trimming::Grudging && self.now >= self.next_trims[store] {
            let space = held.stores.space(store);
            let limit = space.capacity.saturating_sub(server.footprint.block);
            if space.used > limit {
                held.stores.trim(store, limit, held.ledger);
                self.next_trims[store] = self.now + SECOND - self.now % SECOND;
            }
        }
    }

    /// Moves each store's horizon towards the last use of what it has evicted.
    #[inline]
    pub(super) fn follow_evictions(&mut self, held: &mut Held<'_>) {
        while let Some(record) = self.watcher.and_then(|it| held.ledger.journal.next(it)) {
            let copies = &mut self.copies[record.router];
            if record.event == Event::Evicted
                && let Some(copy) = copies.get(record.key).filter(|it| it.offers == 0)
            {
                copies.horizon = if copies.horizon == 0 {
                    copy.used_at
                } else {
                    copies.horizon - copies.horizon / 8 + copy.used_at / 8
                };
            }
        }
    }
}
