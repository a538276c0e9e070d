//! The copies for each stored key after every request of a block, from how long each copy stays.
//!
//! The stores take the block one after another, so there is no moment at which to count. But a key is
//! stored from a request for it until the last copy leaves that any such request has made or renewed.

use crate::scene::Key;
use crate::store::{Log, Places};

pub(super) struct Copies {
    /// Whether there is only one store, in which each key has one copy.
    is_alone: bool,
    /// Those before the block, and how many each request adds.
    at_first: i64,
    gains: Vec<i32>,
    /// By request: until which request a copy stays that it has made or renewed.
    stays: Vec<u32>,
    /// The same for the copies from before the block.
    earlier: Vec<(Key, u32)>,
}

impl Copies {
    pub fn new(is_alone: bool) -> Self {
        Self {
            is_alone,
            at_first: 0,
            gains: Vec::new(),
            stays: Vec::new(),
            earlier: Vec::new(),
        }
    }

    pub fn clear(&mut self, requests: usize) {
        self.at_first = 0;
        self.earlier.clear();
        self.gains.clear();
        self.gains.resize(requests, 0);
        self.stays.clear();
        self.stays.resize(if self.is_alone { 0 } else { requests }, 0);
    }

    #[inline(always)]
    pub fn change(&mut self, request: u32, gain: i32) {
        self.gains[request as usize] += gain;
    }

    /// Adds the `log` of a store that has served it, and had so many copies `at_first`.
    pub fn add(&mut self, log: &Log, at_first: usize) {
        self.at_first += at_first as i64;
        if self.is_alone {
            return;
        }
        let (requests, stays) = (log.places() - at_first, self.stays.as_mut_slice());
        for (it, until) in log.stays(1..requests) {
            let stay = &mut stays[it.request as usize];
            *stay = until.max(*stay);
        }
        let earlier = log.stays(requests..log.places());
        (self.earlier).extend(earlier.map(|(it, until)| (it.key, until)));
    }

    /// Replaces `ratios` by the copies for each stored key after each request, which is 0 with none.
    /// `changes` is for scratch.
    pub fn count(
        &self,
        keys: &[Key],
        places: &mut Places,
        changes: &mut Vec<i32>,
        ratios: &mut Vec<f64>,
    ) {
        let (mut copies, mut stored) = (self.at_first, 0);
        let copies = self.gains.iter().map(|&gain| {
            copies += i64::from(gain);
            copies
        });
        ratios.clear();
        if self.is_alone {
            return ratios.extend(copies.map(|it| f64::from(it > 0)));
        }
        places.restart(keys.len());
        changes.clear();
        changes.resize(keys.len() + 1, 0);
        let (base, known) = (places.base, places.of_key.as_mut_slice());
        // Notes that a key is stored between two requests, as far as that is not known already.
        let mut cover = |key: Key, from: u32, until: u32| {
            let known = &mut known[key.index()];
            let from = (base + from).max(*known);
            *known = (base + until).max(from);
            changes[(from - base) as usize] += 1;
            changes[(*known - base) as usize] -= 1;
        };
        (self.earlier.iter()).for_each(|&(key, until)| cover(key, 0, until));
        for ((&key, &until), request) in keys.iter().zip(&self.stays).zip(0..) {
            cover(key, request, until);
        }
        ratios.extend(copies.zip(changes.iter()).map(|(copies, change)| {
            stored += change;
            copies as f64 / f64::from(stored.max(1))
        }));
    }
}
