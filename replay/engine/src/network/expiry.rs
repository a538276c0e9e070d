//! `--ttl`: a copy's age runs from when its own router stored it, and a hit does not renew it.
//! A copy that is evicted and passed on keeps its age.

use hashbrown::HashMap;

use crate::scene::Key;
use crate::store::{Event, Journal, Record, Watcher};
use crate::topology::RouterId;

pub(crate) struct Expiry {
    /// In microseconds.
    lifetime: u64,
    stored_at: HashMap<(RouterId, Key), u64>,
    /// When the copies that the request in hand has evicted were stored.
    evicted: Vec<(Key, u64)>,
    watcher: Watcher,
}

impl Expiry {
    pub fn new(lifetime: u64, journal: &mut Journal) -> Self {
        Self {
            lifetime,
            stored_at: HashMap::new(),
            evicted: Vec::new(),
            watcher: journal.watch(),
        }
    }

    pub(super) fn begin(&mut self, journal: &mut Journal) {
        self.catch_up(journal);
        self.evicted.clear();
    }

    pub(super) fn catch_up(&mut self, journal: &mut Journal) {
        while let Some(Record {
            event,
            router,
            key,
            time,
        }) = journal.next(self.watcher)
        {
            match event {
                Event::Stored => self.backdate(router, key, time),
                Event::Evicted => self
                    .evicted
                    .extend(self.stored_at.remove(&(router, key)).map(|it| (key, it))),
                _ => {}
            }
        }
    }

    /// When the copy of `key` that was last evicted had been stored, unless it has expired.
    pub(super) fn birth_of_evicted(&self, key: Key, now: u64) -> Option<u64> {
        let &(_, stored_at) = self.evicted.iter().rfind(|&&(evicted, _)| evicted == key)?;
        (now.saturating_sub(stored_at) <= self.lifetime).then_some(stored_at)
    }

    pub(super) fn backdate(&mut self, router: RouterId, key: Key, stored_at: u64) {
        self.stored_at.insert((router, key), stored_at);
    }

    pub(super) fn has_expired(&self, router: RouterId, key: Key, now: u64) -> bool {
        let stored_at = self.stored_at.get(&(router, key));
        stored_at.is_some_and(|&stored_at| now.saturating_sub(stored_at) > self.lifetime)
    }
}
