//! How many copies each key has, in all stores together.

use enroute_base::prefetch::prefetch;

use crate::scene::{Catalogue, Key};

/// Copy counts: an array over the catalogue if that fits in memory, or else a hash table of the keys that have a copy.
pub(crate) struct Census {
    pub(super) by_key: Vec<u16>,
    /// An open-addressing table: a power of two of slots, at most half full, probed linearly so that a key's slot can
    /// be prefetched. A slot with no copies is free.
    slots: Vec<(Key, u16)>,
    in_use: usize,
    is_kept: bool,
}

impl Census {
    /// Whether the counts fit in an array. At 2^28 keys, the array takes half a gigabyte.
    pub fn has_array(catalogue: &Catalogue) -> bool {
        catalogue.is_listed() && catalogue.keys() <= 1 << 28
    }

    /// Unless `is_kept`, nothing is counted: `of` returns 0, and `add` treats every copy as its key's only one.
    pub fn new(catalogue: &Catalogue, is_kept: bool) -> Self {
        let keys = (is_kept && Self::has_array(catalogue)).then(|| catalogue.keys());
        Self {
            by_key: vec![0; keys.unwrap_or(0)],
            slots: vec![Default::default(); 16],
            in_use: 0,
            is_kept,
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key) {
        if key.index() < self.by_key.len() {
            prefetch(&self.by_key, key.index())
        } else {
            prefetch(&self.slots, self.home_slot(key))
        }
    }

    /// Prefetches the counts of many `keys`.
    #[inline(always)]
    pub fn prefetch_all(&self, keys: impl Iterator<Item = Key>) {
        match self.by_key.len() {
            0 => keys.for_each(|key| prefetch(&self.slots, self.home_slot(key))),
            _ => keys.for_each(|key| prefetch(&self.by_key, key.index())),
        }
    }

    #[inline(always)]
    pub fn of(&self, key: Key) -> u16 {
        match self.by_key.get(key.index()) {
            Some(&copies) => copies,
            None => self.slots[self.place(key)].1,
        }
    }

    /// Adds `change`, which is 1 or -1, to the copies of `key`, and returns the new count.
    #[inline(always)]
    pub fn add(&mut self, key: Key, change: i16) -> u16 {
        let Some(copies) = self.by_key.get_mut(key.index()) else {
            return if self.is_kept {
                self.add_in_table(key, change)
            } else {
                u16::from(change > 0)
            };
        };
        *copies = copies.wrapping_add_signed(change);
        *copies
    }

    #[inline(always)]
    fn home_slot(&self, key: Key) -> usize {
        let hash = u64::from(key.0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (hash >> (self.slots.len().leading_zeros() + 1)) as usize
    }

    /// The slot of `key`, or else the free slot where it would be inserted.
    #[inline(never)]
    fn place(&self, key: Key) -> usize {
        let mut place = self.home_slot(key);
        while self.slots[place].1 > 0 && self.slots[place].0 != key {
            place = (place + 1) & (self.slots.len() - 1);
        }
        place
    }

    #[inline(never)]
    fn add_in_table(&mut self, key: Key, change: i16) -> u16 {
        let place = self.place(key);
        let copies = self.slots[place].1.wrapping_add_signed(change);
        if std::mem::replace(&mut self.slots[place], (key, copies)).1 == 0 {
            self.in_use += 1;
            (2 * self.in_use > self.slots.len()).then(|| self.grow());
        } else if copies == 0 {
            self.in_use -= 1;
            self.close_gap(place);
        }
        copies
    }

    /// Backward-shift deletion: moves back the keys that probing would no longer find, now that slot `gap` is free.
    fn close_gap(&mut self, mut gap: usize) {
        let (mask, mut next) = (self.slots.len() - 1, gap);
        loop {
            next = (next + 1) & mask;
            let (key, copies) = self.slots[next];
            if copies == 0 {
                return;
            }
            if next.wrapping_sub(self.home_slot(key)) & mask >= next.wrapping_sub(gap) & mask {
                self.slots.swap(std::mem::replace(&mut gap, next), next);
            }
        }
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Default::default(); 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot.1 > 0 {
                let place = self.place(slot.0);
                self.slots[place] = slot;
            }
        }
    }
}

#[cfg(test)]
#[test]
fn the_table_counts_as_an_array_does() {
    let mut census = Census {
        by_key: Vec::new(),
        slots: vec![Default::default(); 16],
        in_use: 0,
        is_kept: true,
    };
    let mut counts = [0; 300];
    for draw in (0..50_000).map(|step| enroute_base::random::mix(1, step)) {
        let key = Key((draw % 300) as u32);
        let change = if counts[key.index()] > 0 && draw >> 62 > 0 {
            -1
        } else {
            1
        };
        counts[key.index()] = u16::wrapping_add_signed(counts[key.index()], change);
        assert_eq!(census.add(key, change), counts[key.index()]);
    }
    assert!((0..300).all(|it| census.of(Key::new(it)) == counts[it]));
    assert_eq!(census.in_use, counts.iter().filter(|&&it| it > 0).count());
}
