//! Edge caching (Fayazbakhsh et al., 2013): only a request's own access router takes part.

use crate::scheme::{Description, Modelled, Reach, Scheme, Search, Served, Strategy};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new("edge", "Look and store only at the access router")
        .source("Fayazbakhsh et al., 2013")
        .modelled(Modelled::AtEdge),
    |_| Ok(Box::new(Edge)),
)
.within(Reach::AccessRouter);

struct Edge;

impl Strategy for Edge {
    fn serve(&mut self, search: Search<'_>) -> Served {
        let mut delivery = search.along_route_where(|hops| hops == 0);
        if let Some(cache) = delivery.caches_below().next_back()
            && cache.hops_from_client() == 0
        {
            delivery.store_at(cache);
        }
        delivery.finish()
    }
}
