//! The values of variables for one request.

use std::io::Write;

use enroute_base::random::name_hash;
use enroute_base::text::quoted;

use super::route::Request;
use super::variables::{Definition, Map, Own, Piece, Regex, Template, Variable};
use crate::parse::url;
use crate::site::files::{MOST_DEPTH, Place};
use crate::site::pattern::{Fault, Ran};
use crate::site::visit::cookie;
use crate::site::{InputId, Reads, Text};

/// The most variables that one request may work out. Volatile maps that each read the next twice never end.
const MOST_EVALUATIONS: u32 = 100_000;

impl Request<'_, '_> {
    /// What `work` gives, and the inputs that it reads. Those do not count as read yet.
    #[inline]
    pub fn traced<T>(&mut self, work: impl FnOnce(&mut Self) -> Ran<T>) -> Ran<(T, Reads)> {
        let before = std::mem::take(&mut self.visit.reads);
        let result = work(self)?;
        Ok((result, std::mem::replace(&mut self.visit.reads, before)))
    }

    pub fn expand(&mut self, template: &Template) -> Ran<Text> {
        let mut text = Text::default();
        for piece in &template.pieces {
            let next = match piece {
                Piece::Text(literal) => self.visit.text(literal.as_bytes()),
                Piece::Variable(variable) => self.value(variable, template.place)?,
            };
            text = self.visit.join(text, next, template.place)?;
        }
        Ok(text)
    }

    /// Whether `template` is neither empty nor `0`.
    pub fn holds(&mut self, template: &Template) -> Ran<bool> {
        let text = self.expand(template)?;
        Ok(!matches!(self.visit.get(text), b"" | b"0"))
    }

    /// Whether `regex` matches `subject`, which was made from `reads`. A match sets the numbered and the named groups.
    pub fn matches(&mut self, regex: &Regex, subject: Text, reads: Reads) -> Ran<bool> {
        let Some(found) = self.visit.find(&regex.pattern, subject, 0)? else {
            return Ok(false);
        };
        self.groups = (
            std::array::from_fn(|number| subject.group(found, number)),
            reads,
        );
        let named = Vec::from_iter(
            regex
                .named
                .iter()
                .map(|&(group, variable)| (variable, subject.group(found, group))),
        );
        for (variable, text) in named {
            self.visit.work.assigned[variable] = Some((Some(text), reads));
        }
        Ok(true)
    }

