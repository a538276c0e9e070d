//! One object's routes, which form a forest, and its best copies at given prices.
//!
//! A pass from the leaves up finds each subtree's value. If copies may nest and nearer ones save
//! more, the pass keeps one value for each depth at which the nearest copy above may be.

use enroute_base::random::mix;

use super::demand::Demand;
use enroute_engine::topology::RouterId;

const ROOT: u16 = u16::MAX;

/// A router on the object's routes. Parents come before their children. Nodes take most of the memory.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub router: RouterId,
    depth: u16,
    parent: u16,
    /// If copies nest, the requests that enter here save `base + slope × d` by a copy at depth d.
    /// Otherwise `base` is what a copy here saves.
    base: f64,
    slope: f64,
}

pub(super) struct Forest {
    pub item: u32,
    pub nodes: Box<[Node]>,
}

impl Forest {
    /// The state of node `index`, if its ancestors have copies where `has_copy` says.
    pub fn state(&self, index: usize, has_copy: &[bool]) -> usize {
        let parent = |&index: &usize| {
            Some(usize::from(self.nodes[index].parent)).filter(|&it| it < self.nodes.len())
        };
        let nearest = std::iter::successors(parent(&index), parent).find(|&it| has_copy[it]);
        nearest.map_or(0, |it| usize::from(self.nodes[it].depth) + 1)
    }
}

/// Builds the forest of one object after another, and reuses its buffers.
pub(super) struct ForestBuilder<'a> {
    demand: &'a Demand,
    nests: bool,
    /// Each router's node in the forest that is being built.
    places: Vec<Option<u16>>,
    nodes: Vec<Node>,
    /// What a copy at each node would save if it were the only copy.
    alone: Vec<f64>,
}

impl<'a> ForestBuilder<'a> {
    pub fn new(demand: &'a Demand, nests: bool) -> Self {
        Self {
            demand,
            nests,
            places: vec![None; demand.capacities.len()],
            nodes: Vec::new(),
            alone: Vec::new(),
        }
    }

    /// `flows` are the item's paths with their amounts.
    pub fn build(&mut self, item: u32, flows: &[(u32, f64)]) -> Forest {
        let (nodes, alone) = (&mut self.nodes, &mut self.alone);
        nodes.clear();
        alone.clear();
        for &(path, amount) in flows {
            let (stops, mut parent) = (&self.demand.paths[path as usize].stops, ROOT);
            for (depth, &(router, saving)) in (0..).zip(stops.iter().rev()) {
                parent = *self.places[router].get_or_insert_with(|| {
                    nodes.push(Node {
                        router,
                        depth,
                        parent,
                        base: 0.0,
                        slope: 0.0,
                    });
                    alone.push(0.0);
                    nodes.len() as u16 - 1
                });
                alone[usize::from(parent)] += amount * saving;
            }
            let entry = &mut nodes[usize::from(parent)];
            entry.base += amount * stops[stops.len() - 1].1;
            entry.slope += amount * stops.get(1).map_or(0.0, |next| stops[0].1 - next.1);
        }
        for (node, &alone) in nodes.iter_mut().zip(&*alone) {
            self.places[node.router] = None;
            node.base = if self.nests { node.base } else { alone };
        }
        Forest {
            item,
            nodes: nodes.as_slice().into(),
        }
    }

    /// Whether the last forest, of `item`, is worth any copy. Copies together save no more
    /// than the sum of what each would save alone.
    pub fn is_worth_a_copy(&self, item: u32, prices: &[f64]) -> bool {
        let weight = self.demand.weight(item) as f64;
        self.nodes.iter().zip(&self.alone).any(|(node, &alone)| {
            alone > prices[node.router] * weight && self.demand.fits(item, node.router)
        })
    }
}

/// What a copy gains before its price, from its node's [row](Values::row) and its state.
pub(super) fn gain(row: &[f64], state: usize) -> f64 {
    match row.split_last() {
        Some((with_copy, without)) if state < without.len() => with_copy - without[state],
        _ => f64::NEG_INFINITY,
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

    pub fn states(&self, node: &Node) -> usize {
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
            // From -1 to 1, a fixed perturbation for this object and router.
            let perturbation =
                mix(forest.item.into(), node.router.index() as u64) as i32 as f32 / i32::MAX as f32;
            self.costs
                .push(if weight <= demand.capacities[node.router] {
                    prices[node.router]
                        * weight as f64
                        * (1.0 + self.blur * f64::from(perturbation))
                } else {
                    f64::INFINITY
                });
            self.values.push(0.0);
            if self.nests {
                let value = |depth| node.base + node.slope * f64::from(depth);
                self.values.extend((0..=node.depth).map(value));
            } else {
                self.values.push(node.base);
            }
        }
        for (index, node) in forest.nodes.iter().enumerate().rev() {
            let (start, states) = (self.starts[index], self.states(node));
            let (earlier, own) = self.values.split_at_mut(start);
            let with_copy = own[states] - self.costs[index];
            let into = self
                .starts
                .get(node.parent as usize)
                .map_or(std::slice::from_mut(&mut best), |&parent| {
                    &mut earlier[parent..]
                });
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

    /// A state is 0 for no copy above, or else one more than the depth of the nearest copy above.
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
            let gain = gain(self.row(index, node), state);
            self.has_copy.push(gain > self.costs[index]);
        }
    }

    /// The values of node `index`, if the copies below it are chosen by their prices.
    pub fn row(&self, index: usize, node: &Node) -> &[f64] {
        &self.values[self.starts[index]..][..=self.states(node)]
    }
}
