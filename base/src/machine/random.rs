//! Randomness and hashing that give the same values on every machine.
//!
//! Transcendental functions come from `libm`, since those of the platform differ in the last bit.

use rand::{RngExt, SeedableRng};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// PCG XSL RR 128/64 (MCG), a generator whose output is fixed by its definition.
pub type Generator = rand_pcg::Pcg64Mcg;

/// A value fixed by `seed` and `purpose`. Each use of a seed has its own purpose, so that drawing
/// more numbers for one changes no other.
pub fn salt(seed: u64, purpose: &str) -> u64 {
    xxh3_64_with_seed(purpose.as_bytes(), seed)
}

/// The generator for one `purpose` under `seed`.
pub fn generator(seed: u64, purpose: &str) -> Generator {
    Generator::seed_from_u64(salt(seed, purpose))
}

/// The hash of a name (XXH3, 64 bits). Traces store it, so it can never change.
#[inline]
pub fn name_hash(name: &[u8]) -> u64 {
    xxh3_64(name)
}

/// The `index`th output of SplitMix64 started at `salt`: a random value that needs no state.
#[inline]
pub fn mix(salt: u64, index: u64) -> u64 {
    let mut value = salt.wrapping_add(index.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// Maps an evenly spread `hash` to `0..choices`.
#[inline]
pub fn pick(hash: u64, choices: usize) -> usize {
    ((u128::from(hash) * choices as u128) >> 64) as usize
}

/// The most that [`exponential`] returns: its uniform draw is at least 2⁻⁵³.
pub const EXPONENTIAL_LIMIT: f64 = 37.0;

/// A draw from the exponential distribution of mean 1.
pub fn exponential(generator: &mut Generator) -> f64 {
    exponential_at(generator.random())
}

/// The value that this `share` of such draws are below.
#[inline]
pub fn exponential_at(share: f64) -> f64 {
    -libm::log(1.0 - share)
}
