//! What is to happen, in the order of time; and tables of the things that it happens to.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Index, IndexMut};

use crate::config::Delay;

/// Nanoseconds since the trace began.
pub(crate) type Moment = u128;

pub(crate) fn moment(microseconds: u64) -> Moment {
    Moment::from(microseconds) * 1000
}

/// The time from one moment to another, which is none if that is earlier.
#[inline]
pub(super) fn between(from: Moment, to: Moment) -> Delay {
    Delay(to.saturating_sub(from) as u64)
}

/// A place in a [`Table`].
pub(super) type Id = u32;

#[derive(Clone, Copy)]
pub(super) enum Event {
    /// A request reaches the next step of its way.
    Arrival,
    /// Its lookup there ends.
    Lookup,
    /// The interest that it waited for has expired.
    Timeout,
    /// Data has arrived, whole, at the next step of its way.
    Data,
    /// A download asks for its next chunk.
    Chunk,
}

impl Event {
    const ALL: [Self; 5] = [
        Self::Arrival,
        Self::Lookup,
        Self::Timeout,
        Self::Data,
        Self::Chunk,
    ];
}

/// Events of one moment happen in the order in which they were added.
///
/// Each is one number, since most of a run's time goes into comparing and moving them. From the top it has
/// 64 bits for its time since `epoch`, 32 for its turn, 29 for whom it happens to and 3 for its kind.
#[derive(Default)]
pub(super) struct Agenda {
    /// Lookups end within microseconds, and are quicker in a small heap of their own.
    heaps: [BinaryHeap<Reverse<u128>>; 2],
    epoch: Moment,
    turn: u32,
}

impl Agenda {
    /// Adds an event that is no earlier than `now`.
    #[inline]
    pub fn add(&mut self, now: Moment, at: Moment, event: Event, id: Id) {
        if now - self.epoch > Moment::from(u64::MAX / 2) {
            self.move_epoch(now);
        }
        self.turn = self.turn.wrapping_add(1);
        let key = (at - self.epoch) << 64
            | u128::from(self.turn) << 32
            | u128::from(id << 3 | event as u32);
        self.heaps[usize::from(matches!(event, Event::Lookup))].push(Reverse(key));
    }

    /// Once in three centuries.
    #[cold]
    fn move_epoch(&mut self, now: Moment) {
        let shift = now - std::mem::replace(&mut self.epoch, now);
        for heap in &mut self.heaps {
            *heap = heap
                .iter()
                .map(|it| Reverse(it.0 - (shift << 64)))
                .collect();
        }
    }

    /// The key of the first event, and its heap.
    #[inline]
    fn peek(&self) -> Option<(u128, usize)> {
        let [a, b] = self
            .heaps
            .each_ref()
            .map(|it| it.peek().map_or(u128::MAX, |it| it.0));
        (a != b).then(|| (a.min(b), usize::from(b < a)))
    }

    /// Takes the first event, if it is due by `time`.
    #[inline]
    pub fn next_by(&mut self, time: Moment) -> Option<(Moment, Event, Id)> {
        let (key, heap) = self.peek()?;
        let at = Some(self.epoch + (key >> 64)).filter(|&it| it <= time)?;
        self.heaps[heap].pop();
        Some((at, Event::ALL[key as usize & 7], key as u32 >> 3))
    }

    #[inline]
    pub fn first(&self) -> Option<Moment> {
        self.peek().map(|(key, _)| self.epoch + (key >> 64))
    }
}

/// Things that come and go. A place that is used again still has what was there, with its buffers.
#[derive(Default)]
pub(super) struct Table<T> {
    things: Vec<T>,
    free: Vec<Id>,
}

impl<T: Default> Table<T> {
    #[inline]
    pub fn take(&mut self) -> Id {
        self.free.pop().unwrap_or_else(|| {
            self.things.push(T::default());
            self.things.len() as Id - 1
        })
    }

    #[inline]
    pub fn release(&mut self, id: Id) {
        self.free.push(id);
    }

    /// The most that have been in use at once.
    #[inline]
    pub fn most(&self) -> usize {
        self.things.len()
    }
}

impl<T> Index<Id> for Table<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: Id) -> &T {
        &self.things[id as usize]
    }
}

impl<T> IndexMut<Id> for Table<T> {
    #[inline]
    fn index_mut(&mut self, id: Id) -> &mut T {
        &mut self.things[id as usize]
    }
}
