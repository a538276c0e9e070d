//! The fast path for LCE.
//!
//! Under LCE a store keeps whatever it misses, so it is a filter: what it does depends only on the requests
//! that reach it. Each store can so take a whole block of them at once, after the stores below it, and
//! several threads can work on one run. The result is that of serving one request at a time.
//!
//! Several stores must be LRUs, for which the workers stand in. One that is alone has its own policy, and the workers only read.

mod copies;
mod tiers;
mod worker;

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};

use super::Network;
use crate::config::Unit;
use crate::measure::Oversize;
use crate::scene::{Block, Blocks, Capacities, Extent, Scene};
use crate::store::{Fate, Space};
use crate::topology::RouterId;

use tiers::Tier;
use worker::Work;

/// The contents of every store are gone through for each block, so a block's requests must reach stores this many
/// times as often as those have copies. A store counts as so many copies more.
const USES_FOR_A_COPY: u64 = 4;
const COPIES_OF_A_STORE: u64 = 16;

/// The requests of a block. The least fit the processor's second-level cache.
const BLOCK: Range<u64> = 1 << 14..1 << 22;

/// More than this many threads would only wait for each other.
const MOST_WORKERS: usize = 4;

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

/// What a block of requests has come to.
#[derive(Default)]
pub(crate) struct Outcomes {
    pub requests: Block,
    /// For each, the number of the step that has answered, and the copies for each stored key afterwards.
    ends: Vec<u32>,
    copies: Vec<f64>,
    /// What each has come to at a store that is alone.
    fates: Vec<Fate>,
    /// The stores' accounts after the last, in the order of the tiers.
    spaces: Vec<Space>,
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
        let copies = Extent::new(scene, capacities).stored() + COPIES_OF_A_STORE * stores as u64;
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

    /// Lends `count` the outcomes of the requests up to the last of the `cuts`. No block runs across the first.
    pub fn run<T>(
        &self,
        scene: &Scene,
        cuts: [usize; 2],
        threads: usize,
        count: impl FnOnce(Flow<'_>) -> T,
    ) -> T {
        let is_threaded = threads > 1 && cuts[1] > 4 * self.block_of_a_thread();
        let (workers, block) = match is_threaded {
            true => (threads.min(MOST_WORKERS), self.block_of_a_thread()),
            false => (1, self.block),
        };
        let workers = if self.has_one_store() { 1 } else { workers };
        let blocks = Blocks::new(scene, block, cuts);
        let mut ring = match self.counts_bytes {
            true => worker::ring::<u64>(self, scene, blocks, workers),
            false => worker::ring::<()>(self, scene, blocks, workers),
        };
        let flow = |source| Flow {
            cascade: self,
            source,
            outcomes: Outcomes::default(),
            counted: 0,
            position: 0,
        };
        if !is_threaded {
            return count(flow(Source::Here(ring.remove(0))));
        }
        std::thread::scope(|scope| {
            let started = ring.into_iter().map(|mut work| {
                let ((finished, from), (to, spent)) = (sync_channel(1), channel());
                scope.spawn(move || {
                    let mut hand_over = || {
                        let mut outcomes = spent.try_recv().unwrap_or_default();
                        work(&mut outcomes)?;
                        finished.send(outcomes).ok()
                    };
                    while hand_over().is_some() {}
                });
                (from, to)
            });
            count(flow(Source::Threads(started.collect())))
        })
    }
}

/// The outcomes of a run, in the order of their requests.
pub(crate) struct Flow<'a> {
    cascade: &'a Cascade,
    source: Source<'a>,
    pub outcomes: Outcomes,
    /// How many of those have been handed out, and how many of the whole trace.
    counted: usize,
    position: usize,
}

enum Source<'a> {
    Here(Work<'a>),
    /// Each thread's outcomes, and the way back for their buffers. The first has the next block.
    Threads(Vec<(Receiver<Outcomes>, Sender<Outcomes>)>),
}

