//! Weighted choice in constant time, by Walker's alias method as Vose builds it.
//!
//! A large table is not in the processor's cache. So a choice has two steps, and the bucket that
//! the second one reads can be fetched while other choices are made.

use enroute_base::prefetch::prefetch;
use enroute_base::random::Generator;
use rand::distr::{Distribution, Uniform};

/// Up to `brim` a bucket stands for its own index, and above that for `other`.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Bucket {
    brim: f64,
    other: u32,
}

#[derive(Clone)]
pub(super) struct AliasTable {
    buckets: Vec<Bucket>,
    indices: Uniform<u32>,
    levels: Uniform<f64>,
}

/// A bucket and a level in it.
#[derive(Clone, Copy, Default)]
pub(super) struct Lot {
    index: u32,
    level: f64,
}

impl AliasTable {
    /// There must be a weight, and all must be positive.
    pub fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let own = |(brim, other)| Bucket { brim, other };
        let mut buckets: Vec<Bucket> = weights.into_iter().zip(0..).map(own).collect();
        let count = buckets.len() as u32;
        let height: f64 = buckets.iter().map(|bucket| bucket.brim).sum();
        for bucket in &mut buckets {
            bucket.brim *= f64::from(count);
        }
        let (mut low, mut high): (Vec<u32>, Vec<u32>) =
            (0..count).partition(|&index| buckets[index as usize].brim < height);
        // What rounding leaves unpaired stays its own `other`.
        while let Some(&giver) = high.last()
            && let Some(taker) = low.pop()
        {
            buckets[taker as usize].other = giver;
            let left = buckets[giver as usize].brim - height + buckets[taker as usize].brim;
            buckets[giver as usize].brim = left;
            if left < height {
                low.extend(high.pop());
            }
        }
        Self {
            buckets,
            indices: Uniform::new(0, count).expect("there is a weight"),
            levels: Uniform::new(0.0, height).expect("weights are positive"),
        }
    }

    /// The first step of a choice.
    #[inline(always)]
    pub fn draw(&self, random: &mut Generator) -> Lot {
        let index = self.indices.sample(random);
        prefetch(&self.buckets, index as usize);
        Lot {
            index,
            level: self.levels.sample(random),
        }
    }

    /// The index of the weight that `lot` falls to.
    #[inline]
    pub fn winner(&self, lot: Lot) -> usize {
        let Bucket { brim, other } = self.buckets[lot.index as usize];
        std::hint::select_unpredictable(lot.level < brim, lot.index, other) as usize
    }

    /// Both steps at once.
    #[inline]
    pub fn choose(&self, random: &mut Generator) -> usize {
        self.winner(self.draw(random))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_buckets_hold_each_weight_in_proportion() {
        let zipf = |alpha: f64| (1..=5000).map(|it| f64::from(it).powf(-alpha)).collect();
        let uneven = vec![1e-9, 1e9, 3.0, 3.0, 1e9];
        for weights in [vec![7.0], vec![0.1; 30], uneven, zipf(0.9), zipf(3.0)] {
            let total: f64 = weights.iter().sum();
            let mut held = vec![0.0; weights.len()];
            let table = AliasTable::new(weights.iter().copied());
            for (index, bucket) in table.buckets.iter().enumerate() {
                held[index] += total.min(bucket.brim);
                held[bucket.other as usize] += total - total.min(bucket.brim);
            }
            for (held, weight) in held.iter().zip(&weights) {
                assert!((held / weights.len() as f64 / weight - 1.0).abs() < 1e-9);
            }
        }
    }
}
