//! W-TinyLFU (Einziger, Friedman and Manes, 2017).
//!
//! New keys enter an LRU window, a hundredth of the store. A key that leaves the window enters the main store, a
//! two-segment LRU, only if a frequency sketch ranks it above the main store's victim. The sketch counts hits, and
//! the misses whose data is offered to the store. Unlike libCacheSim, this policy stores objects that are larger
//! than the window.
//!
//! `window=adaptive` sizes the window by hill climbing on the hit ratio (Einziger, Eytan, Friedman and Manes, 2018).

use std::sync::Arc;

use crate::policy::{
    Catalogue, Description, Key, Need, Parameter, Policy, PolicyEntry, Prefetch, Room, value,
};
use crate::structures::{Queues, Sketch, SlotId};

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "tinylfu",
        "Admits a newcomer only if a frequency sketch ranks it above the victim",
    )
    .source("Einziger, Friedman and Manes, 2017")
    .parameters(&[Parameter::new(
        "window",
        "1%",
        "The window's share of the store, or `adaptive`",
    )])
    .variants(&["window=adaptive"])
    .needs(&[Need::ConstantCapacity]),
    build: |context| {
        let share = context.arguments().get("window", |text| match text {
            "adaptive" => Ok(None),
            _ => value::probability(text)
                .map(Some)
                .map_err(|_| "a share such as 1%, or adaptive".into()),
        })?;
        Ok(context.segmented_stores(|capacity| {
            let mut policy = TinyLfu {
                catalogue: context.catalogue().clone(),
                queues: Queues::default(),
                sketch: Sketch::default(),
                capacity,
                grain: context.grain(),
                min_window: context.typical(),
                climber: share.is_none().then_some(Climber::START),
                window: 0,
                protected: 0,
            };
            policy.resize_segments(share.unwrap_or(Climber::START.share));
            policy
        }))
    },
};

const WINDOW: usize = 0;
const PROBATION: usize = 1;
const PROTECTED: usize = 2;

struct TinyLfu {
    catalogue: Arc<Catalogue>,
    queues: Queues<3, 3>,
    sketch: Sketch,
    capacity: u64,
    grain: u64,
    min_window: u64,
    window: u64,
    protected: u64,
    climber: Option<Climber>,
}

/// Moves the window's share by one step after each sample of requests, and reverses if the hit ratio fell.
struct Climber {
    share: f64,
    step: f64,
    requests: usize,
    hits: usize,
    last_ratio: f64,
}

impl Climber {
    const START: Self = Self {
        share: 0.01,
        step: 0.0625,
        requests: 0,
        hits: 0,
        last_ratio: 0.0,
    };

    /// Counts a request at a store that holds `keys` keys. At the end of a sample, returns the window's new share.
    fn count(&mut self, is_hit: bool, keys: usize) -> Option<f64> {
        self.requests += 1;
        self.hits += usize::from(is_hit);
        if self.requests < 10 * keys.max(16) {
            return None;
        }
        let ratio = self.hits as f64 / self.requests as f64;
        let change = ratio - std::mem::replace(&mut self.last_ratio, ratio);
        // Steps shrink to converge, and restart when a large change in hit ratio signals a new workload.
        let length = if change.abs() < 0.05 {
            0.98 * self.step.abs()
        } else {
            Self::START.step
        };
        self.step = length.copysign(self.step * change);
        self.share = (self.share + self.step).clamp(0.0, 0.8);
        (self.requests, self.hits) = (0, 0);
        Some(self.share)
    }
}

impl TinyLfu {
    /// Gives the window its `share`, and the protected segment four fifths of the rest.
    fn resize_segments(&mut self, share: f64) {
        let part = |whole: u64, millionths: u128| {
            self.grain * (u128::from(whole / self.grain) * millionths / 1_000_000) as u64
        };
        self.window = part(self.capacity, (share * 1e6).round() as u128).max(self.min_window);
        self.protected = part(self.capacity.saturating_sub(self.window), 800_000);
    }

    fn count(&mut self, key: Key, is_hit: bool, room: &Room<'_>) {
        let keys = self.queues.len();
        self.sketch.count(room.hash(key), keys);
        if let Some(climber) = &mut self.climber
            && let Some(share) = climber.count(is_hit, keys)
        {
            self.resize_segments(share);
        }
    }

    fn main_victim(&self) -> Option<SlotId> {
        self.queues
            .oldest(PROBATION)
            .or(self.queues.oldest(PROTECTED))
    }

    /// Moves `candidate` from the window to the main store, or evicts it.
    fn admit(&mut self, candidate: SlotId, room: &mut Room<'_>) {
        while room.is_over() {
            let frequency = |id| self.sketch.estimate(room.hash(self.queues.key(id)));
            match self.main_victim() {
                Some(victim) if frequency(candidate) > frequency(victim) => {
                    self.queues.evict(victim, room)
                }
                _ => return self.queues.evict(candidate, room),
            }
        }
        self.queues.move_to(PROBATION, candidate, room);
    }
}

impl Policy for TinyLfu {
    stored_in!(queues, remove);

    #[inline(always)]
    fn prefetch(&self, key: Key, stage: Prefetch) {
        self.queues.prefetch(key, stage);
        match stage {
            Prefetch::Early => self.catalogue.prefetch(key),
            Prefetch::Late => self.sketch.prefetch(self.catalogue.hash(key)),
            _ => {}
        }
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        let Some((id, queue)) = self.queues.find(key) else {
            return false;
        };
        self.count(key, true, room);
        self.queues
            .move_to(if queue == WINDOW { WINDOW } else { PROTECTED }, id, room);
        while self.queues.weights[PROTECTED] > self.protected
            && let Some(oldest) = self.queues.oldest(PROTECTED)
        {
            self.queues.move_to(PROBATION, oldest, room);
        }
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.count(key, false, room);
        self.queues.push(WINDOW, key, room);
        while self.queues.weights[WINDOW] > self.window
            && let Some(candidate) = self.queues.oldest(WINDOW)
        {
            self.admit(candidate, room);
        }
        self.make_room(room);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let victim = self.main_victim().or(self.queues.oldest(WINDOW));
        self.queues
            .evict(victim.expect("the store is not empty"), room);
    }
}
