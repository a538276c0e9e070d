//! From prices to a feasible placement: from the top down, each router takes what gains most, given
//! what the routers above have taken and what the routers below would take at their prices.

use rayon::prelude::*;

use super::bounds::Deadline;
use super::demand::Demand;
use super::forest::{Forest, Values, gain};
use enroute_engine::topology::RouterId;

/// The values of all nodes would take gigabytes. So routers choose in groups that need about this
/// many values, and the forests are solved anew for each group.
const VALUES_OF_A_GROUP: usize = 24_000_000;

/// The number of forests that one thread solves at a time.
const PIECE: usize = 1024;

/// A node at a router of the current group.
struct Bid {
    router: RouterId,
    node: u16,
    /// The index of the node's forest in the piece, and the range of the node's row in `rows`.
    forest: u16,
    row: [u32; 2],
}

/// Some forests, with the copies that each has so far.
struct Piece<'a> {
    forests: &'a [Forest],
    has_copy: Vec<Box<[bool]>>,
    bids: Vec<Bid>,
    rows: Vec<f64>,
}

/// `values` makes the table that a thread solves forests with. There is no placement if the time runs out.
pub(super) fn round(
    forests: &[Forest],
    demand: &Demand,
    prices: &[f64],
    values: impl Fn() -> Values + Sync,
    deadline: &Deadline,
) -> Option<Vec<Vec<u32>>> {
    let pieces = forests.chunks(PIECE).map(|forests| Piece {
        forests,
        has_copy: Vec::new(),
        bids: Vec::new(),
        rows: Vec::new(),
    });
    let (mut pieces, mut placement) = (Vec::from_iter(pieces), vec![Vec::new(); prices.len()]);
    for group in groups(forests, demand, &values()) {
        let mut is_in_group = vec![false; prices.len()];
        group.iter().for_each(|&it| is_in_group[it] = true);
        pieces.par_iter_mut().try_for_each(|piece| {
            deadline.check()?;
            piece.solve(values(), demand, prices, &is_in_group);
            Some(())
        })?;
        let mut bids_at = vec![Vec::new(); prices.len()];
        for (number, piece) in (0_u32..).zip(&pieces) {
            (0_u32..)
                .zip(&piece.bids)
                .for_each(|(index, bid)| bids_at[bid.router].push((number, index)));
        }
        for &router in group {
            deadline.check()?;
            let bids = bids_at[router]
                .iter()
                .map(|&(piece, bid)| (piece as usize, bid as usize));
            let mut offers =
                Vec::from_iter(bids.clone().map(|(piece, bid)| pieces[piece].offer(bid)));
            demand.pack(&mut offers, router);
            placement[router] = offers.into_iter().map(|offer| offer.0).collect();
            placement[router].sort_unstable();
            bids.for_each(|(piece, bid)| pieces[piece].settle(bid, &placement[router]));
        }
    }
    Some(placement)
}

/// The routers in the order in which they choose.
fn groups<'a>(forests: &[Forest], demand: &'a Demand, values: &Values) -> Vec<&'a [RouterId]> {
    let mut needs = vec![0; demand.capacities.len()];
    for node in forests.iter().flat_map(|it| &it.nodes) {
        // A bid takes the room of three values.
        needs[node.router] += values.states(node) + 4;
    }
    let mut sum = 0;
    let is_last = |&router: &RouterId| {
        sum = if sum >= VALUES_OF_A_GROUP { 0 } else { sum } + needs[router];
        sum >= VALUES_OF_A_GROUP
    };
    demand.from_the_top.split_inclusive(is_last).collect()
}

impl Piece<'_> {
    fn solve(&mut self, mut values: Values, demand: &Demand, prices: &[f64], is_wanted: &[bool]) {
        (self.bids, self.rows) = Default::default();
        for (number, forest) in self.forests.iter().enumerate() {
            let is_new = number == self.has_copy.len();
            let wanted = (0..)
                .zip(&forest.nodes)
                .filter(|(_, node)| is_wanted[node.router]);
            if is_new || wanted.clone().next().is_some() {
                values.solve(forest, demand, prices);
            }
            self.has_copy
                .extend(is_new.then(|| values.has_copy.as_slice().into()));
            for (index, node) in wanted {
                let start = self.rows.len() as u32;
                self.rows.extend(values.row(index, node));
                self.bids.push(Bid {
                    router: node.router,
                    node: index as u16,
                    forest: number as u16,
                    row: [start, self.rows.len() as u32],
                });
            }
        }
    }

    /// The item of a bid, and what a copy would gain.
    fn offer(&self, bid: usize) -> (u32, f64) {
        let (Bid { node, row, .. }, number) = (&self.bids[bid], usize::from(self.bids[bid].forest));
        let state = self.forests[number].state(usize::from(*node), &self.has_copy[number]);
        let row = &self.rows[row[0] as usize..row[1] as usize];
        (self.forests[number].item, gain(row, state))
    }

    /// Notes whether the item of a bid is among the items that the bid's router has `taken`.
    fn settle(&mut self, bid: usize, taken: &[u32]) {
        let [number, node] = [self.bids[bid].forest, self.bids[bid].node].map(usize::from);
        self.has_copy[number][node] = taken.binary_search(&self.forests[number].item).is_ok();
    }
}
