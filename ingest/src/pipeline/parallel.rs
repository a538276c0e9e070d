//! Parses blocks on all cores while taking their results in input order.

use std::io;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use enroute_base::{Error, Interrupt, Result};

use crate::source::{Block, Blocks};

/// Calls `parse` on each block in parallel, and `absorb` on the results one at a time, in order.
/// A failed read reaches `absorb` in its turn, where its place in the input is known.
///
/// Each thread reads, parses and absorbs its own block, which so stays in that core's cache.
pub(super) fn in_order<B: Default>(
    blocks: Blocks<'_>,
    parse: impl Fn(&Block, &mut B) + Sync,
    absorb: impl FnMut(io::Result<&B>) -> Result<()> + Send,
) -> Result<()> {
    let reading = Mutex::new((blocks, 0..));
    let turns = Turns {
        state: Mutex::new(TurnState {
            next: 0,
            absorb,
            error: None,
            stopped: false,
        }),
        changed: Condvar::new(),
    };
    let interrupt = Interrupt::current();
    let work = || {
        let _on_panic = StopOnPanic(&turns);
        let (mut block, mut batch) = (Block::default(), B::default());
        loop {
            let (read, ticket) = {
                let (blocks, tickets) = &mut *lock(&reading);
                (blocks.next(&mut block), tickets.next())
            };
            let is_last = read.is_err() || block.bytes().is_empty();
            let parsed = read.map(|()| parse(&block, &mut batch));
            let is_not_yet = |turn: &mut TurnState<_>| Some(turn.next) != ticket && !turn.stopped;
            let turn = turns.changed.wait_while(lock(&turns.state), is_not_yet);
            let mut turn = turn.unwrap_or_else(PoisonError::into_inner);
            if turn.stopped {
                return;
            }
            let absorbed = interrupt
                .check()
                .and_then(|()| (turn.absorb)(parsed.map(|()| &batch)));
            turn.error = absorbed.err();
            turn.stopped = is_last || turn.error.is_some();
            turn.next += 1;
            turns.changed.notify_all();
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..rayon::current_num_threads() {
            scope.spawn(work);
        }
        work();
    });
    lock(&turns.state).error.take().map_or(Ok(()), Err)
}

struct Turns<F> {
    state: Mutex<TurnState<F>>,
    changed: Condvar,
}

struct TurnState<F> {
    next: u64,
    absorb: F,
    error: Option<Error>,
    stopped: bool,
}

/// Releases the threads that would otherwise wait for ever for a panicking one's turn.
struct StopOnPanic<'a, F>(&'a Turns<F>);

impl<F> Drop for StopOnPanic<'_, F> {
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
