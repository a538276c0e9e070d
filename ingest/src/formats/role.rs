//! What a column, key or variable can mean, and how its value becomes a field of a record.

use enroute_base::Error;
use enroute_base::random::name_hash;

use super::field::{SIZE_LIMIT, as_method, is_method, request_line, size, whole, whole_size};
use super::{Fields, Record};
use crate::parse::terms::{self, Lifetime, Terms};
use crate::parse::time::{self, Style};

/// The most requests that one line can stand for.
const REPEAT_LIMIT: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(try_from = "String")]
pub(super) enum Role {
    /// The whole name, or all of it after the host.
    Object,
    /// Method, object and protocol.
    Request,
    Path,
    Query,
    Host,
    Service,
    Time,
    Date,
    /// A time of day that goes with a date.
    Clock,
    /// Fractions of a second that go with a time.
    Millis,
    Micros,
    Nanos,
    Size,
    ObjectSize,
    ContentLength,
    ContentRange,
    RangeEnd,
    Client,
    Method,
    Status,
    Cache,
    CacheControl,
    Expires,
    Ttl,
    Etag,
    LastModified,
    Range,
    Repeat,
    Blocks,
    Router,
    Origin,
    Class,
    /// A column that stays among the record's cells, for a server's rules. Each has a number of its own.
    Cell(u8),
}

use Role::*;

/// Each role's name in `--columns` and in presets.
const NAMES: &[(Role, &str)] = &[
    (Object, "object"),
    (Request, "request"),
    (Path, "path"),
    (Query, "query"),
    (Host, "host"),
    (Service, "service"),
    (Time, "time"),
    (Date, "date"),
    (Clock, "time_of_day"),
    (Millis, "milliseconds"),
    (Micros, "microseconds"),
    (Nanos, "nanoseconds"),
    (Size, "size"),
    (ObjectSize, "object_size"),
    (ContentLength, "content_length"),
    (ContentRange, "content_range"),
    (RangeEnd, "range_end"),
    (Client, "client"),
    (Method, "method"),
    (Status, "status"),
    (Cache, "cache"),
    (CacheControl, "cache_control"),
    (Expires, "expires"),
    (Ttl, "ttl"),
    (Etag, "etag"),
    (LastModified, "last_modified"),
    (Range, "range"),
    (Repeat, "repeat"),
    (Blocks, "blocks"),
    (Router, "router"),
    (Origin, "origin"),
    (Class, "class"),
    (Cell(0), "cookie"),
    (Cell(1), "authorization"),
    (Cell(2), "set_cookie"),
    (Cell(3), "vary"),
    (Cell(4), "age"),
    (Cell(5), "cache_key"),
    (Cell(6), "request_time"),
    (Cell(7), "upstream_time"),
];

impl Role {
    pub fn named(name: &str) -> Option<Self> {
        let mut names = NAMES.iter().chain(&[(Object, "url"), (Router, "node")]);
        names.find(|it| it.1 == name).map(|it| it.0)
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|it| it.0 == self).map_or("", |it| it.1)
    }

    pub fn names_an_object(self) -> bool {
        matches!(self, Object | Path | Request)
    }

    /// Whether a request means the same without it as with an empty one.
    pub fn is_optional(self) -> bool {
        matches!(
            self,
            Query
                | Host
                | Service
                | ObjectSize
                | ContentLength
                | ContentRange
                | RangeEnd
                | Cache
                | CacheControl
                | Expires
                | Ttl
                | Etag
                | LastModified
                | Range
                | Cell(_)
        )
    }

    pub fn is_time(self) -> bool {
        matches!(self, Time | Date | Clock)
    }

    /// What it becomes among `roles`, unless they make it needless. `has_clock` says whether they
    /// have a time of day.
    pub fn beside(self, roles: &[Self], has_clock: bool) -> Option<Self> {
        let has = |role| roles.contains(&role);
        match self {
            Path | Query if has(Object) || has(Request) => None,
            Time if has(Date) && has_clock && !has(Clock) => Some(Clock),
            Date if has(Time) && !has_clock => None,
            Date if !has_clock => Some(Time),
            role => Some(role),
        }
    }

    /// Whether a field with this role could have `value`.
    pub fn admits(self, value: &[u8]) -> bool {
        Record::default().set(self, value, Style::default()).is_ok()
    }
}

