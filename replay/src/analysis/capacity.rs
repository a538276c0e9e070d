//! Searches over the capacity of one run, by replay.

use enroute_base::{ErrorKind, Result};

use enroute_engine::measure::RunResult;
use enroute_experiment::Run;

/// Capacities in bytes are found to within one part in this many.
const PRECISION: u64 = 500;

/// How many capacities just below an object's size are tried after a bisection.
const MOST_DIPS: usize = 16;

/// A capacity, and the result of a replay with that capacity.
pub(super) type Tried = (u64, RunResult);

/// The capacities that a run can have.
pub(super) struct Amounts {
    in_bytes: bool,
    /// A capacity with room for every object.
    pub unlimited: u64,
    /// The largest capacities that an object is just too large for, largest first.
    dips: Vec<u64>,
}

impl Amounts {
    /// `stores` is the number of stores that share one amount.
    pub fn new(run: &Run, in_bytes: bool, stores: usize) -> Self {
        let (summary, catalogue) = (run.scene.trace.summary(), &run.scene.catalogue);
        let scaled = |amount: u64, factor: f64| {
            (amount as f64 * factor * stores as f64 / summary.sample.unwrap_or(1.0)).min(1e17)
                as u64
        };
        let everything = if in_bytes {
            summary.catalogue_bytes
        } else {
            catalogue.keys() as u64
        };
        let sizes = (0..catalogue.objects())
            .take_while(|_| in_bytes && catalogue.is_listed())
            .map(|object| catalogue.size(catalogue.key(object, 0)));
        let mut dips: Vec<u64> = sizes
            .map(|size| four_digits(scaled(size, 1.0).saturating_sub(1)))
            .collect();
        dips.sort_unstable_by(|a, b| b.cmp(a));
        dips.dedup();
        // A server stores more than the body, and policies that keep large objects out of a small
        // part of the store need some slack.
        let mut routers = run.scene.topology.routers.iter();
        let has_server =
            routers.any(|router| !run.settings.server_or(router.own.server.as_ref()).is_ideal);
        let overhead = if has_server && in_bytes {
            512 * catalogue.keys() as u64
        } else {
            0
        };
        Self {
            in_bytes,
            unlimited: scaled(everything.saturating_add(overhead), 16.0),
            dips,
        }
    }

    /// Writes `amount` as `--capacity` takes it.
    pub fn text(&self, amount: u64) -> String {
        if self.in_bytes {
            with_unit(amount)
        } else {
            amount.to_string()
        }
    }

    fn rounded(&self, amount: u64) -> u64 {
        if self.in_bytes {
            four_digits(amount)
        } else {
            amount
        }
    }
}

/// A capacity that leaves a link or a store overloaded is no answer.
pub(super) fn unless_overloaded(result: Result<RunResult>) -> Result<Option<RunResult>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Overload => Ok(None),
        result => result.map(Some),
    }
}

/// The least capacity whose result `is_met`, given a capacity that is `enough`.
///
/// More room can do worse, above all where a large object begins to fit and pushes out many small
/// ones. So after each bisection, smaller capacities are tried: halves, and capacities just too small for an object.
pub(super) fn least(
    amounts: &Amounts,
    mut enough: Tried,
    replay: impl Fn(u64) -> Result<RunResult>,
    is_met: impl Fn(&RunResult) -> bool,
) -> Result<Tried> {
    let meeting = |amount| {
        Ok(unless_overloaded(replay(amount))?
            .filter(&is_met)
            .map(|result| (amount, result)))
    };
    loop {
        let mut least_possible = 0;
        while enough.0 - least_possible > u64::from(amounts.in_bytes) * enough.0 / PRECISION {
            // Bisects geometrically while the two ends are far apart, and then arithmetically.
            let middle = match enough.0 / least_possible.max(1) {
                0..4 => least_possible.midpoint(enough.0),
                _ => (u128::from(enough.0) * u128::from(least_possible.max(1))).isqrt() as u64,
            };
            let middle = amounts.rounded(middle).max(least_possible);
            match meeting(middle)? {
                Some(tried) => enough = tried,
                None => least_possible = middle + 1,
            }
        }
        let dips = amounts
            .dips
            .iter()
            .copied()
            .filter(|dip| (enough.0 / 16..least_possible).contains(dip));
        let halves = (1..=3)
            .map(|halvings| amounts.rounded(enough.0 >> halvings))
            .filter(|&half| half < least_possible);
        let mut tried = dips.take(MOST_DIPS).chain(halves).map(meeting);
        match tried.find_map(Result::transpose) {
            Some(smaller) => enough = smaller?,
            None => return Ok(enough),
        }
    }
}

/// The capacity with the least `cost`. The search tries zero and every doubling, and then narrows in
/// on the best of those capacities.
pub(super) fn cheapest(
    amounts: &Amounts,
    replay: impl Fn(u64) -> Result<RunResult>,
    cost: impl Fn(&RunResult) -> f64,
) -> Result<Tried> {
    let mut best = match unless_overloaded(replay(0))? {
        Some(result) => (0, result),
        None => (
            amounts.rounded(amounts.unlimited),
            replay(amounts.rounded(amounts.unlimited))?,
        ),
    };
    let try_out = |amount: u64, best: &mut Tried| {
        let amount = amounts.rounded(amount);
        if let Some(result) =
            unless_overloaded(replay(amount))?.filter(|result| cost(result) < cost(&best.1))
        {
            *best = (amount, result);
        }
        Ok::<_, enroute_base::Error>(())
    };
    (2..24)
        .rev()
        .try_for_each(|halvings| try_out(amounts.unlimited >> halvings, &mut best))?;
    for step in [1.41, 1.19, 1.09, 1.04, 1.02] {
        let middle = best.0 as f64;
        [middle / step, middle * step]
            .into_iter()
            .try_for_each(|amount| try_out(amount as u64, &mut best))?;
    }
    Ok(best)
}

/// Rounds down by less than the search's precision, so that the answer is short.
fn four_digits(amount: u64) -> u64 {
    amount - amount % 10_u64.pow(amount.max(1).ilog10().saturating_sub(3))
}

/// Writes `bytes` exactly, in the largest unit that gives a number of at least 1.
fn with_unit(bytes: u64) -> String {
    let power = (bytes.max(1).ilog10() / 3).min(5);
    let (unit, decimals) = (1000_u64.pow(power), 3 * power as usize);
    let number = format!("{}.{:0decimals$}", bytes / unit, bytes % unit);
    let number = number.trim_end_matches('0').trim_end_matches('.');
    format!(
        "{number}{}",
        ["B", "kB", "MB", "GB", "TB", "PB"][power as usize]
    )
}
