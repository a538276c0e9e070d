//! Parses blocks on all cores while taking their results in input order.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use enroute_base::{Error, Interrupt, Result};

use crate::source::{Block, Blocks};

/// So many results for each thread may wait for their turn.
const BACKLOG: usize = 4;

/// How often a thread asks for the input before it goes to sleep. Waking takes about as long as reading a block.
const TRIES: usize = 500;

/// Calls `parse` on each block in parallel, and `absorb` on the results one at a time, in order.
/// A failed read reaches `absorb` in its turn, where its place in the input is known.
///
/// No thread waits for its turn: it leaves its result to whichever is absorbing, and takes the next block.
pub(super) fn in_order<B: Default + Send>(
    blocks: Blocks<'_>,
    parse: impl Fn(&Block, &mut B) + Sync,
    absorb: impl FnMut(io::Result<&B>) -> Result<()> + Send,
) -> Result<()> {
    let (threads, reading) = (rayon::current_num_threads(), Mutex::new((blocks, 0..)));
    let line = Line {
        state: Mutex::new(State {
            spare: (0..BACKLOG * threads).map(|_| B::default()).collect(),
            waiting: BTreeMap::new(),
            next: 0,
            absorb: Some(absorb),
            error: None,
            stopped: false,
        }),
        changed: Condvar::new(),
    };
    let interrupt = Interrupt::current();
    let work = || {
        let (_on_panic, mut block) = (StopOnPanic(&line), Block::default());
        while let Some(mut batch) = line.take_spare() {
            let (read, turn) = {
                let (blocks, turns) = &mut *lock_soon(&reading);
                (blocks.next(&mut block), turns.next().unwrap_or_default())
            };
            let is_last = read.is_err() || block.bytes().is_empty();
            let batch = read.map(|()| {
                parse(&block, &mut batch);
                batch
            });
            line.hand_in(turn, Parsed { batch, is_last }, &interrupt);
            if is_last {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // If a thread cannot be spawned, the other threads do its share.
            _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    lock(&line.state).error.take().map_or(Ok(()), Err)
}

struct Parsed<B> {
    batch: io::Result<B>,
    is_last: bool,
}

struct Line<B, F> {
    state: Mutex<State<B, F>>,
    changed: Condvar,
}

struct State<B, F> {
    spare: Vec<B>,
    /// By their turns, of which `next` is due.
    waiting: BTreeMap<u64, Parsed<B>>,
    next: u64,
    /// Absent while a thread is at it.
    absorb: Option<F>,
    error: Option<Error>,
    stopped: bool,
}

impl<B, F: FnMut(io::Result<&B>) -> Result<()>> Line<B, F> {
    /// A batch to parse into, unless all is over.
    fn take_spare(&self) -> Option<B> {
        let has_none = |it: &mut State<B, F>| it.spare.is_empty() && !it.stopped;
        let state = self.changed.wait_while(lock(&self.state), has_none);
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        state.spare.pop().filter(|_| !state.stopped)
    }

    /// Puts a result in line, and absorbs all that are due, unless another thread is doing so.
    fn hand_in(&self, turn: u64, parsed: Parsed<B>, interrupt: &Interrupt) {
        let mut state = lock(&self.state);
        state.waiting.insert(turn, parsed);
        let Some(mut absorb) = state.absorb.take() else {
            return;
        };
        while !state.stopped
            && let next = state.next
            && let Some(Parsed { batch, is_last }) = state.waiting.remove(&next)
        {
            drop(state);
            let (batch, absorbed) = match (batch, interrupt.check()) {
                (_, Err(error)) => (None, Err(error)),
                (Err(error), _) => (None, absorb(Err(error))),
                (Ok(batch), _) => {
                    let absorbed = absorb(Ok(&batch));
                    (Some(batch), absorbed)
                }
            };
            state = lock(&self.state);
            state.stopped |= is_last || absorbed.is_err();
            (state.error, state.next) = (absorbed.err(), next + 1);
            state.spare.extend(batch);
            self.changed.notify_all();
        }
        state.absorb = Some(absorb);
    }
}

/// Releases the threads that would otherwise wait for ever for a panicking one's turn.
struct StopOnPanic<'a, B, F>(&'a Line<B, F>);

impl<B, F> Drop for StopOnPanic<'_, B, F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            lock(&self.0.state).stopped = true;
            self.0.changed.notify_all();
        }
    }
}

/// Poison is ignored, because the scope passes the panic on in any case.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn lock_soon<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    let try_once = |_| {
        mutex
            .try_lock()
            .inspect_err(|_| std::thread::yield_now())
            .ok()
    };
    (0..TRIES).find_map(try_once).unwrap_or_else(|| lock(mutex))
}