impl TryFrom<String> for Role {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let known = NAMES.iter().map(|it| it.1);
        Self::named(&name).ok_or_else(|| Error::unknown("", "field", &name, known).cause().into())
    }
}

pub(super) fn fields(has: impl Fn(Role) -> bool) -> Fields {
    Fields {
        time: has(Time) || has(Date),
        size: has(Size),
        client: has(Client),
        router: has(Router),
        origin: has(Origin),
        class: has(Class),
    }
}

/// `value`, unless it is nothing, or a dash that stands for that.
#[inline]
pub(super) fn given(value: &[u8]) -> Option<&[u8]> {
    Some(value).filter(|value| !matches!(value, [] | [b'-']))
}

impl<'a> Record<'a> {
    /// Fills in the field of `role`.
    #[inline]
    pub(super) fn set(
        &mut self,
        role: Role,
        value: &'a [u8],
        style: Style,
    ) -> Result<(), &'static str> {
        let given = given(value);
        let if_known = || integer(value, style, "").unwrap_or(0);
        match role {
            Object if !self.target.is_empty() => self.target = given.unwrap_or(self.target),
            Object | Path => self.target = given.ok_or("no object")?,
            Request => {
                let (method, target) =
                    request_line(value).ok_or("the request has no method or URL")?;
                self.method = Some(method);
                if self.target.is_empty() {
                    self.target = target;
                }
            }
            Query => {
                self.query = given
                    .map(|it| it.strip_prefix(b"?").unwrap_or(it))
                    .unwrap_or_default()
            }
            Host => self.host = given.unwrap_or_default(),
            Service => self.service = given.unwrap_or_default(),
            Time | Date => self.time += style.time(value)?,
            Clock => {
                self.time += time::time_of_day(value).ok_or("the time is not a time of day")?
            }
            Millis => self.time += fraction(value, 1000)?,
            Micros => self.time += fraction(value, 1_000_000)?,
            Nanos => self.time += fraction(value, 1_000_000_000)?,
            Size => self.bytes = given.map_or(Ok(0), |it| sent(it, style))?,
            ObjectSize => self.object_size = self.object_size.max(if_known()),
            ContentLength => self.content_length = if_known(),
            ContentRange => {
                self.object_size = self.object_size.max(whole_size(value).unwrap_or(0));
                self.range_start = range_start(value).or(self.range_start);
            }
            RangeEnd => {
                self.reach = given
                    .and_then(|it| whole(size, it))
                    .map_or(0, |last| last + 1)
            }
            Client => self.client = address(value),
            // A request that was never seen has no method, and one without a reply has no status.
            Method if given.is_none() => self.method = Some(b"-"),
            Method => {
                let is_word = |it: &&[u8]| is_method(it) || it.iter().all(u8::is_ascii_alphabetic);
                let method = Some(as_method(value)).filter(is_word);
                self.method = Some(method.ok_or("the method is not a word")?);
            }
            Status => {
                const NO_STATUS: &str = "the status is not a number of three digits";
                let status = given.map_or(Ok(0), |it| integer(it, style, NO_STATUS))?;
                self.status = Some(
                    Some(status as u16)
                        .filter(|_| status < 1000)
                        .ok_or(NO_STATUS)?,
                );
            }
            Cache => self.cache = given.unwrap_or_default(),
            CacheControl => {
                self.terms = Some(Terms::of(value))
                    .filter(|it| *it != Terms::default())
                    .unwrap_or(self.terms)
            }
            // A date that cannot be read has passed.
            Expires => self.expires = given.map(|it| date(it).unwrap_or(0)),
            Ttl if self.terms.lifetime != Lifetime::Unstated => {}
            Ttl => {
                self.terms.lifetime = terms::seconds(value).map_or(Lifetime::Unstated, |it| {
                    if it == 0 {
                        Lifetime::Never
                    } else {
                        Lifetime::Seconds(it)
                    }
                });
                self.is_ttl_rounded = terms::is_much_rounded(value);
            }
            // Compression makes a tag weak.
            Etag => {
                self.etag = given.map_or(0, |it| {
                    name_hash(it.strip_prefix(b"W/").unwrap_or(it)) as u32 | 1
                })
            }
            LastModified => self.modified = given.and_then(date).unwrap_or(0),
            Range => self.range_start = range_start(value).or(self.range_start),
            Repeat => self.repeats = count(value, style, self.blocks.max(1))? - 1,
            Blocks => self.blocks = count(value, style, self.repeats + 1)?,
            Router => self.router = given.ok_or("no router")?,
            Origin => self.origin = given.ok_or("no origin")?,
            Class => self.class = given.ok_or("no class")?,
            Cell(_) => {}
        }
        Ok(())
    }
}

