//! The eviction policies, one file each.

mod fifo;
mod lru;
mod random;

use super::PolicyEntry;

pub(crate) const POLICIES: &[PolicyEntry] = &[lru::POLICY, fifo::POLICY, random::POLICY];
