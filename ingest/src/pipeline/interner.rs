//! Gives each distinct name of a client, a router or a label a dense number, in order of first appearance.

use enroute_base::random::name_hash;

use super::index::Index;
use crate::trace::NameList;

#[derive(Default)]
pub(super) struct Interner {
    index: Index,
    pub names: NameList,
}

impl Interner {
    /// The number of `name`, whose [`name_hash`] is `hash`.
    #[inline(always)]
    pub fn number(&mut self, name: &[u8], hash: u64) -> u32 {
        let found = self
            .index
            .find(hash, |number| self.names.get(number) == name);
        found.unwrap_or_else(|vacancy| {
            self.names.push(name);
            self.index
                .insert(vacancy, |number| name_hash(self.names.get(number)))
        })
    }

    /// The numbers of all `names`.
    pub fn numbers<'a>(&mut self, names: impl Iterator<Item = &'a [u8]>) -> Vec<u32> {
        names
            .map(|name| self.number(name, name_hash(name)))
            .collect()
    }

    /// Fetches what looking up these `hashes` will read.
    pub fn prefetch(&self, hashes: impl Iterator<Item = u64> + Clone) {
        self.index
            .prefetch(hashes.clone(), |number| self.names.prefetch_place(number));
        self.index
            .prefetch(hashes, |number| self.names.prefetch_text(number));
    }
}
