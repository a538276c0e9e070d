//! Centrality: closeness, and betweenness by Brandes's algorithm (2001).
//!
//! For betweenness, paths are counted in hops between all pairs of nodes, with a leaf added for the clients of each
//! access router and for each link to an origin, so that the routers at the ends of routes count.

use super::{RouterId, Topology};

/// Each router's betweenness in thousandths. Rounding removes the floating-point noise that would hide ties.
pub(super) fn of(topology: &Topology) -> Vec<u64> {
    let mut leaves: Vec<f64> = (topology.routers.iter())
        .map(|router| f64::from(u8::from(router.is_access)))
        .collect();
    for gateway in topology.gateways() {
        leaves[gateway.router] += 1.0;
    }
    let routers = leaves.len();
    let nodes = routers as f64 + leaves.iter().sum::<f64>();
    // A router lies on every path that starts or ends at one of its own leaves, except the paths to the router itself.
    // Ordered pairs are counted here, so the sum is halved at the end.
    let mut centrality: Vec<f64> = (leaves.iter())
        .map(|own| own * (own - 1.0) + 2.0 * own * (nodes - own - 1.0))
        .collect();
    for source in topology.router_ids() {
        let (order, depth, paths) = breadth_first(source, topology);
        let mut dependency = vec![0.0; routers];
        for &router in order[1..].iter().rev() {
            let beyond = 1.0 + leaves[router] + dependency[router];
            for &(parent, _) in &topology.routers[router].neighbors {
                if depth[parent] + 1 == depth[router] {
                    dependency[parent] += paths[parent] / paths[router] * beyond;
                }
            }
            centrality[router] += (1.0 + leaves[source]) * dependency[router];
        }
    }
    let thousandths = |ordered: f64| (ordered * 500.0).round() as u64;
    centrality.into_iter().map(thousandths).collect()
}

impl Topology {
    /// The closeness centrality of `router` in billionths: the inverse of its mean hops to all others.
    pub(crate) fn closeness(&self, router: RouterId) -> u64 {
        let hops: u64 = breadth_first(router, self)
            .1
            .into_iter()
            .map(u64::from)
            .sum();
        (1_000_000_000 * (self.routers.len() as u64 - 1))
            .checked_div(hops)
            .unwrap_or(1)
    }
}

/// The routers in order of depth, their depths, and the number of shortest paths to each.
fn breadth_first(source: RouterId, topology: &Topology) -> (Vec<RouterId>, Vec<u32>, Vec<f64>) {
    let routers = topology.routers.len();
    let (mut order, mut depth, mut paths) = (vec![source], vec![0; routers], vec![0.0; routers]);
    paths[source] = 1.0;
    for visited in 0..routers {
        let router = order[visited];
        for &(neighbor, _) in &topology.routers[router].neighbors {
            if paths[neighbor] == 0.0 {
                depth[neighbor] = depth[router] + 1;
                order.push(neighbor);
            }
            if depth[neighbor] == depth[router] + 1 {
                paths[neighbor] += paths[router];
            }
        }
    }
    (order, depth, paths)
}
