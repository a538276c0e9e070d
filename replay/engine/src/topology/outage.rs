//! What is left of a topology while some of its links are down.

use std::sync::{Arc, OnceLock};

use super::{Gateway, LinkId, Origin, Router, RouterId, Topology, routing};

impl Topology {
    /// A copy of the topology without the links for which `is_down` holds. Routers and links keep their ids.
    pub(crate) fn without(self: &Arc<Self>, is_down: impl Fn(LinkId) -> bool) -> Self {
        let routers = self.routers.iter().map(|router| Router {
            name: router.name.clone(),
            own: router.own.clone(),
            is_access: router.is_access,
            neighbors: Vec::from_iter(router.neighbors.iter().copied().filter(|it| !is_down(it.1))),
            tree: OnceLock::new(),
        });
        let gateway = |gateway: &Gateway| Gateway {
            weight: if is_down(gateway.link) {
                Self::NO_ROUTE
            } else {
                gateway.weight
            },
            ..*gateway
        };
        let origins = self.origins.iter().map(|origin| Origin {
            name: origin.name.clone(),
            gateways: origin.gateways.iter().map(gateway).collect(),
            nearest: OnceLock::new(),
        });
        let mut rest = Self {
            name: self.name.clone(),
            routers: routers.collect(),
            listed: self.listed.clone(),
            links: self.links.clone(),
            origins: origins.collect(),
            is_generated: self.is_generated,
            has_unnamed_origin: self.has_unnamed_origin,
            notes: Vec::new(),
            rooted: None,
            bit_offsets: Vec::new(),
            islands: Vec::new(),
            whole: Some(self.clone()),
            unshielded: None,
            betweenness: OnceLock::new(),
            digest: OnceLock::new(),
        };
        (rest.bit_offsets, rest.islands) = (routing::bit_offsets(&rest), rest.find_islands());
        rest
    }

    /// Labels the connected components: for each router, the lowest-numbered router that it can reach.
    pub(super) fn find_islands(&self) -> Vec<RouterId> {
        let mut islands = vec![None; self.routers.len()];
        for first in self.router_ids() {
            let mut pending = vec![first];
            while let Some(router) = pending.pop() {
                if islands[router].is_none() {
                    islands[router] = Some(first);
                    pending.extend(self.neighbors(router));
                }
            }
        }
        islands.into_iter().flatten().collect()
    }

    /// Whether no link is down, as is always so without `--failures`.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.whole.is_none()
    }

    /// Whether there is a route between two routers.
    #[inline]
    pub fn connects(&self, from: RouterId, to: RouterId) -> bool {
        self.is_whole() || self.islands[from] == self.islands[to]
    }
}
