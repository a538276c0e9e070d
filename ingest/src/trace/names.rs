//! Tables of names: their bytes end to end, and where each one ends.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};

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

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    pub(super) fn hashes(&self) -> Vec<u64> {
        self.iter().map(name_hash).collect()
    }
}

/// A table of names that is being built, and that is read only in order. Most of a large one is in a temporary file.
#[derive(Default)]
pub(crate) struct NameFile {
    /// Each name follows its length, in four bytes: the earlier names in the file, and the latest ones in memory.
    file: Option<File>,
    latest: Vec<u8>,
    count: usize,
    /// The bytes of all names together.
    pub(super) bytes: u64,
}

impl NameFile {
    const MOST_IN_MEMORY: usize = 12 << 20;

    pub fn len(&self) -> usize {
        self.count
    }

    /// Appends `name` and returns its number.
    #[inline]
    pub fn push(&mut self, name: &[u8]) -> u32 {
        self.latest.extend((name.len() as u32).to_le_bytes());
        self.latest.extend_from_slice(name);
        (self.count, self.bytes) = (self.count + 1, self.bytes + name.len() as u64);
        (self.count - 1) as u32
    }

    /// Moves the latest names to the file, if they take much memory.
    pub fn spill(&mut self) -> io::Result<()> {
        if self.latest.len() > Self::MOST_IN_MEMORY {
            let file = match &mut self.file {
                Some(file) => file,
                empty => empty.insert(tempfile::tempfile()?),
            };
            file.seek(SeekFrom::End(0))?;
            file.write_all(&self.latest)?;
            self.latest.clear();
        }
        Ok(())
    }

    /// Hands `visit` each name in turn, for as long as it says to go on.
    pub fn visit(&self, mut visit: impl FnMut(&[u8]) -> io::Result<bool>) -> io::Result<()> {
        if let Some(mut file) = self.file.as_ref() {
            file.rewind()?;
            let (mut file, mut length, mut name) = (
                BufReader::with_capacity(256 << 10, file),
                [0; 4],
                Vec::new(),
            );
            while !file.fill_buf()?.is_empty() {
                file.read_exact(&mut length)?;
                name.resize(u32::from_le_bytes(length) as usize, 0);
                file.read_exact(&mut name)?;
                if !visit(&name)? {
                    return Ok(());
                }
            }
        }
        let mut rest = self.latest.as_slice();
        while let Some((length, tail)) = rest.split_first_chunk()
            && let (name, tail) = tail.split_at(u32::from_le_bytes(*length) as usize)
            && visit(name)?
        {
            rest = tail;
        }
        Ok(())
    }

    /// The first name that `is_wanted`.
    pub fn find(&self, is_wanted: impl Fn(&[u8]) -> bool) -> io::Result<Option<Vec<u8>>> {
        let mut found = None;
        self.visit(|name| {
            found = is_wanted(name).then(|| name.to_vec());
            Ok(found.is_none())
        })?;
        Ok(found)
    }
}
