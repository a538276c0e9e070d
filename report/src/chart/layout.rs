//! Places for the nodes of a graph, in the unit square.
//!
//! A tree with few leaves hangs from its root, and a wide one spreads around it. Other graphs start
//! as such a tree, and then relax until distances on paper follow those in hops.

use std::collections::VecDeque;
use std::f64::consts::TAU;

const MOST_HANGING_LEAVES: usize = 32;

/// Relaxing takes time in the square of the nodes.
const MOST_RELAXED: usize = 400;
const ROUNDS: usize = 120;

type Place = (f64, f64);

/// The nodes that `root` reaches, nearest first, each with its parent and its hops.
fn search(neighbors: &[Vec<usize>], root: usize) -> Vec<(usize, usize, usize)> {
    let mut is_seen = vec![false; neighbors.len()];
    let mut queue = VecDeque::from([(root, root, 0)]);
    let mut found = Vec::new();
    is_seen[root] = true;
    while let Some((node, parent, hops)) = queue.pop_front() {
        found.push((node, parent, hops));
        let unseen = neighbors[node]
            .iter()
            .filter(|&&next| !std::mem::replace(&mut is_seen[next], true));
        queue.extend(unseen.map(|&next| (next, node, hops + 1)));
    }
    found
}

pub(super) fn arrange(nodes: usize, links: &[[usize; 2]], root: usize) -> Vec<Place> {
    let mut neighbors = vec![Vec::new(); nodes];
    for &[a, b] in links {
        neighbors[a].push(b);
        neighbors[b].push(a);
    }
    let (order, mut leaves) = (search(&neighbors, root), vec![0; nodes]);
    for &(node, parent, _) in order.iter().rev() {
        leaves[node] = leaves[node].max(1);
        leaves[parent] += if node == root { 0 } else { leaves[node] };
    }
    // Each subtree gets a stretch of its parent's, in proportion to its leaves.
    let (mut next_free, mut places) = (vec![0; nodes], vec![(0.5, 0.0); nodes]);
    for &(node, parent, hops) in &order[1..] {
        next_free[node] = next_free[parent];
        next_free[parent] += leaves[node];
        places[node] = (
            (next_free[node] as f64 + leaves[node] as f64 / 2.0) / leaves[root] as f64,
            hops as f64,
        );
    }
    let is_tree = links.len() < nodes;
    if !is_tree || leaves[root] > MOST_HANGING_LEAVES {
        places
            .iter_mut()
            .for_each(|it| *it = (it.1 * (TAU * it.0).sin(), it.1 * (TAU * it.0).cos()));
    }
    if !is_tree && nodes <= MOST_RELAXED {
        relax(&mut places, &neighbors);
    }
    let [across, down] = [
        super::axis::extent(places.iter().map(|it| it.0)),
        super::axis::extent(places.iter().map(|it| it.1)),
    ];
    places
        .iter()
        .map(|it| {
            (
                super::style::share(it.0, across),
                super::style::share(it.1, down),
            )
        })
        .collect()
}

/// Stress majorisation, one node at a time (Gansner, Koren and North, 2004).
fn relax(places: &mut [Place], neighbors: &[Vec<usize>]) {
    let distances: Vec<_> = (0..places.len())
        .map(|node| search(neighbors, node))
        .collect();
    // Nodes on one ray would otherwise never leave it.
    for (number, place) in places.iter_mut().enumerate() {
        *place = (
            place.0 + 0.2 * (number as f64).sin(),
            place.1 + 0.2 * (number as f64).cos(),
        );
    }
    for _ in 0..ROUNDS {
        for (node, others) in distances.iter().enumerate() {
            let (mut x, mut y, mut weights) = (0.0, 0.0, f64::MIN_POSITIVE);
            for &(other, _, hops) in &others[1..] {
                let dx = places[node].0 - places[other].0;
                let dy = places[node].1 - places[other].1;
                let stretch = hops as f64 / (dx * dx + dy * dy).sqrt().max(1e-6);
                let weight = 1.0 / (hops * hops) as f64;
                x += weight * (places[other].0 + stretch * dx);
                y += weight * (places[other].1 + stretch * dy);
                weights += weight;
            }
            places[node] = (x / weights, y / weights);
        }
    }
}
