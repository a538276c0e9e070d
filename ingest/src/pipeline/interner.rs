//! Gives each distinct name of a client, a router or a label a dense number, in order of first appearance.

use super::index::Index;
use super::objects::Fingerprint;
use crate::trace::NameList;
use enroute_base::prefetch::prefetch;

#[derive(Default)]
pub(super) struct Interner {
    index: Index,
    fingerprints: Vec<Fingerprint>,
    pub names: NameList,
}

impl Interner {
    #[inline(always)]
    pub fn number(&mut self, name: &[u8], fingerprint: Fingerprint) -> u32 {
        // A batch spares itself the hashing of empty names.
        let fingerprint = if name.is_empty() {
            Fingerprint::of(name)
        } else {
            fingerprint
        };
        let found = self.index.find(fingerprint.hash, |number| {
            self.fingerprints[number] == fingerprint
        });
        found.unwrap_or_else(|vacancy| {
            self.names.push(name);
            self.fingerprints.push(fingerprint);
            self.index
                .insert(vacancy, |number| self.fingerprints[number].hash)
        })
    }

    /// The numbers of all `names`.
    pub fn numbers<'a>(&mut self, names: impl Iterator<Item = &'a [u8]>) -> Vec<u32> {
        names
            .map(|name| self.number(name, Fingerprint::of(name)))
            .collect()
    }

    /// Fetches what looking up these `hashes` will read.
    pub fn prefetch(&self, hashes: impl Iterator<Item = u64> + Clone) {
        self.index
            .prefetch(hashes, |number| prefetch(&self.fingerprints, number));
    }
}
