//! The routers' stores. A [`Policy`] only orders what its store holds; the [`Ledger`] and the
//! [`Room`] that it hands out do all the counting.

mod census;
mod context;
pub mod face;
mod fast;
mod journal;
mod ledger;
mod mixed;
mod oracle;
mod sharing;
mod stores;
pub mod structures;

pub(crate) use census::Census;
pub use context::{Generator, PolicyContext};
pub(crate) use fast::{BlockLru, GrowingLru, LargeLru, Places, SmallLru, Use, Weight, Witness};
pub(crate) use journal::{Detail, Journal};
pub use journal::{Event, Record, Watcher};
pub use ledger::Room;
pub(crate) use ledger::{Ledger, Space, Weighing};
pub(crate) use oracle::Audience;
pub use oracle::Oracle;
pub(crate) use sharing::Sharing;
pub use stores::Stores;
pub(crate) use stores::{Fate, StoreSet};

use enroute_base::Result;

use crate::config::Description;
use crate::scene::Key;

/// An eviction policy, with the contents of one store.
pub trait Policy {
    /// Whether `key` is stored. This changes nothing.
    fn holds(&self, key: Key) -> bool;

    /// Whether `key` is stored, and if so records the hit. Lookups that are known to miss
    /// may be left out, so count misses in [`insert`](Self::insert).
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool;

    /// Inserts `key`, which is not stored and is no larger than the store. `room` already counts the key's weight, so
    /// the policy evicts until `room.is_over()` is false, or rejects the key by evicting it.
    fn insert(&mut self, key: Key, room: &mut Room<'_>);

    /// Evicts one key or more from a store that is not empty.
    fn evict(&mut self, room: &mut Room<'_>);

    /// An optional fast path: evicts one key from a store that is not empty, inserts `key` and returns the victim. It
    /// is called in place of [`insert`](Self::insert), and must have the same outcome. Leave it out until a benchmark
    /// asks for it.
    #[inline(always)]
    fn replace(&mut self, _key: Key) -> Option<Key> {
        None
    }

    /// Forgets `key` at a strategy's request, and says whether it was stored.
    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool;

    /// Appends what is stored to `keys`.
    fn contents(&self, keys: &mut Vec<Key>);

    /// The weight above which the policy rejects every key of a traffic class, however much room the store has.
    fn heaviest(&self, _class: usize) -> u64 {
        u64::MAX
    }

    /// Prefetches what a lookup of `key` will read.
    fn prefetch(&self, _key: Key, _stage: Prefetch) {}

    /// The key that will probably be evicted next, if that is cheap to tell. It is used only for prefetching.
    fn likely_victim(&self) -> Option<Key> {
        None
    }

    /// Evicts until the newcomer fits.
    #[inline(always)]
    fn make_room(&mut self, room: &mut Room<'_>) {
        while room.is_over() {
            self.evict(room);
        }
    }
}

/// The stages of prefetching for one lookup, for tables in which one load gives the address of the next.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Prefetch {
    /// The first stage: load the key's bucket.
    Early,
    /// The bucket has been loaded: load the entry that it points to.
    Late,
    /// The entry has been loaded too. A policy gets this stage only if its store is the network's only one.
    Last,
}

/// A policy as the `Registry` knows it.
#[derive(Clone, Copy)]
pub struct PolicyEntry {
    /// Its name and its parameters.
    pub description: Description,
    /// Makes the stores of one run.
    pub build: fn(&PolicyContext<'_>) -> Result<Stores>,
}
