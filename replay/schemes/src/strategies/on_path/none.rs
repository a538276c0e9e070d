//! No caching: the baseline that savings are measured against.

use crate::scheme::{Delivery, Description, Placement, Reach, Scheme, Search, Steering};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new("none", "No caching: the origins serve everything"),
    |_| Ok(Box::new(NoCaching)),
)
.within(Reach::Nowhere);

struct NoCaching;

impl Steering for NoCaching {
    fn steer<'a>(&mut self, search: Search<'a>) -> Delivery<'a> {
        search.along_route_where(|_| false)
    }
}

impl Placement for NoCaching {
    fn place(&mut self, _: &mut Delivery<'_>) {}
}
