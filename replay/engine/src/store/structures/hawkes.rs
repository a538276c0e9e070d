//! Predicts the rate of requests for a key from its past, as a self-exciting process (Hawkes, 1971).
//!
//! Each request adds 1 to counts that decay exponentially on eight time scales, and the rate is a weighted sum of the
//! counts. The weights are fitted online by expectation-maximisation: each request is credited to the counts in
//! proportion to their part of its rate, and a weight is credit divided by exposure. A store thus learns whether
//! recency or frequency is the better predictor. Time is counted in requests.

use std::array::from_fn;
use std::sync::LazyLock;

const SHORTEST_SCALE: f32 = 14.0;
const SCALE_RATIO: f32 = 5.0;

/// The requests between two fits, and the factor by which each fit discounts the earlier evidence.
pub(super) const FIT_INTERVAL: u64 = 64;
const DISCOUNT: f32 = 0.85;

/// The prior: how many requests a first, a later and a heard request each lead to on the longest scale, the divisor for
/// each shorter scale, and the exposure that the prior counts for.
const PRIOR_FIRST: f32 = 0.15;
const PRIOR_LATER: f32 = 1.0;
const PRIOR_HEARD: f32 = 0.05;
const PRIOR_SLOPE: f32 = 2.2;
const PRIOR_STRENGTH: f32 = 1.5;

/// Keeps products clear of subnormal numbers, which are slow.
const TINY: Counts = Counts::splat(1e-9);

/// A number for each time scale.
pub type Counts = wide::f32x8;

static SCALES: LazyLock<Counts> = LazyLock::new(|| series(SHORTEST_SCALE, SCALE_RATIO).into());

/// The decay factors for each bucket of elapsed time, indexed by [`step_of`].
static DECAYS: LazyLock<[Counts; 512]> = LazyLock::new(|| {
    let start_of = |step: usize| f32::from_bits(1f32.to_bits() + ((step as u32) << 19)) - 1.0;
    from_fn(|step| {
        let (first, last) = (start_of(step), start_of(step + 1) - 1.0);
        let decay = |scale: f32| libm::expf(-first.midpoint(last.max(first)) / scale);
        Counts::from(SCALES.to_array().map(decay)).fast_max(TINY)
    })
});

/// The logarithmic bucket of an elapsed time, with sixteen buckets for each doubling.
#[inline(always)]
fn step_of(time: u32) -> usize {
    (((i64::from(time) + 1) as f32).to_bits() - 1f32.to_bits()) as usize >> 19
}

fn series(first: f32, ratio: f32) -> [f32; 8] {
    from_fn(|it| (0..it).fold(first, |term, _| term * ratio))
}

