//! The unit of delay.

use std::ops::{Add, AddAssign};

use enroute_base::value::{self, Parsed};

/// A delay in whole nanoseconds, so that sums are exact and equal routes tie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Delay(pub u64);

impl Delay {
    /// Converts milliseconds, rounding to the nearest nanosecond.
    pub const fn from_milliseconds(milliseconds: f64) -> Self {
        Self((milliseconds * 1e6 + 0.5) as u64)
    }

    /// Reads milliseconds, or a time with its unit, up to about a quarter of an hour.
    pub(crate) fn parse(text: &str) -> Parsed<Self> {
        let units = [("ms", 1.0), ("us", 1e-3), ("ns", 1e-6), ("s", 1e3)];
        let with_unit = units
            .iter()
            .find_map(|&(unit, factor)| Some((text.trim().strip_suffix(unit)?, factor)));
        let (number, factor) = with_unit.unwrap_or((text, 1.0));
        value::number(0.0..=1e6 / factor)(number)
            .map(|number| number * factor)
            .map(Self::from_milliseconds)
            .map_err(|_| "milliseconds, from 0 to 1000000".into())
    }

    /// Like [`parse`](Self::parse), but a plain number is microseconds.
    pub(crate) fn parse_microseconds(text: &str) -> Parsed<Self> {
        (Self::parse(&format!("{text}us")).or_else(|_| Self::parse_with_unit(text)))
            .map_err(|_| "microseconds, from 0 to 1000000000".into())
    }

    /// Like [`parse`](Self::parse), but any time other than 0 must have a unit.
    pub(crate) fn parse_with_unit(text: &str) -> Parsed<Self> {
        let delay = Self::parse(text)
            .ok()
            .filter(|it| it.0 == 0 || text.trim().ends_with('s'));
        delay.ok_or_else(|| "a time with its unit, such as 20us, of up to 1000s".into())
    }

    /// In milliseconds.
    pub fn milliseconds(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// Rounded to four significant digits.
    #[inline]
    pub(crate) fn to_four_digits(self) -> Self {
        let unit = 10_u64.pow(self.0.max(1).ilog10().saturating_sub(3));
        Self((self.0 + unit / 2) / unit * unit)
    }

    /// The round-trip time for this one-way delay.
    #[inline]
    pub fn doubled(self) -> Self {
        self + self
    }
}

impl Add for Delay {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Delay {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}
