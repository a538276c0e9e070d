//! Leave Copy Everywhere, the default of NDN and of web cache hierarchies.

use crate::scheme::{Delivery, Description, Modelled, Placement, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new("lce", "Leave a copy everywhere on the way back")
        .source("Jacobson et al., 2009")
        .modelled(Modelled::Everywhere),
    |_| Ok(Box::new(LeaveCopyEverywhere)),
);

struct LeaveCopyEverywhere;

impl Placement for LeaveCopyEverywhere {
    #[inline(always)]
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        delivery.store_everywhere();
    }
}
