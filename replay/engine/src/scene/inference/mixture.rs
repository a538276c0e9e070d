//! How common each lifetime is among some objects, each of which has a likelihood for each lifetime.

/// The share that a lifetime keeps when it is dropped, so that an object's own requests can overrule its class.
const REMNANT: f64 = 1e-5;

/// A lifetime is dropped unless it makes the log this much likelier, in natural logarithms.
pub(super) const WORTH: f64 = 8.0;

/// The odds of each lifetime for one object.
pub(super) fn posterior<'a>(
    shares: &'a [f64],
    likelihoods: &'a [f64],
) -> impl Iterator<Item = f64> + 'a {
    let products = shares
        .iter()
        .zip(likelihoods)
        .map(|(share, likelihood)| share * likelihood);
    let sum: f64 = products.clone().sum();
    products.map(move |it| it / sum)
}

/// The logarithm of the likelihood of `objects`.
pub(super) fn evidence(shares: &[f64], objects: &[&[f64]]) -> f64 {
    objects
        .iter()
        .map(|it| {
            libm::log(
                shares
                    .iter()
                    .zip(*it)
                    .map(|(share, likelihood)| share * likelihood)
                    .sum(),
            )
        })
        .sum()
}

/// The numbers of the lifetimes that have not been dropped.
pub(super) fn live(shares: &[f64]) -> Vec<usize> {
    (0..shares.len())
        .filter(|&choice| shares[choice] > REMNANT)
        .collect()
}

/// Expectation-maximisation. A lifetime that was dropped stays dropped.
fn improved(mut shares: Vec<f64>, objects: &[&[f64]]) -> Vec<f64> {
    for _ in 0..15 {
        let mut counts = vec![0.0; shares.len()];
        for likelihoods in objects {
            counts
                .iter_mut()
                .zip(posterior(&shares, likelihoods))
                .for_each(|(count, odds)| *count += odds);
        }
        let live = shares.iter_mut().zip(counts).filter(|it| *it.0 > REMNANT);
        live.for_each(|(share, count)| *share = (count / objects.len() as f64).max(REMNANT));
    }
    shares
}

/// The fewest lifetimes that explain `objects`, with their shares. Of two that would do alike, the
/// later is kept.
pub(super) fn fit(choices: usize, objects: &[&[f64]]) -> Vec<f64> {
    let mut shares = improved(vec![1.0 / choices as f64; choices], objects);
    let mut best = evidence(&shares, objects);
    for choice in 0..choices {
        if shares[choice] > REMNANT && live(&shares).len() > 1 {
            let mut fewer = shares.clone();
            fewer[choice] = REMNANT;
            let fewer = improved(fewer, objects);
            let left = evidence(&fewer, objects);
            if left > best - WORTH {
                (shares, best) = (fewer, left);
            }
        }
    }
    shares
}
