//! Faster forms of what the stores do plainly. `engine/fast_path.rs` chooses among them.

mod block_lru;
mod large_lru;
mod small_lru;

use enroute_base::prefetch::prefetch;

use super::stores::Store;
use super::{Ledger, Policy};
use crate::scene::{Key, Step};

pub(crate) use block_lru::{BlockLru, ENDED, Places, Use, Weight, Witness};
pub(crate) use large_lru::LargeLru;
pub(crate) use small_lru::SmallLru;

/// Puts `key` in a victim's place at each of `steps`, last first, as long as the stores are full
/// and their policy can. No total changes. Returns how many steps are left for the plain way.
#[inline(always)]
pub(super) fn replace_along<P: Policy>(
    stores: &mut [Store<P>],
    steps: &[Step],
    key: Key,
    ledger: &mut Ledger,
) -> usize {
    let (mut left, mut last_copies) = (steps, 0);
    if !ledger.replaces {
        return left.len();
    }
    let copies_of = ledger.census.by_key.as_mut_slice();
    while let [below @ .., step] = left
        && let Store { space, policy } = &mut stores[step.router]
        && space.used == space.capacity.max(1)
        && let Some(victim) = policy.replace(key)
    {
        (space.insertions, space.evictions) = (space.insertions + 1, space.evictions + 1);
        let copies = &mut copies_of[victim.index()];
        *copies -= 1;
        last_copies += u32::from(*copies == 0);
        if let Some(next) = policy.likely_victim() {
            prefetch(copies_of, next.index());
        }
        left = below;
    }
    if left.len() < steps.len() {
        let copies = &mut copies_of[key.index()];
        ledger.distinct = ledger.distinct - last_copies + u32::from(*copies == 0);
        *copies += (steps.len() - left.len()) as u16;
    }
    left.len()
}
