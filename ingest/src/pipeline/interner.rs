//! Gives each distinct name a dense number, in order of first appearance.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::trace::NameList;

#[derive(Default)]
pub(super) struct Interner {
    /// Each name's number and half of its hash, so that growing the table reads no names.
    table: HashTable<(u32, u32)>,
    pub names: NameList,
}

impl Interner {
    /// The most names that 32-bit numbers can tell apart, less room for one more block.
    pub const LIMIT: usize = u32::MAX as usize - (1 << 24);

    #[inline]
    pub fn number(&mut self, name: &[u8], hash: u64) -> u32 {
        let half = hash as u32;
        let spread = |half: u32| u64::from(half).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let is_same = |&(number, other): &(u32, u32)| {
            other == half && self.names.get(number as usize) == name
        };
        match self
            .table
            .entry(spread(half), is_same, |&(_, half)| spread(half))
        {
            Entry::Occupied(entry) => entry.get().0,
            Entry::Vacant(entry) => entry.insert((self.names.push(name), half)).get().0,
        }
    }
}
