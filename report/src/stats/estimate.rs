//! Means and their 95% confidence intervals.
//!
//! Repetitions give the interval if they differ. If there is one, or seeds change nothing, it
//! comes from batches: the run is cut into up to ten stretches of time, which stand in for
//! repetitions.

use enroute_replay::RunResult;

use super::Metric;

const BATCHES: u64 = 10;

/// A mean, and half the width of its 95% confidence interval if the runs give one.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Estimate {
    /// The mean over the seeds.
    pub mean: f64,
    /// How far the interval reaches to each side.
    pub margin: Option<f64>,
}

impl Estimate {
    /// The estimate of `metric` from repetitions of one run.
    pub(crate) fn of(metric: &Metric, runs: &[&RunResult]) -> Self {
        let values: Vec<f64> = runs.iter().map(|run| metric.of(run)).collect();
        Self::new(&values, || batches(metric, runs[0]))
    }

    /// The estimate from one value for each seed.
    pub(crate) fn of_values(values: &[f64]) -> Self {
        Self::new(values, Vec::new)
    }

    /// The same, but never from batches: the interval of runs that are all alike has no width.
    pub(crate) fn over_seeds(metric: &Metric, runs: &[&RunResult]) -> Self {
        let values: Vec<f64> = runs.iter().map(|run| metric.of(run)).collect();
        Self::new(&values, || vec![(0.0, 1.0); values.len()])
    }

    /// By how much `metric` is greater in `runs` than in `others`, paired by seed or by batch.
    pub(crate) fn of_difference(
        metric: &Metric,
        runs: &[&RunResult],
        others: &[&RunResult],
    ) -> Option<Self> {
        let twin = |run: &RunResult| others.iter().find(|other| other.seed == run.seed);
        let pairs: Vec<_> = runs
            .iter()
            .filter_map(|run| Some((*run, *twin(run)?)))
            .collect();
        let &(run, other) = pairs.first()?;
        let values: Vec<f64> = pairs
            .iter()
            .map(|(a, b)| metric.of(a) - metric.of(b))
            .collect();
        Some(Self::new(&values, || {
            let (ours, theirs) = (batches(metric, run), batches(metric, other));
            let pairs = ours
                .iter()
                .zip(&theirs)
                .filter(|_| ours.len() == theirs.len());
            pairs.map(|(a, b)| (a.0 - b.0, a.1)).collect()
        }))
    }

    /// The same for two experiments, whose runs need have no seed and no trace in common.
    pub(crate) fn of_change(metric: &Metric, old: &[&RunResult], new: &[&RunResult]) -> Self {
        let is_twin = |(a, b): (&&RunResult, &&RunResult)| {
            let [a, b] = [a, b].map(|it| {
                (
                    it.seed,
                    it.metrics.service.requests,
                    it.metrics.service.bytes,
                )
            });
            a == b
        };
        let are_paired = old.len() == new.len() && old.iter().zip(new).all(is_twin);
        Self::of_difference(metric, new, old)
            .filter(|_| are_paired)
            .unwrap_or_else(|| {
                let [old, new] = [old, new].map(|runs| Self::of(metric, runs));
                Self {
                    mean: new.mean - old.mean,
                    margin: old.margin.zip(new.margin).map(|(a, b)| a.hypot(b)),
                }
            })
    }

    fn new(values: &[f64], batches: impl FnOnce() -> Vec<(f64, f64)>) -> Self {
        if values.iter().all(|&value| value == values[0]) {
            return Self {
                mean: values[0],
                margin: margin(&batches()),
            };
        }
        let samples: Vec<_> = values.iter().map(|&value| (value, 1.0)).collect();
        Self {
            mean: mean(&samples),
            margin: margin(&samples),
        }
    }

    /// Whether the interval leaves 0 out.
    pub fn is_significant(&self) -> bool {
        self.mean.abs() > self.margin.unwrap_or(0.0)
    }
}

/// The values and weights of stretches of `run` that have about as many requests each.
fn batches(metric: &Metric, run: &RunResult) -> Vec<(f64, f64)> {
    // A stray time stretches the windows, until one of them has nearly all the requests.
    if run
        .windows
        .iter()
        .any(|window| window.service.requests > run.metrics.service.requests / 2)
    {
        return Vec::new();
    }
    let mut parts = vec![Vec::new(); BATCHES as usize];
    let mut before = 0;
    for window in run
        .windows
        .iter()
        .filter(|window| window.service.requests > 0)
    {
        let batch = before * BATCHES / run.metrics.service.requests;
        let part = metric.of_part(&window.service);
        parts[batch as usize].extend(part.filter(|(value, _)| !value.is_nan()));
        before += window.service.requests;
    }
    let batches = parts.iter().map(|windows| (mean(windows), weight(windows)));
    batches.filter(|&(_, weight)| weight > 0.0).collect()
}

fn weight(samples: &[(f64, f64)]) -> f64 {
    samples.iter().map(|&(_, weight)| weight).sum()
}

fn mean(samples: &[(f64, f64)]) -> f64 {
    samples
        .iter()
        .map(|(value, weight)| value * weight)
        .sum::<f64>()
        / weight(samples)
}

/// Student's interval around a weighted mean, with the variance of a ratio estimator. For equal
/// weights that is the usual s²/n.
fn margin(samples: &[(f64, f64)]) -> Option<f64> {
    let freedom = samples
        .len()
        .checked_sub(1)
        .filter(|&freedom| freedom > 0)?;
    let (mean, all) = (mean(samples), weight(samples));
    let deviations = samples
        .iter()
        .map(|(value, weight)| (value - mean) * weight / all);
    let squares: f64 = deviations.map(|deviation| deviation * deviation).sum();
    Some(student(freedom) * (squares * samples.len() as f64 / freedom as f64).sqrt())
}

/// The 97.5% quantile of Student's t. Past the table, a series in 1/freedom is good to 0.001.
fn student(freedom: usize) -> f64 {
    const TABLE: [f64; 9] = [
        12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262,
    ];
    let inverse = 1.0 / freedom as f64;
    let series = || 1.959_964 + inverse * (2.372_27 + inverse * (2.822_5 + inverse * 2.555_8));
    TABLE.get(freedom - 1).copied().unwrap_or_else(series)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_textbook_interval() {
        // s = 1.5811, so the margin is 2.776 × 1.5811 / √5.
        let estimate = Estimate::new(&[1.0, 2.0, 3.0, 4.0, 5.0], Vec::new);
        assert_eq!(estimate.mean, 3.0);
        assert!((estimate.margin.unwrap() - 1.963).abs() < 0.001);
        for (freedom, published) in [(10, 2.228), (20, 2.086), (120, 1.980)] {
            assert!((student(freedom) - published).abs() < 0.001);
        }
    }

    #[test]
    fn seeds_that_change_nothing_give_way_to_batches() {
        let estimate = Estimate::new(&[2.0, 2.0], || vec![(1.0, 5.0), (3.0, 5.0)]);
        assert_eq!(estimate.margin, Some(12.706));
        assert_eq!(Estimate::new(&[2.0], Vec::new).margin, None);
    }
}
