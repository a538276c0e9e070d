//! Routes of least weight.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::{LinkId, RouterId, Topology};

/// Every router's next hop towards one destination.
pub(super) struct RoutingTree {
    /// Each router's next hop as an index into its neighbours, packed into as few bits as its degree needs. A scheme
    /// that sends requests anywhere needs a tree for each router, so every bit counts.
    packed: Vec<u8>,
}

/// The bit at which each router's next hop starts in a [`RoutingTree`], followed by the total number of bits.
pub(super) fn bit_offsets(topology: &Topology) -> Vec<u32> {
    let widths =
        (topology.routers.iter()).map(|router| router.neighbors.len().next_power_of_two().ilog2());
    let ends = widths.scan(0, |end, width| {
        *end += width;
        Some(*end)
    });
    [0].into_iter().chain(ends).collect()
}

impl Topology {
    /// What passing through `router` adds to a route to or from `end`. A route cuts through a shield only if
    /// failures leave no other.
    pub(super) fn transit_weight(&self, router: RouterId, end: RouterId) -> u64 {
        const ABOUT_FIVE_HOURS: u64 = 1 << 44;
        u64::from(self.routers[router].own.is_shield && router != end) * ABOUT_FIVE_HOURS
    }
}

impl RoutingTree {
    /// Dijkstra's algorithm. Of equally good next hops, the first by name is taken. Only routers
    /// settled earlier qualify, which keeps links of weight 0 from making a loop.
    pub fn towards(destination: RouterId, topology: &Topology) -> Self {
        let routers = topology.routers.len();
        let mut next = vec![0_u32; routers];
        let mut settled: Vec<Option<u64>> = vec![None; routers];
        let mut frontier = BinaryHeap::from([Reverse((0, destination))]);
        while let Some(Reverse((cost, router))) = frontier.pop() {
            if settled[router].is_some() {
                continue;
            }
            let onward = cost + topology.transit_weight(router, destination);
            let neighbors = topology.routers[router].neighbors.iter();
            for (position, &(neighbor, link)) in neighbors.enumerate().rev() {
                let weight = topology.links[link].weight;
                match settled[neighbor] {
                    None => frontier.push(Reverse((onward + weight, neighbor))),
                    Some(theirs) if theirs + weight == cost => next[router] = position as u32,
                    Some(_) => {}
                }
            }
            settled[router] = Some(onward);
        }
        let mut packed = vec![0; topology.bit_offsets[routers] as usize / 8 + 4];
        for (position, &offset) in next.into_iter().zip(&topology.bit_offsets) {
            let bytes = (position << (offset % 8)).to_le_bytes();
            let places = packed[offset as usize / 8..].iter_mut();
            places.zip(bytes).for_each(|(place, byte)| *place |= byte);
        }
        Self { packed }
    }

    #[inline]
    pub fn next(&self, router: RouterId, topology: &Topology) -> (RouterId, LinkId) {
        let [start, end] = [0, 1].map(|after| topology.bit_offsets[router.index() + after]);
        let word = self.packed[start as usize / 8..]
            .first_chunk()
            .expect("the table is padded");
        let position = u32::from_le_bytes(*word) >> (start % 8) & ((1 << (end - start)) - 1);
        topology.routers[router].neighbors[position as usize]
    }
}

/// The routes of a network without cycles, in memory that is linear and not quadratic in its routers. Routers are
/// numbered in depth-first order, so each subtree is a range of numbers.
pub(super) struct RootedTree {
    branches: Vec<Branch>,
    /// By a router's number: the number of its parent.
    parents: Vec<u32>,
}

#[derive(Clone, Default)]
struct Branch {
    subtree: Range<u32>,
    parent: (RouterId, LinkId),
    /// For each child: the first number of its subtree, the child, and the link to it.
    children: Vec<(u32, (RouterId, LinkId))>,
}

impl RootedTree {
    /// `None` unless `topology`, which must be connected, is a tree.
    pub fn of(topology: &Topology) -> Option<Self> {
        if topology.links.len() + 1 != topology.routers.len() {
            return None;
        }
        let mut branches = vec![Branch::default(); topology.routers.len()];
        let mut order = Vec::new();
        let mut pending = vec![RouterId::new(0)];
        while let Some(router) = pending.pop() {
            let (number, (parent, link)) = (order.len() as u32, branches[router].parent);
            branches[router].subtree = number..number + 1;
            if number > 0 {
                branches[parent].children.push((number, (router, link)));
            }
            order.push(router);
            for &(child, link) in &topology.routers[router].neighbors {
                if child != parent {
                    branches[child].parent = (router, link);
                    pending.push(child);
                }
            }
        }
        for &router in order.iter().rev() {
            let (end, parent) = (branches[router].subtree.end, branches[router].parent.0);
            branches[parent].subtree.end = branches[parent].subtree.end.max(end);
        }
        let parent_of = |&router: &RouterId| branches[branches[router].parent.0].subtree.start;
        let parents = order.iter().map(parent_of).collect();
        Some(Self { branches, parents })
    }

    #[inline]
    pub fn hops(&self, from: RouterId, to: RouterId) -> usize {
        let [mut one, mut other] = [from, to].map(|router| self.branches[router].subtree.start);
        let mut hops = 0;
        // The router with the higher number is not an ancestor of the other, so the route leads to its parent.
        while one != other {
            (one, other) = (one.min(other), self.parents[one.max(other) as usize]);
            hops += 1;
        }
        hops
    }

    #[inline]
    pub fn next(&self, from: RouterId, to: RouterId) -> (RouterId, LinkId) {
        let (branch, target) = (&self.branches[from], self.branches[to].subtree.start);
        if !branch.subtree.contains(&target) {
            return branch.parent;
        }
        let after = branch
            .children
            .partition_point(|&(first, _)| first <= target);
        branch.children[after - 1].1
    }
}
