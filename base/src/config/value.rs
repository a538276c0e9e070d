//! Readers for the values that flags and parameters take.
//!
//! Each returns the value or, for use with [`Arguments`](crate::Arguments), what it expected.

use std::ops::RangeInclusive;

/// A value, or a description of what would have been one.
pub type Parsed<T> = Result<T, String>;

/// A non-negative decimal number, held exactly, so that 29% of 100 is 29 and not 28.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Decimal {
    numerator: u64,
    denominator: u64,
}

impl Decimal {
    /// Reads `40`, `0.25`, `1_000` or `2e6`.
    fn parse(text: &str) -> Option<Self> {
        let text = text.trim().replace('_', "");
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let digits = [whole, fraction].concat();
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let digits: u64 = digits.parse().ok()?;
        let exponent = i64::from(exponent.parse::<i16>().ok()?) - fraction.len() as i64;
        let power = |exponent: i64| 10_u64.checked_pow(exponent.max(0) as u32);
        Some(Self {
            numerator: digits.checked_mul(power(exponent)?)?,
            denominator: power(-exponent)?,
        })
    }

    fn times(self, factor: u64) -> Option<u64> {
        let product = u128::from(self.numerator) * u128::from(factor);
        u64::try_from(product / u128::from(self.denominator)).ok()
    }

    /// This much of `whole`, rounded down.
    pub fn of(self, whole: u64) -> u64 {
        self.times(whole).unwrap_or(u64::MAX)
    }

    /// Whether the number is 0.
    pub fn is_zero(self) -> bool {
        self.numerator == 0
    }
}

/// A whole number within `range`: `40`, `1_000`, `2e6`.
pub fn count(range: RangeInclusive<u64>) -> impl Fn(&str) -> Parsed<u64> {
    move |text| {
        Decimal::parse(text)
            .filter(|number| number.numerator.is_multiple_of(number.denominator))
            .map(|number| number.of(1))
            .filter(|count| range.contains(count))
            .ok_or_else(|| match (range.start(), range.end()) {
                (least, &u64::MAX) => format!("a whole number, {least} or more"),
                (least, most) => format!("a whole number from {least} to {most}"),
            })
    }
}

/// A real number within `range`.
pub fn number(range: RangeInclusive<f64>) -> impl Fn(&str) -> Parsed<f64> {
    move |text| {
        let number = text.trim().parse().ok();
        number
            .filter(|number| range.contains(number))
            .ok_or_else(|| format!("a number from {} to {}", range.start(), range.end()))
    }
}

/// A share written as a percentage: `0.5%`.
#[doc(hidden)]
pub fn percent(text: &str) -> Parsed<Decimal> {
    let read = || {
        let number = Decimal::parse(text.trim().strip_suffix('%')?)?;
        let denominator = number.denominator.checked_mul(100)?;
        Some(Decimal {
            denominator,
            ..number
        })
    };
    read().ok_or_else(|| "a percentage such as 0.5%".into())
}

/// A probability: `0.25` or `25%`.
pub fn probability(text: &str) -> Parsed<f64> {
    match text.trim().strip_suffix('%') {
        Some(percent) => number(0.0..=100.0)(percent).map(|percent| percent / 100.0),
        None => number(0.0..=1.0)(text),
    }
    .map_err(|_| "a share from 0 to 1, such as 0.25 or 25%".into())
}

/// `true` or `false`.
pub fn switch(text: &str) -> Parsed<bool> {
    text.trim().parse().map_err(|_| "true or false".into())
}

/// `on` or `off`, as a parameter is turned on, or else `true` or `false`.
pub fn on_or_off(text: &str) -> Parsed<bool> {
    match text {
        "on" | "off" => Ok(text == "on"),
        _ => switch(text).map_err(|_| "on or off".into()),
    }
}

/// A size with its unit, in bytes: `4096B`, `200MB` (powers of 1,000) or `1GiB` (of 1,024).
pub fn bytes(text: &str) -> Parsed<u64> {
    const UNITS: &[(&str, u64)] = &[
        ("b", 1),
        ("kb", 1000),
        ("mb", 1000_u64.pow(2)),
        ("gb", 1000_u64.pow(3)),
        ("tb", 1000_u64.pow(4)),
        ("pb", 1000_u64.pow(5)),
        ("kib", 1 << 10),
        ("mib", 1 << 20),
        ("gib", 1 << 30),
        ("tib", 1 << 40),
        ("pib", 1 << 50),
    ];
    with_unit(&text.to_ascii_lowercase(), UNITS)
        .ok_or_else(|| "a size such as 4096B, 200MB or 1GiB".into())
}

/// A length of time with its unit, in microseconds: `250ms`, `30s`, `10m`, `2h` or `7d`.
pub fn duration(text: &str) -> Parsed<u64> {
    const UNITS: &[(&str, u64)] = &[
        ("us", 1),
        ("ms", 1000),
        ("s", 1_000_000),
        ("m", 60_000_000),
        ("min", 60_000_000),
        ("h", 3_600_000_000),
        ("d", 86_400_000_000),
    ];
    with_unit(text, UNITS).ok_or_else(|| "a time such as 250ms, 30s, 10m, 2h or 7d".into())
}

