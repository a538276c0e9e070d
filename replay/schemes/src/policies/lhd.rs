//! Least hit density (Beckmann, Chen and Cidon, 2018).
//!
//! The store counts at which ages its keys are hit and are evicted. From that follows, for each age,
//! the chance of a hit over the time that a key will yet stay. The victim is the key of a sample with
//! the least of that for its size. Keys are counted in classes, by their ages at their last two hits.
//! A hundredth of them are explorers, which stay for long so that high ages are seen at all.
//!
//! The paper scales ages to fit its tables, and learns after each million requests. Here ages fall
//! into bins that widen with the age, the interval follows the size of the store, and a guess stands in
//! for ages that are seldom seen.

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
            learnt_at: 0,
            explorers: 0,
            grain: context.grain(),
            random,
        }))
    },
};

const SAMPLE: usize = 64;
/// One for keys without a hit, and one for each factor of eight in the age.
const CLASSES: usize = 12;
/// Four for each doubling of the age.
const BINS: usize = 128;
/// What the counts keep of their weight at each lesson, and the requests between lessons for each key.
const KEPT: f32 = 0.9;
const REQUESTS_OF_A_LESSON: u64 = 4;
/// How many keys the guess counts for at each age.
const STRENGTH_OF_THE_GUESS: f32 = 30.0;
const KEYS_OF_AN_EXPLORER: usize = 100;
/// An explorer is safe for so many requests for each stored key.
const EXPLORATION: u64 = 100;

struct Lhd {
    pool: Pool<Tag>,
    /// As many as have been used.
    classes: Vec<Class>,
    clock: u64,
    learnt_at: u64,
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
    /// The chance of a hit within as long again as a key is old, before anything is learnt.
    guess: f32,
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
    /// With nothing learnt, it evicts as LRU does, and keeps what was hit for longer.
    fn new(number: usize) -> Self {
        let guess = if number > 0 { 1.0 } else { 1.0 / 16.0 };
        Self {
            guess,
            hits: [0.0; BINS],
            evictions: [0.0; BINS],
            densities: std::array::from_fn(|bin| guess / start_of(bin)),
        }
    }

    fn learn(&mut self) {
        let (mut hits, mut endings, mut time) = (0.0, 0.0, 0.0);
        for bin in (0..BINS).rev() {
            let ended = self.hits[bin] + self.evictions[bin];
            time += (endings + ended / 2.0) * (start_of(bin + 1) - start_of(bin));
            (hits, endings) = (hits + self.hits[bin], endings + ended);
            self.densities[bin] = (hits + STRENGTH_OF_THE_GUESS * self.guess)
                / (time + STRENGTH_OF_THE_GUESS * start_of(bin));
            for count in [&mut self.hits[bin], &mut self.evictions[bin]] {
                *count = if *count > 1e-6 { *count * KEPT } else { 0.0 };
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
        if self.clock - self.learnt_at >= REQUESTS_OF_A_LESSON * self.pool.len().max(256) as u64 {
            self.classes.iter_mut().for_each(Class::learn);
            self.learnt_at = self.clock;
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
        let is_explorer = pick(self.random.next_u64(), KEYS_OF_AN_EXPLORER) == 0
            && self.explorers < self.pool.len() / KEYS_OF_AN_EXPLORER;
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
        tag.map(|it| self.explorers -= usize::from(it.is_explorer))
            .is_some()
    }
}
