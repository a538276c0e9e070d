//! Takes blocks through all stores, one block after another.
//!
//! Workers stand in a ring, and have the blocks in turn. Each hands the reader and then every store on to
//! the next as soon as it has done with it, so they follow each other through the network. One alone hands them to itself.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::copies::Copies;
use super::{Cascade, Outcomes};
use crate::scene::{Block, Blocks, Scene};
use crate::store::{BlockLru, ENDED, Places, Use, Weight, Witness};

/// A worker's place in a ring that things go round.
struct Relay<T> {
    from: Receiver<T>,
    to: SyncSender<T>,
}

impl<T> Relay<T> {
    /// So many `places`, with `things` at the first.
    fn ring(things: Vec<T>, places: usize) -> impl Iterator<Item = Self> {
        let channels = (0..places).map(|_| sync_channel(things.len()));
        let (mut senders, receivers): (Vec<_>, Vec<_>) = channels.unzip();
        things.into_iter().for_each(|it| _ = senders[0].send(it));
        senders.rotate_left(1);
        (receivers.into_iter().zip(senders)).map(|(from, to)| Self { from, to })
    }

    /// Uses the next thing. There is none if the worker before has stopped.
    #[inline(always)]
    fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        let mut thing = self.from.recv().ok()?;
        let result = work(&mut thing);
        _ = self.to.send(thing);
        Some(result)
    }
}

/// Replaces outcomes by those of its next block, unless there is none.
pub(super) type Work<'a> = Box<dyn FnMut(&mut Outcomes) -> Option<()> + Send + 'a>;

/// So many workers, in the order of their blocks.
pub(super) fn ring<'a, W: Weight + 'a>(
    cascade: &'a Cascade,
    scene: &'a Scene,
    blocks: Blocks<'a>,
    workers: usize,
) -> Vec<Work<'a>> {
    let stores = cascade.routers().map(|it| BlockLru::<W>::new(cascade.capacities[it]));
    let widest = cascade.tiers.iter().map(|it| it.routers.len()).max();
    let relays = Relay::ring(vec![blocks], workers).zip(Relay::ring(stores.collect(), workers));
    let ring = relays.map(|(blocks, stores)| {
        let mut worker = Worker {
            cascade,
            blocks,
            stores,
            logs: vec![Vec::new(); widest.unwrap_or(0) + 1],
            uses: Vec::new(),
            open: Vec::new(),
            places: Places::new(scene.catalogue.keys()),
            copies: Copies::default(),
        };
        Box::new(move |outcomes: &mut Outcomes| worker.serve(outcomes)) as Work<'a>
    });
    ring.collect()
}

struct Worker<'a, W> {
    cascade: &'a Cascade,
    blocks: Relay<Blocks<'a>>,
    stores: Relay<BlockLru<W>>,
    /// For the stores of one tier, and for the requests that reach none of them.
    logs: Vec<Vec<Use<W>>>,
    /// By request: its use of a store, and its route unless it has been answered.
    uses: Vec<Use<W>>,
    open: Vec<u32>,
    places: Places,
    copies: Copies,
}

impl<W: Weight> Worker<'_, W> {
    fn serve(&mut self, outcomes: &mut Outcomes) -> Option<()> {
        self.blocks.with(|it| it.read(&mut outcomes.requests))?;
        outcomes.requests.keys.first()?;
        self.begin(&outcomes.requests, &mut outcomes.ends);
        outcomes.spaces.clear();
        let is_alone = self.cascade.routers().nth(1).is_none();
        self.copies.clear(if is_alone { 0 } else { self.uses.len() });
        for tier in &self.cascade.tiers {
            let logs = &mut self.logs[..=tier.routers.len()];
            deal(&self.uses, &self.open, &tier.stores, logs);
            for log in &mut logs[..tier.routers.len()] {
                let hits = Hits {
                    open: &mut self.open,
                    ends: &mut outcomes.ends,
                    steps: &tier.steps,
                };
                let space = self.stores.with(|store| {
                    if is_alone {
                        let empty = store.first_copy(log).unwrap_or(self.uses.len());
                        outcomes.copies.clear();
                        outcomes.copies.resize(empty, 0.0);
                        outcomes.copies.resize(self.uses.len(), 1.0);
                        store.serve(log, &mut self.places, hits);
                    } else {
                        self.copies.carry_over(store.copies());
                        store.serve(log, &mut self.places, self.copies.witness(hits));
                        self.copies.outlast(store.copies());
                    }
                    store.space
                });
                outcomes.spaces.push(space?);
            }
        }
        if !is_alone {
            let keys = &outcomes.requests.keys;
            (self.copies).count(keys, &mut self.places, &mut outcomes.copies);
        }
        Some(())
    }

    /// Has each of `requests` end at its origin, until a store says otherwise.
    fn begin(&mut self, requests: &Block, ends: &mut Vec<u32>) {
        let uses = requests.keys.iter().enumerate().map(|(request, &key)| Use {
            key,
            request: request as u32,
            weight: W::of(|| requests.sizes[request]),
        });
        self.uses.clear();
        self.uses.extend(uses);
        self.open.clone_from(&requests.routes);
        let origins = self.cascade.origins.as_slice();
        ends.clear();
        ends.extend(requests.routes.iter().map(|&it| origins[it as usize]));
    }
}

/// Puts each of `uses` in the log of the store that its route has, as `Tier::stores` says.
#[inline(never)]
fn deal<W: Weight>(uses: &[Use<W>], routes: &[u32], stores: &[u16], logs: &mut [Vec<Use<W>>]) {
    logs.iter_mut().for_each(Vec::clear);
    for (&it, &route) in uses.iter().zip(routes).rev() {
        logs[usize::from(stores[route as usize])].push(it);
    }
}

/// All that is to be told of a store that is alone, in which each key has one copy.
pub(super) struct Hits<'a> {
    open: &'a mut [u32],
    ends: &'a mut [u32],
    /// By route: its step at the store.
    steps: &'a [u32],
}

impl Witness for Hits<'_> {
    const FOLLOWS_COPIES: bool = false;

    #[inline(always)]
    fn hit(&mut self, request: u32) {
        let route = std::mem::replace(&mut self.open[request as usize], self.steps.len() as u32);
        self.ends[request as usize] = self.steps[route as usize];
    }

    fn gain(&mut self, _: u32, _: i32) {}

    fn end(&mut self, request: u32, _: u32) -> bool {
        request != ENDED
    }
}