/// A time as nginx, Varnish and Squid write one, in microseconds: `1h30m`, `1.5w`, `2 days`, or a number of seconds.
#[doc(hidden)]
pub fn server_duration(text: &str) -> Parsed<u64> {
    const DAY: u64 = 86_400_000_000;
    const UNITS: &[(&str, u64)] = &[
        ("", 1_000_000),
        ("second", 1_000_000),
        ("minute", 60_000_000),
        ("hour", 3_600_000_000),
        ("day", DAY),
        ("w", 7 * DAY),
        ("week", 7 * DAY),
        ("M", 30 * DAY),
        ("month", 30 * DAY),
        ("y", 365 * DAY),
        ("year", 365 * DAY),
    ];
    let term = |term: &str| {
        let (number, unit) = term.split_at(term.find(char::is_alphabetic).unwrap_or(term.len()));
        let unit = unit.trim_end();
        let unit = unit
            .strip_suffix('s')
            .filter(|singular| singular.len() > 2)
            .unwrap_or(unit);
        let term = format!("{}{unit}", number.trim_end());
        duration(&term).ok().or_else(|| with_unit(&term, UNITS))
    };
    let (mut rest, mut sum) = (text.trim(), None);
    while !rest.is_empty() {
        let unit = rest.find(char::is_alphabetic).unwrap_or(rest.len());
        let end = rest[unit..]
            .find(|it: char| it.is_ascii_digit())
            .map_or(rest.len(), |it| unit + it);
        sum = term(&rest[..end]).and_then(|it| it.checked_add(sum.unwrap_or(0)));
        rest = if sum.is_some() { &rest[end..] } else { "" };
    }
    sum.ok_or_else(|| "a time such as 250ms, 30s, 10m, 1h30m or 7d".into())
}

/// A size as nginx, Varnish and Squid write one: `512k`, `1m`, `4 MB`, or a number of bytes. Their units are powers of
/// 1,024. Without a space, `4MB` is four million bytes, as it is in [`bytes`].
#[doc(hidden)]
pub fn server_bytes(text: &str) -> Parsed<u64> {
    const UNITS: &[(&str, u64)] = &[
        ("", 1),
        ("bytes", 1),
        ("k", 1 << 10),
        ("m", 1 << 20),
        ("g", 1 << 30),
        ("t", 1 << 40),
    ];
    let text = text.trim().to_ascii_lowercase();
    let squids = text.strip_suffix('b').filter(|_| text.contains(' '));
    with_unit(squids.unwrap_or(&text), UNITS).map_or_else(|| bytes(&text), Ok)
}

fn with_unit(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let text = text.trim();
    let number = text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
    let (_, factor) = units
        .iter()
        .find(|(unit, _)| *unit == &text[number.len()..])?;
    Decimal::parse(number)?.times(*factor)
}

/// The first of `names` that has come before.
#[doc(hidden)]
pub fn repeated<T: Ord + Copy>(names: impl IntoIterator<Item = T>) -> Option<T> {
    let mut seen = std::collections::BTreeSet::new();
    names.into_iter().find(|&it| !seen.insert(it))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentages_are_exact() {
        assert_eq!(percent("29%").unwrap().of(100), 29);
        assert_eq!(percent("0.04%").unwrap().of(100_000), 40);
        assert!(percent("-1%").is_err());
    }

    #[test]
    fn counts_are_whole_and_in_range() {
        let read = count(0..=u64::MAX);
        assert_eq!(read("2.5e6"), Ok(2_500_000));
        assert_eq!(read("1_000"), Ok(1000));
        for bad in ["", ".", "1.5", "-1", "+1", "NaN", "1e30", "20M", "1e"] {
            assert!(read(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn units_are_told_apart() {
        assert_eq!(bytes("1.5 kB"), Ok(1500));
        assert_eq!(bytes("1GiB"), Ok(1_073_741_824));
        assert_eq!(duration("10m"), Ok(600_000_000));
        assert!(bytes("200M").is_err());
        assert!(bytes("99999PB").is_err());
        assert!(duration("10M").is_err());
    }

    #[test]
    fn servers_have_spellings_of_their_own() {
        for (text, seconds) in [
            ("1h30m", 5400),
            ("1h 30m 5", 5405),
            ("0", 0),
            ("1.5w", 907_200),
            ("1M", 2_592_000),
            ("2 days", 172_800),
            ("1 minute", 60),
            ("2000ms", 2),
        ] {
            assert_eq!(server_duration(text), Ok(seconds * 1_000_000), "{text}");
        }
        for (text, size) in [
            ("1m", 1 << 20),
            ("512K", 1 << 19),
            ("4096", 4096),
            ("4 MB", 4 << 20),
            ("4MB", 4_000_000),
            ("1 MiB", 1 << 20),
            ("9 bytes", 9),
        ] {
            assert_eq!(server_bytes(text), Ok(size), "{text}");
        }
        for text in ["", "h", "1h30x", "-1s", "1hs", "1 2"] {
            assert!(
                server_duration(text).is_err() && server_bytes(text).is_err(),
                "{text}"
            );
        }
    }
}
