//! Numbers the objects in order of first appearance, and finds their sizes.
//!
//! An object is known by 96 bits of hashes of its name, so that the names can wait on disk. Among a billion names, the
//! chance that any two have the same bits is below 10⁻¹¹.

use enroute_base::random::name_hash;
use hashbrown::HashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::clue::SizeClue;
use super::index::{Index, Paged};
use crate::parse::url::host;
use crate::trace::NameFile;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fingerprint {
    /// The [`name_hash`].
    pub hash: u64,
    pub check: u32,
}

impl Fingerprint {
    #[inline(always)]
    pub fn of(name: &[u8]) -> Self {
        Self {
            hash: name_hash(name),
            check: xxh3_64_with_seed(name, 0x6368_6563_6b73_756d) as u32,
        }
    }
}

struct Object {
    hash: u64,
    check: u32,
    /// The bytes of its first reply, or else one of the two marks.
    first_reply: u32,
    best: SizeClue,
}

const NO_REPLY: u32 = u32::MAX;
const LARGE_REPLY: u32 = u32::MAX - 1;

#[derive(Default)]
pub(super) struct Objects {
    index: Index,
    all: Paged<Object>,
    pub names: NameFile,
    first_host: Option<Vec<u8>>,
    pub have_several_hosts: bool,
    /// The first replies that 32 bits cannot hold.
    large_replies: HashMap<u32, u64>,
    largest_reply: u64,
    /// Whether two replies for one object have differed in their bytes.
    replies_vary: bool,
}

pub(super) struct Sizes {
    pub of_object: Vec<u64>,
    /// For each object, the [rank](SizeClue::rank) of its size. It is empty if no size is known.
    pub ranks: Vec<u8>,
    pub guessed: u64,
    pub largest_reply: u64,
    /// Whether any reply has another size than its object.
    pub replies_vary: bool,
}

impl Sizes {
    pub fn are_known(&self) -> bool {
        !self.ranks.is_empty()
    }
}

impl Objects {
    pub fn len(&self) -> usize {
        self.names.len()
    }

    #[inline(always)]
    pub fn number(&mut self, name: &[u8], Fingerprint { hash, check }: Fingerprint) -> u32 {
        let is_wanted =
            |number: usize| self.all[number].hash == hash && self.all[number].check == check;
        self.index.find(hash, is_wanted).unwrap_or_else(|vacancy| {
            self.names.push(name);
            if !self.have_several_hosts
                && let Some(host) = host(name)
            {
                self.have_several_hosts =
                    self.first_host.get_or_insert_with(|| host.into()) != host;
            }
            self.all.push(Object {
                hash,
                check,
                first_reply: NO_REPLY,
                best: SizeClue::default(),
            });
            self.index.insert(vacancy, |number| self.all[number].hash)
        })
    }

    /// Fetches what looking up these `hashes` will read.
    pub fn prefetch(&self, hashes: impl Iterator<Item = u64> + Clone) {
        self.index
            .prefetch(hashes, |number| self.all.prefetch(number));
    }

    /// Notes that so many `bytes` were sent for object `number`.
    #[inline(always)]
    pub fn add_reply(&mut self, number: u32, bytes: u64) {
        let (first, short) = (
            &mut self.all[number as usize].first_reply,
            bytes.min(LARGE_REPLY.into()) as u32,
        );
        if *first == NO_REPLY {
            *first = short;
        }
        self.replies_vary |= *first != short
            || (short == LARGE_REPLY
                && *self.large_replies.entry(number).or_insert(bytes) != bytes);
        self.largest_reply = self.largest_reply.max(bytes);
    }

    #[inline(always)]
    pub fn learn(&mut self, number: u32, clue: SizeClue) {
        let best = &mut self.all[number as usize].best;
        *best = clue.max(*best);
    }

    /// Adds `clues`, which are listed by the hash of the object's name.
    pub fn learn_all(&mut self, clues: &HashMap<u64, SizeClue>) {
        for object in self.all.iter_mut().filter(|_| !clues.is_empty()) {
            object.best = object
                .best
                .max(clues.get(&object.hash).copied().unwrap_or_default());
        }
    }

    /// The best clue to each object's size.
    pub fn clues(&self) -> impl Iterator<Item = SizeClue> {
        self.all.iter().map(|object| object.best)
    }

    /// The names and the sizes. The median stands in for a size that is not known.
    pub fn finish(mut self) -> (NameFile, Sizes) {
        self.index = Index::default();
        let mut sizes = Vec::with_capacity(self.len());
        sizes.extend(self.clues().filter_map(SizeClue::size));
        let known = sizes.len();
        let lower_median = known
            .checked_sub(1)
            .map_or(1, |last| *sizes.select_nth_unstable(last / 2).1);
        sizes.clear();
        sizes.extend(self.clues().map(|clue| clue.size().unwrap_or(lower_median)));
        let differs = |(number, object): (u32, &Object)| match object.first_reply {
            LARGE_REPLY => object.best.size() != self.large_replies.get(&number).copied(),
            bytes => object.best.size() != Some(bytes.into()),
        };
        let mut ranks = Vec::with_capacity(self.len());
        ranks.extend(self.clues().filter(|_| known > 0).map(SizeClue::rank));
        let sizes = Sizes {
            guessed: ranks.len().saturating_sub(known) as u64,
            largest_reply: self.largest_reply,
            replies_vary: self.replies_vary || (0..).zip(self.all.iter()).any(differs),
            of_object: sizes,
            ranks,
        };
        (self.names, sizes)
    }
}
