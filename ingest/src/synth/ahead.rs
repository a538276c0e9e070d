//! Runs one step of a generator ahead of the next, so that what the first asks for from memory has
//! come when the second needs it.

use std::collections::VecDeque;

pub(super) const BLOCK: usize = 32;

/// The same `items`, which are made a block at a time.
pub(super) fn ahead<I>(mut items: I) -> impl Iterator<Item = I::Item> + Clone
where
    I: Iterator<Item: Clone> + Clone,
{
    let mut made = VecDeque::new();
    std::iter::from_fn(move || {
        if made.is_empty() {
            made.extend(items.by_ref().take(BLOCK));
        }
        made.pop_front()
    })
}
