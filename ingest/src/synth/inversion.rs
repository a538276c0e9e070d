//! Ranks by the law of Zipf and Mandelbrot with no table, by rejection-inversion (Hörmann and
//! Derflinger, 1996).
//!
//! A point is drawn evenly from the area under the weights' curve, and falls to the nearest rank. The
//! curve is convex, so each rank's strip has a little more area than its weight. That excess is drawn again.

use enroute_base::random::Generator;
use libm::{exp, expm1, log1p};
use rand::RngExt;

/// Weights are relative to the first rank's, and areas are counted from it, which keeps them
/// precise under a long plateau.
pub(super) struct Inversion {
    ranks: f64,
    alpha: f64,
    /// One more than the plateau.
    scale: f64,
    /// The areas that are drawn from.
    least: f64,
    most: f64,
    /// No point that is at most this far before its rank is in the excess.
    margin: f64,
}

impl Inversion {
    pub fn new(ranks: usize, alpha: f64, plateau: f64) -> Self {
        let curve = Self {
            ranks: ranks as f64,
            alpha,
            scale: 1.0 + plateau,
            least: 0.0,
            most: 0.0,
            margin: 0.0,
        };
        Self {
            least: curve.start_of(1.0),
            most: curve.area_to(curve.ranks + 0.5),
            margin: 2.0 - curve.point_at(curve.start_of(2.0)),
            ..curve
        }
    }

    fn logarithm(&self, point: f64) -> f64 {
        log1p((point - 1.0) / self.scale)
    }

    fn area_to(&self, point: f64) -> f64 {
        self.scale * bent(expm1, 1.0 - self.alpha, self.logarithm(point))
    }

    /// The inverse of that.
    fn point_at(&self, area: f64) -> f64 {
        1.0 + self.scale * expm1(bent(log1p, 1.0 - self.alpha, area / self.scale))
    }

    /// The area at which the excess of `rank` ends.
    fn start_of(&self, rank: f64) -> f64 {
        self.area_to(rank + 0.5) - exp(-self.alpha * self.logarithm(rank))
    }

    /// A rank, from 0.
    #[inline]
    pub fn draw(&self, random: &mut Generator) -> usize {
        loop {
            let area = self.least + random.random::<f64>() * (self.most - self.least);
            let point = self.point_at(area);
            let rank = ((point + 0.5) as i64).clamp(1, self.ranks as i64);
            if rank as f64 - point <= self.margin || area >= self.start_of(rank as f64) {
                return rank as usize - 1;
            }
        }
    }
}

/// `function(factor × value) / factor`, and its limit where the factor is 0.
#[inline]
fn bent(function: impl Fn(f64) -> f64, factor: f64, value: f64) -> f64 {
    match factor {
        0.0 => value,
        _ => function(factor * value) / factor,
    }
}

#[cfg(test)]
mod tests {
    use enroute_base::random::generator;

    use super::*;

    /// The weight of the ranks from `first` up to `end`: summed, or far out by the midpoint rule.
    fn weight(first: usize, end: usize, alpha: f64, plateau: f64) -> f64 {
        let step = ((end - first) / 4096).max(1) as f64;
        let points = (0..((end - first) as f64 / step) as usize).map(|it| it as f64 + 0.5);
        let heights = points.map(|it| (first as f64 - 0.5 + it * step + plateau).powf(-alpha));
        step * heights.sum::<f64>()
    }

    #[test]
    fn each_octave_of_ranks_is_drawn_as_often_as_the_law_says() {
        const DRAWS: usize = 200_000;
        let laws = [0.0, 0.8, 1.0, 1.0 + 1e-12, 1.3, 3.0]
            .into_iter()
            .flat_map(|alpha| [0.0, 2.5, 1e9].map(|plateau| (alpha, plateau)));
        for ((alpha, plateau), octaves) in laws.flat_map(|it| [1, 3, 30].map(|to| (it, to))) {
            let law = Inversion::new((1 << octaves) - 1, alpha, plateau);
            let (mut random, mut drawn) = (generator(1, "test"), vec![0.0; octaves]);
            (0..DRAWS).for_each(|_| drawn[(law.draw(&mut random) + 1).ilog2() as usize] += 1.0);
            let weights = (0..octaves).map(|it| weight(1 << it, 2 << it, alpha, plateau));
            let all: f64 = weights.clone().sum();
            for (octave, weight) in weights.enumerate() {
                let expected = DRAWS as f64 * weight / all;
                assert!(
                    (drawn[octave] - expected).abs() < 4.0 * expected.sqrt() + 2.0,
                    "alpha {alpha}, plateau {plateau}, octave {octave}: {} for {expected}",
                    drawn[octave]
                );
            }
        }
    }
}
