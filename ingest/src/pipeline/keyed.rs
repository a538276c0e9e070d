//! The objects of a log whose URLs do not tell them apart, by their cache keys and variants.

use hashbrown::HashMap;

use super::index::{Index, Paged};
use super::objects::{Fingerprint, Objects};
use crate::parse::url::VARIANT_MARK;
use crate::trace::Identity;

#[derive(Default)]
pub(super) struct Keyed {
    /// Leads into both lists, which have each keyed object's hash and its number.
    index: Index,
    hashes: Paged<u64>,
    numbers: Paged<u32>,
    /// The first object of each key whose first object is a variant.
    firsts: HashMap<u64, u32>,
    /// The objects that are variants or are not the first with their key, each with that key and its first object.
    variants: Vec<(u32, u64, u32)>,
}

/// What follows the name of an object, if another object has that name already.
fn suffix(identity: Identity) -> Vec<u8> {
    [VARIANT_MARK, format!("{:016x}", identity.object).as_bytes()].concat()
}

/// The `name` that a trace has for the object with this `identity`, as it was before it was made unique.
pub(super) fn plain_name(name: &[u8], identity: Identity) -> &[u8] {
    name.strip_suffix(&suffix(identity)[..]).unwrap_or(name)
}

impl Keyed {
    /// The number of the object with this `identity`. A new one is called `name`, with a hash after that if the name is taken.
    #[inline]
    pub fn number(&mut self, identity: Identity, name: &[u8], objects: &mut Objects) -> u32 {
        let find = |hash| self.index.find(hash, |entry| self.hashes[entry] == hash);
        let vacancy = match find(identity.object) {
            Ok(entry) => return self.numbers[entry as usize],
            Err(vacancy) => vacancy,
        };
        let next = objects.len() as u32;
        let mut number = objects.number(name, Fingerprint::of(name));
        if number != next {
            let name = [name, &suffix(identity)].concat();
            number = objects.number(&name, Fingerprint::of(&name));
        }
        let is_variant = identity.key != identity.object;
        let plain = || Some(self.numbers[find(identity.key).ok()? as usize]);
        let first = self.firsts.get(&identity.key).copied().or_else(plain);
        if is_variant && first.is_none() {
            self.firsts.insert(identity.key, number);
        }
        if is_variant || first.is_some() {
            self.variants
                .push((number, identity.key, first.unwrap_or(number)));
        }
        self.hashes.push(identity.object);
        self.numbers.push(number);
        self.index.insert(vacancy, |entry| self.hashes[entry]);
        number
    }

    pub fn is_used(&self) -> bool {
        self.hashes.len() > 0
    }

    /// The first object with the key of each of so many `objects`. It is empty if no key has two.
    pub fn primaries(&self, objects: usize) -> Vec<u64> {
        let is_needed = self
            .variants
            .iter()
            .any(|&(object, _, first)| object != first);
        let mut primaries = Vec::from_iter(0..objects as u64 * u64::from(is_needed));
        for &(object, _, first) in self.variants.iter().filter(|_| is_needed) {
            primaries[object as usize] = first.into();
        }
        primaries
    }

    /// For each of so many `objects`, the hash of its identity and that of its key, as a trace keeps them.
    pub fn into_hashes(self, objects: usize) -> [Vec<u64>; 2] {
        let needed = [self.is_used(), !self.variants.is_empty()];
        drop(self.index);
        let [mut identities, mut keys] =
            needed.map(|is_needed| vec![0; objects * usize::from(is_needed)]);
        for (&hash, &object) in self.hashes.iter().zip(self.numbers.iter()) {
            identities[object as usize] = hash;
        }
        for (object, key, _) in self.variants {
            keys[object as usize] = key;
        }
        [identities, keys]
    }
}