    fn value(&mut self, variable: &Variable, place: Place) -> Ran<Text> {
        let (visit, logged) = (&mut *self.visit, self.logged);
        let bytes = match variable {
            Variable::Own(number) => return self.own_value(*number, place),
            Variable::Uri => return Ok(self.read(self.uri)),
            Variable::Arguments => return Ok(self.read(self.arguments)),
            Variable::Group(number) => {
                return Ok(self.read((
                    self.groups.0.get(*number).copied().unwrap_or_default(),
                    self.groups.1,
                )));
            }
            Variable::Argument(name) => {
                let arguments = self.read(self.arguments);
                return Ok(argument(self.visit.get(arguments), name)
                    .map_or(Text::default(), |(start, end)| arguments.part(start, end)));
            }
            Variable::IsArguments => {
                let is_empty = self.read(self.arguments).is_empty();
                return Ok(self.visit.text(if is_empty { b"" } else { b"?" }));
            }
            Variable::Host => {
                let host = visit
                    .input(InputId::HOST)
                    .map_or(self.server.name.as_bytes(), url::without_port);
                return Ok(visit.write(|out| {
                    out.extend(
                        host.strip_suffix(b".")
                            .unwrap_or(host)
                            .iter()
                            .map(u8::to_ascii_lowercase),
                    )
                }));
            }
            Variable::Scheme | Variable::Https => {
                if !self.knows_scheme {
                    visit.input(InputId::SCHEME);
                }
                let words = if matches!(variable, Variable::Scheme) {
                    ["http", "https"]
                } else {
                    ["", "on"]
                };
                words[usize::from(self.listener.is_tls)].as_bytes()
            }
            Variable::ServerPort => {
                return Ok(visit.write(|out| _ = write!(out, "{}", self.listener.port)));
            }
            Variable::Unique => {
                return Ok(visit.write(|out| _ = write!(out, "{}", logged.record.time)));
            }
            Variable::Status
            | Variable::Reply(_)
            | Variable::ReplyLength(_)
            | Variable::ReplyCookie(_)
                if !self.has_reply =>
            {
                b""
            }
            Variable::Status => {
                return Ok(visit.write(|out| _ = write!(out, "{}", logged.whole_status())));
            }
            Variable::ReplyLength(input) if !logged.columns.has(*input) => {
                visit.stand_in(input.bit());
                return Ok(visit.write(|out| {
                    _ = write!(
                        out,
                        "{}",
                        logged.record.bytes.max(logged.record.object_size)
                    )
                }));
            }
            Variable::Request(input) | Variable::Reply(input) | Variable::ReplyLength(input) => {
                visit.input(*input).unwrap_or_default()
            }
            Variable::Cookie(_, _) if logged.ignores_cookies => b"",
            Variable::Cookie(_, input) if !logged.columns.has(InputId::COOKIE) => {
                // A pass for this value is one for a cookie.
                let value = visit.input(*input);
                visit.reads |= if value.is_some() {
                    InputId::SOME_COOKIE.bit()
                } else {
                    0
                };
                value.unwrap_or_default()
            }
            Variable::Cookie(name, _) => visit
                .input(InputId::COOKIE)
                .and_then(|header| cookie(header, name.as_bytes()))
                .unwrap_or_default(),
            Variable::ReplyCookie(name) => visit
                .input(InputId::SET_COOKIE)
                .and_then(|header| cookie(header, name.as_bytes()))
                .unwrap_or_default(),
            Variable::RequestUri => logged.target(),
            Variable::Method => logged.method(),
            Variable::ServerName => self.server.name.as_bytes(),
            Variable::ProxyHost => self.proxy_host.as_bytes(),
            Variable::Constant => b"",
        };
        Ok(visit.text(bytes))
    }

    /// The text of a `value`, whose inputs now count as read.
    #[inline]
    pub fn read(&mut self, (text, reads): (Text, Reads)) -> Text {
        self.visit.reads |= reads;
        text
    }

    /// A variable keeps its first value for the rest of the request, unless it is set anew or is volatile.
    fn own_value(&mut self, number: usize, place: Place) -> Ran<Text> {
        let own = &self.nginx.variables[number];
        let (text, reads) = match self.visit.work.assigned[number] {
            Some((text, reads)) => (text.unwrap_or_default(), reads),
            None => {
                (self.depth, self.evaluations) = (self.depth + 1, self.evaluations + 1);
                if self.depth > MOST_DEPTH || self.evaluations > MOST_EVALUATIONS {
                    let cause = "a variable here depends on itself, or on too many others";
                    return Err(Fault { place, cause });
                }
                let (text, reads) = self.traced(|request| request.defined_value(own))?;
                self.depth -= 1;
                if !matches!(&own.definition, Definition::Map(map) if map.is_volatile) {
                    self.visit.work.assigned[number] = Some((Some(text), reads));
                }
                (text, reads)
            }
        };
        // The logged value stands in for a definition that the log lacks the inputs of, if it adds anything.
        let lacks = self.visit.unlogged(reads);
        if lacks != 0 && self.logged.columns.has(own.logged) {
            let logged = self.logged.get(own.logged).unwrap_or_default();
            if logged != self.visit.get(text) {
                self.visit.stand_in(lacks);
                return Ok(self.visit.text(logged));
            }
        }
        Ok(self.read((text, reads)))
    }

