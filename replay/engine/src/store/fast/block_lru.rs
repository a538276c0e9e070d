//! LRU for a store that keeps all that misses, and is shown many requests at once.
//!
//! The contents and the requests make one log of uses, which is gone through with two places: the request
//! in hand, and the oldest use that may still have a copy. An array over the catalogue, which all stores
//! share, has each key's last use. A request hits if that is not yet passed. Nothing is hashed or linked.

use crate::scene::Key;
use crate::store::Space;

/// In place of the request of a use that has no copy.
const ENDED: u32 = u32::MAX;

/// What a key takes of a capacity: its size, or with no room for that in the log, 1.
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

/// A request at a store, or a copy that the store had before the first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Use<W> {
    pub key: Key,
    /// The request's place in its block.
    pub request: u32,
    pub weight: W,
}

/// Where a store tells what it does. The tables are by request.
pub(crate) struct Witness<'a> {
    /// The route of one that is not answered, and else the number of routes.
    pub open: &'a mut [u32],
    /// The step that has answered it; and by route, that of this store.
    pub ends: &'a mut [u32],
    pub steps: &'a [u32],
    /// How many copies more there are after it.
    pub gains: &'a mut [i32],
    /// Until which request a copy stays that it has made or renewed.
    pub stays: &'a mut [u32],
}

impl Witness<'_> {
    #[inline(always)]
    fn hit(&mut self, request: u32) {
        let route = std::mem::replace(&mut self.open[request as usize], self.steps.len() as u32);
        self.ends[request as usize] = self.steps[route as usize];
    }
}

/// Notes that the copy of `request` is renewed or evicted by this `other`. Says no if it has `ENDED` already.
#[inline(always)]
fn end(stays: &mut [u32], request: u32, other: u32) -> bool {
    let stay = stays.get_mut(request as usize);
    stay.map(|it| *it = other.max(*it)).is_some()
}

/// A place for each key, in one log or one block. Starting on the next voids them all at once.
pub(crate) struct Places {
    of_key: Vec<u32>,
    /// No entry is as high as this.
    limit: u32,
}

impl Places {
    pub fn new(keys: usize) -> Self {
        Self {
            of_key: vec![0; keys],
            limit: 1,
        }
    }

    /// The array, and a base for so many `places` that is above all in it.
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

    /// Its copies, each with the request of the last block that made or renewed it. They can be given others.
    pub fn copies(&mut self) -> &mut [Use<W>] {
        &mut self.copies
    }

    /// Serves the requests in `log`, which has the last of them first.
    #[inline(never)]
    pub fn serve(&mut self, log: &mut Vec<Use<W>>, places: &mut Places, mut witness: Witness<'_>) {
        // The requests before the one place are still to come, and the uses from the other on have no copy.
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
            let Some(&it) = log[..now].last() else {
                break;
            };
            now -= 1;
            if it.weight.get() > capacity {
                (log[now].request, insertions) = (ENDED, insertions - 1);
                continue;
            }
            let last_use = std::mem::replace(&mut last_uses[it.key.index()], base + now as u32);
            if let Some(last_use) = log[..passed].get_mut(last_use.wrapping_sub(base) as usize) {
                end(
                    witness.stays,
                    std::mem::replace(&mut last_use.request, ENDED),
                    it.request,
                );
                witness.hit(it.request);
                insertions -= 1;
                continue;
            }
            let mut gain = 1;
            used += it.weight.get();
            while used > capacity {
                passed -= 1;
                if end(witness.stays, log[passed].request, it.request) {
                    (used, gain) = (used - log[passed].weight.get(), gain - 1);
                }
            }
            witness.gains[it.request as usize] += gain;
        }
        self.keep(&log[..passed]);
        self.space = Space {
            capacity,
            used,
            insertions,
            evictions: insertions - self.copies.len() as u64,
        };
    }

    /// Keeps those `uses` that have a copy. A branch on that would be mispredicted.
    fn keep(&mut self, uses: &[Use<W>]) {
        let mut kept = 0;
        self.copies.resize(uses.len(), Use::default());
        for it in uses {
            self.copies[kept] = *it;
            kept += usize::from(it.request != ENDED);
        }
        self.copies.truncate(kept);
    }
}

/// Serves the requests before `now` in a full store of equal weights, for as long as each misses and the oldest
/// use has a copy. Above the edge that is most of the time. Returns how many it has served.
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
        let (it, victim) = (requests[left - 1], victims[left - 1]);
        let (last_use, place) = (&mut last_uses[it.key.index()], base + left as u32 - 1);
        if last_use.wrapping_sub(place) <= held || !end(stays, victim.request, it.request) {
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
