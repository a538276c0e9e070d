//! Random Copy One (Eum et al., 2012).

use crate::scheme::{Delivery, Description, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "rcone",
        "One cache on the way back, chosen at random, stores",
    )
    .source("Eum et al., 2012"),
    |_| Ok(Box::new(RandomCopyOne)),
);

/// The header counts the caches on the way up, and on the way down the caches left before the chosen one.
const HEADER_BYTES: u64 = 1;

struct RandomCopyOne;

impl Placement for RandomCopyOne {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let chosen = delivery.choose(delivery.caches_below().count());
        if let Some(cache) = delivery.caches_below().nth(chosen) {
            delivery.store_at(cache);
        }
        delivery.carry(HEADER_BYTES);
    }
}
