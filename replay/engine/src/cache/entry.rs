//! What a cache knows of one copy.

use super::Reply;
use crate::server::{Life, SECOND, Server};

/// A grace of this many microseconds or more is kept in whole seconds, so that it fits 32 bits.
const LONG_GRACE: u64 = 1 << 31;

/// Times are in microseconds since the epoch. An entry outlives the eviction of its copy, so that a
/// strategy can pass the copy on with its age. It takes half a cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Entry {
    born: u64,
    pub fresh_until: u64,
    pub used_at: u64,
    version: u32,
    grace: u32,
}

impl Entry {
    /// The entry that `server` makes `now` of a `reply` which it keeps for a `life`.
    #[inline(always)]
    pub fn new(server: &Server, life: Life, reply: Reply, now: u64) -> Self {
        let born = if server.counts_age {
            reply.born
        } else {
            now + u64::from(reply.delay)
        };
        let grace = match life.grace {
            ..LONG_GRACE => life.grace,
            long => LONG_GRACE + (long / SECOND).min(LONG_GRACE - 1),
        };
        Self {
            born,
            fresh_until: server.end(born, life.fresh),
            used_at: now,
            version: reply.version,
            grace: grace as u32,
        }
    }

    /// What the copy answers with.
    #[inline(always)]
    pub fn reply(&self) -> Reply {
        let &Self { born, version, .. } = self;
        Reply {
            born,
            version,
            delay: 0,
        }
    }

    /// The end of the copy's grace. It is 0 where there is no entry.
    #[inline(always)]
    pub fn stale_until(&self) -> u64 {
        self.fresh_until
            + match u64::from(self.grace) {
                short @ ..LONG_GRACE => short,
                long => (long - LONG_GRACE) * SECOND,
            }
    }

    /// When `server` frees the copy, which it would `keep` for so long after its grace, unless the copy is used or renewed before then.
    #[inline(always)]
    pub fn freed_at(&self, server: &Server, keep: u64) -> u64 {
        (self.stale_until() + keep).min(self.used_at + server.inactive)
    }
}
