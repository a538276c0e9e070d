//! What the values of a column look like.

use std::collections::{BTreeSet, HashMap};

use crate::formats::field::{is_address, request_line, whole_size};
use crate::formats::role::{Role, address, given};
use crate::formats::sample::holds_for;
use crate::parse::outcome::Outcome;
use crate::parse::time::{self, AMBIGUOUS, MICROS, Style};
use crate::parse::url::without_port;

const METHODS: &[&str] = &[
    "GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "CONNECT", "PURGE",
];

const STATUSES: &[&str] = &[
    "200", "204", "206", "301", "302", "304", "400", "401", "403", "404", "500", "502", "503",
];

/// Whether `value` is a date from 1990 on, however it is spelled.
pub(in crate::formats) fn is_date(value: &[u8]) -> bool {
    let years = 631_152_000 * MICROS..4_102_444_800 * MICROS;
    time::compact(value).is_some()
        || Style::default()
            .time(value)
            .map_or_else(|why| why == AMBIGUOUS, |it| years.contains(&it))
}

pub(in crate::formats) fn is_url(value: &[u8]) -> bool {
    value.starts_with(b"/") || value.starts_with(b"http://") || value.starts_with(b"https://")
}

/// Whether `value` is what a field with `role` usually has.
pub(in crate::formats) fn is_typical(role: Role, value: &[u8]) -> bool {
    let number = || str::from_utf8(value).ok()?.parse::<f64>().ok();
    match role {
        Role::Time | Role::Date => is_date(value) || time::time_of_day(value).is_some(),
        Role::Status => number()
            .is_some_and(|it| it == 0.0 || ((100.0..600.0).contains(&it) && it.fract() == 0.0)),
        Role::Method => METHODS
            .iter()
            .any(|it| it.as_bytes().eq_ignore_ascii_case(value)),
        Role::Expires => {
            let is_spelled = number().is_none() && Style::default().time(value).is_ok();
            is_spelled || is_date(value) || value == b"0" || value == b"-1"
        }
        Role::Ttl => number().is_some(),
        Role::Range => value.starts_with(b"bytes") || number().is_some(),
        Role::Host => value[0].is_ascii_alphanumeric(),
        Role::Request => request_line(value).is_some(),
        Role::Cache => Outcome::of(value).is_some(),
        Role::ContentRange => whole_size(value).is_some(),
        Role::Size | Role::ObjectSize | Role::ContentLength | Role::RangeEnd => {
            value[0].is_ascii_digit() && !value.iter().any(u8::is_ascii_alphabetic)
        }
        _ => role.admits(value),
    }
}

/// What `value` is most like, by its spelling alone.
pub(in crate::formats) fn likely(value: &[u8]) -> Option<Role> {
    let is_name = given(value)?[0].is_ascii_alphabetic()
        && value.contains(&b'.')
        && (value.iter()).all(|it| it.is_ascii_alphanumeric() || b".-:".contains(it));
    let guesses = [
        (Role::Time, is_date(value)),
        (Role::Client, is_address(address(value))),
        (
            Role::Request,
            is_typical(Role::Request, value) && value.contains(&b'/'),
        ),
        (Role::Object, is_url(value)),
        (Role::Method, is_typical(Role::Method, value)),
        (Role::Cache, Outcome::is_word(value)),
        (
            Role::Status,
            STATUSES.iter().any(|it| it.as_bytes() == value),
        ),
        (
            Role::Size,
            value.len() > 2 && value.iter().all(u8::is_ascii_digit),
        ),
        (
            Role::Host,
            is_name && value.iter().any(u8::is_ascii_lowercase),
        ),
    ];
    guesses.into_iter().find(|it| it.1).map(|it| it.0)
}

/// Whether there are `values`, and they are those of a field with `role`.
pub(super) fn are_typical(role: Role, values: &[&[u8]]) -> bool {
    // A clock may start anywhere, but a duration does not keep rising.
    let rises = || {
        let times: Option<Vec<i64>> = values.iter().map(|it| time::number(it, None)).collect();
        times.is_some_and(|it| {
            it.first() < it.last() && holds_for(90, it.windows(2), |it| it[0] <= it[1])
        })
    };
    !values.is_empty()
        && (holds_for(60, values, |it| is_typical(role, it)) || (role == Role::Time && rises()))
}

/// What a column called `host` holds.
#[derive(PartialEq)]
pub(super) enum Hosts {
    Sites,
    Clients,
    /// The machines that wrote the log.
    Machines,
}

/// `requests` are the host, the path and the size of each row.
pub(super) fn hosts(requests: &[[&[u8]; 3]], has_client: bool) -> Hosts {
    let hosts: BTreeSet<&[u8]> = requests.iter().map(|it| without_port(it[0])).collect();
    let mut last = HashMap::new();
    let again: Vec<_> = requests
        .iter()
        .filter_map(|it| Some((it, last.insert(it[1], it)?)))
        .collect();
    let elsewhere: Vec<_> = again
        .iter()
        .filter(|(now, before)| now[0] != before[0])
        .collect();
    // Two sites seldom have one path with one size.
    if hosts.len() < 2 || !holds_for(50, &elsewhere, |(now, before)| now[2] == before[2]) {
        return Hosts::Sites;
    }
    let is_internal = |host: &&[u8]| {
        let endings = [".internal", ".local", ".localdomain", ".lan"];
        is_address(host)
            || !host.contains(&b'.')
            || endings.iter().any(|it| host.ends_with(it.as_bytes()))
    };
    let are_many = hosts.len() >= 20
        && elsewhere.len() >= 20
        && 2 * elsewhere.len() > again.len()
        && !requests[0][2].is_empty();
    if !has_client && (are_many || holds_for(20, &hosts, |it| is_address(it))) {
        Hosts::Clients
    } else if hosts.iter().all(is_internal) && !elsewhere.is_empty() {
        Hosts::Machines
    } else {
        Hosts::Sites
    }
}
