//! What the requests for an object say about it: its size, host, origin and class.

use enroute_base::random::name_hash;
use enroute_base::text::quoted;
use hashbrown::HashMap;

use super::interner::Interner;
use super::server::Identity;
use crate::formats::{Record, SIZE_LIMIT};
use crate::parse::url::{VARIANT_MARK, host};
use crate::trace::{Attribute, NameList};

/// What a reply says of its object's size. Of two, the greater is the better guide.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SizeClue(u64);

/// Worst first.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// The bytes of an error, a redirect, or the reply to a write.
    Other,
    /// Those of a range, or of a request without a status.
    Part,
    /// Those of a reply that the cache may have decompressed for its client.
    Decompressed,
    /// Those of a reply with status 200, or the end of a range.
    Whole,
    Stated,
}

impl SizeClue {
    const SIZE_BITS: u32 = 56;

    fn new(basis: Basis, size: u64) -> Self {
        Self(if size == 0 {
            0
        } else {
            (basis as u64) << Self::SIZE_BITS | size
        })
    }

    #[inline]
    pub fn of(record: &Record<'_>) -> Self {
        let announced = if record.status == Some(200) {
            record.content_length
        } else {
            0
        };
        match (record.object_size.max(announced), record.status) {
            (size @ 1.., _) => Self::new(Basis::Stated, size),
            // These have only headers.
            (_, Some(304)) => Self::default(),
            _ if record.method == Some(b"HEAD") => Self::default(),
            (_, Some(_))
                if record
                    .method
                    .is_some_and(|it| !it.eq_ignore_ascii_case(b"GET")) =>
            {
                Self::new(Basis::Other, record.bytes)
            }
            (_, Some(200)) => Self::new(Basis::Whole, record.bytes),
            _ if let Some(start @ ..SIZE_LIMIT) =
                record.range_start.filter(|_| record.reach == 0) =>
            {
                Self::new(Basis::Whole, start + record.bytes)
            }
            _ if record.reach > 0 => Self::new(Basis::Whole, record.reach),
            (_, None | Some(203 | 206)) => Self::new(Basis::Part, record.bytes),
            // A redirect may have no body, and then no median must stand in.
            (_, Some(204 | 300..500)) => Self::new(Basis::Other, record.bytes.max(1)),
            _ => Self::new(Basis::Other, record.bytes),
        }
    }

    /// The clue of a reply of so many `bytes` that `is_whole` for the cache, or else may have been decompressed by it.
    pub fn as_served(self, bytes: u64, is_whole: bool) -> Self {
        match self.size() {
            _ if is_whole => Self::new(Basis::Stated, bytes),
            Some(size) => self.min(Self::new(Basis::Decompressed, size)),
            None => self,
        }
    }

    fn size(self) -> Option<u64> {
        Some(self.0 & ((1 << Self::SIZE_BITS) - 1)).filter(|&size| size > 0)
    }
}

/// The replies seen for one object.
#[derive(Clone, Copy)]
pub(super) struct Replies {
    smallest: u64,
    largest: u64,
    best: SizeClue,
}

impl Replies {
    pub const NONE: Self = Self {
        smallest: u64::MAX,
        largest: 0,
        best: SizeClue(0),
    };

    #[inline]
    pub fn add(&mut self, bytes: u64, clue: SizeClue) {
        self.smallest = self.smallest.min(bytes);
        self.largest = self.largest.max(bytes);
        self.learn(clue);
    }

    #[inline]
    pub fn learn(&mut self, clue: SizeClue) {
        self.best = self.best.max(clue);
    }

    pub fn size(&self) -> Option<u64> {
        self.best.size()
    }

    /// Whether no reply had all of it, or said how much that is.
    pub fn is_partial(&self) -> bool {
        self.size().is_some() && self.best.0 >> SizeClue::SIZE_BITS == Basis::Part as u64
    }
}

pub(super) struct Sizes {
    pub of_object: Vec<u64>,
    pub are_known: bool,
    pub guessed: u64,
    /// The largest reply, unless every reply has the size of its object.
    pub largest_reply: Option<u64>,
}

