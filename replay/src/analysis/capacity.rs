//! Searches over the capacity of one run, by replay.

use enroute_base::{ErrorKind, Result};
use hashbrown::HashSet;

use enroute_engine::measure::RunResult;
use enroute_experiment::{Replayed, Run, Trials};

/// Capacities in bytes are found to within one part in this many.
const PRECISION: u64 = 500;

/// How many capacities just below an object's size are tried after a bisection.
const MOST_DIPS: usize = 16;

/// After a guess, two capacities are tried that are so many times above and below it. Between two that are at most
/// `NARROW` times apart, a straight line finds the answer.
const SPREAD: f64 = 1.02;
const NARROW: f64 = 1.06;

/// How often a guess is improved, before a bisection does the rest.
const MOST_GUESSES: usize = 6;

/// A capacity, and a replay with that capacity.
pub(super) type Tried = (u64, Replayed);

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
        let mut dips = HashSet::new();
        for size in sizes {
            dips.insert(four_digits(scaled(size, 1.0).saturating_sub(1)));
        }
        let mut dips = Vec::from_iter(dips);
        dips.sort_unstable_by(|a, b| b.cmp(a));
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

    /// Bisects the capacities up to `enough`, and returns the least that may be enough and the least that `is_enough`.
    fn bisect(
        &self,
        mut enough: u64,
        mut is_enough: impl FnMut(u64) -> Result<bool>,
    ) -> Result<(u64, u64)> {
        let mut least_possible = 0;
        while enough - least_possible > u64::from(self.in_bytes) * enough / PRECISION {
            // Bisects geometrically while the two ends are far apart, and then arithmetically.
            let middle = match enough / least_possible.max(1) {
                0..4 => least_possible.midpoint(enough),
                _ => (u128::from(enough) * u128::from(least_possible.max(1))).isqrt() as u64,
            };
            let middle = self.rounded(middle).max(least_possible);
            if is_enough(middle)? {
                enough = middle;
            } else {
                least_possible = middle + 1;
            }
        }
        Ok((least_possible, enough))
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
pub(super) fn unless_overloaded<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Overload => Ok(None),
        result => result.map(Some),
    }
}

/// Replays of one run with other capacities.
pub(super) struct Search<'a> {
    pub trials: &'a Trials<'a>,
    pub run: &'a Run,
    pub amounts: &'a Amounts,
    pub replay: &'a (dyn Fn(u64) -> Result<Replayed> + Sync),
}

/// What replays have shown of a target so far. Each capacity has its margin, which is negative if the target is missed.
struct Bracket<'a> {
    margin: &'a dyn Fn(&RunResult) -> f64,
    /// The least capacity that meets the target, and the greatest below that which misses it.
    enough: Tried,
    short: Option<(u64, f64)>,
}

impl Bracket<'_> {
    /// Whether `amount` meets the target, if more room never does worse and the replays so far tell.
    fn tells(&self, amount: u64) -> Option<bool> {
        let is_short = self.short.is_some_and(|(short, _)| amount <= short);
        (amount >= self.enough.0 || is_short).then_some(!is_short)
    }

    /// Takes in a replay with `amount`, and returns its margin.
    fn add(&mut self, amount: u64, replayed: Result<Replayed>) -> Result<f64> {
        let replayed = unless_overloaded(replayed)?;
        let margin = replayed
            .as_ref()
            .map_or(f64::NAN, |(result, _)| (self.margin)(result));
        match replayed.filter(|_| margin >= 0.0) {
            Some(replayed) if amount < self.enough.0 => self.enough = (amount, replayed),
            None if self.tells(amount).is_none() => self.short = Some((amount, margin)),
            _ => {}
        }
        self.short = self.short.filter(|&(short, _)| short < self.enough.0);
        Ok(margin)
    }

    fn is_narrow(&self) -> bool {
        self.short
            .is_some_and(|(short, _)| self.enough.0 as f64 <= NARROW * short as f64)
    }

    /// The next guess, after the `latest` replays for `guess`.
    fn improved(&self, guess: f64, latest: &[(u64, f64)]) -> f64 {
        let enough = (self.enough.0, (self.margin)(&self.enough.1.0));
        let (low, high) = (
            self.short.map_or(0.0, |(short, _)| short as f64),
            enough.0 as f64,
        );
        let onward = match *latest {
            [one, other] if !self.is_narrow() => Some(crossing(one, other)),
            _ => None,
        };
        let lines = onward
            .into_iter()
            .chain(self.short.map(|short| crossing(short, enough)));
        let found = lines
            .into_iter()
            .find(|amount| (low..=high).contains(amount));
        found
            .unwrap_or(low.midpoint(high))
            .clamp(guess / 8.0, guess * 8.0)
    }
}

/// Where the line through two capacities and their margins has a margin of 0, on a logarithmic scale of capacities.
fn crossing((one, margin): (u64, f64), (other, other_margin): (u64, f64)) -> f64 {
    one as f64 * libm::pow(other as f64 / one as f64, margin / (margin - other_margin))
}

