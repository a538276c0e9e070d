//! A generated catalogue that is too large for tables. All that is known of an object follows from its number.

use std::io::Write;

use enroute_base::random::name_hash;

/// An odd factor and its inverse, modulo 2³².
const SCATTER: u32 = 0x9e37_79b1;
const GATHER: u32 = 0x0e8b_2f51;
const _: () = assert!(SCATTER.wrapping_mul(GATHER) == 1);

/// The objects of a trace that has no table of them. They are named by whole numbers from 1.
pub struct Unlisted {
    /// One less than a power of two.
    mask: u32,
    size_of_name: Box<dyn Fn(u64) -> u64 + Send + Sync>,
    /// The sizes of the first objects that are asked for, to stand for all.
    pub sample: Vec<u64>,
    /// The size of the largest that is.
    pub largest: u64,
}

impl Unlisted {
    pub(crate) fn new(
        objects: usize,
        size_of_name: impl Fn(u64) -> u64 + Send + Sync + 'static,
    ) -> Self {
        Self {
            mask: (objects.next_power_of_two() - 1) as u32,
            size_of_name: Box::new(size_of_name),
            sample: Vec::new(),
            largest: 0,
        }
    }

    /// Every object's number is below this.
    pub fn numbers(&self) -> usize {
        self.mask as usize + 1
    }

    /// The number of the object of this `name`. Names are ranks, whose order would give away the future.
    #[inline]
    pub(crate) fn number(&self, name: u64) -> u32 {
        (name as u32).wrapping_mul(SCATTER) & self.mask
    }

    /// The name of object number `object`.
    #[inline]
    pub fn name(&self, object: usize) -> u64 {
        u64::from((object as u32).wrapping_mul(GATHER).wrapping_sub(1) & self.mask) + 1
    }

    /// Its size.
    pub fn size(&self, object: usize) -> u64 {
        (self.size_of_name)(self.name(object))
    }

    /// The hash of its name.
    pub fn hash(&self, object: usize) -> u64 {
        let mut digits = std::io::Cursor::new([0; 10]);
        write!(digits, "{}", self.name(object)).expect("a name has ten digits at most");
        name_hash(&digits.get_ref()[..digits.position() as usize])
    }
}
