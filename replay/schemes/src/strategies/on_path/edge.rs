//! Edge caching (Fayazbakhsh et al., 2013): only a request's own access router takes part.

use crate::scheme::{Delivery, Description, Modelled, Placement, Reach, Scheme, Search, Steering};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new("edge", "Look and store only at the access router")
        .source("Fayazbakhsh et al., 2013")
        .modelled(Modelled::AtEdge),
    |_| Ok(Box::new(Edge)),
)
.within(Reach::AccessRouter);

struct Edge;

impl Steering for Edge {
    fn steer<'a>(&mut self, search: Search<'a>) -> Delivery<'a> {
        search.along_route_where(|hops| hops == 0)
    }
}

impl Placement for Edge {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        if let Some(cache) = delivery.caches_below().next_back()
            && cache.hops_from_client() == 0
        {
            delivery.store_at(cache);
        }
    }
}
