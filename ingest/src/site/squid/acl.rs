//! Squid's ACLs, and the lists of `allow` and `deny` that are made of them.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use enroute_base::Result;
use enroute_base::text::quoted;
use ipnet::IpNet;

use super::syntax::{self, Line};
use crate::parse::url;
use crate::site::draft::Draft;
use crate::site::files::{MOST_DEPTH, Place};
use crate::site::pattern::{Pattern, Ran};
use crate::site::{InputId, Visit};

/// The most tests that one rule may come to, with the ACLs within its ACLs.
const MOST_TESTS: usize = 100_000;

/// The part of a request that a test looks at.
#[derive(Clone, Copy)]
enum Subject {
    Url,
    Path,
    Host,
    Method,
    Scheme,
    Input(InputId),
}

enum Test {
    Always(bool),
    Matches(Subject, Vec<Pattern>),
    Equals(Subject, Vec<String>),
    Domain(Vec<String>),
    Client(Vec<IpNet>),
    Status(Vec<RangeInclusive<u16>>),
    Port(Vec<RangeInclusive<u16>>),
    Not(Box<Test>),
    Any(Vec<Test>),
    All(Vec<Test>),
    Unknown,
}

/// The lines of a directive such as `cache`: whether each allows, and when.
#[derive(Default)]
pub(super) struct Access(Vec<(bool, Test, Place)>);

pub(super) struct Compiler<'a> {
    pub draft: &'a mut Draft,
    pub lines: &'a [Line],
    pub tests: usize,
}

impl Compiler<'_> {
    pub fn access(&mut self, directive: &str) -> Result<Access> {
        let mut access = Access::default();
        for line in self.lines.iter().filter(|line| {
            line.words[0] == directive || (directive == "cache" && line.words[0] == "no_cache")
        }) {
            let allows = match line.words.get(1).map(String::as_str) {
                Some(word @ ("allow" | "deny")) => word == "allow",
                _ => {
                    return Err(self.draft.error(
                        line.place,
                        format_args!("expected `allow` or `deny` after {directive}"),
                    ));
                }
            };
            access.0.push((
                allows,
                Test::All(self.named(&line.words[2..], line.place, 0)?),
                line.place,
            ));
            self.draft.rules.insert((line.place, line.words.join(" ")));
        }
        Ok(access)
    }

    /// The tests of the ACLs with these `names`, each of which may start with `!`.
    fn named(&mut self, names: &[String], place: Place, depth: usize) -> Result<Vec<Test>> {
        self.tests += names.len();
        if depth > MOST_DEPTH || self.tests > MOST_TESTS {
            return Err(self
                .draft
                .error(place, "this ACL contains itself, or too many others"));
        }
        let test = |written: &String| {
            let name = written.trim_start_matches('!');
            let lines = self.lines.iter().filter(|line| {
                line.words[0] == "acl"
                    && line
                        .words
                        .get(1)
                        .is_some_and(|own| own.eq_ignore_ascii_case(name))
            });
            let tests = lines
                .map(|line| self.test(line, depth))
                .collect::<Result<Vec<_>>>()?;
            let test = match name {
                "all" => Test::Always(true),
                _ if !tests.is_empty() => Test::Any(tests),
                "localhost" => Test::Client(
                    ["127.0.0.1/32", "::1/128"]
                        .iter()
                        .flat_map(|text| text.parse())
                        .collect(),
                ),
                "manager" | "to_localhost" | "to_linklocal" => Test::Always(false),
                "CONNECT" => Test::Equals(Subject::Method, vec![name.into()]),
                _ => {
                    self.draft.leave_unmodelled(
                        place,
                        format_args!("the ACL {name} is in none of the files"),
                    );
                    Test::Unknown
                }
            };
            Ok(if written.starts_with('!') {
                Test::Not(test.into())
            } else {
                test
            })
        };
        names.iter().map(test).collect()
    }

    /// The values of an ACL, with those of each file whose name is in quotes.
    fn values(&mut self, words: &[String], place: Place) -> Result<Vec<String>> {
        let mut values = Vec::new();
        for word in words {
            match word
                .strip_prefix('"')
                .and_then(|word| word.strip_suffix('"'))
            {
                Some(file) => self.draft.include(file, place, false, |draft, file| {
                    let text = draft.files.text(file);
                    values.extend(
                        text.lines()
                            .map(str::trim)
                            .filter(|line| !line.is_empty() && !line.starts_with('#'))
                            .map(String::from),
                    );
                    Ok(())
                })?,
                None => values.push(word.clone()),
            }
        }
        Ok(values)
    }

    fn test(&mut self, line: &Line, depth: usize) -> Result<Test> {
        let [_, _, kind, words @ ..] = &line.words[..] else {
            return Err(self
                .draft
                .error(line.place, "an acl needs a name and a type"));
        };
        let (place, inputs) = (line.place, &mut self.draft.inputs);
        let (subject, words) = match (kind.as_str(), words) {
            ("url_regex", _) => (Some(Subject::Url), words),
            ("urlpath_regex", _) => (Some(Subject::Path), words),
            ("dstdom_regex", _) => (Some(Subject::Host), words),
            ("browser", _) => (
                Some(Subject::Input(inputs.need_request("user_agent"))),
                words,
            ),
            ("referer_regex", _) => (Some(Subject::Input(inputs.need_request("referer"))), words),
            ("rep_mime_type", _) => (
                Some(Subject::Input(inputs.need_reply("content_type"))),
                words,
            ),
            ("req_header", [header, words @ ..]) => {
                (Some(Subject::Input(inputs.need_request(header))), words)
            }
            ("rep_header", [header, words @ ..]) => {
                (Some(Subject::Input(inputs.need_reply(header))), words)
            }
            _ => (None, words),
        };
        let mut values = self.values(words, place)?;
        self.draft.rules.insert((place, line.words.join(" ")));
        if let Some(subject) = subject {
            let (mut patterns, mut ignores_case) = (Vec::new(), false);
            for value in &values {
                match value.as_str() {
                    "-i" | "+i" => ignores_case = value == "-i",
                    "-n" => {}
                    source => patterns.push(self.draft.pattern(
                        &syntax::as_pcre(source),
                        ignores_case,
                        place,
                    )?),
                }
            }
            return Ok(Test::Matches(subject, patterns));
        }
        values.retain(|value| !value.starts_with('-'));
        let range = |text: &String| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(first.parse().ok()?..=last.parse().unwrap_or(u16::MAX))
        };
        let network = |text: &String| {
            text.parse()
                .ok()
                .or(text.parse::<IpAddr>().ok().map(IpNet::from))
        };
        let known = match kind.as_str() {
            "dstdomain" | "ssl::server_name" => Some(Test::Domain(
                values
                    .iter()
                    .map(|domain| domain.to_ascii_lowercase())
                    .collect(),
            )),
            "method" => Some(Test::Equals(Subject::Method, values)),
            "proto" => Some(Test::Equals(Subject::Scheme, values)),
            "http_status" => values
                .iter()
                .map(range)
                .collect::<Option<_>>()
                .map(Test::Status),
            "port" => values
                .iter()
                .map(range)
                .collect::<Option<_>>()
                .map(Test::Port),
            "src" if values == ["all"] => Some(Test::Always(true)),
            "src" => {
                self.draft.inputs.need(InputId::CLIENT);
                values
                    .iter()
                    .map(network)
                    .collect::<Option<_>>()
                    .map(Test::Client)
            }
            "any-of" => Some(Test::Any(self.named(&values, place, depth + 1)?)),
            "all-of" => Some(Test::All(self.named(&values, place, depth + 1)?)),
            _ => None,
        };
        Ok(known.unwrap_or_else(|| {
            self.draft.leave_unmodelled(
                place,
                format_args!(
                    "this ACL of the type {} is not followed, and matches nothing",
                    quoted(kind)
                ),
            );
            Test::Unknown
        }))
    }
}

