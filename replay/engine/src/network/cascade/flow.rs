//! Brings the blocks that the workers have served to the thread that counts them.

use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::thread::Scope;

use super::Cascade;
use super::worker::Work;
use crate::scene::Block;
use crate::store::{Fate, Space};

/// What a block of requests has come to.
#[derive(Default)]
pub(crate) struct Outcomes {
    pub requests: Block,
    /// For each, the number of the step that has answered, and the copies for each stored key afterwards.
    pub(super) ends: Vec<u32>,
    pub(super) copies: Vec<f64>,
    /// What each has come to at a store that is alone.
    pub(super) fates: Vec<Fate>,
    /// The stores' accounts after the last, in the order of the tiers.
    pub(super) spaces: Vec<Space>,
}

/// The outcomes of a run, in the order of their requests.
pub(crate) struct Flow<'a> {
    pub(super) cascade: &'a Cascade,
    source: Source<'a>,
    pub outcomes: Outcomes,
    /// How many of those have been handed out, and how many of the whole trace.
    counted: usize,
    position: usize,
}

pub(super) enum Source<'a> {
    Here(Work<'a>),
    /// Each thread's outcomes, and the way back for their buffers. The first has the next block.
    Threads(Vec<(Receiver<Outcomes>, Sender<Outcomes>)>),
}

impl<'a> Source<'a> {
    /// Gives each worker of the `ring` a thread, which ends when the requests do or the source is dropped.
    pub fn spawn<'s>(scope: &'s Scope<'s, '_>, ring: Vec<Work<'a>>) -> Self
    where
        'a: 's,
    {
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
        Self::Threads(started.collect())
    }
}

impl<'a> Flow<'a> {
    pub(super) fn new(cascade: &'a Cascade, source: Source<'a>) -> Self {
        Self {
            cascade,
            source,
            outcomes: Outcomes::default(),
            counted: 0,
            position: 0,
        }
    }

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
