//! The things that stores hold: objects, or their chunks.

use std::sync::{Arc, OnceLock};

use enroute_base::prefetch::prefetch;
use enroute_base::random::mix;
use enroute_base::text::{grouped, printable};
use enroute_base::{Error, Result};
use enroute_ingest::{Trace, Unlisted};

use super::sizes::Sizes;

/// Limits memory, since every run keeps two bytes for each key.
const CHUNK_LIMIT: u64 = 2_000_000_000;

/// An object, or under `--chunk-size` one chunk of an object.
///
/// Keys have no order, because their numbers must not decide anything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key(pub(crate) u32);

impl Key {
    /// The key of this number.
    #[inline]
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// Its number, from 0, for indexing a table of your own.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

const EARLY_REQUESTS: usize = 1000;

/// The objects, numbered from 0, and their keys.
pub struct Catalogue {
    /// Empty if the trace has no sizes.
    sizes: Sizes,
    median_size: u64,
    /// The median size of the objects of the first requests. A policy may go by this, which says nothing of later ones.
    pub(crate) early_size: u64,
    largest_size: u64,
    grain: u64,
    /// A histogram of the keys' sizes, with a bin for each power of two.
    by_magnitude: OnceLock<[u64; u64::BITS as usize]>,
    hashes: Vec<u64>,
    chunks: Option<Chunks>,
    /// Computes sizes and hashes from an object's number, when there are too many objects for the tables.
    unlisted: Option<Arc<Unlisted>>,
}

struct Chunks {
    size: u64,
    /// The key of each object's first chunk, and at the end the number of keys.
    first: Vec<u32>,
}

impl Catalogue {
    #[doc(hidden)]
    pub fn new(trace: &Trace, chunk_size: Option<u64>) -> Result<Self> {
        let mut catalogue = Self::of_trace(trace, chunk_size)?;
        let mut reader = trace.reader().without_times();
        let objects = reader
            .read(trace.requests().min(EARLY_REQUESTS))
            .objects
            .iter();
        let objects = std::collections::BTreeSet::from_iter(objects).into_iter();
        let mut sizes =
            Vec::from_iter(objects.map(|object| catalogue.object_size(object as usize)));
        sizes.sort_unstable();
        catalogue.early_size = sizes[(sizes.len() - 1) / 2].min(chunk_size.unwrap_or(u64::MAX));
        Ok(catalogue)
    }

    fn of_trace(trace: &Trace, chunk_size: Option<u64>) -> Result<Self> {
        if let Some(unlisted) = trace.unlisted() {
            return Ok(Self {
                sizes: Sizes::default(),
                largest_size: unlisted.largest,
                unlisted: Some(unlisted.clone()),
                ..Self::of(&unlisted.sample, Vec::new(), None)
            });
        }
        let sizes = trace.summary().has_sizes.then(|| trace.sizes().iter());
        let sizes: Vec<u64> = sizes.into_iter().flatten().collect();
        let chunks = chunk_size.map(|size| Chunks::new(size, &sizes));
        let chunks = (chunks.transpose()).map_err(|cause| Error::new("--chunk-size", cause))?;
        Ok(Self::of(
            &sizes,
            trace.object_hashes().iter().collect(),
            chunks,
        ))
    }

    fn of(sizes: &[u64], hashes: Vec<u64>, chunks: Option<Chunks>) -> Self {
        let chunk_size = chunks.as_ref().map_or(u64::MAX, |it| it.size);
        let median = |last: usize| *sizes.to_vec().select_nth_unstable(last / 2).1;
        Self {
            grain: common_size(sizes, chunk_size).unwrap_or(1),
            median_size: sizes.len().checked_sub(1).map_or(1, median).min(chunk_size),
            largest_size: sizes.iter().copied().max().unwrap_or(1).min(chunk_size),
            early_size: 1,
            by_magnitude: OnceLock::new(),
            unlisted: None,
            chunks,
            hashes,
            sizes: Sizes::new(sizes),
        }
    }

    /// The number of objects. If the catalogue is not [listed](Self::is_listed), most are never requested.
    pub fn objects(&self) -> usize {
        (self.unlisted.as_ref()).map_or(self.hashes.len(), |it| it.numbers())
    }

    /// Whether a table with an entry for each key fits in memory. A scheme that keeps such a table declares
    /// [`Need::ListedObjects`](crate::scheme::Need::ListedObjects).
    pub fn is_listed(&self) -> bool {
        self.unlisted.is_none()
    }

    /// How many keys there are.
    pub fn keys(&self) -> usize {
        let chunks = self.chunks.as_ref();
        chunks.map_or(self.objects(), |it| it.first[self.objects()] as usize)
    }

    #[doc(hidden)]
    pub fn chunk_size(&self) -> Option<u64> {
        self.chunks.as_ref().map(|chunks| chunks.size)
    }

    #[inline(always)]
    #[doc(hidden)]
    pub fn object_size(&self, object: usize) -> u64 {
        (self.sizes.if_small(object)).unwrap_or_else(|| self.rare_size(object))
    }

    #[cold]
    fn rare_size(&self, object: usize) -> u64 {
        match &self.unlisted {
            Some(unlisted) => unlisted.size(object),
            None => self.sizes.if_large(object).unwrap_or(1),
        }
    }

    #[inline(always)]
    fn object_hash(&self, object: usize) -> u64 {
        match self.hashes.get(object) {
            Some(&hash) => hash,
            None => (self.unlisted.as_ref().expect("it is an object")).hash(object),
        }
    }

