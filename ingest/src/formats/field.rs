//! Parsers for the fields that several formats share.

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{take, take_till1};
use nom::character::complete::{char, digit0, digit1, u64 as unsigned};
use nom::combinator::{all_consuming, map_opt, opt, value, verify};
use nom::sequence::preceded;

/// Errors carry nothing: each format words its own reason for the field that failed.
pub(super) type Step<'a, T> = nom::IResult<&'a [u8], T, ()>;

/// No real object is near 256 TiB, and sums of smaller sizes have room in 64 bits.
const SIZE_LIMIT: u64 = 1 << 48;

/// Seconds since the epoch reach this in the year 5138; milliseconds passed it in 1973.
const SECONDS_LIMIT: u64 = 100_000_000_000;

const MICROS: i64 = 1_000_000;

/// Applies `parser` to the whole of `field`.
pub(super) fn whole<'a, T>(
    parser: impl Parser<&'a [u8], Output = T, Error = ()>,
    field: &'a [u8],
) -> Option<T> {
    let (_, value) = all_consuming(parser).parse(field).ok()?;
    Some(value)
}

/// Everything up to the next space.
#[inline]
pub(super) fn word(input: &[u8]) -> Step<'_, &[u8]> {
    take_till1(|byte| byte == b' ').parse(input)
}

/// A number of exactly `N` digits.
#[inline]
pub(super) fn digits<const N: usize>(input: &[u8]) -> Step<'_, u16> {
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |number, digit| {
            digit
                .is_ascii_digit()
                .then(|| number * 10 + u16::from(digit - b'0'))
        })
    };
    map_opt(take(N), number).parse(input)
}

/// A count of bytes, or `-` for none.
#[inline]
pub(super) fn size(input: &[u8]) -> Step<'_, u64> {
    let count = verify(unsigned, |&size| size < SIZE_LIMIT);
    alt((count, value(0, char('-')))).parse(input)
}

/// Whether `word` is an upper-case method, such as `GET` or `M-SEARCH`.
#[inline]
pub(super) fn is_method(word: &[u8]) -> bool {
    word.first().is_some_and(u8::is_ascii_uppercase)
        && word
            .iter()
            .all(|byte| matches!(byte, b'A'..=b'Z' | b'-' | b'_'))
}

/// Decimal seconds, to the nearest microsecond.
pub(super) fn seconds(input: &[u8]) -> Step<'_, i64> {
    let whole = verify(unsigned, |&seconds| seconds < SECONDS_LIMIT);
    (whole, opt(preceded(char('.'), digit0)))
        .map(|(seconds, fraction): (u64, Option<&[u8]>)| {
            let padded = fraction.unwrap_or_default().iter().chain(b"0000000");
            let tenths_of_micros = padded
                .take(7)
                .fold(0, |number, digit| number * 10 + i64::from(digit - b'0'));
            seconds as i64 * MICROS + (tenths_of_micros + 5) / 10
        })
        .parse(input)
}

/// A whole number that may have a sign, whose value does not matter.
pub(super) fn integer(input: &[u8]) -> Step<'_, &[u8]> {
    preceded(opt(char('-')), digit1).parse(input)
}

/// Seconds as any number, or an ISO 8601 date and time, which is UTC unless it has an offset.
pub(super) fn time(field: &[u8]) -> Option<i64> {
    if let Some(time) = whole(seconds, field) {
        return Some(time);
    }
    let text = str::from_utf8(field).ok()?;
    if let Ok(seconds) = text.parse::<f64>() {
        let in_range = seconds.abs() < SECONDS_LIMIT as f64;
        return in_range.then(|| (seconds * MICROS as f64).round() as i64);
    }
    let timestamp = text
        .parse()
        .or_else(|_| Offset::UTC.to_timestamp(text.parse::<DateTime>()?));
    timestamp.ok().map(jiff::Timestamp::as_microsecond)
}

/// `01/Mar/2024:12:00:00 +0100`, in microseconds since the epoch.
#[inline]
pub(super) fn clf_time(input: &[u8]) -> Step<'_, i64> {
    let two = digits::<2>;
    let date = (two, char('/'), month, char('/'), digits::<4>);
    let midnight = map_opt(date, |(day, _, month, _, year)| {
        let date = Date::new(year as i16, month, day as i8).ok()?;
        Some(Offset::UTC.to_timestamp(date.into()).ok()?.as_second())
    });
    // Second 60 is a leap second.
    let clock = map_opt(
        (char(':'), two, char(':'), two, char(':'), two),
        |(_, hours, _, minutes, _, seconds)| {
            (seconds <= 60).then_some(clock_seconds(hours, minutes)? + i64::from(seconds))
        },
    );
    let sign = alt((value(1, char('+')), value(-1, char('-'))));
    let offset = map_opt((char(' '), sign, two, two), |(_, sign, hours, minutes)| {
        Some(sign * clock_seconds(hours, minutes)?)
    });
    (midnight, clock, offset)
        .map(|(midnight, clock, offset)| (midnight + clock - offset) * MICROS)
        .parse(input)
}

fn clock_seconds(hours: u16, minutes: u16) -> Option<i64> {
    (hours < 24 && minutes < 60).then(|| i64::from(hours) * 3600 + i64::from(minutes) * 60)
}

fn month(input: &[u8]) -> Step<'_, i8> {
    const NAMES: [&[u8; 3]; 12] = [
        b"Jan", b"Feb", b"Mar", b"Apr", b"May", b"Jun", b"Jul", b"Aug", b"Sep", b"Oct", b"Nov",
        b"Dec",
    ];
    let number = |name: &[u8]| Some(NAMES.iter().position(|&known| known == name)? as i8 + 1);
    map_opt(take(3_usize), number).parse(input)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_times_in_every_spelling() {
        let noon = 1_709_294_400 * MICROS;
        for (text, expected) in [
            ("1709294400", noon),
            ("1709294400.0000015", noon + 2),
            ("1.7092944e9", noon),
            ("-1.5", -1_500_000),
            ("2024-03-01T13:00:00.25+01:00", noon + 250_000),
            ("2024-03-01 12:00:00", noon),
        ] {
            assert_eq!(time(text.as_bytes()), Some(expected), "{text}");
        }
    }

    #[test]
    fn refuses_what_is_no_time_in_seconds() {
        for text in ["1709294400000", "NaN", "inf", "01/02/2024", ""] {
            assert_eq!(time(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn clf_dates_must_exist() {
        let read = |text: &str| whole(clf_time, text.as_bytes());
        assert_eq!(
            read("29/Feb/2024:00:00:00 -0330"),
            Some(1_709_177_400 * MICROS)
        );
        assert_eq!(read("29/Feb/2023:00:00:00 +0000"), None);
        assert_eq!(read("01/Mar/2024:24:00:00 +0000"), None);
    }
}
