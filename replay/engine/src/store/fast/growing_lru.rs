//! LRU for a store in bytes that usually holds few objects: a `SmallLru`, replaced by a `Table` once outgrown.

use super::SmallLru;
use crate::scene::Key;
use crate::store::structures::Table;
use crate::store::{Policy, Room};

/// With the fields in this order, the hot ones share a cache line with the store's accounts.
#[derive(Default)]
#[repr(C)]
pub(crate) struct GrowingLru {
    large: Option<Box<Table>>,
    small: SmallLru,
}

impl GrowingLru {
    #[cold]
    fn grow(&mut self) {
        let (mut keys, mut large) = (Vec::new(), Table::default());
        self.small.contents(&mut keys);
        keys.into_iter().for_each(|key| _ = large.push(0, key, ()));
        self.large = Some(large.into());
    }
}

impl Policy for GrowingLru {
    #[inline(always)]
    fn holds(&self, key: Key) -> bool {
        match &self.large {
            None => self.small.holds(key),
            Some(large) => large.contains(key),
        }
    }

    #[inline(always)]
    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        match &mut self.large {
            None => self.small.hit(key, room),
            Some(large) => large.find(key).map(|id| large.renew(0, id)).is_some(),
        }
    }

    #[inline(always)]
    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        if self.large.is_none() && room.objects() >= SmallLru::MOST_KEYS {
            self.grow();
        }
        if self.large.is_none() {
            return self.small.insert(key, room);
        }
        self.make_room(room);
        if let Some(large) = &mut self.large {
            large.push(0, key, ());
        }
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        match &mut self.large {
            None => self.small.evict(room),
            Some(large) => room.evict(large.pop(0).expect("the store is not empty")),
        }
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        match &self.large {
            None => self.small.contents(keys),
            Some(large) => keys.extend(large.stored()),
        }
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        match &mut self.large {
            None => self.small.remove(key, room),
            Some(large) => large.forget(key, room),
        }
    }
}
