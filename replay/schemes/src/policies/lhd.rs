//! Least hit density (Beckmann, Chen and Cidon, 2018).
//!
//! The store keeps histograms of the ages at which keys are hit and evicted. They give the hit density at each age:
//! the probability of a hit, divided by the expected remaining time in the store. The victim is the sampled key
//! with the lowest hit density per unit of size. Keys are divided into classes by their ages at their last two
//! hits. One key in a hundred is an explorer, which is protected for a long time so that high ages are observed at
//! all.
//!
//! The paper coarsens ages to fit its tables, and reconfigures after each million requests. Here ages fall into
//! bins that widen with age, the reconfiguration interval follows the size of the store, and a prior fills in for
//! ages that are seldom observed.

use crate::policy::{Description, Generator, Key, Policy, PolicyEntry, Room, pick};
use crate::structures::Pool;

pub(super) const POLICY: PolicyEntry = PolicyEntry {
    description: Description::new(
        "lhd",
        "Evicts the fewest expected hits for its bytes and its time, of a sample",
    )
    .source("Beckmann, Chen and Cidon, 2018")
    .memory(1 << 15, 0)
    .prefers_small(),
    build: |context| {
        Ok(context.stores(|random| Lhd {
            pool: Pool::default(),
            classes: Vec::new(),
            clock: 0,
            reconfigured_at: 0,
            explorers: 0,
            grain: context.grain(),
            random,
        }))
    },
};

const SAMPLE: usize = 64;
/// One class for keys that have had no hit, and one for each factor of eight in age.
const CLASSES: usize = 12;
/// Four histogram bins for each doubling of age.
const BINS: usize = 128;
/// The histograms' decay at each reconfiguration, and the requests between reconfigurations per stored key.
const DECAY: f32 = 0.9;
const RECONFIGURE_INTERVAL: u64 = 4;
/// The weight of the prior at each age, as a number of observed keys.
const PRIOR_WEIGHT: f32 = 30.0;
const KEYS_PER_EXPLORER: usize = 100;
/// An explorer is protected from eviction for this many requests per stored key.
const EXPLORATION: u64 = 100;

struct Lhd {
    pool: Pool<Tag>,
    /// Grows on demand, up to the highest class in use.
    classes: Vec<Class>,
    clock: u64,
    reconfigured_at: u64,
    explorers: usize,
    grain: u64,
    random: Generator,
}

#[derive(Clone, Copy, Default)]
struct Tag {
    used_at: u64,
    age_at_hit: u32,
    size: f32,
    class: u8,
    is_explorer: bool,
}

#[derive(Clone)]
struct Class {
    /// The assumed probability, before any observations, that a key is hit before its age doubles.
    prior: f32,
    hits: [f32; BINS],
    evictions: [f32; BINS],
    densities: [f32; BINS],
}

#[inline]
fn bin_of(age: u64) -> usize {
    let bits = (age.max(1) as i64 as f32).to_bits() - 1f32.to_bits();
    (bits as usize >> 21).min(BINS - 1)
}

fn start_of(bin: usize) -> f32 {
    f32::from_bits(1f32.to_bits() + ((bin as u32) << 21))
}

impl Class {
    /// With only the prior, eviction is like LRU's, except that keys that have been hit stay longer.
    fn new(number: usize) -> Self {
        let prior = if number > 0 { 1.0 } else { 1.0 / 16.0 };
        Self {
            prior,
            hits: [0.0; BINS],
            evictions: [0.0; BINS],
            densities: std::array::from_fn(|bin| prior / start_of(bin)),
        }
    }

    fn reconfigure(&mut self) {
        let (mut hits, mut endings, mut time) = (0.0, 0.0, 0.0);
        for bin in (0..BINS).rev() {
            let ended = self.hits[bin] + self.evictions[bin];
            time += (endings + ended / 2.0) * (start_of(bin + 1) - start_of(bin));
            (hits, endings) = (hits + self.hits[bin], endings + ended);
            self.densities[bin] =
                (hits + PRIOR_WEIGHT * self.prior) / (time + PRIOR_WEIGHT * start_of(bin));
            for count in [&mut self.hits[bin], &mut self.evictions[bin]] {
                *count = if *count > 1e-6 { *count * DECAY } else { 0.0 };
            }
        }
    }
}

impl Lhd {
    fn tick(&mut self, class: u8) {
        while self.classes.len() <= usize::from(class) {
            self.classes.push(Class::new(self.classes.len()));
        }
        self.clock += 1;
        if self.clock - self.reconfigured_at
            >= RECONFIGURE_INTERVAL * self.pool.len().max(256) as u64
        {
            self.classes.iter_mut().for_each(Class::reconfigure);
            self.reconfigured_at = self.clock;
        }
    }
}

impl Policy for Lhd {
    stored_in!(pool, prefetch);

    #[inline(always)]
    fn hit(&mut self, key: Key, _: &mut Room<'_>) -> bool {
        let Some(tag) = self.pool.get_mut(key) else {
            return false;
        };
        let age = self.clock - std::mem::replace(&mut tag.used_at, self.clock);
        self.classes[usize::from(tag.class)].hits[bin_of(age)] += 1.0;
        let before = std::mem::replace(&mut tag.age_at_hit, age.min(u32::MAX.into()) as u32);
        let class = 1 + (bin_of(age + u64::from(before)) / 12).min(CLASSES - 2) as u8;
        tag.class = class;
        self.tick(class);
        true
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        self.make_room(room);
        let is_explorer = pick(self.random.next_u64(), KEYS_PER_EXPLORER) == 0
            && self.explorers < self.pool.len() / KEYS_PER_EXPLORER;
        self.explorers += usize::from(is_explorer);
        let tag = Tag {
            used_at: self.clock,
            size: (room.weight(key) / self.grain) as f32,
            is_explorer,
            ..Tag::default()
        };
        self.pool.push(key, tag);
        self.tick(0);
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let exploration = EXPLORATION * self.pool.len() as u64;
        let density = |tag: &Tag| match self.clock - tag.used_at {
            age if tag.is_explorer && age < exploration => f32::MAX,
            age => self.classes[usize::from(tag.class)].densities[bin_of(age)] / tag.size,
        };
        let (victim, tag) = self.pool.take_lowest::<SAMPLE>(&mut self.random, density);
        self.classes[usize::from(tag.class)].evictions[bin_of(self.clock - tag.used_at)] += 1.0;
        self.explorers -= usize::from(tag.is_explorer);
        room.evict(victim);
    }

    fn remove(&mut self, key: Key, _: &Room<'_>) -> bool {
        let tag = self.pool.remove(key);
        tag.map(|tag| self.explorers -= usize::from(tag.is_explorer))
            .is_some()
    }
}
