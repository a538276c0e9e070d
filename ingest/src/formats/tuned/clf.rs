//! The Common Log Format and its extensions, as Apache, nginx and most web servers write them:
//!
//! ```text
//! [host[:port]] client ident user [01/Mar/2024:12:00:00 +0000] "GET /a HTTP/1.1" 200 512 […]
//! ```
//!
//! Of what follows the size, only a cache status and what a server's rules need are read, so damage there loses no
//! request. A cache status may also stand in the place of the ident or the user.

use enroute_base::dialect::Cells;
use memchr::{memchr_iter, memchr2};
use nom::Parser as _;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{eof, verify};
use nom::multi::many0_count;
use nom::sequence::terminated;

use crate::formats::field::{
    Step, bare, char, clf_time, digits, is_address, request_line, size, tokens, whole, word,
};
use crate::formats::sample::holds_for;
use crate::formats::{Fields, Line, Made, OtherColumns, Parser, Record, Sample, Scratch, Tuned};
use crate::parse::outcome::Outcome;
use crate::parse::url::without_port;

pub(super) const COMMON: Tuned = Tuned {
    name: "clf",
    summary: "Common Log Format: client ident user [time] \"request\" status size",
    source: "NCSA httpd; Apache's mod_log_config",
    pattern: Some("$client - $_ [$time] \"$request\" $status $size"),
    parser: |sample| Clf::parser(sample, false),
    is_plausible: |_| true,
};

pub(super) const COMBINED: Tuned = Tuned {
    name: "combined",
    summary: "The Common Log Format followed by \"referrer\" \"user agent\"",
    source: "Apache's mod_log_config; nginx's default",
    is_plausible: |sample| sample.most(|line| memchr_iter(b'"', line).count() > 4),
    ..COMMON
};

pub(super) const VHOST: Tuned = Tuned {
    name: "vhost-combined",
    summary: "A Common or combined log with host[:port] before the client",
    source: "Apache's mod_log_config",
    parser: |sample| Clf::parser(sample, true),
    pattern: Some("$host $client - $_ [$time] \"$request\" $status $size"),
    ..COMMON
};

struct Clf {
    has_host: bool,
    status_place: Option<StatusPlace>,
    /// The names of the cells: the referrer, the user agent, and labels such as `rt` in `rt=0.004`. Empty if none is wanted.
    cell_names: Vec<String>,
}

/// The cells of a combined log's two quoted fields.
const COMBINED_CELLS: [&str; 2] = ["$http_referer", "$http_user_agent"];

/// Where a line has its cache status.
#[derive(Clone, Copy)]
enum StatusPlace {
    Tail,
    User,
}

impl Parser for Clf {
    fn fields(&self) -> Fields {
        Fields::WEB
    }

    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        self.record(line, scratch).into()
    }

    fn cell_names(&self) -> &[String] {
        &self.cell_names
    }
}

impl Clf {
    fn parser(sample: &Sample<'_>, has_host: bool) -> Made {
        let has_statuses = |&place: &StatusPlace| {
            let trial = Self {
                has_host,
                status_place: Some(place),
                cell_names: Vec::new(),
            };
            holds_for(5, &sample.lines, |line| {
                let mut scratch = Scratch::default();
                let outcome = trial
                    .record(line, &mut scratch)
                    .ok()
                    .and_then(|it| Outcome::of(it.cache));
                matches!(outcome, Some(Outcome::Hit | Outcome::Miss))
            })
        };
        let mut places = [StatusPlace::Tail, StatusPlace::User].into_iter();
        Ok(Box::new(Self {
            has_host,
            status_place: places.find(has_statuses),
            cell_names: cell_names(sample),
        }))
    }

