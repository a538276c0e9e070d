//! The numbers of routers and links.

use std::ops::{Index, IndexMut};

/// A router's index in its topology. Routers are numbered in the order of their names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RouterId(u16);

impl RouterId {
    /// The most routers that a topology can have.
    pub const LIMIT: usize = u16::MAX as usize;

    /// The id with this index, which must be below [`LIMIT`](Self::LIMIT).
    #[inline]
    pub fn new(index: usize) -> Self {
        assert!(index < Self::LIMIT);
        Self(index as u16)
    }

    /// The number, from 0, for indexing a table of your own.
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A link's index in its topology.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(u32);

impl LinkId {
    pub(crate) fn new(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Lets an id index a slice or a vector.
macro_rules! indexes {
    ($id:ty) => {
        indexes!($id, [T]);
        indexes!($id, Vec<T>);
    };
    ($id:ty, $table:ty) => {
        impl<T> Index<$id> for $table {
            type Output = T;

            #[inline]
            fn index(&self, id: $id) -> &T {
                &self[id.index()]
            }
        }

        impl<T> IndexMut<$id> for $table {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut T {
                &mut self[id.index()]
            }
        }
    };
}

indexes!(RouterId);
indexes!(LinkId);
