//! What a cooperating router knows of its own copies, and what it takes them to be worth.

use crate::scheme::{Key, mix};
use crate::strategies::adaptive::bids::Price;
use crate::structures::{Forecast, Past, Pool};

/// A replica's share of the requests is judged as if so many more of them had been heard of.
const PATIENCE: f32 = 5.0;

/// What one hit saves: traffic from the origin, in grains of size, and length of the way.
#[derive(Clone, Copy, Default)]
pub(super) struct Saving {
    pub traffic: f32,
    pub length: f32,
}

/// What all routers agree on, and value their copies by.
pub(super) struct Outlook {
    /// The model that the routers share, and the histories that they divide among them.
    pub forecast: Forecast,
    /// The value of saving one unit of each kind.
    pub tariff: Saving,
    pub now: u64,
}

impl Outlook {
    #[inline(always)]
    pub fn value_of(&self, saving: Saving) -> f32 {
        self.tariff.traffic * saving.traffic + self.tariff.length * saving.length
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Holding {
    /// The object's past, as of the last request that this router has heard of.
    pub past: Past,
    /// What a hit here saves, against the next best copy or the origin.
    pub saving: Saving,
    /// The inverse of the room that the copy takes, in grains.
    pub per_room: f32,
    /// One in so many of the network's requests for the object is served here.
    pub spacing: f32,
    /// Whether other routers have copies, and so serve requests that this one does not hear of.
    pub is_replica: bool,
}

impl Holding {
    /// What the copy is expected to save, for each unit of room and time.
    #[inline(always)]
    pub fn value(&self, outlook: &Outlook) -> f32 {
        let rate = outlook.forecast.rate_of(&self.past, outlook.now);
        let idle = if self.is_replica {
            self.past.age(outlook.now)
        } else {
            0
        };
        let spacing = self.spacing + rate * idle as f32 / PATIENCE;
        rate * outlook.value_of(self.saving) * self.per_room / spacing
    }
}

#[derive(Default)]
pub(super) struct Shelf {
    pub holdings: Pool<Holding>,
    pub price: Price,
}

impl Shelf {
    /// The copy of the least value in a sample, and that value. The last `passed` that this function returned are skipped.
    #[inline]
    pub fn weakest(&mut self, passed: usize, outlook: &Outlook) -> Option<(Key, f32)> {
        let chance = mix(outlook.now, passed as u64);
        let (key, value) = self
            .holdings
            .weakest(passed, chance, |it| it.value(outlook))?;
        if passed == 0 {
            self.price.update(value);
        }
        Some((key, value))
    }

    /// The price of the router's room, for one more request.
    #[inline(always)]
    pub fn quote(&mut self, outlook: &Outlook) -> f32 {
        if self.price.is_due() {
            self.weakest(0, outlook);
        }
        self.price.value
    }
}