    /// The size of the median object, or the chunk size if that is smaller.
    #[doc(hidden)]
    pub fn median_size(&self) -> u64 {
        self.median_size
    }

    /// The size of the largest key.
    pub(crate) fn largest_size(&self) -> u64 {
        self.largest_size
    }

    /// About how many keys fit in `bytes`, if the smallest are taken first.
    pub(crate) fn most_that_fit(&self, bytes: u64) -> u64 {
        if !self.is_listed() {
            return bytes / self.median_size;
        }
        let by_magnitude = self.by_magnitude.get_or_init(|| {
            let mut keys = [0; u64::BITS as usize];
            for object in 0..self.sizes.len() {
                let (size, chunks) = (self.object_size(object), u64::from(self.chunks_of(object)));
                keys[(size / chunks).max(1).ilog2() as usize] += chunks;
            }
            keys
        });
        let taken = (0..).zip(by_magnitude).scan(bytes, |left, (power, &keys)| {
            let taken = keys.min(*left >> power);
            *left -= taken << power;
            Some(taken)
        });
        taken.sum()
    }

    /// The size of every key if all have the same, and otherwise 1. Bytes are shared out in whole
    /// grains, so that N objects and N times their size are the same capacity.
    #[doc(hidden)]
    pub fn grain(&self) -> u64 {
        self.grain
    }

    /// How many keys `object` has.
    #[inline]
    pub fn chunks_of(&self, object: usize) -> u32 {
        let chunks = self.chunks.as_ref();
        chunks.map_or(1, |it| it.first[object + 1] - it.first[object])
    }

    /// The key of chunk number `chunk`, from 0.
    #[inline]
    pub fn key(&self, object: usize, chunk: u32) -> Key {
        let chunks = self.chunks.as_ref();
        Key(chunks.map_or(object as u32, |it| it.first[object] + chunk))
    }

    /// The object and the chunk number of `key`.
    #[inline]
    pub fn locate(&self, key: Key) -> (usize, u32) {
        let Some(Chunks { first, .. }) = &self.chunks else {
            return (key.index(), 0);
        };
        let object = first.partition_point(|&first| first <= key.0) - 1;
        (object, key.0 - first[object])
    }

    /// The bytes of `key`, or 1 if the trace has no sizes.
    #[inline(always)]
    pub fn size(&self, key: Key) -> u64 {
        match self.chunks {
            None => self.object_size(key.index()),
            Some(_) => self.size_of_chunk(key),
        }
    }

    #[inline(never)]
    fn size_of_chunk(&self, key: Key) -> u64 {
        let (object, chunk) = self.locate(key);
        self.chunk_bytes(object, chunk)
    }

    #[inline]
    pub(crate) fn chunk_bytes(&self, object: usize, chunk: u32) -> u64 {
        let whole = self.object_size(object);
        let chunk_size = self.chunk_size();
        chunk_size.map_or(whole, |size| size.min(whole - u64::from(chunk) * size))
    }

    /// A hash of the key's name, for breaking ties and for choosing without state.
    #[inline(always)]
    pub fn hash(&self, key: Key) -> u64 {
        match self.chunks {
            None => self.object_hash(key.index()),
            Some(_) => self.hash_of_chunk(key),
        }
    }

    #[inline(never)]
    fn hash_of_chunk(&self, key: Key) -> u64 {
        match self.locate(key) {
            (object, 0) => self.object_hash(object),
            (object, chunk) => mix(self.hashes[object], chunk.into()),
        }
    }

    /// Prefetches the hash of `key` into the CPU cache.
    #[inline(always)]
    pub fn prefetch(&self, key: Key) {
        prefetch(&self.hashes, key.index());
    }

    /// The key's name, for people. Chunks count from 1.
    #[doc(hidden)]
    pub fn key_name(&self, key: Key, trace: &Trace) -> String {
        let (object, chunk) = self.locate(key);
        let name = trace.object_names().and_then(|names| names.get(object));
        let name = match (name, &self.unlisted) {
            (Some(name), _) => printable(name),
            (_, Some(unlisted)) => unlisted.name(object).to_string(),
            _ => format!("{:016x}", self.hashes[object]),
        };
        match self.chunks {
            Some(_) => format!("{name}#{}", chunk + 1),
            None => name,
        }
    }
}

/// The size that all keys share, if they do, once `objects` are cut into chunks of at most `chunk_size`.
fn common_size(objects: &[u64], chunk_size: u64) -> Option<u64> {
    let first = chunk_size.min(*objects.first()?);
    let is_alike = |&size: &u64| size.min(chunk_size) == first && size.is_multiple_of(first);
    (first > 0 && objects.iter().all(is_alike)).then_some(first)
}

impl Chunks {
    fn new(size: u64, objects: &[u64]) -> std::result::Result<Self, String> {
        if objects.is_empty() {
            return Err("the trace has no sizes, so its objects cannot be cut up".into());
        }
        let (mut first, mut keys) = (vec![0], 0);
        for object in objects {
            keys += object.div_ceil(size).clamp(1, CHUNK_LIMIT + 1);
            if keys > CHUNK_LIMIT {
                let limit = grouped(CHUNK_LIMIT);
                return Err(format!(
                    "makes more than {limit} chunks; choose larger ones"
                ));
            }
            first.push(keys as u32);
        }
        Ok(Self { size, first })
    }
}
