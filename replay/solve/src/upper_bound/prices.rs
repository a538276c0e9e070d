//! Prices for room, by store and stretch of time, and the bound that they prove.
//!
//! At any prices, let each request take the stay that gains most after its rent. Those gains, and
//! the rent of all room there is, add up to no less than any schedule saves that keeps within the
//! capacities. A price then rises where too much room was taken, and falls where some was left.

use std::time::Instant;

use enroute_base::Task;
use enroute_base::prefetch::prefetch;

use super::stays::{Stays, Store};

/// However large a store is, its time is cut into at least this many stretches, if it has enough ticks.
const FEWEST_STRETCHES: u32 = 1024;

/// The price at the start of a stay is prefetched this many stays ahead.
const LOOKAHEAD: usize = 48;

/// By how much a price changes in the first pass and in the last, if demand is far off.
const FIRST_STEP: f64 = 3.0;
const LAST_STEP: f64 = 0.15;

/// So many requests pass between two looks at the clock.
pub(super) const STRIDE: usize = 1 << 15;

/// How much of its direction a price keeps from pass to pass.
const MOMENTUM: f64 = 0.7;

/// The length of a stretch, a power of two, at a store that holds `keys` keys and is one of `stores`.
/// On a network, shorter stretches
/// take three times as long to lower the bound by less than a tenth of a point.
pub(super) fn ticks_in_stretch(keys: f64, stores: usize) -> u64 {
    let ticks = if stores == 1 { keys / 8.0 } else { keys };
    1 << (ticks as u64).max(1).ilog2()
}

/// One stretch of one store's time.
#[derive(Clone, Copy, Default)]
struct Stretch {
    /// The price of one unit of room and one tick.
    price: f64,
    /// The rent of one unit from the start to this stretch.
    rent_before: f64,
    /// Room times ticks that stays take here, and room that they take in all earlier stretches.
    taken: f64,
    taken_before: f64,
    /// By what share the room has lately been overdrawn.
    trend: f64,
}

/// A store's prices. Each stretch has 2^`shift` ticks.
pub(super) struct Tariff {
    pub store: Store,
    shift: u32,
    stretches: Vec<Stretch>,
    now: u32,
}

impl Tariff {
    /// The first prices rent all room for a tenth of all gains.
    fn new(store: Store, stores: usize) -> Self {
        let ticks = f64::from(store.ticks.max(1));
        let keys = store.capacity * ticks / store.weights.max(1.0);
        let longest = u64::from(store.ticks / FEWEST_STRETCHES).max(1);
        let shift = ticks_in_stretch(keys, stores).min(longest).ilog2();
        let price = 0.1 * store.gains / store.capacity.max(1.0) / ticks;
        Self {
            store,
            shift,
            stretches: vec![
                Stretch {
                    price,
                    ..Stretch::default()
                };
                (store.ticks >> shift) as usize + 1
            ],
            now: 0,
        }
    }

    fn length(&self, index: usize) -> f64 {
        f64::from((self.store.ticks - ((index as u32) << self.shift)).min(1 << self.shift))
    }

    #[inline(always)]
    fn locate(&self, tick: u32) -> (usize, f64) {
        (
            (tick >> self.shift) as usize,
            f64::from(tick & ((1 << self.shift) - 1)),
        )
    }

    #[inline(always)]
    pub fn rent_until(&self, tick: u32) -> f64 {
        let (index, into) = self.locate(tick);
        self.stretches[index].rent_before + self.stretches[index].price * into
    }

    #[inline(always)]
    fn take_until(&mut self, tick: u32, room: f64) {
        let (index, into) = self.locate(tick);
        self.stretches[index].taken += room * into;
        self.stretches[index].taken_before += room;
    }

    /// Resets the sums for a pass, and returns the rent of the store's whole capacity.
    fn open(&mut self) -> f64 {
        let mut rent = 0.0;
        for index in 0..self.stretches.len() {
            let length = self.length(index);
            let stretch = &mut self.stretches[index];
            (stretch.rent_before, stretch.taken, stretch.taken_before) = (rent, 0.0, 0.0);
            rent += stretch.price * length;
        }
        self.now = 0;
        rent * self.store.capacity
    }

    fn adjust(&mut self, step: f64) {
        let mut throughout = 0.0;
        for index in (0..self.stretches.len()).rev() {
            let length = self.length(index).max(1.0);
            let stretch = &mut self.stretches[index];
            let excess = ((throughout + stretch.taken / length) / self.store.capacity.max(1.0)
                - 1.0)
                .min(1.0);
            throughout += stretch.taken_before;
            stretch.trend = MOMENTUM * stretch.trend + (1.0 - MOMENTUM) * excess;
            let change = step * stretch.trend;
            stretch.price *= if change > 0.0 {
                1.0 + change
            } else {
                1.0 / (1.0 - change)
            };
        }
    }
}

/// The bound at the present prices, unless the `deadline` comes first.
fn pass(stays: &Stays, tariffs: &mut [Tariff], deadline: Option<Instant>) -> Option<f64> {
    let mut bound: f64 = tariffs.iter_mut().map(Tariff::open).sum();
    let mut ahead = stays.all().iter().skip(LOOKAHEAD);
    for (number, (repeat, choices)) in stays.iter().enumerate() {
        if number.is_multiple_of(STRIDE) && !is_in_time(deadline) {
            return None;
        }
        let (mut most, mut best) = (0.0, None);
        for stay in choices {
            if let Some(later) = ahead.next() {
                let tariff = &tariffs[later.store as usize];
                prefetch(&tariff.stretches, tariff.locate(later.since).0);
            }
            let tariff = &mut tariffs[stay.store as usize];
            tariff.now += 1;
            let rent = tariff.rent_until(tariff.now) - tariff.rent_until(stay.since);
            let gain = repeat.amount * f64::from(stay.saving) - repeat.weight * rent;
            if gain > most {
                (most, best) = (gain, Some(stay));
            }
        }
        if let Some(stay) = best {
            let tariff = &mut tariffs[stay.store as usize];
            tariff.take_until(tariff.now, repeat.weight);
            tariff.take_until(stay.since, -repeat.weight);
            bound += most;
        }
    }
    Some(bound)
}

/// The lowest bound on the gain from hits that is found in `passes` passes, and the last prices.
pub(super) fn lowest_bound(
    stays: &Stays,
    passes: u32,
    deadline: Option<Instant>,
    task: &Task,
) -> (f64, Vec<Tariff>) {
    let mut tariffs: Vec<Tariff> = stays
        .stores
        .iter()
        .map(|&store| Tariff::new(store, stays.stores.len()))
        .collect();
    let mut lowest = stays.most;
    for done in 0..passes {
        let Some(bound) = pass(stays, &mut tariffs, deadline) else {
            break;
        };
        lowest = lowest.min(bound);
        task.advance(1);
        let step =
            FIRST_STEP * libm::pow(LAST_STEP / FIRST_STEP, f64::from(done) / f64::from(passes));
        tariffs.iter_mut().for_each(|tariff| tariff.adjust(step));
    }
    (lowest, tariffs)
}

pub(super) fn is_in_time(deadline: Option<Instant>) -> bool {
    deadline.is_none_or(|it| Instant::now() < it)
        && enroute_base::Interrupt::current().check().is_ok()
}
