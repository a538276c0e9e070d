//! How nginx keeps the variants of one cache key.
//!
//! The first variant to be stored has the key's own place, and only its `Vary` leads to the others. So every lookup uses
//! that main variant, requests count towards `min_uses` together until there is one, and a bypass replaces it.

use super::{Caches, Cause};
use crate::scene::Key;
use crate::topology::RouterId;

impl Caches {
    /// The key that stands for all variants of `key`, if the cache `at` has main variants.
    fn family(&self, at: RouterId, key: Key) -> Option<Key> {
        let (replies, (object, chunk)) = (&self.origin.replies, self.catalogue.locate(key));
        let has_mains =
            self.server(at).header_rules.has_main_variant && replies.has_variants() && chunk == 0;
        has_mains.then(|| self.catalogue.key(replies.primary_of(object), 0))
    }

    fn main_variant(&self, at: RouterId, family: Key) -> Option<Key> {
        self.states[at]
            .main_variants
            .get(family)
            .filter(|&main| self.has_copy(at, main))
    }

    /// Counts a lookup of `key` as a use of its main variant, if that is another.
    pub(super) fn use_main_variant(&mut self, at: RouterId, key: Key) {
        let main = self
            .family(at, key)
            .and_then(|family| self.main_variant(at, family));
        if let Some(main) = main.filter(|&main| main != key) {
            self.use_copy(at, main);
            self.states[at].entries.get_mut(main).used_at = self.now;
        }
    }

    /// The key under which an offer of `key` counts.
    pub(super) fn offered_as(&self, at: RouterId, key: Key) -> Key {
        self.family(at, key)
            .filter(|&family| self.main_variant(at, family).is_none())
            .unwrap_or(key)
    }

    /// Makes the copy of `key` the main variant, if there is none or if its request `has_bypassed` the cache.
    pub(super) fn place_variant(&mut self, at: RouterId, key: Key, has_bypassed: bool) {
        let Some(family) = self.family(at, key) else {
            return;
        };
        match self.main_variant(at, family).filter(|&main| main != key) {
            Some(main) if has_bypassed => self.remove(at, main, Cause::Variant),
            Some(_) => return,
            None if self.states[at].main_variants.get(family) == Some(key) => return,
            None => self.states[at]
                .admission
                .iter_mut()
                .for_each(|rule| rule.stored(family)),
        }
        *self.states[at].main_variants.get_mut(family) = Some(key);
    }
}
