//! The functions of VCL and of its usual VMODs.

use enroute_base::random::{mix, name_hash};

use super::program::Expression;
use super::request::Request;
use super::syntax::unit;
use super::values::Value;
use crate::parse::url;
use crate::site::Text;
use crate::site::pattern::{Pattern, Ran};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Function {
    HashData,
    /// With `true`, every match is replaced.
    Substitute(bool),
    Lower,
    Upper,
    SortQuery,
    RemoveQuery,
    FindText,
    Duration,
    /// With `true`, the number is an integer.
    Number(bool),
    Address,
    Random,
    Healthy,
    /// A test of something that the log's traffic is taken not to meet, such as a limit on its rate.
    Never,
    Throttle,
    Ban,
    Purge,
    Rollback,
    ParseCookies,
    GetCookie,
    HasCookie,
    SetCookie,
    CookieHeader,
    /// Keeps, or with `false` drops, the cookies in a list or those that match a pattern.
    SelectCookies {
        keeps: bool,
        by_pattern: bool,
    },
    SetVariable,
    GetVariable,
}

use Function::*;

/// Each function's names, and the least number of its arguments.
const NAMES: &[(&str, Function, usize)] = &[
    ("hash_data", HashData, 1),
    ("regsub", Substitute(false), 3),
    ("regsuball", Substitute(true), 3),
    ("std.tolower .lower", Lower, 1),
    ("std.toupper .upper", Upper, 1),
    ("std.querysort querystring.sort boltsort.sort", SortQuery, 1),
    ("querystring.remove", RemoveQuery, 1),
    ("std.strstr", FindText, 2),
    ("std.duration", Duration, 1),
    ("std.integer std.real2integer", Number(true), 1),
    ("std.real", Number(false), 1),
    ("std.ip", Address, 1),
    ("std.random", Random, 2),
    ("std.healthy std.cache_req_body", Healthy, 0),
    ("std.file_exists", Never, 0),
    ("vsthrottle.is_denied vsthrottle.blocked", Throttle, 0),
    (
        "ban std.ban xkey.purge xkey.softpurge ykey.purge ykey.purge_header",
        Ban,
        0,
    ),
    ("purge.hard purge.soft", Purge, 0),
    ("std.rollback", Rollback, 0),
    ("cookie.parse", ParseCookies, 1),
    ("cookie.get", GetCookie, 1),
    ("cookie.isset", HasCookie, 1),
    ("cookie.set", SetCookie, 2),
    ("cookie.get_string", CookieHeader, 0),
    (
        "cookie.keep cookie.filter_except cookie.clean",
        SelectCookies {
            keeps: true,
            by_pattern: false,
        },
        0,
    ),
    (
        "cookie.filter cookie.delete",
        SelectCookies {
            keeps: false,
            by_pattern: false,
        },
        1,
    ),
    (
        "cookie.keep_re",
        SelectCookies {
            keeps: true,
            by_pattern: true,
        },
        1,
    ),
    (
        "cookie.filter_re",
        SelectCookies {
            keeps: false,
            by_pattern: true,
        },
        1,
    ),
    (
        "var.set var.set_string var.set_int var.set_duration",
        SetVariable,
        2,
    ),
    (
        "var.get var.get_string var.get_int var.get_duration",
        GetVariable,
        1,
    ),
];

impl Function {
    pub fn named(name: &str) -> Option<(Self, usize)> {
        NAMES
            .iter()
            .find(|(names, ..)| names.split(' ').any(|known| known == name))
            .map(|&(_, function, least)| (function, least))
    }

    /// Whether a statement that calls `name` changes nothing that a cache decides by.
    pub fn is_idle(name: &str) -> bool {
        let idle = [
            "synthetic",
            "std.log",
            "std.syslog",
            "std.timestamp",
            "std.collect",
            "std.set_ip_tos",
            "std.cache_req_body",
            "std.late_100_continue",
        ];
        idle.contains(&name)
            || ["directors.", "saintmode.", "tcp.", "accounting."]
                .iter()
                .any(|module| name.starts_with(module))
    }

    /// Which argument is a regular expression.
    pub fn pattern_position(self) -> Option<usize> {
        match self {
            Substitute(_) => Some(1),
            SelectCookies {
                by_pattern: true, ..
            } => Some(0),
            _ => None,
        }
    }

    pub fn reads_arguments(self) -> bool {
        !matches!(self, Healthy | Never | Throttle | Ban | Purge | Rollback)
    }
}