impl Flow<'_> {
    /// The places among the `outcomes` of the next requests before number `end`, if any are left.
    pub fn before(&mut self, end: usize) -> Option<Range<usize>> {
        let left = end.checked_sub(self.position).filter(|&it| it > 0)?;
        if self.counted == self.outcomes.ends.len() {
            self.next_block().expect("the requests go on to the end");
            self.counted = 0;
        }
        let places = self.counted..self.outcomes.ends.len().min(self.counted + left);
        (self.counted, self.position) = (places.end, self.position + places.len());
        Some(places)
    }

    fn next_block(&mut self) -> Option<()> {
        match &mut self.source {
            Source::Here(work) => work(&mut self.outcomes),
            Source::Threads(threads) => {
                let (finished, spent) = &threads[0];
                _ = spent.send(std::mem::replace(&mut self.outcomes, finished.recv().ok()?));
                threads.rotate_left(1);
                Some(())
            }
        }
    }
}

impl Network {
    /// Counts the requests at some `places` among the outcomes of `flow`.
    pub(crate) fn count_flow(
        &mut self,
        flow: &mut Flow<'_>,
        places: Range<usize>,
        oversize: Option<&mut Oversize>,
    ) {
        match &flow.cascade.sole {
            Some(sole) => self.filter(sole, &mut flow.outcomes, places.clone()),
            None => self.meter.add_copies(&flow.outcomes.copies[places.clone()]),
        }
        let (outcomes, requests) = (&flow.outcomes, &flow.outcomes.requests);
        let ends = outcomes.ends[places.clone()].iter().map(|&it| it as usize);
        let bytes = requests.bytes().get(places.clone()).unwrap_or_default();
        match bytes {
            [] => self.meter.count_all_in_bulk(ends.map(|step| (step, 1))),
            _ => self
                .meter
                .count_all_in_bulk(ends.zip(bytes.iter().copied())),
        }
        if let Some(oversize) = oversize {
            let (routes, sizes) = (
                &requests.routes[places.clone()],
                &requests.sizes[places.clone()],
            );
            oversize.count_sizes(routes, sizes, bytes);
        }
        if !requests.sent.is_empty() {
            places
                .clone()
                .for_each(|place| self.count_fill(flow, place));
        }
        self.now = requests.times.get(places.end - 1).copied().unwrap_or(0);
        if places.end == outcomes.ends.len() {
            for (router, &space) in flow.cascade.routers().zip(&outcomes.spaces) {
                *self.stores.space_mut(RouterId::new(router)) = space;
            }
        }
    }

    /// Serves some requests at the `sole` store.
    fn filter(&mut self, sole: &Tier, outcomes: &mut Outcomes, places: Range<usize>) {
        let (Block { keys, routes, .. }, store) =
            (&outcomes.requests, RouterId::new(sole.routers[0]));
        outcomes.fates.resize(keys.len(), Fate::Hit);
        let fates = &mut outcomes.fates[places.clone()];
        let samples = (self.stores).filter(store, &keys[places.clone()], fates, &mut self.ledger);
        self.meter.add_single_copies(samples as u64);
        let requests = routes[places.clone()].iter().zip(&*fates);
        for (end, (&route, &fate)) in outcomes.ends[places].iter_mut().zip(requests) {
            *end = select_unpredictable(fate == Fate::Hit, sole.steps[route as usize], *end);
        }
    }

    /// Counts what links carry besides a partial reply, down to the lowest store that is large enough.
    fn count_fill(&mut self, flow: &Flow<'_>, place: usize) {
        let (requests, end) = (&flow.outcomes.requests, flow.outcomes.ends[place]);
        if let missing @ 1.. = requests.sizes[place].saturating_sub(requests.sent[place])
            && flow.outcomes.fates.get(place) != Some(&Fate::TurnedDown)
        {
            let route = self.scene.routes.get(requests.routes[place]);
            let weight = self.ledger.weight(requests.keys[place]);
            let below = route.steps[..end as usize - route.first].iter();
            for step in below.skip_while(|it| flow.cascade.capacities[it.router] < weight) {
                self.meter.links[step.link].fill_bytes += u128::from(missing);
            }
        }
    }
}