/// In seconds since the epoch.
fn date(value: &[u8]) -> Option<u32> {
    (Style::default().time(value).ok()? / time::MICROS)
        .try_into()
        .ok()
}

/// The first number in a `Range` or a `Content-Range`.
fn range_start(value: &[u8]) -> Option<u64> {
    let (before, rest) = value.split_at(value.iter().position(u8::is_ascii_digit)?);
    match before {
        [.., b'=', b'-'] => Some(u64::MAX),
        [.., b'-' | b'/'] => None,
        _ => Some(size(rest).ok()?.1),
    }
}

/// So many parts of a second, in microseconds.
fn fraction(value: &[u8], parts: u64) -> Result<i64, &'static str> {
    let count = whole(size, value).filter(|&count| count < parts);
    Ok(
        ((count.ok_or("the fraction of the time is not below a second")? * 1_000_000 + parts / 2)
            / parts) as i64,
    )
}

/// A number of repeats or of blocks, which the `other` of the two multiplies.
fn count(value: &[u8], style: Style, other: u32) -> Result<u32, &'static str> {
    const NO_COUNT: &str = "the count is not from 1 to 1,000,000";
    let count = integer(value, style, NO_COUNT)?;
    match count {
        0 => Err(NO_COUNT),
        _ if count > REPEAT_LIMIT => Err(NO_COUNT),
        _ if count * u64::from(other) > REPEAT_LIMIT => {
            Err("the blocks times the repeats are over 1,000,000")
        }
        _ => Ok(count as u32),
    }
}

#[inline]
fn sent(value: &[u8], style: Style) -> Result<u64, &'static str> {
    let Some(unit) = style.size_unit else {
        return integer(value, style, "the size is not in whole bytes");
    };
    let number = str::from_utf8(&style.mark.normalise(value)?)
        .ok()
        .and_then(|it| it.parse::<f64>().ok());
    let bytes = number
        .map(|it| (it * unit as f64).round())
        .filter(|it| (0.0..SIZE_LIMIT as f64).contains(it));
    Ok(bytes.ok_or("the size is not a number")? as u64)
}

/// A whole number, which data frames write as `512.0` and spreadsheets as `1,024` or `5.12E+2`, or a sum such as `300+12`.
#[inline]
fn integer(value: &[u8], style: Style, otherwise: &'static str) -> Result<u64, &'static str> {
    whole(size, value).map_or_else(|| unusual_integer(value, style, otherwise), Ok)
}

#[cold]
fn unusual_integer(
    value: &[u8],
    style: Style,
    otherwise: &'static str,
) -> Result<u64, &'static str> {
    let mut terms = value.split(|&byte| byte == b'+');
    let add = |sum: u64, term| Some(sum + whole(size, term)?).filter(|&it| it < SIZE_LIMIT);
    if let Some(sum) = terms.try_fold(0, add) {
        return Ok(sum);
    }
    let text = style.mark.normalise(value)?;
    let text = str::from_utf8(&text)
        .map_err(|_| otherwise)?
        .trim_start_matches('+');
    // In much of the world this is a thousand.
    if text.ends_with(".000") && text.len() <= 7 && !text.starts_with('0') {
        return Err(enroute_base::dialect::AMBIGUOUS);
    }
    crate::value::count(0..=SIZE_LIMIT)(text).map_err(|_| otherwise)
}

/// The first of a list of addresses, without its port.
pub(super) fn address(value: &[u8]) -> &[u8] {
    // A client may be a person, as in `Smith,J`.
    let is_list = |&comma: &usize| {
        value.get(comma + 1) == Some(&b' ') || super::field::is_address(&value[..comma])
    };
    let first = memchr::memchr(b',', value)
        .filter(is_list)
        .map_or(value, |comma| &value[..comma]);
    match memchr::memrchr(b':', first).map(|colon| first.split_at(colon)) {
        Some(([b'[', address @ .., b']'], _)) => address,
        Some((address, _))
            if address.contains(&b'.') && address.iter().all(|it| b"0123456789.".contains(it)) =>
        {
            address
        }
        _ => first,
    }
}