impl Request<'_, '_> {
    pub fn call(
        &mut self,
        function: Function,
        arguments: &[Expression],
        pattern: Option<&Pattern>,
    ) -> Ran<Value> {
        let mut values = [Value::Absent; 3];
        for (value, argument) in values.iter_mut().zip(arguments) {
            *value = self.evaluate(argument)?;
        }
        let [first, second, third] = values.map(|value| self.text_of(value));
        let rewritten = |request: &mut Self, rewrite: fn(&[u8]) -> Vec<u8>| {
            let text = rewrite(request.visit.get(first));
            Value::Text(request.visit.text(&text))
        };
        let bytes = self.visit.get(first);
        let number = |text: &[u8]| {
            str::from_utf8(text)
                .ok()?
                .trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
        };
        Ok(match (function, pattern) {
            // An absent header makes another key than an empty one does.
            (HashData, _) if matches!(values[0], Value::Absent) => {
                let unset = self.visit.text(b"(unset)");
                self.add_to_key(unset).map(|()| Value::Absent)?
            }
            (HashData, _) => self.add_to_key(first).map(|()| Value::Absent)?,
            (Substitute(is_all), Some(pattern)) => {
                Value::Text(self.substitute(first, pattern, third, is_all)?)
            }
            (Lower, _) => rewritten(self, <[u8]>::to_ascii_lowercase),
            (Upper, _) => rewritten(self, <[u8]>::to_ascii_uppercase),
            (SortQuery, _) if !bytes.contains(&b'&') => Value::Text(first),
            (SortQuery, _) => rewritten(self, sorted_query),
            (RemoveQuery, _) => Value::Text(first.part(0, url::without_query(bytes).len())),
            (FindText, _) => memchr::memmem::find(bytes, self.visit.get(second))
                .map_or(Value::Absent, |start| {
                    Value::Text(first.part(start, first.len()))
                }),
            (Duration, _) => {
                let (amount, name) = bytes.split_at(
                    bytes
                        .iter()
                        .position(u8::is_ascii_alphabetic)
                        .unwrap_or(bytes.len()),
                );
                let seconds = number(amount).zip(str::from_utf8(name).ok().and_then(unit));
                seconds.map_or(values[1], |(amount, unit)| {
                    Value::Number(amount * unit, false)
                })
            }
            (Number(is_integer), _) => number(bytes).map_or(values[1], |number| {
                Value::Number(if is_integer { number.trunc() } else { number }, is_integer)
            }),
            (Address, _)
                if str::from_utf8(bytes)
                    .is_ok_and(|text| text.parse::<std::net::IpAddr>().is_ok()) =>
            {
                values[0]
            }
            (Address, _) => values[1],
            (Random, _) => {
                let (logged, [low, high]) =
                    (self.visit.logged, [values[0], values[1]].map(Value::number));
                let draw =
                    mix(name_hash(logged.url), logged.record.time as u64) as f64 / u64::MAX as f64;
                Value::Number(low + draw * (high - low), false)
            }
            (Healthy, _) => Value::Truth(true),
            (Never, _) => Value::Truth(false),
            (Throttle, _) => Value::Truth(self.visit.logged.status() == 429),
            (Ban | Purge, _) => {
                self.purges = true;
                self.visit.reads |= if function == Ban {
                    self.vcl.bans.bit()
                } else {
                    0
                };
                Value::Number(1.0, true)
            }
            (Rollback, _) => {
                self.roll_back();
                Value::Absent
            }
            (SetVariable, _) => {
                self.variables.push((first, values[1], self.visit.reads));
                Value::Absent
            }
            (GetVariable, _) => {
                let found = self
                    .variables
                    .iter()
                    .rev()
                    .find(|(name, ..)| self.visit.get(*name) == bytes)
                    .copied();
                self.visit.reads |= found.map_or(0, |(.., reads)| reads);
                found.map_or(Value::Absent, |(_, value, _)| value)
            }
            _ => self.call_on_cookies(function, first, second, pattern)?,
        })
    }

