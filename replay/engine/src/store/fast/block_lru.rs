//! LRU for a store that keeps everything that misses, and serves a block of requests at a time.
//!
//! The store's contents and the block's requests form one log of uses, which two cursors traverse: the current request,
//! and the oldest use that may still have a copy. An array over the catalogue, shared by all stores, has each key's
//! last use. A request hits if the second cursor has not passed that use. Nothing is hashed or linked.

use crate::scene::Key;
use crate::store::Space;

/// Replaces `Use::request` once the use has no copy.
const ENDED: u32 = u32::MAX;

/// A key's weight: `u64` for its size, or `()` for a weight of 1 that takes no space in the log.
pub(crate) trait Weight: Copy + Default + Send {
    const IS_ONE: bool = size_of::<Self>() == 0;

    fn of(size: impl FnOnce() -> u64) -> Self;
    fn get(self) -> u64;
}

impl Weight for () {
    fn of(_: impl FnOnce() -> u64) {}

    fn get(self) -> u64 {
        1
    }
}

impl Weight for u64 {
    fn of(size: impl FnOnce() -> u64) -> Self {
        size()
    }

    fn get(self) -> u64 {
        self
    }
}

/// A request at a store, or a copy that the store held before the block began.
#[derive(Clone, Copy, Default)]
pub(crate) struct Use<W> {
    pub key: Key,
    /// The request's index in its block.
    pub request: u32,
    pub weight: W,
}

/// The tables in which a store records its hits and copies. All but `steps` are indexed by request.
pub(crate) struct Witness<'a> {
    /// The route of a request that is still unanswered. A hit replaces it with the number of routes.
    pub open: &'a mut [u32],
    /// The step at which the request was answered. `steps` has this store's step on each route.
    pub ends: &'a mut [u32],
    pub steps: &'a [u32],
    /// The net change in the number of copies that the request causes.
    pub gains: &'a mut [i32],
    /// The request at which the last copy that this request made or renewed is evicted or renewed again.
    pub stays: &'a mut [u32],
}

impl Witness<'_> {
    #[inline(always)]
    fn hit(&mut self, request: u32) {
        let route = std::mem::replace(&mut self.open[request as usize], self.steps.len() as u32);
        self.ends[request as usize] = self.steps[route as usize];
    }
}

/// Records that request `other` renews or evicts the copy of `request`. Returns false if `request` is `ENDED`.
#[inline(always)]
fn end(stays: &mut [u32], request: u32, other: u32) -> bool {
    let stay = stays.get_mut(request as usize);
    stay.map(|until| *until = other.max(*until)).is_some()
}

/// Each key's position in one log or block. Positions have a rising base, so a restart invalidates all of them at once.
pub(crate) struct Places {
    of_key: Vec<u32>,
    /// Every entry is below this limit.
    limit: u32,
}

impl Places {
    pub fn new(keys: usize) -> Self {
        Self {
            of_key: vec![0; keys],
            limit: 1,
        }
    }

    /// Reserves a range of `places` positions above every entry, and returns the array and the base of the range.
    pub fn restart(&mut self, places: usize) -> (&mut [u32], u32) {
        if self.limit.checked_add(places as u32).is_none() {
            self.of_key.fill(0);
            self.limit = 1;
        }
        self.limit += places as u32;
        (&mut self.of_key, self.limit - places as u32)
    }
}

pub(crate) struct BlockLru<W> {
    pub space: Space,
    /// The most recently used first.
    copies: Vec<Use<W>>,
}

impl<W: Weight> BlockLru<W> {
    pub fn new(capacity: u64) -> Self {
        Self {
            space: Space::new(capacity),
            copies: Vec::new(),
        }
    }

    /// The copies, each with the request of the last block that made or renewed it. Callers may renumber the requests.
    pub fn copies(&mut self) -> &mut [Use<W>] {
        &mut self.copies
    }

    /// Serves the requests in `log`, which are in reverse order.
    #[inline(never)]
    pub fn serve(&mut self, log: &mut Vec<Use<W>>, places: &mut Places, mut witness: Witness<'_>) {
        // Both cursors move down. Requests before `now` are still to come, and uses from `passed` on have no copy.
        let (mut now, mut passed) = (log.len(), log.len() + self.copies.len());
        let (last_uses, base) = places.restart(passed);
        for (copy, place) in self.copies.iter().zip(base + now as u32..) {
            last_uses[copy.key.index()] = place;
        }
        log.extend(&self.copies);
        let (log, capacity) = (log.as_mut_slice(), self.space.capacity);
        let (mut used, mut insertions) = (self.space.used, self.space.insertions + now as u64);
        loop {
            if W::IS_ONE && used == capacity {
                let replaced = replace(&log[..passed], now, last_uses, base, witness.stays);
                (now, passed) = (now - replaced, passed - replaced);
            }
            let Some(&current) = log[..now].last() else {
                break;
            };
            now -= 1;
            if current.weight.get() > capacity {
                (log[now].request, insertions) = (ENDED, insertions - 1);
                continue;
            }
            let last_use =
                std::mem::replace(&mut last_uses[current.key.index()], base + now as u32);
            if let Some(last_use) = log[..passed].get_mut(last_use.wrapping_sub(base) as usize) {
                end(
                    witness.stays,
                    std::mem::replace(&mut last_use.request, ENDED),
                    current.request,
                );
                witness.hit(current.request);
                insertions -= 1;
                continue;
            }
            let mut gain = 1;
            used += current.weight.get();
            while used > capacity {
                passed -= 1;
                if end(witness.stays, log[passed].request, current.request) {
                    (used, gain) = (used - log[passed].weight.get(), gain - 1);
                }
            }
            witness.gains[current.request as usize] += gain;
        }
        self.keep(&log[..passed]);
        self.space = Space {
            capacity,
            used,
            insertions,
            evictions: insertions - self.copies.len() as u64,
        };
    }

    /// Keeps the `uses` that still have a copy. The loop is branchless, since that test would often be mispredicted.
    fn keep(&mut self, uses: &[Use<W>]) {
        let mut kept = 0;
        self.copies.resize(uses.len(), Use::default());
        for entry in uses {
            self.copies[kept] = *entry;
            kept += usize::from(entry.request != ENDED);
        }
        self.copies.truncate(kept);
    }
}

/// Serves the requests before `now` in a full store of equal weights, while each one misses and the oldest use has a
/// copy. That is the common case upstream of the access routers. Returns the number of requests served.
#[inline(never)]
fn replace<W: Weight>(
    log: &[Use<W>],
    now: usize,
    last_uses: &mut [u32],
    base: u32,
    stays: &mut [u32],
) -> usize {
    let (requests, victims) = (&log[..now], &log[log.len() - now..]);
    let (mut left, held) = (now, (log.len() - now) as u32);
    while left > 0 {
        let (current, victim) = (requests[left - 1], victims[left - 1]);
        let (last_use, place) = (&mut last_uses[current.key.index()], base + left as u32 - 1);
        if last_use.wrapping_sub(place) <= held || !end(stays, victim.request, current.request) {
            break;
        }
        (*last_use, left) = (place, left - 1);
    }
    now - left
}

#[cfg(test)]
#[test]
fn places_are_void_after_their_numbers_have_run_out() {
    let mut places = Places::new(1);
    for _ in 0..10 {
        let (of_key, base) = places.restart(1 << 30);
        assert!(of_key[0] < base);
        of_key[0] = base + ((1 << 30) - 1);
    }
}