/// Sums the lanes in a fixed order, so that the result is the same on every processor.
#[inline(always)]
pub(super) fn sum(counts: Counts) -> f32 {
    let [a, b, c, d, e, f, g, h] = counts.to_array();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// What a store knows of a key's requests. Times are truncated to 32 bits, and wrap around.
#[derive(Clone, Copy, Default)]
pub(super) struct History {
    /// The decayed counts of the requests after the first, as of `last_at`.
    later: [f32; 8],
    /// The decayed counts of further requests, which only other stores have seen.
    heard: [f32; 8],
    first_at: u32,
    last_at: u32,
}

impl History {
    /// The history of a key with one request, at `first_at`.
    pub fn since(first_at: u32) -> Self {
        Self {
            first_at,
            last_at: first_at,
            ..Self::default()
        }
    }

    /// The time since the first request.
    #[inline(always)]
    pub fn span(&self, now: u64) -> u32 {
        (now as u32).wrapping_sub(self.first_at)
    }

    /// The time since the last request.
    #[inline(always)]
    pub fn age(&self, now: u64) -> u32 {
        (now as u32).wrapping_sub(self.last_at)
    }

    /// The counts of later requests, capped at `requests`. A short time scale may have counted fewer.
    pub fn latest(&self, requests: f32) -> Counts {
        Counts::from(self.later).fast_min(Counts::splat(requests))
    }
}

/// The fitted state for one kind of count (first, later or heard), over all keys.
#[derive(Default)]
struct Term {
    /// The request rate for each unit of count: now, and in `ahead` averaged up to the horizon.
    weights: Counts,
    ahead: Counts,
    credit: Counts,
    exposure: Counts,
    /// The sum of all keys' counts at the last fit, and in `inflow` the net additions since.
    mass: Counts,
    inflow: Counts,
}

/// The predictor of one store.
pub(super) struct Hawkes {
    first: Term,
    later: Term,
    heard: Term,
    decays: &'static [Counts; 512],
    requests: u64,
    next_fit: u64,
    fitted_at: u64,
    pub fit_interval: u64,
    /// Whether the weights are fitted to the requests. If not, they follow the prior alone.
    learns: bool,
}

impl Hawkes {
    /// The size of the predictor's state, in bytes.
    pub const BYTES: usize = 3 * size_of::<Term>();

    /// What routers that share a predictor send each other for a fit: two of the tallies or weights of two terms.
    pub const BYTES_OF_A_FIT: usize = 4 * size_of::<Counts>();

    pub fn new(learns: bool) -> Self {
        Self {
            first: Term::default(),
            later: Term::default(),
            heard: Term::default(),
            decays: &DECAYS,
            requests: 0,
            next_fit: 0,
            fitted_at: 0,
            fit_interval: FIT_INTERVAL,
            learns,
        }
    }

    #[inline(always)]
    fn decay(&self, since: u32, now: u64) -> Counts {
        self.decays[step_of((now as u32).wrapping_sub(since)).min(511)]
    }

    /// The counts of the first request, of later requests and of requests heard from other stores, decayed to `now`.
    #[inline(always)]
    fn counts(&self, history: &History, now: u64) -> [Counts; 3] {
        let decay = self.decay(history.last_at, now);
        [
            self.decay(history.first_at, now),
            decay * Counts::from(history.later),
            decay * Counts::from(history.heard),
        ]
    }

    /// The key's mean request rate from `now` to the horizon, assuming that no further request arrives.
    #[inline(always)]
    pub fn rate(&self, history: &History, now: u64) -> f32 {
        let [first, later, heard] = self.counts(history, now);
        sum(first * self.first.ahead + later * self.later.ahead + heard * self.heard.ahead)
    }

    /// Like `rate`, for a key whose first request is now, and for which other stores have reported the counts `told`.
    #[inline(always)]
    pub fn rate_of_first(&self, told: Counts) -> f32 {
        sum(self.first.ahead + (told - 1.0) * self.heard.ahead)
    }

    /// Adds a key's first request.
    #[inline(always)]
    pub fn count_first(&mut self) {
        self.first.inflow += Counts::ONE;
    }

    /// Adds a later request.
    #[inline(always)]
    pub fn count(&mut self, history: &mut History, now: u64) {
        let [first, later, heard] = self.counts(history, now);
        history.later = (later + 1.0).to_array();
        history.heard = heard.fast_max(TINY).to_array();
        history.last_at = now as u32;
        self.later.inflow += Counts::ONE;

        let first = first * self.first.weights;
        let (later, heard) = (later * self.later.weights, heard * self.heard.weights);
        let per_rate = 1.0 / sum(first + later + heard).max(f32::MIN_POSITIVE);
        self.first.credit += first * per_rate;
        self.later.credit += later * per_rate;
        self.heard.credit += heard * per_rate;
    }

    /// Adds `hits` that another store has answered.
    pub fn count_heard(&mut self, history: &mut History, hits: Counts, now: u64) {
        let [_, later, heard] = self.counts(history, now);
        history.later = later.fast_max(TINY).to_array();
        history.heard = (heard + hits).fast_max(TINY).to_array();
        history.last_at = now as u32;
        self.heard.inflow += hits;
    }

    /// Raises both `history`, which must be up to date, and the counts `told` by other stores to their maximum.
    #[inline(always)]
    pub fn exchange(&mut self, history: &mut History, told: &mut Counts) {
        let (later, heard) = (Counts::from(history.later), Counts::from(history.heard));
        let known = self.decay(history.first_at, history.last_at.into()) + later + heard;
        *told = told.fast_max(known);
        history.heard = (heard + (*told - known)).to_array();
        self.heard.inflow += *told - known;
    }

    /// Removes a key with one request from the model, so that it adds no more exposure.
    #[inline(always)]
    pub fn forget_first(&mut self, first_at: u32, now: u64) {
        self.first.inflow -= self.decay(first_at, now);
    }

    /// Removes a key's counts from the model, so that they add no more exposure.
    #[inline(always)]
    pub fn forget(&mut self, history: &History, now: u64) {
        let [first, later, heard] = self.counts(history, now);
        self.first.inflow -= first;
        self.later.inflow -= later;
        self.heard.inflow -= heard;
    }

    /// Refits the weights when that is due, and more often at the start, and says whether it did. Call this before counting each request.
    #[inline(always)]
    pub fn learn(&mut self, now: u64, horizon: f32) -> bool {
        let is_due = self.requests >= self.next_fit;
        if is_due {
            self.fit(now, horizon);
            self.next_fit = self.requests + self.fit_interval.min(4 + self.requests / 4);
        }
        self.requests += 1;
        is_due
    }

    #[inline(never)]
    fn fit(&mut self, now: u64, horizon: f32) {
        let passed = (now - std::mem::replace(&mut self.fitted_at, now)).max(1) as f32;
        let scales = *SCALES;
        // Roughly the integral of a decaying count of 1: since the last fit, over half that time, and over all time.
        let over = |time: f32| scales * time / (scales + time);
        let (whole, half) = (over(passed), over(passed / 2.0));
        let ever = over(now as f32 + SHORTEST_SCALE);
        let mut shape = series(PRIOR_STRENGTH, 1.0 / PRIOR_SLOPE);
        shape.reverse();
        let (shape, trust) = (Counts::from(shape), f32::from(self.learns));
        for (term, prior) in [
            (&mut self.first, PRIOR_FIRST),
            (&mut self.later, PRIOR_LATER),
            (&mut self.heard, PRIOR_HEARD),
        ] {
            let inflow = std::mem::take(&mut term.inflow);
            let exposure = (term.mass * whole + inflow * half).fast_max(TINY);
            term.mass = (term.mass + inflow - exposure / scales).fast_max(TINY);
            // On a scale longer than the run so far, a count hardly decays, so its weight must fall as 1 / time.
            term.exposure = DISCOUNT * term.exposure + exposure / ever;
            let led_to =
                (trust * term.credit + prior * shape) / (trust * term.exposure + PRIOR_STRENGTH);
            term.weights = led_to / ever;
            term.ahead = term.weights * scales / (scales + horizon);
            term.credit = (DISCOUNT * term.credit).fast_max(TINY);
        }
    }
}
