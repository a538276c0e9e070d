//! Dates and times, in the spellings that logs and spreadsheets use.

use std::ops::Range;

use enroute_base::dialect::DecimalMark;
use jiff::civil::Date;
use jiff::tz::Offset;
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_while, take_while1};
use nom::character::complete::{alpha1, char, digit0, digit1, one_of, space0, u64 as unsigned};
use nom::combinator::{all_consuming, map_opt, opt, value};
use nom::sequence::{preceded, terminated};

type Step<'a, T> = nom::IResult<&'a [u8], T, ()>;

pub(crate) const MICROS: i64 = 1_000_000;
pub(crate) const DAY: i64 = 86_400 * MICROS;

pub(crate) const DATE_ORDERS: &[(&str, DateOrder)] =
    &[("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)];

/// The units of times, in nanoseconds.
pub(crate) const UNITS: &[(&str, u64)] = &[
    ("d", 86_400_000_000_000),
    ("s", 1_000_000_000),
    ("ms", 1_000_000),
    ("us", 1000),
    ("ns", 1),
];

/// Seconds since the epoch reach this in the year 5138; milliseconds passed it in 1973.
const SECONDS_LIMIT: u64 = 100_000_000_000;

/// Times in steps of 100 ns, each with its count at the epoch: Windows' FILETIME from 1601, and .NET's ticks from the
/// year 1. The ranges are the years 1995 to 2100, which as nanoseconds since the epoch would be before 1991.
const TICKS: [(Range<u64>, u64); 2] = [
    (
        124_333_000_000_000_000..157_470_000_000_000_000,
        116_444_736_000_000_000,
    ),
    (
        629_245_000_000_000_000..662_381_000_000_000_000,
        621_355_968_000_000_000,
    ),
];

pub(crate) const AMBIGUOUS: &str =
    "a date is ambiguous: its day and month could be swapped; give --date-order dmy or mdy";
const UNREADABLE: &str = "the time is neither a number nor a date with a four-digit year";

const MONTHS: [&[u8; 3]; 12] = [
    b"Jan", b"Feb", b"Mar", b"Apr", b"May", b"Jun", b"Jul", b"Aug", b"Sep", b"Oct", b"Nov", b"Dec",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// What a file leaves open about its times and numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Style {
    pub order: Option<DateOrder>,
    /// The nanoseconds in the unit of a plain number. If unknown, it follows from the magnitude.
    pub unit: Option<u64>,
    pub mark: DecimalMark,
    /// Whether numbers are dates, as `20240301120000` is.
    pub is_compact: bool,
    /// The bytes in the unit of a size, if that is not one.
    pub size_unit: Option<u64>,
}

/// The microseconds since the epoch of a date, or of a number whose magnitude tells its unit.
pub fn parse_time(text: &str) -> Option<i64> {
    Style::default().time(text.as_bytes()).ok()
}

impl Style {
    /// Microseconds since the epoch. A time without a zone is UTC.
    #[inline]
    pub fn time(self, field: &[u8]) -> Result<i64, &'static str> {
        if let Some(time) = usual(field) {
            return Ok(time);
        }
        if self.is_compact {
            return compact(field).ok_or("the time is not a date and time such as 20240301120000");
        }
        if let Some(time) = number(field, self.unit)
            .filter(|_| self.mark == DecimalMark::Point || !field.contains(&b'.'))
        {
            return Ok(time);
        }
        if let Ok((_, (date, clock))) = all_consuming(delimited_date_time).parse(field) {
            return Ok(date.midnight(self.order)? + clock);
        }
        let text = self.mark.normalise(field)?;
        let real = || {
            str::from_utf8(&text)
                .ok()?
                .parse::<f64>()
                .ok()
                .filter(|it| it.abs() < 1e19)
        };
        let scaled = |real: f64| {
            Some(number(format!("{:.9}", real.abs()).as_bytes(), self.unit)? * real.signum() as i64)
        };
        number(&text, self.unit)
            .or_else(|| scaled(real()?))
            .or_else(|| compact(field))
            .ok_or(UNREADABLE)
    }

    /// The same, with what `times` settle: whether they are compact, and the order of day and month.
    #[must_use]
    pub fn fitted_to<'a>(self, mut times: impl Iterator<Item = &'a [u8]> + Clone) -> Self {
        let is_compact = |time: &&[u8]| time.len() >= 12 && compact(time).is_some();
        let evident = |field| match delimited_date_time(field).ok()?.1.0 {
            Day::Either(_, 13.., _) => Some(DateOrder::DayFirst),
            Day::Either(_, _, 13..) => Some(DateOrder::MonthFirst),
            _ => None,
        };
        Self {
            is_compact: self.unit.is_none()
                && 10 * times.clone().filter(is_compact).count() > 9 * times.clone().count(),
            order: self.order.or_else(|| times.find_map(evident)),
            ..self
        }
    }
}