    /// Puts the fields of `tail` in the cells of their names.
    #[inline(never)]
    fn fill<'a>(&self, tail: &[u8], cells: &'a mut Cells) -> &'a Cells {
        cells.reset(self.cell_names.len());
        let quoted = quoted_fields(tail);
        for (index, token) in tokens(tail).enumerate() {
            let (name, value) = match COMBINED_CELLS.get(index).filter(|_| index < quoted) {
                Some(name) => (name.as_bytes(), bare(token)),
                None => labelled(token).unwrap_or_default(),
            };
            if let Some(cell) = self
                .cell_names
                .iter()
                .position(|known| known.as_bytes() == name)
            {
                cells.set(cell, value);
            }
        }
        cells
    }

    #[inline(always)]
    fn record<'a>(
        &self,
        line: &'a [u8],
        scratch: &'a mut Scratch,
    ) -> Result<Record<'a>, &'static str> {
        let (who, time, rest) =
            split_at_time(line, scratch).ok_or("no valid [time] before a request")?;
        let (host, client) = self
            .host_and_client(who)
            .ok_or("the fields before the time are not client, ident and user")?;
        let (record, tail) = request_and_reply(rest)?;
        let cache = match self.status_place {
            Some(StatusPlace::Tail) => cache_status(tail),
            Some(StatusPlace::User) => tokens(who).skip(1).find(|it| Outcome::is_word(it)),
            None => None,
        };
        Ok(Record {
            time,
            host,
            client,
            cache: cache.unwrap_or_default(),
            cells: (!self.cell_names.is_empty()).then(|| self.fill(tail, &mut scratch.cells)),
            ..record
        })
    }

    #[inline]
    fn host_and_client<'a>(&self, mut who: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
        let mut host = &b""[..];
        if self.has_host {
            let is_number = |word: &[u8]| {
                word.iter().all(|it| b"0123456789.:".contains(it)) && !is_address(word)
            };
            let is_host =
                |word: &[u8]| is_machine(word) && !word.ends_with(b",") && !is_number(word);
            (who, host) = verify(spaced_word, is_host).parse(who).ok()?;
        }
        let (user, (client, ident)) = (client, spaced_word).parse(who).ok()?;
        // A user's name may hold spaces, but a dash among them shows that there are more fields.
        let has_more = || {
            user.len() > 2
                && user.contains(&b' ')
                && (ident != b"-" || user.split(|&it| it == b' ').any(|it| it == b"-"))
        };
        let is_client =
            !client.is_empty() && is_machine(client) && !(self.has_host && client == b"-");
        (is_client && !user.is_empty() && !has_more()).then(|| (without_port(host), client))
    }
}

/// Whether `word` could name a machine. The prefixes that collectors of logs add cannot.
#[inline]
fn is_machine(word: &[u8]) -> bool {
    let is_bracketed = word[0] == b'[' && !is_address(word) && !is_address(bare(word));
    let is_stamp = matches!(
        word,
        [_, _, _, _, b'-', _, _, b'-', _, _, b'T', ..] | [_, _, b':', _, _, b':', _, _]
    );
    !is_bracketed && !is_stamp && !matches!(word, [.., b'|' | b'>'] | [.., b'a'..=b'z', b':'])
}

/// How many fields at the start of `tail` are a combined log's referrer and user agent.
fn quoted_fields(tail: &[u8]) -> usize {
    let quoted = tokens(tail)
        .take(2)
        .filter(|token| token.starts_with(b"\""));
    if quoted.count() == 2 { 2 } else { 0 }
}

/// The label and the value of a field such as `rt=0.004` or `host="a.example"`.
fn labelled(token: &[u8]) -> Option<(&[u8], &[u8])> {
    let (label, rest) = token.split_at(memchr::memchr(b'=', token)?);
    let is_name = label
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte));
    (is_name && !label.is_empty()).then(|| (label, bare(&rest[1..])))
}

