//! Move Copy Down (Laoutaris, Syntila and Stavrakakis, 2004).
//!
//! Like LCD, but the server gives its copy up. It keeps it if no cache below takes one, as after a
//! hit at the access router.

use crate::scheme::{Delivery, Description, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new("mcd", "Move the copy one cache below the server").source(super::LAOUTARIS),
    |_| Ok(Box::new(MoveCopyDown)),
);

/// A flag that the first cache clears.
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