fn decimal(digits: &[u8]) -> Option<u64> {
    let next = |number: u64, digit: &u8| {
        digit
            .is_ascii_digit()
            .then(|| number * 10 + u64::from(digit - b'0'))
    };
    digits.iter().try_fold(0, next)
}

/// `12:00:00`, or `120000` if `step` is 2, in microseconds.
fn plain_clock(text: &[u8], step: usize) -> Option<i64> {
    let [hours, minutes, seconds] =
        [0, 1, 2].map(|at| decimal(text.get(at * step..at * step + 2)?));
    Some((clock_seconds(hours?, minutes?)? + seconds.filter(|&it| it <= 60)? as i64) * MICROS)
}

/// The microseconds that a fraction and a zone add.
fn fraction_and_zone(mut rest: &[u8]) -> Option<i64> {
    let mut fraction = 0;
    if let [b'.', after @ ..] = rest {
        let digits;
        (digits, rest) = after.split_at(after.iter().take_while(|it| it.is_ascii_digit()).count());
        fraction = (nine_digits(Some(digits)) as i64 + 500) / 1000;
    }
    match rest {
        [] | [b'Z'] | b" +0000" | b"+00:00" => Some(fraction),
        _ => Some(fraction - all_consuming(zone).parse(rest).ok()?.1 * MICROS),
    }
}

/// The spellings of ISO 8601 and of the Common Log Format, which most logs have, the quick way.
#[inline]
fn usual(field: &[u8]) -> Option<i64> {
    let (date, rest) = match field {
        [_, _, _, _, b'-', _, _, b'-', _, _, rest @ ..] => (
            midnight(
                decimal(&field[..4])?,
                decimal(&field[5..7])?,
                decimal(&field[8..10])?,
            )?,
            rest,
        ),
        [_, _, b'/', _, _, _, b'/', _, _, _, _, rest @ ..] => (
            midnight(
                decimal(&field[7..11])?,
                month(&field[3..])?,
                decimal(&field[..2])?,
            )?,
            rest,
        ),
        _ => return None,
    };
    match rest {
        [] => Some(date),
        [b'T' | b' ' | b':', _, _, b':', _, _, b':', _, _, end @ ..] => {
            Some(date + plain_clock(&rest[1..], 3)? + fraction_and_zone(end)?)
        }
        _ => None,
    }
}

/// `20240301`, `202403011200`, `20240301120000`, that with milliseconds, or `20240301T120000Z`.
pub(crate) fn compact(field: &[u8]) -> Option<i64> {
    let (date, rest) = field.split_at_checked(8)?;
    let year = decimal(&date[..4]).filter(|year| (1980..2100).contains(year))?;
    let date = midnight(year, decimal(&date[4..6])?, decimal(&date[6..])?)?;
    let rest = rest
        .strip_prefix(b"T")
        .or(rest.strip_prefix(b"-"))
        .or(rest.strip_prefix(b"_"))
        .unwrap_or(rest);
    let clock = match rest.iter().take_while(|it| it.is_ascii_digit()).count() {
        0 if rest.is_empty() => 0,
        4 if rest.len() == 4 => clock_seconds(decimal(&rest[..2])?, decimal(&rest[2..])?)? * MICROS,
        6 => plain_clock(rest, 2)? + fraction_and_zone(&rest[6..])?,
        9 if rest.len() == 9 => plain_clock(rest, 2)? + decimal(&rest[6..])? as i64 * 1000,
        _ => return None,
    };
    Some(date + clock)
}

/// A time that is spelled as `pattern` says, in the notation of strftime.
pub(crate) fn formatted(pattern: &str, field: &[u8]) -> Option<i64> {
    let time = jiff::fmt::strtime::parse(pattern, field).ok()?;
    let in_utc = || Offset::UTC.to_timestamp(time.to_datetime()?);
    Some(
        time.to_timestamp()
            .or_else(|_| in_utc())
            .ok()?
            .as_microsecond(),
    )
}