    fn defined_value(&mut self, own: &Own) -> Ran<Text> {
        let (value, place) = match &own.definition {
            Definition::Assigned => return Ok(Text::default()),
            Definition::Unknown => {
                let logged = self.visit.input(own.logged);
                return Ok(self.visit.text(logged.unwrap_or_default()));
            }
            Definition::Map(map) => match self.entry(map)? {
                Some(entry) => (self.expand(&map.values[entry])?, map.values[entry].place),
                None => (Text::default(), map.source.place),
            },
            Definition::Geo(source, networks, default) => {
                let text = self.expand(source)?;
                let address = str::from_utf8(self.visit.get(text))
                    .ok()
                    .and_then(|text| text.parse::<std::net::IpAddr>().ok());
                let found = networks.iter().find(|(network, _)| {
                    address.is_some_and(|address| network.contains(&address.to_canonical()))
                });
                (
                    self.visit
                        .text(found.map_or(default, |(_, value)| value).as_bytes()),
                    source.place,
                )
            }
            // Any hash gives the same shares, though not to the same clients.
            Definition::Split(source, shares) => {
                let text = self.expand(source)?;
                let position = name_hash(self.visit.get(text)) as f64 / u64::MAX as f64;
                let found = shares.iter().find(|(end, _)| position < *end);
                (
                    self.visit
                        .text(found.map_or(&[], |(_, value)| value.as_bytes())),
                    source.place,
                )
            }
        };
        self.visit.tell(place, |visit| {
            format!("${} is {}", own.name, quoted(visit.get(value)))
        });
        Ok(value)
    }

    /// The number of the value that `map` gives.
    fn entry(&mut self, map: &Map) -> Ran<Option<usize>> {
        let source = self.expand(&map.source)?;
        if let Some(entry) = map.texts.find(self.visit.get(source), map.has_host_names) {
            return Ok(Some(entry));
        }
        // No regular expression is tried on an empty text.
        for (regex, entry) in map.regexes.iter().filter(|_| !source.is_empty()) {
            if self.matches(regex, source, self.visit.reads)? {
                return Ok(Some(*entry));
            }
        }
        Ok(map.default)
    }
}

/// Where the value of the first argument called `name` is in a `query`.
fn argument(query: &[u8], name: &str) -> Option<(usize, usize)> {
    let mut start = 0;
    query.split(|&byte| byte == b'&').find_map(|part| {
        let value = (start + name.len() + 1, start + part.len());
        start = value.1 + 1;
        (part.get(name.len()) == Some(&b'=')
            && part[..name.len()].eq_ignore_ascii_case(name.as_bytes()))
        .then_some(value)
    })
}

/// Appends `path` as `$uri` has it: decoded, with no double slashes, and with `.` and `..` resolved.
pub(super) fn normalise(path: &[u8], out: &mut Vec<u8>) {
    if !path.contains(&b'%') && !path.windows(2).any(|pair| matches!(pair, b"//" | b"/.")) {
        return out.extend_from_slice(path);
    }
    let (mut decoded, mut rest) = (Vec::new(), path);
    while let [first, after @ ..] = rest {
        let code = after
            .get(..2)
            .filter(|digits| *first == b'%' && digits.iter().all(u8::is_ascii_hexdigit));
        let byte =
            code.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        decoded.push(byte.unwrap_or(*first));
        rest = &after[if byte.is_some() { 2 } else { 0 }..];
    }
    let (mut segments, mut is_folder) = (Vec::new(), false);
    for segment in decoded.split(|&byte| byte == b'/') {
        is_folder = matches!(segment, b"" | b"." | b"..");
        if segment == b".." {
            segments.pop();
        } else if !is_folder {
            segments.push(segment);
        }
    }
    segments
        .into_iter()
        .for_each(|segment| out.extend([b'/'].iter().chain(segment)));
    out.extend(is_folder.then_some(b'/'));
}
