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

    /// Takes in `key`, which is not stored and is no larger than the store. `room` already counts
    /// it, so the policy evicts until the room is no longer over, or else evicts `key` itself.
    fn insert(&mut self, key: Key, room: &mut Room<'_>);

    /// Evicts one key or more from a store that is not empty.
    fn evict(&mut self, room: &mut Room<'_>);

    /// Evicts one key from a store that is not empty, takes in `key` and returns the victim, if
    /// the policy can do that faster than by [`insert`](Self::insert) and with the same outcome.
    /// It is then called in place of that. Leave it out until a benchmark asks for it.
    #[inline(always)]
    fn replace(&mut self, _key: Key) -> Option<Key> {
        None
    }

    /// Forgets `key` at a strategy's request, and says whether it was stored.
    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool;

    /// Appends what is stored to `keys`.
    fn contents(&self, keys: &mut Vec<Key>);

    /// The weight beyond which it turns down every key of a traffic class, however much room it has.
    fn heaviest(&self, _class: usize) -> u64 {
        u64::MAX
    }

    /// Starts to load what a lookup of `key` will read.
    fn prefetch(&self, _key: Key, _stage: Prefetch) {}

    /// What will probably be evicted next, if that is cheap to say.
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

/// Each lookup is announced several times, for tables in which one load tells the address of the next.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Prefetch {
    /// In time to load a bucket.
    Early,
    /// With the bucket loaded, in time to load what it points to.
    Late,
    /// With that loaded too. Of the policies, only that of a store that is alone is told.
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
