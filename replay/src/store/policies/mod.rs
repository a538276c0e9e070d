//! The eviction policies, one file each.
//!
//! Where libCacheSim has the same policy, they give its miss counts exactly, LIRS and TinyLFU
//! aside. Shares of a capacity are rounded down.

mod arc;
mod belady;
mod climb;
mod clock;
mod fifo;
mod gdsf;
mod large_lru;
mod lfu;
mod lirs;
mod lru;
mod random;
mod s3fifo;
mod sieve;
mod slru;
mod small_lru;
mod tinylfu;
mod twoq;

#[cfg(test)]
pub(super) use lru::Lru;

use super::PolicyEntry;

pub(crate) const POLICIES: &[PolicyEntry] = &[
    lru::POLICY,
    fifo::POLICY,
    random::POLICY,
    clock::POLICY,
    sieve::POLICY,
    lfu::POLICY,
    slru::POLICY,
    twoq::POLICY,
    s3fifo::POLICY,
    arc::POLICY,
    gdsf::POLICY,
    tinylfu::POLICY,
    lirs::POLICY,
    climb::POLICY,
    belady::POLICY,
];
