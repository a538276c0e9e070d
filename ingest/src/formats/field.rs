//! Parsers for the fields that several formats share.

use std::net::{IpAddr, SocketAddr};

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::take;
use nom::character::complete::digit1;
use nom::combinator::{all_consuming, map_opt, opt, value};
use nom::sequence::preceded;

use crate::parse::time::{self, MICROS, clock_seconds};

/// Errors carry nothing: each format words its own reason for the field that failed.
pub(super) type Step<'a, T> = nom::IResult<&'a [u8], T, ()>;

/// No real object is near 256 TiB, and sums of smaller sizes have room in 64 bits.
pub(crate) const SIZE_LIMIT: u64 = 1 << 48;

/// Applies `parser` to the whole of `field`.
pub(super) fn whole<'a, T>(
    parser: impl Parser<&'a [u8], Output = T, Error = ()>,
    field: &'a [u8],
) -> Option<T> {
    let (_, value) = all_consuming(parser).parse(field).ok()?;
    Some(value)
}

/// Everything up to the next space.
#[inline(always)]
pub(super) fn word(input: &[u8]) -> Step<'_, &[u8]> {
    match input
        .iter()
        .position(|&byte| byte == b' ')
        .unwrap_or(input.len())
    {
        0 => Err(nom::Err::Error(())),
        length => Ok((&input[length..], &input[..length])),
    }
}

/// A number of exactly `N` digits.
#[inline(always)]
pub(super) fn digits<const N: usize>(input: &[u8]) -> Step<'_, u16> {
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |number, digit| {
            digit
                .is_ascii_digit()
                .then(|| number * 10 + u16::from(digit - b'0'))
        })
    };
    let (digits, rest) = input.split_first_chunk::<N>().ok_or(nom::Err::Error(()))?;
    Ok((rest, number(digits).ok_or(nom::Err::Error(()))?))
}

/// One given byte. nom's own makes a call for each, which shows in a date with its seven.
#[inline(always)]
pub(super) fn char(wanted: char) -> impl Fn(&[u8]) -> Step<'_, char> + Copy {
    move |input| match input {
        [first, rest @ ..] if *first == wanted as u8 => Ok((rest, wanted)),
        _ => Err(nom::Err::Error(())),
    }
}

/// A count of bytes, or `-` for none.
#[inline(always)]
pub(super) fn size(input: &[u8]) -> Step<'_, u64> {
    let (mut size, mut rest) = (0, input);
    while let [digit @ b'0'..=b'9', later @ ..] = rest {
        (size, rest) = ((10 * size + u64::from(digit - b'0')).min(SIZE_LIMIT), later);
    }
    match input {
        [b'-', rest @ ..] => Ok((rest, 0)),
        _ if rest.len() < input.len() && size < SIZE_LIMIT => Ok((rest, size)),
        _ => Err(nom::Err::Error(())),
    }
}

/// Whether `word` is an upper-case method, such as `GET` or `M-SEARCH`.
pub(super) fn is_method(word: &[u8]) -> bool {
    word.first().is_some_and(u8::is_ascii_uppercase)
        && word
            .iter()
            .all(|byte| matches!(byte, b'A'..=b'Z' | b'-' | b'_'))
}

/// The method for a storage trace's operation, such as `Read`, `W` or `REST.GET.OBJECT`. Any other word is its own method.
#[inline]
pub(crate) fn as_method(word: &[u8]) -> &[u8] {
    match word {
        b"R" | b"r" | b"Read" | b"read" | b"READ" => b"GET",
        b"W" | b"w" | b"Write" | b"write" | b"WRITE" => b"SET",
        _ => (word.strip_prefix(b"REST."))
            .and_then(|it| it.strip_suffix(b".OBJECT"))
            .unwrap_or(word),
    }
}

/// The first `N` of the words that blanks part, if there are so many.
pub(super) fn words<const N: usize>(line: &[u8]) -> Option<[&[u8]; N]> {
    let mut words = line
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty());
    Some(std::array::from_fn(|_| words.next().unwrap_or_default()))
        .filter(|words: &[&[u8]; N]| !words[N - 1].is_empty())
}

/// A time that is a plain number.
pub(super) fn seconds(field: &[u8]) -> Result<i64, &'static str> {
    time::number(field, None).ok_or("the time is not a number of seconds")
}

