//! Routers put a price on their room, and bid for a copy of what passes them.
//!
//! Whoever answers chooses the set of copies with the greatest total gain less price, by dynamic programming as in
//! Tang and Chanson (2002).

use crate::scheme::RouterId;

/// Every `PRICE_EVERY` requests, a price moves `PRICE_STEP` of the way to `MARKUP` times the weakest copy's value.
const PRICE_EVERY: u32 = 32;
const PRICE_STEP: f32 = 0.25;
const MARKUP: f32 = 1.5;

/// The header size of a rate, a price, a cost and a decision, at two bytes a number.
pub(super) const BID_BYTES: u64 = 8;

/// The value of one unit of a router's room for one unit of time.
#[derive(Default)]
pub(super) struct Price {
    pub value: f32,
    since_update: u32,
}

impl Price {
    /// Counts a request, and says whether an update is due.
    #[inline(always)]
    pub fn is_due(&mut self) -> bool {
        self.since_update += 1;
        self.since_update >= PRICE_EVERY
    }

    /// Moves the price towards the value of the router's `weakest` copy.
    #[inline(always)]
    pub fn update(&mut self, weakest: f32) {
        let step = if self.value > 0.0 { PRICE_STEP } else { 1.0 };
        self.value += step * (MARKUP * weakest - self.value);
        self.since_update = 0;
    }
}

/// What a router adds to a request that misses there. Only a router whose gain could exceed its price bids.
#[derive(Clone, Copy)]
pub(super) struct Bid {
    pub router: RouterId,
    /// The router's predicted request rate, times the worth of one request.
    pub demand: f32,
    pub price: f32,
    /// The cost of fetching the object from the server to this router.
    pub cost: f32,
    /// The best set of copies below this router, given that this router stores one.
    pub below: Choice,
}

/// A set of copies: their total net gain, and the index of the bid nearest the server.
#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    gain: f32,
    pub highest: Option<usize>,
}

/// The best set of copies among `bids`, given that the next copy above them is at `cost` from the server.
#[inline(always)]
pub(super) fn choose(bids: &[Bid], cost: f32) -> Choice {
    let mut best = Choice::default();
    for (number, bid) in bids.iter().enumerate() {
        let gain = bid.below.gain + bid.demand * (bid.cost - cost) - bid.price;
        if gain > best.gain {
            (best.gain, best.highest) = (gain, Some(number));
        }
    }
    best
}

#[test]
fn the_choice_gains_as_much_as_the_best_of_all_sets_of_copies() {
    for seed in 0..200 {
        let draw = |number: usize| (crate::scheme::mix(seed, number as u64) % 9) as f32;
        let mut bids = Vec::new();
        for level in 0..6 {
            let (demand, price, cost) = (draw(level), 3.0 * draw(level + 6), (6 - level) as f32);
            let (router, below) = (RouterId::new(level), choose(&bids, cost));
            bids.push(Bid {
                router,
                demand,
                price,
                cost,
                below,
            });
        }
        let gain = |set: usize| {
            let copies = bids
                .iter()
                .rev()
                .filter(|bid| set >> bid.router.index() & 1 == 1);
            let add = |(gain, above), bid: &Bid| {
                (gain + bid.demand * (bid.cost - above) - bid.price, bid.cost)
            };
            copies.fold((0.0, 0.0), add).0
        };
        let chosen = std::iter::successors(choose(&bids, 0.0).highest, |&index| {
            bids[index].below.highest
        });
        assert_eq!(
            gain(chosen.map(|index| 1 << index).sum()),
            (0..64).map(gain).fold(0.0, f32::max)
        );
    }
}
