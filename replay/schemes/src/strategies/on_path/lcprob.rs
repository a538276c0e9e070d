//! LCProb, a baseline of Li et al. (2012): the longer the delivery path, the less likely each cache is to store.
//!
//! The hops are counted from the client, which is one link before its access router.

use crate::scheme::{Delivery, Description, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "lcprob",
        "Each cache stores with probability 1 / (hops from client to server)",
    )
    .source("Li et al., ANCS 2012"),
    |_| Ok(Box::new(ByDistance)),
);

/// The header carries the request's hop count.
const HEADER_BYTES: u64 = 1;

struct ByDistance;

impl Placement for ByDistance {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let probability = 1.0 / (delivery.hops() + 1) as f64;
        for cache in delivery.caches_below() {
            if delivery.chance(probability) {
                delivery.store_at(cache);
            }
        }
        delivery.carry(HEADER_BYTES);
    }
}
