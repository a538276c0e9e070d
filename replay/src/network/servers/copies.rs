//! What is known of the copies in one store, and of the keys that it has turned down.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use crate::scene::Key;
use crate::server::{FOR_EVER, Life, Server};

/// Times are in microseconds since the epoch.
#[derive(Clone, Copy, Default)]
pub(super) struct Copy {
    /// When its age began.
    pub born: u64,
    pub fresh_until: u64,
    pub stale_until: u64,
    pub used_at: u64,
    pub version: u32,
    /// If it is no copy yet, how often it has been offered. Otherwise 0.
    pub offers: u16,
    /// Whether it is kept beside the store.
    pub is_transient: bool,
}

impl Copy {
    pub fn new(server: &Server, life: Life, source: &Self, now: u64) -> Self {
        let born = if server.counts_age { source.born } else { now };
        let fresh_until = server.end(born, life.fresh);
        Self {
            born,
            fresh_until,
            stale_until: fresh_until + life.grace,
            used_at: now,
            version: source.version,
            offers: 0,
            is_transient: false,
        }
    }

    /// When `server` frees it, unless it is used or renewed before.
    pub fn end(&self, server: &Server) -> u64 {
        (self.stale_until + server.keep).min(self.used_at + server.inactive)
    }
}

/// Eviction leaves an entry here, which a sweep removes later.
#[derive(Default)]
pub(super) struct Copies {
    pub of_key: HashMap<Key, Copy>,
    /// For each copy that will be freed, a time that is no later than its end.
    ends: BinaryHeap<Reverse<(u64, u32)>>,
    /// About when what the store evicts was last used. It forgets offers that are older.
    pub horizon: u64,
    /// Whether it has ever had a transient copy.
    pub has_transients: bool,
    /// Beyond so many entries it is swept.
    limit: usize,
}

impl Copies {
    /// Returns the copy's end.
    pub fn put(&mut self, key: Key, copy: Copy, server: &Server) -> u64 {
        self.of_key.insert(key, copy);
        self.has_transients |= copy.is_transient;
        let end = copy.end(server);
        if end < FOR_EVER {
            self.ends.push(Reverse((end, key.0)));
        }
        end
    }

    #[inline]
    pub fn has_transient(&self, key: Key) -> bool {
        self.has_transients && self.of_key.get(&key).is_some_and(|it| it.is_transient)
    }

    pub fn next_end(&self) -> u64 {
        self.ends.peek().map_or(u64::MAX, |it| it.0.0)
    }

    /// Takes out a copy whose end has come, if there is one.
    pub fn take_ended(&mut self, now: u64, server: &Server) -> Option<(Key, Copy)> {
        while self.next_end() <= now {
            let Reverse((_, number)) = self.ends.pop()?;
            match self
                .of_key
                .get(&Key(number))
                .filter(|it| it.offers == 0)
                .map(|it| it.end(server))
            {
                Some(end) if end <= now => return self.of_key.remove_entry(&Key(number)),
                Some(end) => self.ends.push(Reverse((end, number))),
                None => {}
            }
        }
        None
    }

    pub fn remembers(&self, offered: &Copy, now: u64, server: &Server) -> bool {
        offered.offers > 0
            && offered.used_at >= self.horizon
            && now < offered.used_at + server.inactive
    }

    /// Forgets what is no longer `held`, once that may be half of all.
    pub fn sweep(&mut self, now: u64, server: &Server, is_held: impl Fn(Key) -> bool) {
        if self.of_key.len().max(self.ends.len()) <= self.limit {
            return;
        }
        let mut of_key = std::mem::take(&mut self.of_key);
        of_key.retain(|&key, copy| {
            self.remembers(copy, now, server)
                || copy.is_transient
                || (copy.offers == 0 && is_held(key))
        });
        let ends = of_key
            .iter()
            .filter(|it| it.1.offers == 0)
            .map(|(key, copy)| (copy.end(server), key.0));
        self.ends = ends.filter(|it| it.0 < FOR_EVER).map(Reverse).collect();
        (self.limit, self.of_key) = (2 * of_key.len() + 256, of_key);
    }
}
