//! Faster equivalents of the stores' general code. `engine/fast_path.rs` chooses among them.

mod block_lru;
mod growing_lru;
mod large_lru;
mod small_lru;

use enroute_base::prefetch::prefetch;

use super::stores::Store;
use super::{Fate, Ledger, Policy, Prefetch, Room};
use crate::scene::{Key, Step};
use crate::topology::RouterId;

pub(crate) use block_lru::{BlockLru, Places, Use, Weight, Witness};
pub(crate) use growing_lru::GrowingLru;
pub(crate) use large_lru::LargeLru;
pub(crate) use small_lru::SmallLru;

/// The spacing, in requests, on which the stages of a prefetch are scheduled.
const STAGE: usize = 8;

/// [`StoreSet::filter`](super::StoreSet::filter), as a loop that is monomorphised for each policy.
pub(super) fn filter<P: Policy>(
    store: &mut Store<P>,
    router: RouterId,
    keys: &[Key],
    fates: &mut [Fate],
    ledger: &mut Ledger,
) -> usize {
    let mut while_empty = 0;
    for (place, (&key, fate)) in keys.iter().zip(fates).enumerate() {
        let Store { space, policy } = store;
        if let Some(coming) = keys[place..].first_chunk::<{ 4 * STAGE }>() {
            policy.prefetch(coming[4 * STAGE - 1], Prefetch::Early);
            policy.prefetch(coming[2 * STAGE], Prefetch::Late);
            policy.prefetch(coming[STAGE], Prefetch::Last);
        }
        ledger.requests += 1;
        if policy.hit(key, &mut Room::new(router, space, ledger)) {
            *fate = Fate::Hit;
        } else if ledger.replaces && space.used == space.capacity && policy.replace(key).is_some() {
            (space.insertions, space.evictions) = (space.insertions + 1, space.evictions + 1);
            *fate = Fate::Stored;
        } else {
            *fate = if store.offer(router, key, ledger) {
                Fate::Stored
            } else {
                Fate::TurnedDown
            };
            while_empty += usize::from(store.space.objects() == 0);
        }
    }
    ledger.too_large.clear();
    keys.len() - while_empty
}

/// Replaces a victim with `key` at each of `steps`, last first, while the stores are full and their policy supports
/// `replace`. The number of copies does not change. Returns how many steps are left for the general path.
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
