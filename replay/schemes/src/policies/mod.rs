//! The eviction policies, one file each.
//!
//! A policy that libCacheSim also has gives exactly libCacheSim's miss counts, unless the policy is randomised or
//! its file says how it differs. Shares of a capacity are rounded down.

/// Implements `holds`, `contents` and the listed `Policy` methods by delegating to the structure in `$field`.
macro_rules! stored_in {
    ($field:tt $(, $method:ident)*) => {
        #[inline(always)]
        fn holds(&self, key: Key) -> bool {
            self.$field.contains(key)
        }

        fn contents(&self, keys: &mut Vec<Key>) {
            keys.extend(self.$field.stored());
        }

        $(stored_in!(@$method $field);)*
    };
    (@prefetch $field:tt) => {
        #[inline(always)]
        fn prefetch(&self, key: Key, stage: crate::policy::Prefetch) {
            self.$field.prefetch(key, stage);
        }
    };
    (@remove $field:tt) => {
        fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
            self.$field.forget(key, room)
        }
    };
}

mod arc;
mod belady;
mod climb;
mod clock;
mod clock_pro;
mod fifo;
mod gdsf;
mod hawkes;
mod hyperbolic;
mod lecar;
mod lfu;
mod lfuda;
mod lhd;
mod lirs;
mod lru;
mod lru_k;
mod random;
mod s3fifo;
mod sieve;
mod slru;
mod tinylfu;
mod twoq;

use crate::policy::PolicyEntry;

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
    lhd::POLICY,
    lfuda::POLICY,
    hyperbolic::POLICY,
    lru_k::POLICY,
    lecar::POLICY,
    clock_pro::POLICY,
    hawkes::POLICY,
];