impl Subject {
    fn of<'a>(self, visit: &mut Visit<'a>) -> Option<&'a [u8]> {
        let logged = visit.logged;
        match self {
            Self::Url => Some(logged.url),
            Self::Path => Some(logged.target()),
            Self::Host => visit.input(InputId::HOST).map(url::without_port),
            Self::Method => Some(logged.method()),
            Self::Scheme => logged.get(InputId::SCHEME).or(Some(b"http")),
            Self::Input(input) => visit.input(input),
        }
    }
}

impl Test {
    fn holds(&self, visit: &mut Visit<'_>) -> Ran<bool> {
        let mut any = |tests: &[Test], wanted: bool| {
            for test in tests {
                if test.holds(visit)? == wanted {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        Ok(match self {
            Self::Always(holds) => *holds,
            Self::Any(tests) => any(tests, true)?,
            Self::All(tests) => !any(tests, false)?,
            Self::Not(test) => !test.holds(visit)?,
            Self::Matches(subject, patterns) => {
                let Some(text) = subject.of(visit).map(|bytes| visit.text(bytes)) else {
                    return Ok(false);
                };
                patterns.iter().try_fold(false, |is_found, pattern| {
                    Ok(is_found || visit.is_match(pattern, text)?)
                })?
            }
            Self::Equals(subject, values) => subject.of(visit).is_some_and(|text| {
                values
                    .iter()
                    .any(|value| value.as_bytes().eq_ignore_ascii_case(text))
            }),
            Self::Domain(domains) => {
                let host = Subject::Host
                    .of(visit)
                    .unwrap_or_default()
                    .to_ascii_lowercase();
                let is_within = |domain: &String| match domain.strip_prefix('.') {
                    Some(bare) => host == bare.as_bytes() || host.ends_with(domain.as_bytes()),
                    None => host == domain.as_bytes(),
                };
                domains.iter().any(is_within)
            }
            Self::Client(networks) => visit
                .client_address()
                .is_some_and(|address| networks.iter().any(|network| network.contains(&address))),
            Self::Status(ranges) => ranges
                .iter()
                .any(|range| range.contains(&visit.logged.whole_status())),
            Self::Port(ranges) => {
                let host = visit.logged.get(InputId::HOST).unwrap_or_default();
                let stated = host
                    .get(url::without_port(host).len() + 1..)
                    .and_then(|digits| str::from_utf8(digits).ok()?.parse().ok());
                let port = stated.unwrap_or(if visit.logged.url.starts_with(b"https") {
                    443
                } else {
                    80
                });
                ranges.iter().any(|range| range.contains(&port))
            }
            Self::Unknown => visit.input(InputId::UNMODELLED).is_some(),
        })
    }
}

impl Access {
    /// The first line that matches decides. If none does, the answer is the opposite of the last line's.
    pub fn allows(&self, visit: &mut Visit<'_>) -> Ran<bool> {
        for (allows, test, place) in &self.0 {
            if test.holds(visit)? {
                visit.tell(*place, |_| "this line matches".into());
                return Ok(*allows);
            }
        }
        Ok(self.0.last().is_none_or(|(allows, ..)| !allows))
    }
}
