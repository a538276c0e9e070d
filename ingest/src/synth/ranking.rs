//! Rankings that differ from the first one by a bounded number of places.

use enroute_base::random::{Generator, generator, mix};
use rand::RngExt;

/// A ranking in which every object moves by up to `reach` places each round.
#[derive(Clone)]
pub(super) struct Drifting {
    /// For each place, a sort key and the place that its object had at the start.
    order: Vec<(f64, u32)>,
    reach: u64,
    random: Generator,
}

impl Drifting {
    pub fn new(ranks: usize, reach: u64, seed: u64) -> Self {
        Self {
            order: (0..ranks as u32).map(|rank| (0.0, rank)).collect(),
            reach,
            random: generator(seed, "drift"),
        }
    }

    /// Noise of less than `reach + 1` lets an object pass at most `reach` others.
    pub fn advance(&mut self) {
        for (place, (key, _)) in self.order.iter_mut().enumerate() {
            *key = place as f64 + self.random.random::<f64>() * (self.reach + 1) as f64;
        }
        self.order.sort_by(|a, b| a.0.total_cmp(&b.0));
    }

    #[inline]
    pub fn first_rank(&self, rank: usize) -> usize {
        self.order[rank].1 as usize
    }
}

/// The common rank of what `site` ranks at `rank`. Each site shuffles every block of `spread + 1`
/// ranks in its own way, which takes no memory however many sites there are.
pub(super) fn at_site(rank: usize, ranks: usize, spread: u64, site: u64) -> usize {
    let (rank, block) = (rank as u64, spread + 1);
    let start = rank - rank % block;
    let length = block.min(ranks as u64 - start);
    (start + shuffled(rank - start, length, mix(site, start))) as usize
}

/// Where the permutation of `0..length` that `key` selects takes `index`. It is the swap-or-not
/// shuffle of Hoang, Morris and Rogaway (2012), which works for any length.
fn shuffled(mut index: u64, length: u64, key: u64) -> u64 {
    for round in 0..24 {
        let round_key = mix(key, round);
        let partner = (round_key % length + length - index) % length;
        if mix(round_key, index.max(partner)) & 1 == 1 {
            index = partner;
        }
    }
    index
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How far the furthest element of a permutation is from its place in `before`.
    fn furthest_move(before: &[usize], after: &[usize]) -> usize {
        let mut sorted = after.to_vec();
        sorted.sort_unstable();
        assert!(sorted.into_iter().eq(0..before.len()), "not a permutation");
        let place_before = |object| before.iter().position(|&it| it == object).unwrap();
        let moves = after.iter().enumerate();
        moves
            .map(|(place, &object)| place.abs_diff(place_before(object)))
            .max()
            .unwrap()
    }

    #[test]
    fn drift_reaches_its_bound_and_never_passes_it() {
        let mut drifting = Drifting::new(500, 3, 1);
        let mut before: Vec<usize> = (0..500).collect();
        let mut furthest = 0;
        for _ in 0..50 {
            drifting.advance();
            let after: Vec<usize> = (0..500).map(|rank| drifting.first_rank(rank)).collect();
            furthest = furthest.max(furthest_move(&before, &after));
            before = after;
        }
        assert_eq!(furthest, 3);
    }

    #[test]
    fn sites_differ_by_up_to_the_spread() {
        let common: Vec<usize> = (0..503).collect();
        let ranking = |site| -> Vec<_> { (0..503).map(|it| at_site(it, 503, 4, site)).collect() };
        assert_eq!(furthest_move(&common, &ranking(1)), 4);
        assert_ne!(ranking(1), ranking(2));
    }
}
