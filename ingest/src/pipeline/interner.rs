//! Gives each distinct name a dense number, in order of first appearance.
//!
//! A lookup takes three loads that depend on each other, and most miss the processor's cache. The
//! table is therefore a plain array with linear probing, whose places can be fetched ahead.

use enroute_base::prefetch::prefetch;

use crate::trace::NameList;

/// Half of a name's hash, so that growing the table reads no names, and its number.
#[derive(Clone, Copy)]
struct Slot {
    half: u32,
    number: u32,
}

const FREE: Slot = Slot {
    half: 0,
    number: u32::MAX,
};

pub(super) struct Interner {
    /// A power of two of them, at most half in use.
    slots: Vec<Slot>,
    pub names: NameList,
}

impl Default for Interner {
    fn default() -> Self {
        Self {
            slots: vec![FREE; 16],
            names: NameList::default(),
        }
    }
}

impl Interner {
    /// The most names that 32-bit numbers can tell apart, less room for one more block.
    pub const LIMIT: usize = u32::MAX as usize - (1 << 24);

    /// The most hashes whose names are fetched together.
    pub const LOOKAHEAD: usize = 64;

    #[inline(always)]
    fn home(&self, half: u32) -> usize {
        half as usize & (self.slots.len() - 1)
    }

    /// The first place from a hash's own that is free, or whose number is `is_wanted`.
    #[inline(always)]
    fn place(&self, half: u32, is_wanted: impl Fn(usize) -> bool) -> usize {
        let mut place = self.home(half);
        loop {
            let slot = self.slots[place];
            if slot.number == FREE.number || (slot.half == half && is_wanted(slot.number as usize))
            {
                return place;
            }
            place = (place + 1) & (self.slots.len() - 1);
        }
    }

    #[inline(always)]
    pub fn number(&mut self, name: &[u8], hash: u64) -> u32 {
        let half = hash as u32;
        let place = self.place(half, |number| self.names.get(number) == name);
        if self.slots[place].number != FREE.number {
            return self.slots[place].number;
        }
        let number = self.names.push(name);
        self.slots[place] = Slot { half, number };
        if 2 * self.names.len() > self.slots.len() {
            self.grow();
        }
        number
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![FREE; 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger)
            .into_iter()
            .filter(|it| it.number != FREE.number)
        {
            let place = self.place(slot.half, |_| false);
            self.slots[place] = slot;
        }
    }

    /// Fetches what looking up these hashes will read, and tells `found` their likely numbers.
    pub fn prefetch(&self, hashes: impl Iterator<Item = u64> + Clone, found: impl Fn(usize)) {
        let (halves, mut numbers) = (hashes.map(|hash| hash as u32), [0; Self::LOOKAHEAD]);
        halves
            .clone()
            .for_each(|half| prefetch(&self.slots, self.home(half)));
        for (number, half) in numbers.iter_mut().zip(halves) {
            *number = self.slots[self.place(half, |_| true)].number as usize;
            self.names.prefetch_place(*number);
        }
        for number in numbers {
            self.names.prefetch_text(number);
            found(number);
        }
    }
}