/// A decimal number of seconds, or of whichever smaller unit puts it before the year 5138.
pub(crate) fn number(field: &[u8], unit: Option<u64>) -> Option<i64> {
    let (_, (whole, fraction)) = all_consuming((unsigned, billionths)).parse(field).ok()?;
    if let (None, Some((_, epoch))) = (unit, TICKS.iter().find(|it| it.0.contains(&whole))) {
        return Some(((whole - epoch + 5) / 10) as i64);
    }
    let fits = |unit: &u64| {
        u128::from(whole) * u128::from(*unit) < u128::from(SECONDS_LIMIT) * 1_000_000_000
    };
    let unit = match unit {
        Some(unit) => Some(unit).filter(fits)?,
        None => [1_000_000_000, 1_000_000, 1000, 1].into_iter().find(fits)?,
    };
    let part = match unit {
        1_000_000_000.. => fraction * (unit / 1_000_000_000),
        _ => fraction * unit / 1_000_000_000,
    };
    let nanoseconds = u128::from(whole) * u128::from(unit) + u128::from(part);
    Some(((nanoseconds + 500) / 1000) as i64)
}

fn billionths(input: &[u8]) -> Step<'_, u64> {
    opt(preceded(char('.'), digit0))
        .map(nine_digits)
        .parse(input)
}

fn nine_digits(digits: Option<&[u8]>) -> u64 {
    let padded = digits.unwrap_or_default().iter().chain(b"000000000");
    padded
        .take(9)
        .fold(0, |number, digit| number * 10 + u64::from(digit - b'0'))
}

/// A date as it is written: year, month and day, or a year and two numbers in an unknown order.
enum Day {
    Known(u64, u64, u64),
    Either(u64, u64, u64),
}

impl Day {
    fn midnight(self, order: Option<DateOrder>) -> Result<i64, &'static str> {
        let (year, month, day) = match (self, order) {
            (Self::Known(year, month, day), _)
            | (Self::Either(year, month, day), Some(DateOrder::MonthFirst)) => (year, month, day),
            (Self::Either(year, day, month), Some(DateOrder::DayFirst)) => (year, month, day),
            (Self::Either(year, day, month), None) if day == month => (year, month, day),
            (Self::Either(..), None) => return Err(AMBIGUOUS),
        };
        midnight(year, month, day).ok_or("there is no such date")
    }
}

/// The start of a day, in microseconds since the epoch.
pub(crate) fn midnight(year: u64, month: u64, day: u64) -> Option<i64> {
    let date = Date::new(
        year.try_into().ok()?,
        month.try_into().ok()?,
        day.try_into().ok()?,
    )
    .ok()?;
    Some(Offset::UTC.to_timestamp(date.into()).ok()?.as_microsecond())
}

/// The number of a month whose name starts like this.
pub(crate) fn month(name: &[u8]) -> Option<u64> {
    // Of all bytes, only a letter and its capital become that letter when this bit is set.
    let small = |name: &[u8; 3]| name.map(|it| it | 0x20);
    let name = small(name.first_chunk()?);
    Some(MONTHS.iter().position(|known| small(known) == name)? as u64 + 1)
}

fn gap(input: &[u8]) -> Step<'_, &[u8]> {
    take_while1(|byte| b"-/., ".contains(&byte)).parse(input)
}

fn year(input: &[u8]) -> Step<'_, u64> {
    map_opt(digit1, |digits: &[u8]| {
        unsigned::<_, ()>(digits)
            .ok()
            .filter(|_| digits.len() == 4)
            .map(|it| it.1)
    })
    .parse(input)
}

fn day(input: &[u8]) -> Step<'_, Day> {
    let named = || map_opt(alpha1, month);
    let weekday = opt(terminated(
        nom::combinator::verify(alpha1, |it: &[u8]| month(it).is_none()),
        gap,
    ));
    let forms = alt((
        (year, gap, alt((unsigned, named())), gap, unsigned)
            .map(|(year, _, month, _, day)| Day::Known(year, month, day)),
        (unsigned, gap, named(), gap, year)
            .map(|(day, _, month, _, year)| Day::Known(year, month, day)),
        (named(), gap, unsigned, gap, year)
            .map(|(month, _, day, _, year)| Day::Known(year, month, day)),
        (unsigned, char('.'), unsigned, char('.'), year)
            .map(|(day, _, month, _, year)| Day::Known(year, month, day)),
        (unsigned, gap, unsigned, gap, year)
            .map(|(first, _, second, _, year)| Day::Either(year, first, second)),
    ));
    preceded(weekday, forms).parse(input)
}

