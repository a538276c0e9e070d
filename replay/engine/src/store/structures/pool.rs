//! Keys with a value each, packed so that one can be drawn at random.

use super::{SlotId, Table};
use crate::policy::{Generator, Key, Prefetch, Room, pick};

/// The position below `among` with the lowest `rank` in a sample, and that rank. The sample starts where `chance` says,
/// and `is_spread` over all positions or else consecutive.
#[inline(always)]
pub(super) fn lowest_of_a_sample(
    among: usize,
    chance: u64,
    is_spread: bool,
    rank: impl Fn(usize) -> f32,
) -> (usize, f32) {
    const SAMPLE: usize = 32;
    let stride = if is_spread {
        (among / SAMPLE).max(1)
    } else {
        1
    };
    let mut position = pick(chance, among);
    let mut lowest = (position, f32::INFINITY);
    for _ in 0..among.min(SAMPLE) {
        let value = rank(position);
        if value < lowest.1 {
            lowest = (position, value);
        }
        position += stride;
        position -= if position < among { 0 } else { among };
    }
    lowest
}

#[derive(Default)]
pub struct Pool<T> {
    positions: Table<u32>,
    members: Vec<(SlotId, T)>,
}

impl<T> Pool<T> {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn contains(&self, key: Key) -> bool {
        self.positions.contains(key)
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        match stage {
            Prefetch::Last if size_of::<T>() > 0 => {
                self.prefetch_at(self.positions[self.positions.guess(key)] as usize)
            }
            _ => self.positions.prefetch(key, stage),
        }
    }

    /// Prefetches the member at `position`.
    pub fn prefetch_at(&self, position: usize) {
        crate::policy::prefetch(&self.members, position);
    }

    pub fn stored(&self) -> impl Iterator<Item = Key> {
        self.positions.stored()
    }

    pub fn key_at(&self, position: usize) -> Option<Key> {
        Some(self.positions.key(self.members.get(position)?.0))
    }

    #[inline]
    pub fn get_mut(&mut self, key: Key) -> Option<&mut T> {
        let position = *self.positions.get(key)?;
        Some(&mut self.members[position as usize].1)
    }

    /// The member with the lowest `rank` in an evenly spread sample, and that rank. `chance` picks where the sample starts.
    /// The member is moved to the end, and the last `passed` members that this function has returned are skipped.
    #[inline]
    pub fn weakest(
        &mut self,
        passed: usize,
        chance: u64,
        rank: impl Fn(&T) -> f32,
    ) -> Option<(Key, f32)> {
        let last = self.len().checked_sub(passed + 1)?;
        let weakest = lowest_of_a_sample(last + 1, chance, true, |position| {
            rank(&self.members[position].1)
        });
        self.members.swap(weakest.0, last);
        for position in [weakest.0, last] {
            self.positions[self.members[position].0] = position as u32;
        }
        Some((self.positions.key(self.members[last].0), weakest.1))
    }

    /// Adds `key`, which must be new.
    pub fn push(&mut self, key: Key, value: T) {
        let id = self.positions.push(0, key, self.members.len() as u32);
        self.members.push((id, value));
    }

    /// Removes the member at `position`, and moves the last member into the gap.
    pub fn take(&mut self, position: usize) -> (Key, T) {
        let (id, value) = self.members.swap_remove(position);
        if let Some(&(moved, _)) = self.members.get(position) {
            self.positions[moved] = position as u32;
        }
        (self.positions.delete(id), value)
    }

    pub fn remove(&mut self, key: Key) -> Option<T> {
        let position = *self.positions.get(key)?;
        Some(self.take(position as usize).1)
    }

    /// Removes `key` and returns whether it was present, with the signature of `Policy::remove`.
    pub fn forget(&mut self, key: Key, _: &Room<'_>) -> bool {
        self.remove(key).is_some()
    }

    /// Removes the member of the lowest `rank` in a random sample of `DRAWS`, or among all members if there are no more
    /// than `DRAWS`. Ranks must not be negative.
    #[inline]
    pub fn take_lowest<const DRAWS: usize>(
        &mut self,
        random: &mut Generator,
        rank: impl Fn(&T) -> f32,
    ) -> (Key, T) {
        let (members, mut positions) = (self.len(), [0; DRAWS]);
        for (turn, position) in positions.iter_mut().enumerate() {
            *position = if members > DRAWS {
                pick(random.next_u64(), members)
            } else {
                turn
            };
            self.prefetch_at(*position);
        }
        // Non-negative floats sort as their bits do, and integers compare without a branch.
        let turns = positions[..members.min(DRAWS)].iter().zip(0..);
        let lowest = turns
            .map(|(&it, turn)| u64::from(rank(&self.members[it].1).to_bits()) << 32 | turn)
            .fold(u64::from(f32::INFINITY.to_bits()) << 32, u64::min);
        self.take(positions[lowest as u32 as usize])
    }
}
