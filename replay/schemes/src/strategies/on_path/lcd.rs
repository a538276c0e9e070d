//! Leave Copy Down (Laoutaris, Syntila and Stavrakakis, 2004).
//!
//! A copy advances one cache for every request that it answers, so it takes repeated demand for an
//! object to come near the clients.

use crate::scheme::{Delivery, Description, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new("lcd", "Leave a copy one cache below the server").source(super::LAOUTARIS),
    |_| Ok(Box::new(LeaveCopyDown)),
);

/// A flag that the first cache clears.
const HEADER_BYTES: u64 = 1;

struct LeaveCopyDown;

impl Placement for LeaveCopyDown {
    #[inline(always)]
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        if let Some(cache) = delivery.caches_below().next() {
            delivery.store_at(cache);
        }
        delivery.carry(HEADER_BYTES);
    }
}
