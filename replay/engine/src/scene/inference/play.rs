//! One lifetime, played against the requests for one object.

use enroute_ingest::Outcome;

use super::sightings::{Log, Sighting};
use crate::server::{Clock, FOR_EVER, SECOND};

/// The chance of a status that a lifetime cannot explain, as after a purge.
const SURPRISE: f64 = 1e-3;

/// What a copy's chance to be there depends on: whether the last request found one, was the first
/// to miss, or was a later one; and what has been fetched since, in six steps to each doubling.
pub(super) const STEPS: usize = 256;
pub(super) const SITUATIONS: usize = 3 * STEPS;

/// For each situation, how often a copy was gone and how often it was there.
pub(super) type Counts = [[f64; 2]; SITUATIONS];

/// A kind of cache that may have written the log.
#[derive(Clone, Copy)]
pub(super) struct Player {
    clock: Clock,
    /// For how long the cache serves an expired copy and logs a hit, as Varnish does.
    hidden_grace: u64,
    /// Whether a full cache turns most newcomers away, as Squid's memory does.
    keeps_few: bool,
    /// Whether a copy is pushed out by the time for which it is idle, and not by the bytes fetched in that time.
    evicts_by_time: bool,
    tells_expiry: bool,
    fetched: u64,
}

impl Player {
    /// The kinds of cache that could have written `log`. Of two that explain it alike, the earlier is taken.
    pub fn all(log: &Log) -> impl Iterator<Item = Self> {
        let graces = [10, 0, 2, 5, 30, 60, 300, 600, 3600, 21_600, 86_400].into_iter();
        let graces = graces.filter(|&grace| grace == 0 || !log.tells_expiry);
        let exact = graces.map(|grace| (Clock::Exact, grace * SECOND, false));
        let rounding = [
            (Clock::EndOfSecond, 0, false),
            (Clock::StartOfSecond, 0, false),
            (Clock::StartOfSecond, 0, true),
        ];
        exact
            .chain(rounding)
            .map(|(clock, hidden_grace, keeps_few)| Self {
                clock,
                hidden_grace,
                keeps_few,
                evicts_by_time: false,
                tells_expiry: log.tells_expiry,
                fetched: log.fetched,
            })
    }

    /// The same cache, but evicting by idle time, as a full LRU store appears to under steady traffic.
    pub fn evicting_by_time(self) -> Self {
        Self {
            evicts_by_time: true,
            ..self
        }
    }

    fn situation(&self, misses: usize, last: &Sighting, next: &Sighting) -> usize {
        let step = if self.keeps_few && misses > 0 {
            // Whether such a store keeps a newcomer depends on whether it had filled by then.
            48 * (u128::from(last.fetched)) / u128::from(self.fetched.max(1))
        } else {
            let pressure = if self.evicts_by_time {
                next.time.saturating_sub(last.time)
            } else {
                next.fetched - last.fetched
            };
            // The sixth power has six times the logarithm, which its exponent gives.
            let scaled = 1.0 + pressure as f64 / 1024.0;
            let cube = scaled * scaled * scaled;
            u128::from((cube * cube).to_bits() >> 52) - 1023
        };
        misses.min(2) * STEPS + (step as usize).min(STEPS - 1)
    }

    /// Tells `judge` wherever `sightings` show whether a copy was still there, and returns how many
    /// of them `lifetime` cannot explain.
    pub fn play(
        &self,
        lifetime: u64,
        sightings: &[Sighting],
        mut judge: impl FnMut(usize, bool),
    ) -> usize {
        match lifetime {
            0 => sightings
                .iter()
                .filter(|it| it.outcome.is_served() || it.had_expired)
                .count(),
            _ => sightings
                .chunk_by(|a, b| a.copy == b.copy)
                .map(|it| self.play_copy(lifetime, it, &mut judge))
                .sum(),
        }
    }

    fn play_copy(
        &self,
        lifetime: u64,
        sightings: &[Sighting],
        judge: &mut impl FnMut(usize, bool),
    ) -> usize {
        let mut sightings = sightings.iter().filter(|it| it.outcome != Outcome::Pass);
        let Some(mut last) = sightings.next() else {
            return 1;
        };
        // A copy that is older than the log may expire at any time.
        let (mut born, mut is_dated) = (
            last.time,
            last.outcome != Outcome::Hit || lifetime == FOR_EVER,
        );
        let (mut misses, mut surprises) = (usize::from(last.outcome == Outcome::Miss), 0);
        for seen in sightings {
            let end = self.clock.end(born, lifetime);
            let (is_fresh, is_in_grace) = (seen.time < end, seen.time < end + self.hidden_grace);
            let was_there = seen.outcome != Outcome::Miss || seen.had_expired;
            let is_explained = match seen.outcome {
                Outcome::Hit => is_in_grace,
                _ => !was_there || !is_fresh || !is_dated,
            };
            surprises += usize::from(!is_explained);
            if was_there || self.tells_expiry || (is_in_grace && is_dated) {
                judge(self.situation(misses, last, seen), was_there);
            }
            if seen.outcome != Outcome::Hit || !is_fresh {
                (born, is_dated) = (seen.time, is_dated || seen.outcome != Outcome::Hit);
            }
            (last, misses) = (seen, if was_there { 0 } else { misses + 1 });
        }
        surprises
    }

    /// How likely each of `lifetimes` makes `sightings`, relative to the likeliest, and the logarithm of how
    /// likely that one does. `logarithms` are those of the chances of a copy to be gone, and to be there.
    pub fn likelihoods(
        &self,
        lifetimes: &[u64],
        logarithms: &Counts,
        sightings: &[Sighting],
    ) -> (Vec<f64>, f64) {
        let of = |&lifetime: &u64| {
            let mut sum = 0.0;
            let surprises = self.play(lifetime, sightings, |situation, was_there| {
                sum += logarithms[situation][usize::from(was_there)]
            });
            sum + surprises as f64 * libm::log(SURPRISE)
        };
        let sums: Vec<f64> = lifetimes.iter().map(of).collect();
        let best = sums.iter().copied().fold(f64::MIN, f64::max);
        (sums.iter().map(|sum| libm::exp(sum - best)).collect(), best)
    }
}

/// The logarithms of the chances that `counts` show. A situation leans on the one before it.
pub(super) fn logarithms(counts: &Counts) -> Counts {
    let mut kept = [0.9; SITUATIONS];
    for (situation, [gone, there]) in counts.iter().enumerate() {
        let before = if situation % STEPS == 0 {
            0.9
        } else {
            kept[situation - 1]
        };
        kept[situation] = ((there + 2.0 * before) / (gone + there + 2.0)).clamp(0.002, 0.998);
        // Or else objects that always miss would pass for unlucky ones.
        if situation >= 2 * STEPS {
            kept[situation] = kept[situation].max(kept[situation - STEPS]);
        }
    }
    kept.map(|kept| [libm::log(1.0 - kept), libm::log(kept)])
}