/// The method and the target, which may hold spaces. HTTP/0.9 requests name no protocol.
#[inline(always)]
pub(super) fn request_line(request: &[u8]) -> Option<(&[u8], &[u8])> {
    // Athena keeps the log's own quotes.
    let (rest, method) = word(bare(request)).ok()?;
    let rest = rest.trim_ascii();
    let last_word = rest.iter().rposition(|&byte| byte == b' ');
    let last_word = last_word.map_or(0, |space| space + 1);
    let target = if rest[last_word..].starts_with(b"HTTP/") {
        rest[..last_word].trim_ascii_end()
    } else {
        rest
    };
    (is_method(method) && !target.is_empty()).then_some((method, target))
}

/// The size of the whole object in a `Content-Range` such as `bytes 0-99/4096`.
pub(super) fn whole_size(range: &[u8]) -> Option<u64> {
    whole(size, &range[memchr::memrchr(b'/', range)? + 1..])
}

/// Whether `word` is an IP address, with or without a port.
pub(super) fn is_address(word: &[u8]) -> bool {
    str::from_utf8(word)
        .is_ok_and(|it| it.parse::<IpAddr>().is_ok() || it.parse::<SocketAddr>().is_ok())
}

/// The words of `line`. Quotes and square brackets hold a word together, and are part of it.
pub(super) fn tokens(mut line: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        line = line.trim_ascii_start();
        // Where the first unescaped `closing` after `start` ends.
        let closed = |mut start: usize, closing: u8| loop {
            match line
                .get(start..)
                .and_then(|rest| memchr::memchr2(closing, b'\\', rest))
            {
                Some(at) if line[start + at] == closing => return start + at + 1,
                Some(at) => start += at + 2,
                None => return line.len(),
            }
        };
        let mut end = if line.first()? == &b'[' {
            closed(1, b']')
        } else {
            0
        };
        while let Some(rest) = line
            .get(end..)
            .filter(|rest| rest.first().is_some_and(|it| !b" \t".contains(it)))
        {
            end = match memchr::memchr3(b' ', b'\t', b'"', rest) {
                Some(at) if rest[at] == b'"' => closed(end + at + 1, b'"'),
                found => end + found.unwrap_or(rest.len()),
            };
        }
        let token;
        (token, line) = line.split_at(end.min(line.len()));
        Some(token).filter(|it| !it.is_empty())
    })
}

/// `token` without the quotes or brackets around it.
pub(super) fn bare(token: &[u8]) -> &[u8] {
    match token {
        [b'"', inside @ .., b'"'] | [b'[', inside @ .., b']'] => inside,
        _ => token,
    }
}

/// A whole number that may have a sign, whose value does not matter.
pub(super) fn integer(input: &[u8]) -> Step<'_, &[u8]> {
    preceded(opt(char('-')), digit1).parse(input)
}

/// `01/Mar/2024:12:00:00 +0100`, in microseconds since the epoch.
pub(super) fn clf_time(input: &[u8]) -> Step<'_, i64> {
    let date = (
        digits::<2>,
        char('/'),
        map_opt(take(3_usize), time::month),
        char('/'),
        digits::<4>,
    );
    let midnight = map_opt(date, |(day, _, month, _, year)| {
        time::midnight(year.into(), month, day.into())
    });
    let sign = alt((value(1, char('+')), value(-1, char('-'))));
    let offset = map_opt(
        (char(' '), sign, digits::<2>, digits::<2>),
        |(_, sign, hours, minutes)| Some(sign * clock_seconds(hours.into(), minutes.into())?),
    );
    (midnight, clock, offset)
        .map(|(midnight, clock, offset)| midnight + (clock - offset) * MICROS)
        .parse(input)
}

/// `:12:00:00`, in seconds. Second 60 is a leap second.
pub(super) fn clock(input: &[u8]) -> Step<'_, i64> {
    let part = || preceded(char(':'), digits::<2>);
    let seconds = |(hours, minutes, seconds): (u16, u16, u16)| {
        (seconds <= 60).then_some(clock_seconds(hours.into(), minutes.into())? + i64::from(seconds))
    };
    map_opt((part(), part(), part()), seconds).parse(input)
}

#[cfg(test)]
mod tests {
    use super::*;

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
