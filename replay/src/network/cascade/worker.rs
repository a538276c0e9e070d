//! Takes blocks through all stores, one block after another.
//!
//! Workers stand in a ring, and have the blocks in turn. Each hands the reader and then every store on to
//! the next as soon as it has done with it, so they follow each other through the network. One alone hands them to itself.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::copies::Copies;
use super::{Cascade, Outcomes};
use crate::scene::{Blocks, Key, Scene};
use crate::store::{BlockLru, Log, Places};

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

pub(super) struct Worker<'a> {
    cascade: &'a Cascade,
    scene: &'a Scene,
    blocks: Relay<Blocks<'a>>,
    stores: Relay<BlockLru>,
    /// For the stores of one tier, and for the requests that reach none of them.
    logs: Vec<Log>,
    places: Places,
    copies: Copies,
    changes: Vec<i32>,
}

impl<'a> Worker<'a> {
    /// The ring, in the order of their blocks.
    pub fn all(
        cascade: &'a Cascade,
        scene: &'a Scene,
        blocks: Blocks<'a>,
        workers: usize,
    ) -> impl Iterator<Item = Self> {
        let stores = cascade.routers().map(|it| BlockLru::new(cascade.capacities[it]));
        let widest = cascade.tiers.iter().map(|it| it.routers.len()).max();
        let relays = Relay::ring(vec![blocks], workers).zip(Relay::ring(stores.collect(), workers));
        relays.map(move |(blocks, stores)| Self {
            cascade,
            scene,
            blocks,
            stores,
            logs: vec![Log::default(); widest.unwrap_or(0) + 1],
            places: Places::new(scene.catalogue.keys()),
            copies: Copies::new(cascade.routers().count() == 1),
            changes: Vec::new(),
        })
    }

    /// Replaces `outcomes` by those of its next block, unless there is none.
    pub fn serve(&mut self, outcomes: &mut Outcomes) -> Option<()> {
        let catalogue = &*self.scene.catalogue;
        self.blocks.with(|it| it.read(&mut outcomes.requests))?;
        outcomes.requests.keys.first()?;
        match self.cascade.counts_bytes {
            true => self.serve_weighing(outcomes, |key| catalogue.object_size(key.index())),
            false => self.serve_weighing(outcomes, |_| 1),
        }
    }

    #[inline(never)]
    fn serve_weighing(
        &mut self,
        outcomes: &mut Outcomes,
        weigh: impl Fn(Key) -> u64 + Copy,
    ) -> Option<()> {
        let (keys, origins) = (&outcomes.requests.keys, self.cascade.origins.as_slice());
        // Until the end, a request has its route here, or once it has hit, this much more than its step.
        let (ends, answered) = (&mut outcomes.ends, origins.len() as u32 - 1);
        ends.clone_from(&outcomes.requests.routes);
        self.copies.clear(keys.len());
        outcomes.spaces.clear();
        for tier in &self.cascade.tiers {
            let logs = &mut self.logs[..=tier.routers.len()];
            deal(keys, ends, &tier.stores, logs);
            for log in &mut logs[..tier.routers.len()] {
                self.places.restart(log.places() + self.cascade.most_copies);
                log.link(1, &mut self.places);
                let at_first = self.stores.with(|store| {
                    let (at_first, ends) = (store.len(), ends.as_mut_slice());
                    let hit = |request: u32| {
                        let end = &mut ends[request as usize];
                        *end = answered + tier.steps[*end as usize];
                    };
                    let change = |request, gain| self.copies.change(request, gain);
                    store.serve(log, &mut self.places, weigh, hit, change);
                    outcomes.spaces.push(store.space);
                    at_first
                })?;
                self.copies.add(log, at_first);
            }
        }
        for end in ends {
            *end = origins[answered.min(*end) as usize] + end.saturating_sub(answered);
        }
        (self.copies).count(keys, &mut self.places, &mut self.changes, &mut outcomes.copies);
        Some(())
    }
}

/// Puts each request in the log of the store that its route has, as `Tier::stores` says.
#[inline(never)]
fn deal(keys: &[Key], routes: &[u32], stores: &[u16], logs: &mut [Log]) {
    logs.iter_mut().for_each(|it| it.clear(keys.len()));
    let Some(last) = stores.len().checked_sub(1) else {
        return;
    };
    for (request, (&key, &route)) in keys.iter().zip(routes).enumerate().rev() {
        logs[usize::from(stores[last.min(route as usize)])].add(key, request as u32);
    }
}
