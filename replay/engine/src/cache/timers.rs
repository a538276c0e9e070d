//! When the copies of one cache are freed, for the servers that free room before they need it.
//!
//! Most copies are evicted or used again before their time. So only those that are due first have a
//! timer, and the timers are chosen anew when they have run out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::scene::Key;
use crate::server::FOR_EVER;

pub(super) struct Timers {
    /// A timer may be early, or outlive its copy, so the cache checks the entry when one fires.
    heap: BinaryHeap<Reverse<(u64, u32)>>,
    /// Every copy that is due before this time has a timer.
    horizon: u64,
    /// The timers are chosen anew above this length.
    limit: usize,
    /// How many requests had entered when the timers were last chosen.
    chosen_after: u64,
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            heap: BinaryHeap::new(),
            horizon: FOR_EVER,
            limit: 0,
            chosen_after: 0,
        }
    }
}

impl Timers {
    /// Notes that the copy of `key` is to be freed at `time`, and says whether that took a timer.
    #[inline(always)]
    pub fn set(&mut self, key: Key, time: u64) -> bool {
        let is_soon = time < self.horizon;
        if is_soon {
            self.heap.push(Reverse((time, key.0)));
        }
        is_soon
    }

    /// When the timers next need attention.
    pub fn next(&self) -> u64 {
        match self.heap.peek() {
            _ if self.heap.len() > self.limit => 0,
            Some(Reverse((time, _))) => *time,
            None => self.horizon,
        }
    }

    pub fn are_outdated(&self, now: u64) -> bool {
        now >= self.horizon || self.heap.len() > self.limit
    }

    /// Chooses the timers anew after so many `requests`, from the times at which all `copies` are to be freed.
    pub fn reset(&mut self, now: u64, requests: u64, mut copies: Vec<(u64, Key)>) {
        // Going through the copies must cost little for each request, so timers that ran out soon are too few.
        let ran_out_soon = requests - self.chosen_after < copies.len() as u64;
        let due = copies.iter().filter(|&&(time, _)| time <= now).count();
        let last = due + (copies.len() - due) / if ran_out_soon { 2 } else { 64 };
        self.horizon = FOR_EVER;
        if last < copies.len() {
            let (_, (time, _), _) = copies.select_nth_unstable_by_key(last, |&(time, _)| time);
            self.horizon = FOR_EVER.min(*time + 1);
        }
        let soon = copies.iter().filter(|&&(time, _)| time < self.horizon);
        self.heap = soon.map(|&(time, key)| Reverse((time, key.0))).collect();
        (self.limit, self.chosen_after) = (self.heap.len() + copies.len() + 256, requests);
    }

    /// Takes a timer that has fired by `now`.
    pub fn pop(&mut self, now: u64) -> Option<Key> {
        let &Reverse((_, key)) = self.heap.peek().filter(|timer| timer.0.0 <= now)?;
        self.heap.pop();
        Some(Key(key))
    }
}
