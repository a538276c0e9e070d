//! No caching: what the savings are measured against.

use crate::scheme::{Description, Reach, Scheme, Search, Served, Strategy};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new("none", "No caching: the origins serve everything"),
    |_| Ok(Box::new(NoCaching)),
)
.within(Reach::Nowhere);

struct NoCaching;

impl Strategy for NoCaching {
    fn serve(&mut self, search: Search<'_>) -> Served {
        search.along_route_where(|_| false).finish()
    }
}
