//! One object's routes, which form a forest, and its best copies at given prices.
//!
//! A pass from the leaves up finds each subtree's value. If copies may nest and nearer ones save
//! more, it keeps one value for each depth at which the nearest copy above may be.

use enroute_base::random::mix;

use super::demand::Demand;
use crate::topology::RouterId;

const ROOT: u32 = u32::MAX;

/// A router on the object's routes. Parents come before their children.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub router: RouterId,
    depth: u16,
    parent: u32,
    /// From -1 to 1, fixed for the object and the router.
    quirk: f32,
    /// Requests that enter here save `base + slope × d` by a copy at depth d.
    base: f64,
    slope: f64,
    /// What a copy here would save if it were the only one.
    pub alone: f64,
}

pub(super) struct Forest {
    pub item: u32,
    pub nodes: Vec<Node>,
}

impl Forest {
    /// `flows` are the item's paths with their amounts. `places` is by router, and all `None`.
    pub fn new(
        item: u32,
        flows: &[(u32, f64)],
        demand: &Demand,
        places: &mut [Option<u32>],
    ) -> Self {
        let mut nodes: Vec<Node> = Vec::new();
        for &(path, amount) in flows {
            let (stops, mut parent) = (&demand.paths[path as usize].stops, ROOT);
            for (depth, &(router, saving)) in (0..).zip(stops.iter().rev()) {
                parent = *places[router].get_or_insert_with(|| {
                    nodes.push(Node {
                        router,
                        depth,
                        parent,
                        quirk: mix(item.into(), router.index() as u64) as i32 as f32
                            / i32::MAX as f32,
                        base: 0.0,
                        slope: 0.0,
                        alone: 0.0,
                    });
                    nodes.len() as u32 - 1
                });
                nodes[parent as usize].alone += amount * saving;
            }
            let entry = &mut nodes[parent as usize];
            entry.base += amount * stops[stops.len() - 1].1;
            entry.slope += amount * stops.get(1).map_or(0.0, |next| stops[0].1 - next.1);
        }
        nodes.iter().for_each(|node| places[node.router] = None);
        Self { item, nodes }
    }
}

/// The values of one forest's subtrees.
#[derive(Default)]
pub(super) struct Values {
    nests: bool,
    /// The share by which a price differs between objects, at most.
    blur: f64,
    /// For each node, from `starts`: the value without a copy there, for no copy above and then
    /// for one at each depth; and last, with a copy there that costs nothing.
    values: Vec<f64>,
    starts: Vec<usize>,
    costs: Vec<f64>,
    pub has_copy: Vec<bool>,
    /// Each node's state when the best copies are chosen.
    above: Vec<usize>,
}

impl Values {
    pub fn new(nests: bool, blur: f64) -> Self {
        Self {
            nests,
            blur,
            ..Self::default()
        }
    }

    fn states(&self, node: &Node) -> usize {
        if self.nests {
            usize::from(node.depth) + 1
        } else {
            1
        }
    }

    /// Returns the most that copies can save over their cost, and marks those copies.
    pub fn solve(&mut self, forest: &Forest, demand: &Demand, prices: &[f64]) -> f64 {
        let (weight, mut best) = (demand.weight(forest.item), 0.0);
        self.values.clear();
        self.starts.clear();
        self.costs.clear();
        for node in &forest.nodes {
            self.starts.push(self.values.len());
            self.costs
                .push(if weight <= demand.capacities[node.router] {
                    prices[node.router] * weight as f64 * (1.0 + self.blur * f64::from(node.quirk))
                } else {
                    f64::INFINITY
                });
            self.values.push(0.0);
            match self.nests {
                true => self.values.extend(
                    (0..=node.depth).map(|depth| node.base + node.slope * f64::from(depth)),
                ),
                false => self.values.push(node.alone),
            }
        }
        for (index, node) in forest.nodes.iter().enumerate().rev() {
            let (start, states) = (self.starts[index], self.states(node));
            let (earlier, own) = self.values.split_at_mut(start);
            let with_copy = own[states] - self.costs[index];
            let into = self
                .starts
                .get(node.parent as usize)
                .map_or(std::slice::from_mut(&mut best), |&it| &mut earlier[it..]);
            for (sum, without) in into.iter_mut().zip(&own[..states]) {
                *sum += if *without < with_copy {
                    with_copy
                } else {
                    *without
                };
            }
        }
        self.mark(forest);
        best
    }

    /// A state is 0 for no copy above, or else one more than the depth of the nearest.
    fn mark(&mut self, forest: &Forest) {
        self.has_copy.clear();
        self.above.clear();
        for (index, node) in forest.nodes.iter().enumerate() {
            let state = match self.has_copy.get(node.parent as usize) {
                Some(true) => node.depth.into(),
                Some(false) => self.above[node.parent as usize],
                None => 0,
            };
            self.above.push(state);
            self.has_copy
                .push(self.gain_in(index, node, state) > self.costs[index]);
        }
    }

    fn gain_in(&self, index: usize, node: &Node, state: usize) -> f64 {
        let values = &self.values[self.starts[index]..][..=self.states(node)];
        if state < self.states(node) {
            values[values.len() - 1] - values[state]
        } else {
            f64::NEG_INFINITY
        }
    }

    /// What a copy at node `index` gains before its price, given the copies that are marked above
    /// it, if those below it are then chosen by their prices.
    pub fn gain(&self, forest: &Forest, index: usize) -> f64 {
        let parent = |&index: &usize| {
            Some(forest.nodes[index].parent as usize).filter(|&it| it < forest.nodes.len())
        };
        let nearest = std::iter::successors(parent(&index), parent).find(|&it| self.has_copy[it]);
        self.gain_in(
            index,
            &forest.nodes[index],
            nearest.map_or(0, |it| usize::from(forest.nodes[it].depth) + 1),
        )
    }
}
