//! Takes blocks through all stores, one block after another.
//!
//! Workers stand in a ring, and have the blocks in turn. Each hands the reader and then every store on to
//! the next as soon as it has done with it, so they follow each other through the network. One alone hands them to itself.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::copies::Copies;
use super::deal::Dealer;
use super::{Cascade, Outcomes};
use crate::scene::{Block, Blocks, Scene};
use crate::store::{BlockLru, Places, Use, Weight, Witness};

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
    let stores = cascade
        .routers()
        .map(|it| BlockLru::<W>::new(cascade.capacities[it]));
    let keys = if cascade.tiers.is_empty() {
        0
    } else {
        scene.catalogue.keys()
    };
    let relays = Relay::ring(vec![blocks], workers).zip(Relay::ring(stores.collect(), workers));
    let ring = relays.map(|(blocks, stores)| {
        let mut worker = Worker {
            cascade,
            blocks,
            stores,
            dealer: Dealer::default(),
            log: Vec::new(),
            uses: Vec::new(),
            open: Vec::new(),
            places: Places::new(keys),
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
    dealer: Dealer<W>,
    /// The uses of the store that is being served.
    log: Vec<Use<W>>,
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
        let (requests, origins) = (&outcomes.requests, self.cascade.origins.as_slice());
        outcomes.ends.clear();
        (outcomes.ends).extend(requests.routes.iter().map(|&it| origins[it as usize]));
        if self.cascade.has_one_store() {
            return Some(());
        }
        self.begin(requests);
        outcomes.spaces.clear();
        for tier in &self.cascade.tiers {
            self.dealer.deal(&self.uses, &self.open, tier);
            for number in 0..tier.routers.len() {
                self.dealer.uses_of(number).clone_into(&mut self.log);
                let space = self.stores.with(|store| {
                    self.copies.carry_over(store.copies());
                    let (gains, stays) = self.copies.accounts();
                    let witness = Witness {
                        open: &mut self.open,
                        ends: &mut outcomes.ends,
                        steps: &tier.steps,
                        gains,
                        stays,
                    };
                    store.serve(&mut self.log, &mut self.places, witness);
                    self.copies.outlast(store.copies());
                    store.space
                });
                outcomes.spaces.push(space?);
            }
        }
        (self.copies).count(&requests.keys, &mut self.places, &mut outcomes.copies);
        Some(())
    }

    fn begin(&mut self, requests: &Block) {
        let uses = requests.keys.iter().enumerate().map(|(request, &key)| Use {
            key,
            request: request as u32,
            weight: W::of(|| requests.sizes[request]),
        });
        self.uses.clear();
        self.uses.extend(uses);
        self.open.clone_from(&requests.routes);
        self.dealer
            .begin(&requests.routes, self.cascade.origins.len());
        self.copies.clear(requests.keys.len());
    }
}
