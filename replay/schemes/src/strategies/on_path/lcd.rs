//! Leave Copy Down (Laoutaris, Syntila and Stavrakakis, 2004).
//!
//! Each hit copies the object one cache closer to the client, so only objects that are requested repeatedly reach
//! the edge.

use crate::scheme::{Delivery, Description, Modelled, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new("lcd", "Leave a copy one cache below the server")
        .source(super::LAOUTARIS)
        .modelled(Modelled::OneDown),
    |_| Ok(Box::new(LeaveCopyDown)),
);

/// The header carries a flag, which the first cache below the server clears.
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
