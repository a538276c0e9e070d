//! Tables of names: their bytes end to end, and where each one ends.

use enroute_base::prefetch::prefetch;
use enroute_base::random::name_hash;

use super::Column;

/// A table of names in a [`Trace`](super::Trace). Names are bytes, as the log had them.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    ends: Column<'a>,
    text: &'a [u8],
}

impl<'a> Names<'a> {
    pub(super) fn new(ends: Column<'a>, text: &'a [u8]) -> Self {
        Self { ends, text }
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The name of number `index`, if there is one.
    pub fn get(&self, index: usize) -> Option<&'a [u8]> {
        let end = |index| (index < self.len()).then(|| self.ends.get(index) as usize);
        let start = index.checked_sub(1).map_or(Some(0), end)?;
        self.text.get(start..end(index)?)
    }

    /// All the names, in order.
    pub fn iter(self) -> impl ExactSizeIterator<Item = &'a [u8]> {
        (0..self.len()).map(move |index| self.get(index).unwrap_or_default())
    }
}

/// A table of names that is being built.
#[derive(Default)]
pub(crate) struct NameList {
    pub(super) text: Vec<u8>,
    pub(super) ends: Vec<u64>,
}

impl NameList {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Appends `name` and returns its number.
    pub fn push(&mut self, name: &[u8]) -> u32 {
        self.text.extend_from_slice(name);
        self.ends.push(self.text.len() as u64);
        (self.ends.len() - 1) as u32
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[index] as usize]
    }

    /// Starts to load where name `index` is, if there is one.
    #[inline]
    pub fn prefetch_place(&self, index: usize) {
        prefetch(&self.ends, index.min(self.len()));
    }

    /// Starts to load the name itself.
    #[inline]
    pub fn prefetch_text(&self, index: usize) {
        if let Some(&end) = self.ends.get(index.min(self.len().wrapping_sub(1))) {
            prefetch(&self.text, (end as usize).saturating_sub(32));
            prefetch(&self.text, end as usize);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    pub(super) fn hashes(&self) -> Vec<u64> {
        self.iter().map(name_hash).collect()
    }
}