    /// The functions of the VMOD `cookie`, which keeps a list of its own.
    fn call_on_cookies(
        &mut self,
        function: Function,
        first: Text,
        second: Text,
        pattern: Option<&Pattern>,
    ) -> Ran<Value> {
        if function == ParseCookies {
            self.cookie_reads = self.visit.reads;
            self.cookies = cookies(self.visit.get(first), first);
        }
        self.visit.reads |= self.cookie_reads;
        let position = self
            .cookies
            .iter()
            .position(|(name, _)| self.visit.get(*name) == self.visit.get(first));
        match function {
            GetCookie => {
                return Ok(position.map_or(Value::Absent, |position| {
                    Value::Text(self.cookies[position].1)
                }));
            }
            HasCookie => return Ok(Value::Truth(position.is_some())),
            SetCookie => match position {
                Some(position) => self.cookies[position].1 = second,
                None => self.cookies.push((first, second)),
            },
            CookieHeader => {
                let pairs = self.cookies.iter().map(|&(name, value)| {
                    [self.visit.get(name), b"=", self.visit.get(value), b";"].concat()
                });
                let header = Vec::from_iter(pairs).join(&b' ');
                return Ok(Value::Text(self.visit.text(&header)));
            }
            SelectCookies { keeps, .. } => {
                for cookie @ (name, _) in std::mem::take(&mut self.cookies) {
                    let is_named = match pattern {
                        Some(pattern) => self.visit.is_match(pattern, name)?,
                        None => self
                            .visit
                            .get(first)
                            .split(|byte| b", ".contains(byte))
                            .any(|listed| listed == self.visit.get(name)),
                    };
                    self.cookies.extend((is_named == keeps).then_some(cookie));
                }
            }
            _ => {}
        }
        Ok(Value::Absent)
    }

    /// `subject` with its first match of `pattern`, or with all, replaced. In the `replacement`, `\1` is the first group.
    fn substitute(
        &mut self,
        subject: Text,
        pattern: &Pattern,
        replacement: Text,
        is_all: bool,
    ) -> Ran<Text> {
        let (mut result, mut done, mut from) = (Text::default(), 0, 0);
        while from <= subject.len()
            && let Some(found) = self.visit.find(pattern, subject, from)?
        {
            let (start, end) = found.get(0).unwrap_or_default();
            let groups: [Text; 10] = std::array::from_fn(|number| subject.group(found, number));
            // After the first match, an empty one does not count.
            if start == end && from > 0 {
                from = end + 1;
                continue;
            }
            result = self
                .visit
                .join(result, subject.part(done, start), self.place)?;
            let mut at = 0;
            while at < replacement.len() {
                let (piece, length) = match &self.visit.get(replacement)[at..] {
                    [b'\\', digit @ b'0'..=b'9', ..] => (groups[usize::from(digit - b'0')], 2),
                    [b'\\', _, ..] => (replacement.part(at + 1, at + 2), 2),
                    rest => {
                        let length =
                            1 + rest[1..].iter().take_while(|&&byte| byte != b'\\').count();
                        (replacement.part(at, at + length), length)
                    }
                };
                (result, at) = (self.visit.join(result, piece, self.place)?, at + length);
            }
            (done, from) = (end, end.max(1));
            if !is_all {
                break;
            }
        }
        self.visit
            .join(result, subject.part(done, subject.len()), self.place)
    }
}

/// A URL with its parameters in order.
fn sorted_query(url: &[u8]) -> Vec<u8> {
    let mut sorted = url::with_sorted_query(url, true);
    sorted.extend((url.contains(&b'?') && !sorted.contains(&b'?')).then_some(b'?'));
    sorted
}

/// The name and the value of each cookie in `header`, which has these `bytes`. A name runs up to the next `=`, a later
/// value replaces an earlier one, and a cookie with no name or no value is dropped.
fn cookies(bytes: &[u8], header: Text) -> Vec<(Text, Text)> {
    let (mut cookies, mut start) = (Vec::<(&[u8], Text, Text)>::new(), 0);
    while let Some(rest) = bytes.get(start..).map(<[u8]>::trim_ascii_start)
        && let Some(length) = memchr::memchr(b'=', rest)
    {
        let (first, end) = (
            bytes.len() - rest.len(),
            memchr::memchr(b';', &rest[length..]).map_or(rest.len(), |more| length + more),
        );
        let (name, value) = (
            header.part(first, first + length),
            header.part(first + length + 1, first + end),
        );
        start = first + end + 1;
        match cookies
            .iter_mut()
            .find(|(known, ..)| *known == &rest[..length])
        {
            _ if name.is_empty() || value.is_empty() => {}
            Some((.., earlier)) => *earlier = value,
            None => cookies.push((&rest[..length], name, value)),
        }
    }
    cookies
        .into_iter()
        .map(|(_, name, value)| (name, value))
        .collect()
}
