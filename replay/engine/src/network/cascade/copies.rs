//! The copies for each stored key after every request of a block, from how long each copy stays.
//!
//! The stores take the block one after another, so there is no moment at which to count. But a key is
//! stored from a request for it until the last copy leaves that any such request has made or renewed.

use crate::scene::Key;
use crate::store::{Places, Use};

#[derive(Default)]
pub(super) struct Copies {
    /// By request: how many copies more there are after it.
    gains: Vec<i32>,
    /// The keys of those from before the block.
    earlier: Vec<Key>,
    /// By request: until which request a copy stays that it has made or renewed. Then the same for the earlier copies.
    stays: Vec<u32>,
    /// By request: how many keys more are stored after it.
    changes: Vec<i32>,
}

impl Copies {
    pub fn clear(&mut self, requests: usize) {
        self.earlier.clear();
        zero(&mut self.gains, requests);
        zero(&mut self.stays, requests);
    }

    /// Takes in a store's `copies` from before the block, and numbers them on from its requests.
    pub fn carry_over<W>(&mut self, copies: &mut [Use<W>]) {
        let first = self.stays.len();
        self.stays.resize(first + copies.len(), 0);
        self.earlier.extend(copies.iter().map(|it| it.key));
        (copies.iter_mut().zip(first..)).for_each(|(it, number)| it.request = number as u32);
    }

    /// The gains and the stays, for a store to add to.
    pub fn accounts(&mut self) -> (&mut [i32], &mut [u32]) {
        (&mut self.gains, &mut self.stays)
    }

    /// Takes in the `copies` that a store has after the block.
    pub fn outlast<W>(&mut self, copies: &[Use<W>]) {
        let (stays, end) = (self.stays.as_mut_slice(), self.gains.len() as u32);
        copies
            .iter()
            .for_each(|it| stays[it.request as usize] = end);
    }

    /// Replaces `ratios` by the copies for each stored key after each request, which is 0 with none.
    #[inline(never)]
    pub fn count(&mut self, keys: &[Key], places: &mut Places, ratios: &mut Vec<f64>) {
        zero(&mut self.changes, keys.len() + 1);
        let ((known, base), changes) = (places.restart(keys.len() + 1), &mut self.changes[..]);
        // Notes that a key is stored between two requests, as far as that is not known already.
        let mut cover = |key: Key, from: u32, until: u32| {
            let known = &mut known[key.index()];
            let from = (base + from).max(*known);
            *known = (base + until).max(from);
            changes[(from - base) as usize] += 1;
            changes[(*known - base) as usize] -= 1;
        };
        for (&key, &until) in self.earlier.iter().zip(&self.stays[keys.len()..]) {
            cover(key, 0, until);
        }
        for (request, (&key, &until)) in keys.iter().zip(&self.stays).enumerate() {
            cover(key, request as u32, until);
        }
        let (mut copies, mut stored) = (self.earlier.len() as i32, 0);
        ratios.resize(keys.len(), 0.0);
        for (ratio, (gain, change)) in ratios.iter_mut().zip(self.gains.iter().zip(changes)) {
            (copies, stored) = (copies + gain, stored + *change);
            *ratio = f64::from(copies) / f64::from(stored.max(1));
        }
    }
}

fn zero<T: Clone + Default>(values: &mut Vec<T>, length: usize) {
    values.clear();
    values.resize(length, T::default());
}
