//! Cache Less for More (Chai, He, Psaras and Pavlou, 2012).
//!
//! Only the on-path cache with the highest betweenness centrality stores a copy. Ties go to the cache nearest the
//! client.

use crate::scheme::{Delivery, Description, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "cl4m",
        "The cache of highest betweenness on the way back stores",
    )
    .source("Chai, He, Psaras and Pavlou, 2012"),
    |_| Ok(Box::new(CacheLessForMore)),
);

/// The header carries the highest betweenness that the request has met.
const HEADER_BYTES: u64 = 4;

struct CacheLessForMore;

impl Placement for CacheLessForMore {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let betweenness = delivery.scene().topology().betweenness();
        let caches = delivery.caches_below();
        if let Some(cache) = caches.max_by_key(|cache| betweenness[cache.router()]) {
            delivery.store_at(cache);
        }
        delivery.carry(HEADER_BYTES);
    }
}