/// Hours and minutes as seconds.
pub(crate) fn clock_seconds(hours: u64, minutes: u64) -> Option<i64> {
    (hours < 24 && minutes < 60).then(|| (hours * 3600 + minutes * 60) as i64)
}

/// The seconds by which a zone is ahead of UTC.
fn zone(input: &[u8]) -> Step<'_, i64> {
    let utc = || alt((tag_no_case("UTC"), tag_no_case("GMT"), tag_no_case("Z")));
    let offset = map_opt(
        (
            opt(utc()),
            one_of("+-"),
            digit1,
            opt(preceded(char(':'), unsigned)),
        ),
        |(_, sign, digits, minutes): (_, _, &[u8], _)| {
            let (_, number) = unsigned::<_, ()>(digits).ok()?;
            let (hours, minutes) = if digits.len() > 2 {
                (number / 100, number % 100)
            } else {
                (number, minutes.unwrap_or(0))
            };
            Some(clock_seconds(hours, minutes)? * if sign == '-' { -1 } else { 1 })
        },
    );
    preceded(space0, alt((offset, value(0, utc())))).parse(input)
}

/// A time of day with its zone, in microseconds after midnight UTC.
fn clock(input: &[u8]) -> Step<'_, i64> {
    let fraction = opt(preceded(one_of(".,"), digit1)).map(nine_digits);
    let seconds = opt((preceded(char(':'), unsigned), fraction)).map(Option::unwrap_or_default);
    let half = opt(preceded(
        space0,
        alt((value(0, tag_no_case("AM")), value(12, tag_no_case("PM")))),
    ));
    let parts = (
        unsigned,
        preceded(char(':'), unsigned),
        seconds,
        half,
        opt(zone),
    );
    map_opt(
        parts,
        |(hours, minutes, (seconds, fraction), half, zone)| {
            let hours = half.map_or(hours, |half| hours % 12 + half);
            // Second 60 is a leap second.
            let seconds =
                clock_seconds(hours, minutes)? + Some(seconds).filter(|&it| it <= 60)? as i64;
            Some((seconds - zone.unwrap_or(0)) * MICROS + (fraction as i64 + 500) / 1000)
        },
    )
    .parse(input)
}

/// A time of day alone, for logs that have the date in another column.
pub(crate) fn time_of_day(field: &[u8]) -> Option<i64> {
    match field {
        [_, _, b':', _, _, b':', _, _] => plain_clock(field, 3),
        _ => Some(all_consuming(clock).parse(field).ok()?.1),
    }
}

fn delimited_date_time(input: &[u8]) -> Step<'_, (Day, i64)> {
    let clock = opt(preceded(take_while(|byte| b"T:, _".contains(&byte)), clock));
    let both = (day, clock.map(Option::unwrap_or_default));
    nom::sequence::delimited(opt(char('[')), both, opt(char(']'))).parse(input)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_times_in_every_spelling() {
        let noon = 1_709_294_400 * MICROS;
        for (text, offset) in [
            ("1709294400", 0),
            ("1709294400.0000015", 2),
            ("1709294400250", 250_000),
            ("1709294400000001000", 1),
            ("133537680000000020", 2),
            ("638448912000000000", 0),
            ("1.7092944e9", 0),
            ("2024-03-01T13:00:00.25+01:00", 250_000),
            ("2024/03/01 12:00", 0),
            ("20240301T130000.5+0100", 500_000),
            ("01/Mar/2024:12:00:00.073", 73_000),
            ("01.03.2024 12:00:00,5", 500_000),
            ("[01/Mar/2024:08:30:00 -0330]", 0),
            ("Fri, 01 Mar 2024 12:00:00 GMT", 0),
            ("March 1, 2024 12:00:00 PM", 0),
        ] {
            assert_eq!(
                Style::default().time(text.as_bytes()),
                Ok(noon + offset),
                "{text}"
            );
        }
        assert_eq!(Style::default().time(b"-1.5"), Ok(-1_500_000));
    }

    #[test]
    fn does_not_guess() {
        for text in [
            "NaN",
            "inf",
            "",
            "12:00:00",
            "01/03/24",
            "2023-02-29",
            "2024-03-01 12:00 CET",
        ] {
            assert!(Style::default().time(text.as_bytes()).is_err(), "{text}");
        }
        assert_eq!(Style::default().time(b"01/03/2024"), Err(AMBIGUOUS));
        let style = Style::default().fitted_to([&b"01/03/2024"[..], b"13/03/2024"].into_iter());
        assert_eq!(style.time(b"01/03/2024 12:00"), Ok(1_709_294_400 * MICROS));
    }
}
