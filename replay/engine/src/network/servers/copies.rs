//! What is known of the copies in one store, and of the keys that it has turned down.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use enroute_base::prefetch::prefetch;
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

/// An entry for each key, or only for those that have one.
enum Entries {
    Dense(Vec<Option<Copy>>),
    /// Eviction leaves an entry here, so it is swept when it has more than so many.
    Sparse(HashMap<Key, Copy>, usize),
}

pub(super) struct Copies {
    entries: Entries,
    /// For each copy that will be freed, a time that is no later than its end.
    ends: BinaryHeap<Reverse<(u64, u32)>>,
    /// So many of those are too many to be all of copies.
    most_ends: usize,
    /// About when what the store evicts was last used. It forgets offers that are older.
    pub horizon: u64,
    /// Whether it has ever had a transient copy.
    pub has_transients: bool,
}

impl Copies {
    /// With a number of `keys`, it has an array over them.
    pub fn new(keys: Option<usize>) -> Self {
        Self {
            entries: keys.map_or_else(
                || Entries::Sparse(HashMap::new(), 0),
                |keys| Entries::Dense(vec![None; keys]),
            ),
            ends: BinaryHeap::new(),
            most_ends: 2 * keys.unwrap_or(0),
            horizon: 0,
            has_transients: false,
        }
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<&Copy> {
        match &self.entries {
            Entries::Dense(all) => all[key.index()].as_ref(),
            Entries::Sparse(some, _) => some.get(&key),
        }
    }

    #[inline]
    pub fn get_mut(&mut self, key: Key) -> Option<&mut Copy> {
        match &mut self.entries {
            Entries::Dense(all) => all[key.index()].as_mut(),
            Entries::Sparse(some, _) => some.get_mut(&key),
        }
    }

    #[inline]
    pub fn set(&mut self, key: Key, copy: Option<Copy>) -> Option<Copy> {
        match (&mut self.entries, copy) {
            (Entries::Dense(all), _) => std::mem::replace(&mut all[key.index()], copy),
            (Entries::Sparse(some, _), Some(copy)) => some.insert(key, copy),
            (Entries::Sparse(some, _), None) => some.remove(&key),
        }
    }

    #[inline]
    pub fn prefetch(&self, key: Key) {
        if let Entries::Dense(all) = &self.entries {
            prefetch(all, key.index());
        }
    }

    /// Returns the copy's end.
    #[inline]
    pub fn put(&mut self, key: Key, copy: Copy, server: &Server) -> u64 {
        let (end, earlier) = (copy.end(server), self.set(key, Some(copy)));
        self.has_transients |= copy.is_transient;
        // An entry that is still there has a time among the ends.
        if end < FOR_EVER && !earlier.is_some_and(|it| it.offers == 0 && it.end(server) <= end) {
            self.ends.push(Reverse((end, key.0)));
        }
        end
    }

    #[inline]
    pub fn has_transient(&self, key: Key) -> bool {
        self.has_transients && self.get(key).is_some_and(|it| it.is_transient)
    }

    pub fn next_end(&self) -> u64 {
        self.ends.peek().map_or(u64::MAX, |it| it.0.0)
    }

    /// Takes out a copy whose end has come, if there is one.
    pub fn take_ended(&mut self, now: u64, server: &Server) -> Option<(Key, Copy)> {
        while self.next_end() <= now {
            let key = Key(self.ends.pop()?.0.1);
            match self
                .get(key)
                .filter(|it| it.offers == 0)
                .map(|it| it.end(server))
            {
                Some(end) if end <= now => return Some((key, self.set(key, None)?)),
                Some(end) => self.ends.push(Reverse((end, key.0))),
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

    /// Forgets what is no longer held, once that may be half of all.
    pub fn sweep(&mut self, now: u64, server: &Server, is_held: impl Fn(Key) -> bool) {
        let mut entries = std::mem::replace(&mut self.entries, Entries::Dense(Vec::new()));
        if let Entries::Sparse(some, limit) = &mut entries
            && some.len() > *limit
        {
            some.retain(|&key, copy| {
                copy.is_transient
                    || self.remembers(copy, now, server)
                    || (copy.offers == 0 && is_held(key))
            });
            (*limit, self.most_ends) = (2 * some.len() + 64, 4 * some.len() + 1024);
        }
        self.entries = entries;
        if self.ends.len() > self.most_ends {
            let mut keys: Vec<u32> = self.ends.drain().map(|it| it.0.1).collect();
            keys.sort_unstable();
            keys.dedup();
            let end = |key| {
                Some(Reverse((
                    self.get(Key(key)).filter(|it| it.offers == 0)?.end(server),
                    key,
                )))
            };
            self.ends = keys.into_iter().filter_map(end).collect();
            self.most_ends = self.most_ends.max(2 * self.ends.len());
        }
    }
}