impl Sizes {
    pub fn new(replies: &[Replies]) -> Self {
        let mut known: Vec<u64> = replies.iter().filter_map(Replies::size).collect();
        if known.is_empty() {
            return Self {
                of_object: vec![1; replies.len()],
                are_known: false,
                guessed: 0,
                largest_reply: None,
            };
        }
        let middle = (known.len() - 1) / 2;
        let (_, &mut lower_median, _) = known.select_nth_unstable(middle);
        let is_uniform = |replies: &Replies| replies.size() == Some(replies.smallest);
        let vary = !replies
            .iter()
            .all(|replies| is_uniform(replies) && replies.smallest == replies.largest);
        let sizes = replies.iter().map(Replies::size);
        let largest = replies.iter().map(|replies| replies.largest).max();
        Self {
            of_object: sizes.map(|size| size.unwrap_or(lower_median)).collect(),
            are_known: true,
            guessed: (replies.len() - known.len()) as u64,
            largest_reply: largest.filter(|_| vary),
        }
    }
}

/// The hash of each object's host, or of its name if it has none. Empty unless hosts differ.
pub(super) fn host_hashes(objects: &NameList) -> Vec<u64> {
    let mut hosts = objects.iter().filter_map(host);
    let first = hosts.next();
    if hosts.all(|host| Some(host) == first) {
        return Vec::new();
    }
    let hash = |name| name_hash(host(name).unwrap_or(name));
    objects.iter().map(hash).collect()
}

/// The objects of a log whose URLs do not tell them apart, by their cache keys and variants.
#[derive(Default)]
pub(super) struct Keyed {
    /// The number of the object with each hash, and of the first object with each key.
    objects: HashMap<u64, u32>,
    firsts: HashMap<u64, u32>,
    /// The objects that are not the first with their key, each with that first one.
    variants: Vec<(u32, u32)>,
}

impl Keyed {
    /// The number of the object with this `identity`. A new one is called `name`, with a hash after that if the name is taken.
    #[inline]
    pub fn number(&mut self, identity: Identity, name: &[u8], names: &mut Interner) -> u32 {
        *self.objects.entry(identity.object).or_insert_with(|| {
            let next = names.names.len() as u32;
            let mut number = names.number(name, name_hash(name));
            if number != next {
                let name = [
                    name,
                    VARIANT_MARK,
                    format!("{:016x}", identity.object).as_bytes(),
                ]
                .concat();
                number = names.number(&name, name_hash(&name));
            }
            let first = *self.firsts.entry(identity.key).or_insert(number);
            self.variants
                .extend((first != number).then_some((number, first)));
            number
        })
    }

    pub fn is_used(&self) -> bool {
        !self.objects.is_empty()
    }

    /// The first object with the key of each of so many `objects`. It is empty if no key has two.
    pub fn primaries(&self, objects: usize) -> Vec<u64> {
        let mut primaries =
            Vec::from_iter(0..objects as u64 * u64::from(!self.variants.is_empty()));
        for &(object, first) in &self.variants {
            primaries[object as usize] = first.into();
        }
        primaries
    }
}

/// The origin, or the class, that the log gives each object.
#[derive(Default)]
pub(super) struct Labels {
    interner: Interner,
    of_object: Vec<u64>,
}

impl Labels {
    /// Gives an object, known by its number and name, a label of some `kind`.
    pub fn set(
        &mut self,
        (object, name): (usize, &[u8]),
        kind: &str,
        label: &[u8],
        hash: u64,
    ) -> Result<(), String> {
        let number = self.interner.number(label, hash).into();
        match self.of_object.get(object) {
            None => self.of_object.push(number),
            Some(&earlier) if earlier == number => {}
            Some(&earlier) => {
                let [name, label, earlier] =
                    [name, label, self.interner.names.get(earlier as usize)].map(quoted);
                return Err(format!(
                    "the object {name} has the {kind} {label} here and {earlier} earlier; it \
                     can have only one"
                ));
            }
        }
        Ok(())
    }
}

impl From<Labels> for Attribute {
    fn from(labels: Labels) -> Self {
        Self {
            of_object: labels.of_object,
            names: labels.interner.names,
        }
    }
}
