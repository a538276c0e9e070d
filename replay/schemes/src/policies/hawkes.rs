//! The request-rate predictor of the strategy `adaptive`, used as the eviction policy of a single store.
//!
//! The victim is the sampled key with the lowest predicted rate, or the new key if its rate is lower still.

use crate::policy::{Description, Key, Parameter, Policy, PolicyEntry, Room, value};
use crate::structures::{Forecast, Visit};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "hawkes",
        "Learns how recency and frequency predict requests, and evicts the least expected",
    )
    .parameters(&[
        Parameter::new(
            "objective",
            "traffic",
            "What to save: `traffic`, or `hits`, for which it prefers small objects",
        ),
        Parameter::new(
            "loops",
            "off",
            "Whether it also learns loops and scans, as block traces have",
        ),
    ])
    .variants(&["objective=hits", "loops=on"])
    .memory(1 << 18, 4000)
    .prefers_small(),
    build: |context| {
        let objectives = [("traffic", false), ("hits", true)];
        let is_for_hits = context.arguments().choice("objective", &objectives)?;
        let finds_loops = context.arguments().get("loops", value::on_or_off)?;
        Ok(context.stores(|mut random| Hawkes {
            forecast: Forecast::new(GHOSTS, true, random.next_u64()).with_loops(finds_loops),
            margin: if finds_loops { Forecast::MARGIN } else { 1.0 },
            grain: is_for_hits.then(|| context.grain()),
        }))
    },
};

const GHOSTS: usize = 8;

struct Hawkes {
    forecast: Forecast,
    /// The factor by which a new key must be worth more than its victim.
    margin: f32,
    /// The unit of size under `objective=hits`, which divides a key's predicted rate by the key's size.
    grain: Option<u64>,
}

fn visit(key: Key, room: &Room<'_>) -> Visit {
    Visit::new(key, room.hash(key) as u32, room.request())
}

impl Policy for Hawkes {
    stored_in!(forecast, prefetch);

    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        let is_hit = self.holds(key);
        if is_hit {
            self.forecast.count(&mut visit(key, room));
        }
        is_hit
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        let mut visit = visit(key, room);
        let id = self.forecast.count(&mut visit);
        let worth = self
            .grain
            .map_or(1.0, |grain| 1.0 / (room.weight(key) / grain) as f32);
        let value = worth * self.forecast.rate(id, &visit) / self.margin;
        while room.is_over() {
            match self.forecast.weakest(0, room.request()) {
                Some((victim, weakest)) if weakest <= value => {
                    self.forecast.release(victim);
                    room.evict(victim);
                }
                _ => return room.evict(key),
            }
        }
        self.forecast.store(id, &visit, worth);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let weakest = self.forecast.weakest(0, room.request());
        let (victim, _) = weakest.expect("the store is not empty");
        self.forecast.release(victim);
        room.evict(victim);
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.forecast.release(key)
    }
}
