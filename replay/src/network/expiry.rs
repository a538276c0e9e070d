//! `--ttl`: a copy's age runs from when its own router stored it, and a hit does not renew it.

use hashbrown::HashMap;

use super::{Event, Journal, Watcher};
use crate::scene::Key;
use crate::topology::RouterId;

pub(crate) struct Expiry {
    /// In microseconds.
    lifetime: u64,
    stored_at: HashMap<(RouterId, Key), u64>,
    watcher: Watcher,
}

impl Expiry {
    pub fn new(lifetime: u64, journal: &mut Journal) -> Self {
        Self {
            lifetime,
            stored_at: HashMap::new(),
            watcher: journal.watch(),
        }
    }

    pub(super) fn catch_up(&mut self, journal: &mut Journal) {
        while let Some(record) = journal.next(self.watcher) {
            match record.event {
                Event::Stored => self
                    .stored_at
                    .insert((record.router, record.key), record.time),
                Event::Evicted => self.stored_at.remove(&(record.router, record.key)),
                _ => None,
            };
        }
    }

    pub(super) fn has_expired(&self, router: RouterId, key: Key, now: u64) -> bool {
        let stored_at = self.stored_at.get(&(router, key));
        stored_at.is_some_and(|&stored_at| now.saturating_sub(stored_at) > self.lifetime)
    }
}
