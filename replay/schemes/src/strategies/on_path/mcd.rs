//! Move Copy Down (Laoutaris, Syntila and Stavrakakis, 2004).
//!
//! Like LCD, but the serving cache deletes its own copy. The copy stays if no cache below stores the object, as
//! after a hit at the access router.

use crate::scheme::{Delivery, Description, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new("mcd", "Move the copy one cache below the server").source(super::LAOUTARIS),
    |_| Ok(Box::new(MoveCopyDown)),
);

/// The header carries a flag, which the first cache below the server clears.
const HEADER_BYTES: u64 = 1;

struct MoveCopyDown;

impl Placement for MoveCopyDown {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        if let Some(cache) = delivery.caches_below().next()
            && delivery.store_at(cache)
        {
            delivery.remove_from_server();
        }
        delivery.carry(HEADER_BYTES);
    }
}