/// The names of the wanted fields that follow the size in the first lines of `sample`.
fn cell_names(sample: &Sample<'_>) -> Vec<String> {
    let (others, mut names, mut scratch) =
        (sample.options.other_columns, Vec::new(), Scratch::default());
    for line in sample
        .lines
        .iter()
        .take(20)
        .filter(|_| others != OtherColumns::None)
    {
        let reply = split_at_time(line, &mut scratch).and_then(|(.., rest)| split_at_reply(rest));
        let tail = reply.map_or(&[][..], |(.., tail)| tail);
        let quoted = quoted_fields(tail);
        let labels = tokens(tail)
            .skip(quoted)
            .filter_map(labelled)
            .filter_map(|(label, _)| str::from_utf8(label).ok());
        for name in COMBINED_CELLS.into_iter().take(quoted).chain(labels) {
            if others.include(name) && !names.iter().any(|known| known == name) {
                names.push(name.to_owned());
            }
        }
    }
    // Without a configuration, only a `Vary` among the labels could name these two.
    if others == OtherColumns::AlwaysRead && names == COMBINED_CELLS {
        names.clear();
    }
    names
}

/// The first word after a reply's size that is a cache's, as in `HIT`, `"Cache:HIT"` or `cs=HIT`.
fn cache_status(tail: &[u8]) -> Option<&[u8]> {
    // A user agent can say anything.
    tokens(tail).skip(quoted_fields(tail)).find_map(|token| {
        // Apache's `conditional cache hit` is three words, unless it is in quotes.
        let rest = &tail[token.as_ptr().addr() - tail.as_ptr().addr()..];
        let phrase = rest.get(..21).filter(|_| token == b"conditional");
        let value = bare(bare(token).rsplit(|&byte| byte == b'=').next()?);
        let mut readings = phrase.into_iter().chain([bare(token), value]);
        readings.find(|it| Outcome::is_word(it))
    })
}

#[inline(always)]
fn spaced_word(input: &[u8]) -> Step<'_, &[u8]> {
    terminated(word, char(' ')).parse(input)
}

/// A client, or the first of an `X-Forwarded-For` list.
#[inline(always)]
fn client(input: &[u8]) -> Step<'_, &[u8]> {
    let (rest, first) = spaced_word(input)?;
    let Some(first) = first.strip_suffix(b",") else {
        return Ok((rest, first));
    };
    let proxies = many0_count(verify(spaced_word, |proxy: &[u8]| proxy.ends_with(b",")));
    (proxies, spaced_word).map(|_| first).parse(rest)
}

/// What comes before the time, the time, and what follows the request's opening quote.
#[inline(always)]
fn split_at_time<'a>(line: &'a [u8], scratch: &mut Scratch) -> Option<(&'a [u8], i64, &'a [u8])> {
    memchr_iter(b'[', line).find_map(|bracket| {
        let (stamp, rest) = line[bracket + 1..].split_first_chunk()?;
        let time = match &scratch.stamp {
            Some((last, time)) if last == stamp => *time,
            _ => scratch.stamp.insert((*stamp, whole(clf_time, stamp)?)).1,
        };
        Some((
            line[..bracket].strip_suffix(b" ")?,
            time,
            rest.strip_prefix(b"] \"")?,
        ))
    })
}

/// The record in what follows the request's opening quote, and what comes after the size.
#[inline(always)]
pub(super) fn request_and_reply(rest: &[u8]) -> Result<(Record<'_>, &[u8]), &'static str> {
    let (request, status, bytes, tail) =
        split_at_reply(rest).ok_or("no status and size after the request")?;
    let (method, target) = request_line(request).ok_or("the request has no method or URL")?;
    let record = Record {
        target,
        method: Some(method),
        status: Some(status),
        bytes,
        ..Record::default()
    };
    Ok((record, tail))
}

/// The request, status, size and tail. Some servers leave quotes in a URL unescaped, so the request ends
/// at the first unescaped quote that a status and a size follow.
#[inline(always)]
fn split_at_reply(input: &[u8]) -> Option<(&[u8], u16, u64, &[u8])> {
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
        if let Ok((tail, (_, status, _, bytes, _))) = reply.parse(&input[at..]) {
            return Some((&input[..at], status, bytes, tail));
        }
        at += if input[at] == b'\\' { 2 } else { 1 };
    }
}
