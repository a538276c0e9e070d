//! The fast path for LCE.
//!
//! Under LCE a store keeps whatever it misses, so it is a filter: what it does depends only on the requests
//! that reach it. Each store can so take a whole block of them at once, after the stores below it, and
//! several threads can work on one run. The result is that of serving one request at a time.
//!
//! Several stores must be LRUs, for which the workers stand in. One that is alone has its own policy, and the workers only read.

mod copies;
mod count;
mod deal;
mod flow;
mod tiers;
mod worker;

use std::ops::Range;

use crate::config::Unit;
use crate::scene::{Blocks, Capacities, Extent, Scene};

pub(crate) use flow::Flow;
use flow::{Outcomes, Source};
use tiers::Tier;

/// The contents of every store are gone through for each block, so a block's requests must reach stores this many
/// times as often as those have copies. A store counts as so many copies more.
const USES_FOR_A_COPY: u64 = 4;
const COPIES_OF_A_STORE: u64 = 16;

/// Stores may fill with objects far below the median size. They then have at most this many times the copies allowed for.
const SLACK_FOR_SMALL_OBJECTS: u64 = 16;

/// The requests of a block. The least fit the processor's second-level cache.
const BLOCK: Range<u64> = 1 << 14..1 << 22;

/// More than this many threads would only wait for each other.
const MOST_WORKERS: usize = 4;

/// The most bytes that the threads beyond the first may take.
const MEMORY_OF_THREADS: u64 = 256 << 20;

/// How the stores of a run follow each other.
pub(crate) struct Cascade {
    /// Those that the workers serve, or else the one of the store that all routes pass.
    tiers: Vec<Tier>,
    sole: Option<Tier>,
    /// By route, the number of its origin's step.
    origins: Vec<u32>,
    capacities: Vec<u64>,
    counts_bytes: bool,
    /// The requests of a block.
    pub block: usize,
}

impl Cascade {
    /// The strategy that it stands in for.
    pub const STRATEGY: &str = "lce";

    /// There is none if the stores have no order, or are too large for any block.
    pub fn new(scene: &Scene, capacities: &Capacities) -> Option<Self> {
        let mut tiers = tiers::tiers(&scene.routes, &capacities.of_router)?;
        let stores: usize = tiers.iter().map(|it| it.routers.len()).sum();
        let sole =
            tiers.pop_if(|it| stores == 1 && it.stores.iter().rev().skip(1).all(|&it| it == 0));
        let extent = Extent::new(scene, capacities);
        let copies = extent
            .stored()
            .max(extent.stored_if_small() / SLACK_FOR_SMALL_OBJECTS);
        let copies = copies + COPIES_OF_A_STORE * stores as u64;
        let block = (USES_FOR_A_COPY * copies).checked_div(tiers.len() as u64);
        let block = block.unwrap_or(0).max(BLOCK.start);
        let origins = scene
            .routes
            .iter()
            .map(|it| (it.first + it.routers().len()) as u32);
        BLOCK.contains(&block).then(|| Self {
            tiers,
            sole,
            origins: origins.collect(),
            capacities: capacities.of_router.clone(),
            counts_bytes: capacities.unit == Unit::Bytes,
            block: (block as usize).min(scene.trace.requests()),
        })
    }

    pub fn has_one_store(&self) -> bool {
        self.sole.is_some()
    }

    fn routers(&self) -> impl Iterator<Item = usize> {
        self.tiers.iter().flat_map(|it| it.routers.iter().copied())
    }

    /// Threads wait for each other at every block, so theirs are longer.
    fn block_of_a_thread(&self) -> usize {
        self.block
            .max((2 * self.block).min(2 * BLOCK.start as usize))
    }

    /// About how many bytes it takes on one thread, besides those for each key and each copy.
    pub fn memory(&self) -> u64 {
        let (tiers, routes) = (self.tiers.len(), self.origins.len());
        (self.block * (96 + 32 * tiers.min(8)) + 6 * tiers * routes) as u64
    }

    /// How many of the `threads` are worth their memory. Each has blocks of its own, and a place for every key.
    fn workers(&self, scene: &Scene, threads: usize) -> usize {
        let places = scene.catalogue.keys() * usize::from(!self.has_one_store());
        let each = 2 * self.memory() + (places * size_of::<u32>()) as u64;
        let most = 1 + MEMORY_OF_THREADS / each.max(1);
        threads.min(MOST_WORKERS).min(most as usize)
    }

    /// Lends `count` the outcomes of the requests up to the last of the `cuts`. No block runs across the first.
    pub fn run<T>(
        &self,
        scene: &Scene,
        cuts: [usize; 2],
        threads: usize,
        count: impl FnOnce(Flow<'_>) -> T,
    ) -> T {
        let workers = self.workers(scene, threads);
        let is_threaded = workers > 1 && cuts[1] > 4 * self.block_of_a_thread();
        let (workers, block) = match is_threaded {
            true if self.has_one_store() => (1, self.block_of_a_thread()),
            true => (workers, self.block_of_a_thread()),
            false => (1, self.block),
        };
        let blocks = Blocks::new(scene, block, cuts);
        let mut ring = match self.counts_bytes {
            true => worker::ring::<u64>(self, scene, blocks, workers),
            false => worker::ring::<()>(self, scene, blocks, workers),
        };
        match is_threaded {
            true => std::thread::scope(|it| count(Flow::new(self, Source::spawn(it, ring)))),
            false => count(Flow::new(self, Source::Here(ring.remove(0)))),
        }
    }
}
