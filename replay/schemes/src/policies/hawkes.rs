//! The request-rate predictor of the strategy `adaptive`, used as the eviction policy of a single store.
//!
//! The victim is the sampled key with the lowest predicted rate, or the new key if its rate is lower still.

use crate::policy::{Description, Key, Parameter, Policy, PolicyEntry, Room};
use crate::structures::{Forecast, Visit};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "hawkes",
        "Learns how recency and frequency predict requests, and evicts the least expected",
    )
    .parameters(&[Parameter::new(
        "objective",
        "traffic",
        "What to save: `traffic`, or `hits`, for which it prefers small objects",
    )])
    .variants(&["objective=hits"])
    .memory(1 << 16, 4000)
    .prefers_small(),
    build: |context| {
        let objectives = [("traffic", false), ("hits", true)];
        let is_for_hits = context.arguments().choice("objective", &objectives)?;
        Ok(context.stores(|mut random| Hawkes {
            forecast: Forecast::new(GHOSTS, true, random.next_u64()),
            grain: is_for_hits.then(|| context.grain()),
        }))
    },
};

const GHOSTS: usize = 8;

struct Hawkes {
    forecast: Forecast,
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
        let value = worth * self.forecast.rate(id, &visit);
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
