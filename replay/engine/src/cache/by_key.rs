//! A table of one cache's records.

use enroute_base::prefetch::prefetch;
use hashbrown::HashMap;

use crate::scene::Key;

/// A value for each key, which is the default until it is set.
pub(super) enum ByKey<T> {
    /// A fast path: an array over so many keys, allocated on first use.
    Dense(Vec<T>, usize),
    /// A hash table, which is due for a sweep above this length.
    Sparse(HashMap<Key, T>, usize),
}

impl<T: Copy + Default> ByKey<T> {
    /// An array if the number of `keys` is given, and otherwise a hash table.
    pub fn new(keys: Option<usize>) -> Self {
        match keys {
            Some(keys) => Self::Dense(Vec::new(), keys),
            None => Self::Sparse(HashMap::new(), 0),
        }
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> T {
        let value = match self {
            Self::Dense(values, _) => values.get(key.index()),
            Self::Sparse(values, _) => values.get(&key),
        };
        value.copied().unwrap_or_default()
    }

    #[inline(always)]
    pub fn get_mut(&mut self, key: Key) -> &mut T {
        match self {
            Self::Dense(values, keys) => {
                if values.is_empty() {
                    values.resize(*keys, T::default());
                }
                &mut values[key.index()]
            }
            Self::Sparse(values, _) => values.entry(key).or_default(),
        }
    }

    pub fn remove(&mut self, key: Key) {
        match self {
            Self::Dense(..) => *self.get_mut(key) = T::default(),
            Self::Sparse(values, _) => _ = values.remove(&key),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key) {
        if let Self::Dense(values, _) = self {
            prefetch(values, key.index());
        }
    }

    /// Whether it is a hash table with nothing in it.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Sparse(values, _) if values.is_empty())
    }

    /// Whether half of the hash table may be values that are no longer needed.
    #[inline(always)]
    pub fn is_crowded(&self) -> bool {
        matches!(self, Self::Sparse(values, limit) if values.len() > *limit)
    }

    /// If the table is crowded, keeps only the values that are still needed.
    pub fn sweep(&mut self, is_needed: impl Fn(Key, &T) -> bool) {
        if let (true, Self::Sparse(values, limit)) = (self.is_crowded(), self) {
            values.retain(|&key, value| is_needed(key, value));
            *limit = 2 * values.len() + 64;
        }
    }
}