impl Search<'_> {
    fn replay_each(&self, amounts: &[u64]) -> impl Iterator<Item = (u64, Result<Replayed>)> {
        let replays = self
            .trials
            .each(self.run, amounts, |&amount| (self.replay)(amount));
        amounts.iter().copied().zip(replays)
    }

    /// The least capacity whose result has a `margin` of 0 or more, given a capacity that is `enough`. A `guess` from a
    /// search on a sample saves most of the replays.
    ///
    /// More room can do worse, above all where a large object begins to fit and pushes out many small
    /// ones. So after each bisection, smaller capacities are tried: halves, and capacities just too small for an object.
    pub fn least(
        &self,
        enough: Tried,
        mut guess: Option<u64>,
        margin: &dyn Fn(&RunResult) -> f64,
    ) -> Result<Tried> {
        let mut bracket = Bracket {
            margin,
            enough,
            short: None,
        };
        loop {
            let most = bracket.enough.0;
            if let Some(guess) = guess {
                self.close_in(&mut bracket, guess as f64)?;
            }
            let (least_possible, found) =
                self.amounts
                    .bisect(most, |amount| match bracket.tells(amount) {
                        Some(is_enough) => Ok(is_enough),
                        None => Ok(bracket.add(amount, (self.replay)(amount))? >= 0.0),
                    })?;
            // A sample that has guessed well has tried the halves too.
            let has_halves = guess
                .take()
                .is_none_or(|guess| !(found / 2..=found.saturating_mul(2)).contains(&guess));
            let dips = self
                .amounts
                .dips
                .iter()
                .copied()
                .filter(|dip| (found / 16..least_possible).contains(dip));
            let halves = (1..=3).map(|halvings| self.amounts.rounded(found >> halvings));
            let mut smaller = dips
                .take(MOST_DIPS)
                .chain(halves.filter(|&half| has_halves && half < least_possible));
            while bracket.enough.0 >= least_possible {
                let Some(amount) = smaller.next() else {
                    return Ok(bracket.enough);
                };
                bracket.add(amount, (self.replay)(amount))?;
            }
            bracket.short = None;
        }
    }

    /// Replays the two capacities at which a bisection would end if `guess` were right, after a wider pair or two have
    /// improved the guess. All are capacities that a bisection can try, so that it ends as it would without them.
    fn close_in(&self, bracket: &mut Bracket<'_>, mut guess: f64) -> Result<()> {
        let (most, mut spread) = (bracket.enough.0, SPREAD);
        let ends_for = |threshold: f64| {
            self.amounts
                .bisect(most, |amount| Ok(amount as f64 >= threshold))
        };
        for _ in 0..MOST_GUESSES {
            let spread_now = if bracket.is_narrow() { 1.0 } else { spread };
            let pair = [
                ends_for(guess / spread_now)?.0.saturating_sub(1),
                ends_for(guess * spread_now)?.1,
            ];
            let untold = Vec::from_iter(
                pair.into_iter()
                    .filter(|&amount| bracket.tells(amount).is_none()),
            );
            if untold.is_empty() {
                break;
            }
            let latest = self
                .replay_each(&untold)
                .map(|(amount, replayed)| Ok((amount, bracket.add(amount, replayed)?)));
            let latest = latest.collect::<Result<Vec<_>>>()?;
            let next = bracket.improved(guess, &latest);
            spread = SPREAD.max(libm::pow((next / guess).max(guess / next), 0.2));
            guess = next;
        }
        Ok(())
    }

    /// The capacity with the least `cost`. The search tries zero and every doubling, and then narrows in
    /// on the best of those capacities.
    pub fn cheapest(&self, cost: impl Fn(&RunResult) -> f64) -> Result<Tried> {
        let unlimited = self.amounts.unlimited;
        let mut best = match unless_overloaded((self.replay)(0))? {
            Some(replayed) => (0, replayed),
            None => (
                self.amounts.rounded(unlimited),
                (self.replay)(self.amounts.rounded(unlimited))?,
            ),
        };
        let try_out = |amounts: &[u64], best: &mut Tried| {
            let amounts =
                Vec::from_iter(amounts.iter().map(|&amount| self.amounts.rounded(amount)));
            for (amount, replayed) in self.replay_each(&amounts) {
                if let Some(replayed) = unless_overloaded(replayed)?
                    .filter(|(result, _)| cost(result) < cost(&best.1.0))
                {
                    *best = (amount, replayed);
                }
            }
            Ok::<_, enroute_base::Error>(())
        };
        try_out(
            &Vec::from_iter((2..24).rev().map(|halvings| unlimited >> halvings)),
            &mut best,
        )?;
        for step in [1.41, 1.19, 1.09, 1.04, 1.02] {
            let middle = best.0 as f64;
            try_out(&[(middle / step) as u64, (middle * step) as u64], &mut best)?;
        }
        Ok(best)
    }
}

/// About how many replays a search of `run` takes, for a display of progress.
pub(super) fn usual_replays(run: &Run) -> usize {
    if Trials::is_long(run) { 6 } else { 20 }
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
