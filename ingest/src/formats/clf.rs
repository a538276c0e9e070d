//! The Common Log Format and its extensions, as Apache, nginx and most web servers write them:
//!
//! ```text
//! [host[:port]] client ident user [01/Mar/2024:12:00:00 +0000] "GET /a HTTP/1.1" 200 512 […]
//! ```
//!
//! What follows the size (referrer, user agent) is not read, so damage there loses no request.

use memchr::{memchr_iter, memchr2};
use nom::Parser as _;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{eof, not, opt, peek, verify};
use nom::multi::many0_count;
use nom::sequence::{delimited, terminated};

use super::field::{Step, char, clf_time, digits, is_method, size, word};
use super::{Fields, Format, Line, Parser, Record, Scratch};
use crate::parse::url::without_port;
use crate::source::Framing;

pub(super) const COMMON: Format = Format {
    name: "clf",
    summary: "Common Log Format: client ident user [time] \"request\" status size",
    source: "NCSA httpd; Apache's mod_log_config",
    framing: Framing::Text,
    parser: |_| Ok(Box::new(Clf { has_host: false })),
    is_plausible: |_| true,
};

pub(super) const COMBINED: Format = Format {
    name: "combined",
    summary: "The Common Log Format followed by \"referrer\" \"user agent\"",
    source: "Apache's mod_log_config; nginx's default",
    is_plausible: |sample| sample.most(|line| memchr_iter(b'"', line).count() > 4),
    ..COMMON
};

pub(super) const VHOST: Format = Format {
    name: "vhost-combined",
    summary: "A Common or combined log with host[:port] before the client",
    source: "Apache's mod_log_config",
    parser: |_| Ok(Box::new(Clf { has_host: true })),
    ..COMMON
};

struct Clf {
    has_host: bool,
}

impl Parser for Clf {
    fn fields(&self) -> Fields {
        Fields::WEB
    }

    fn parse<'a>(&self, line: &'a [u8], _: &'a mut Scratch) -> Line<'a> {
        self.record(line).into()
    }
}

impl Clf {
    fn record<'a>(&self, line: &'a [u8]) -> Result<Record<'a>, &'static str> {
        let (who, time, rest) = split_at_time(line).ok_or("no valid [time] before a request")?;
        let (_, (host, client)) = self
            .host_and_client(without_prefix(who))
            .map_err(|_| "the fields before the time are not client, ident and user")?;
        Ok(Record {
            time,
            host,
            client,
            ..request_and_reply(rest)?
        })
    }

    fn host_and_client<'a>(&self, who: &'a [u8]) -> Step<'a, (&'a [u8], &'a [u8])> {
        if self.has_host {
            let host = verify(spaced_word, |host: &[u8]| !host.ends_with(b","));
            let client = verify(client, |client: &[u8]| client != b"-");
            (host, client, spaced_word, word)
                .map(|(host, client, _, _)| (without_port(host), client))
                .parse(who)
        } else {
            // A user's name may hold spaces, but `host client - user` has a virtual host.
            let other_than_dash = verify(spaced_word, |word: &[u8]| word != b"-");
            let shifted = (other_than_dash, tag("- "), word);
            (client, not(shifted), spaced_word, word)
                .map(|(client, ..)| (&b""[..], client))
                .parse(who)
        }
    }
}

/// Drops what a collector of logs puts before a line: syslog's `… nginx: `, Compose's `web-1 | `,
/// or a container runtime's time and stream. It would pass for a virtual host or a client.
fn without_prefix(who: &[u8]) -> &[u8] {
    if !who.contains(&b':')
        && !who.contains(&b'|')
        && who
            .get(..10)
            .is_none_or(|it| !it.iter().all(u8::is_ascii_digit))
    {
        return who;
    }
    let is_tag_end = |it: &[u8]| matches!(it, [before, b':' | b'|', b' '] if *before != b':');
    let who = who
        .windows(3)
        .position(is_tag_end)
        .map_or(who, |at| &who[at + 3..]);
    let is_stamp = |word: &[u8]| {
        let digits = word.iter().take_while(|byte| byte.is_ascii_digit()).count();
        digits >= 10 || matches!(word[digits..], [b'-', _, _, b'-', _, _, b'T', ..])
    };
    let stream = opt((alt((tag("stdout "), tag("stderr "))), spaced_word));
    let stamped: Step<'_, _> = (
        verify(spaced_word, is_stamp),
        stream,
        peek((spaced_word, spaced_word, word)),
    )
        .parse(who);
    stamped.map_or(who, |(rest, _)| rest)
}

fn spaced_word(input: &[u8]) -> Step<'_, &[u8]> {
    terminated(word, char(' ')).parse(input)
}

/// A client, or the first of an `X-Forwarded-For` list.
fn client(input: &[u8]) -> Step<'_, &[u8]> {
    let (rest, first) = spaced_word(input)?;
    let Some(first) = first.strip_suffix(b",") else {
        return Ok((rest, first));
    };
    let proxies = many0_count(verify(spaced_word, |proxy: &[u8]| proxy.ends_with(b",")));
    (proxies, spaced_word).map(|_| first).parse(rest)
}

/// What comes before the time, the time, and what follows the request's opening quote.
fn split_at_time(line: &[u8]) -> Option<(&[u8], i64, &[u8])> {
    memchr_iter(b'[', line).find_map(|bracket| {
        let (rest, time) = delimited(char('['), clf_time, tag("] \""))
            .parse(&line[bracket..])
            .ok()?;
        Some((line[..bracket].strip_suffix(b" ")?, time, rest))
    })
}

/// What follows the request's opening quote.
pub(super) fn request_and_reply(rest: &[u8]) -> Result<Record<'_>, &'static str> {
    let (request, status, bytes) =
        split_at_reply(rest).ok_or("no status and size after the request")?;
    let (method, target) = request_line(request).ok_or("the request has no method or URL")?;
    Ok(Record {
        target,
        method: Some(method),
        status: Some(status),
        bytes,
        ..Record::default()
    })
}

/// The request, status and size. Some servers leave quotes in a URL unescaped, so the request ends
/// at the first unescaped quote that a status and a size follow.
fn split_at_reply(input: &[u8]) -> Option<(&[u8], u16, u64)> {
    let mut reply = (
        tag("\" "),
        digits::<3>,
        char(' '),
        size,
        alt((eof, tag(" "))),
    );
    let mut at = 0;
    loop {
        at += memchr2(b'"', b'\\', input.get(at..)?)?;
        if let Ok((_, (_, status, _, bytes, _))) = reply.parse(&input[at..]) {
            return Some((&input[..at], status, bytes));
        }
        at += if input[at] == b'\\' { 2 } else { 1 };
    }
}

/// The method and the target, which may hold spaces. HTTP/0.9 requests name no protocol.
pub(super) fn request_line(request: &[u8]) -> Option<(&[u8], &[u8])> {
    let (rest, method) = spaced_word(request).ok()?;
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
