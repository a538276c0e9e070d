//! From a line to the line inside it: what syslog, journald and container runtimes wrap a log in.
//!
//! Each line stays one line, so that errors name the lines of the file. Pieces that are joined to a
//! later line leave a blank one, and only what syslog calls repeated is written more than once.

use std::io;
use std::sync::LazyLock;

use memchr::memmem;
use regex::bytes::Regex;

use super::blocks::{Block, Blocks, Framing, LINE_LIMIT};
use super::stream::{Stream, produced};
use crate::parse::json::{self, Visitor};

/// How many envelopes can be around a line.
const NESTING_LIMIT: usize = 4;

/// The most lines that an envelope is known by.
const SAMPLE_LINES: usize = 200;

/// The most that a repeated message may grow to.
const REPEAT_LIMIT: usize = 64 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A prefix, and nothing more.
    Prefix,
    /// A time, which is a prefix only if the rest has a time of its own.
    Stamp,
    Syslog,
    /// A prefix that ends in `P` if the line goes on in the next of its stream.
    Cri,
    /// The key that holds the line.
    Json(&'static [&'static str]),
    /// The same, and a line that goes on lacks its line feed.
    Docker,
}

struct Envelope {
    name: &'static str,
    kind: Kind,
    /// What a line starts with.
    start: Regex,
}

/// Of those that fit, the first is taken.
static ENVELOPES: LazyLock<Vec<Envelope>> = LazyLock::new(|| {
    const STAMP: &str = r"\d{4}-\d\d-\d\dT[\d:.,]{8,18}(Z|[+-]\d\d:?\d\d)?";
    const OLD_STAMP: &str = r"[A-Z][a-z]{2} +\d\d? (\d{4} )?\d\d:\d\d:\d\d(\.\d+)?";
    const TAG: &str = r"([\w.-]+ ){0,2}[\w./()@-]+(\[[\w.-]+\])?:";
    const DATA: &str = r#"(-|(\[([^\]"]|"([^"\\]|\\.)*")*\])+)"#;
    const PRIORITY: &str = r"(\d+ )?<\d{1,3}>";
    const MESSAGE: &[&str] = &[
        "message",
        "@message",
        "textPayload",
        "log",
        "line",
        "msg",
        "_raw",
    ];
    // journald adds its own header to one that a server has written.
    let syslog = format!(
        r"({PRIORITY})?({STAMP}|{OLD_STAMP}) {TAG}( [\w.-]+ [A-Za-z][\w.-]*(\[\d+\])?:)?( |$)"
    );
    [
        ("CRI", Kind::Cri, format!(r"{STAMP} std(out|err) [FP]( |$)")),
        (
            "syslog",
            Kind::Syslog,
            format!(r"{PRIORITY}1 ([^ ]+ ){{5}}{DATA}( +(\xEF\xBB\xBF)?({TAG} )?|$)"),
        ),
        ("syslog", Kind::Syslog, syslog),
        ("syslog", Kind::Syslog, format!(r"{PRIORITY}({TAG} )?")),
        (
            "syslog",
            Kind::Syslog,
            r"([\w.-]+ )?[A-Za-z][\w.-]*(\[\d+\])?: ".into(),
        ),
        ("kubectl", Kind::Prefix, r"\[pod/[^\] ]+\] ".into()),
        (
            "Compose",
            Kind::Prefix,
            r"(\x1b\[[\d;]+m)?[A-Za-z][\w.@-]* +\|(\x1b\[0m)? (\x1b\[0m)?".into(),
        ),
        (
            "grep",
            Kind::Prefix,
            r"[\w./-]*[._]log[\d._-]*(\.gz)?:(\d+:)?".into(),
        ),
        (
            "timestamps",
            Kind::Stamp,
            format!(r"({STAMP}|\d{{10,19}}(\.\d+)?)[ \t]"),
        ),
        ("Docker", Kind::Docker, r#"\{"log":".*"stream":"std"#.into()),
        (
            "journald",
            Kind::Json(&["MESSAGE"]),
            r#"\{.*"__(CURSOR|REALTIME_TIMESTAMP)""#.into(),
        ),
        ("JSON message", Kind::Json(MESSAGE), r"\{".into()),
    ]
    .map(|(name, kind, start): (_, _, String)| {
        let start = Regex::new(&format!("(?-u)^(?:{start})")).expect("the patterns are valid");
        Envelope { name, kind, start }
    })
    .into()
});

/// What shows that text is a record of a log by itself.
static RECORD: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?-u)^\{"|\[\d\d/\w{3}/\d{4}:\d\d|^\[\d{4}-\d\d-\d\dT|^\d{10}\.\d{3}\s|^\w+ \d{4}-\d\d-\d\dT.*HTTP/|^\d{4}-\d\d-\d\d[T\t].*HTTP/"#;
    Regex::new(pattern).expect("the pattern is valid")
});

impl Stream<'_> {
    /// The lines within the envelopes, and whether there were any.
    pub fn opened(mut self) -> io::Result<(Self, bool)> {
        let layers = self.layers.len();
        for _ in 0..NESTING_LIMIT {
            let lines = Framing::Text
                .lines(self.whole_lines())
                .filter(|line| !is_remark(line));
            let lines: Vec<_> = lines.take(SAMPLE_LINES).collect();
            let Some(envelope) = ENVELOPES.iter().find(|it| it.is_around(&lines)) else {
                break;
            };
            self = self.through(envelope.name, |reader| {
                let (mut blocks, mut block) =
                    (Blocks::new(reader, Framing::Text, &[]), Block::default());
                let mut opener = Opener {
                    envelope,
                    pieces: Default::default(),
                    last: Vec::new(),
                };
                Ok(produced(move |out| {
                    blocks.next(&mut block)?;
                    Framing::Text
                        .lines(block.bytes())
                        .for_each(|line| opener.open(line, out));
                    if block.bytes().is_empty() {
                        let pieces = opener.pieces.iter().filter(|piece| !piece.is_empty());
                        pieces.for_each(|piece| out.extend(piece.iter().chain(b"\n")));
                    }
                    Ok(!block.bytes().is_empty())
                }))
            })?;
        }
        let had_any = self.layers.len() > layers;
        Ok((self, had_any))
    }
}

/// Whether it is blank, or one of journalctl's own lines, such as `-- Boot 1f2e --`.
fn is_remark(line: &[u8]) -> bool {
    line.trim_ascii().is_empty() || (line.starts_with(b"-- ") && line.ends_with(b" --"))
}

impl Envelope {
    fn is_around(&self, lines: &[&[u8]]) -> bool {
        let mut inner = Vec::new();
        let (mut wrapped, mut records) = (0, 0);
        for line in lines.iter().filter(|line| self.start.is_match(line)) {
            inner.clear();
            if self.append_inner(line, &mut inner).is_some() {
                wrapped += 1;
                records += usize::from(RECORD.is_match(&inner));
            }
        }
        // These prefixes could be the first fields of a record, and such a key one of its own.
        let needs_record = match self.kind {
            Kind::Stamp | Kind::Json([_, _, ..]) => true,
            _ => self.name == "Compose" || self.start.is_match(b"tag: "),
        };
        2 * wrapped > lines.len() && (records > 0 || !needs_record)
    }

    /// Appends what is inside `line`, and returns the prefix, unless the line is not wrapped.
    fn append_inner<'a>(&self, line: &'a [u8], out: &mut Vec<u8>) -> Option<&'a [u8]> {
        let keys = match self.kind {
            Kind::Json(keys) => keys,
            Kind::Docker => &["log"],
            _ => {
                let (prefix, inner) = line.split_at(self.start.find(line)?.end());
                out.extend_from_slice(inner);
                return Some(prefix);
            }
        };
        let mut message = Message {
            keys,
            found: None,
            stream: b"",
        };
        json::scan(line, &mut message).ok()?;
        let start = out.len();
        json::unescape(message.found?.1, out)
            .inspect_err(|_| out.truncate(start))
            .ok()?;
        Some(message.stream)
    }
}

struct Message<'a> {
    keys: &'static [&'static str],
    /// The best of the keys so far, and its value.
    found: Option<(usize, &'a [u8])>,
    stream: &'a [u8],
}

impl<'a> Visitor<'a> for Message<'a> {
    fn enter(&mut self, _: usize, key: &[u8]) -> Option<usize> {
        // Elasticsearch keeps a document there.
        (key == b"_source").then_some(0)
    }

    fn member(&mut self, _: usize, key: &[u8], value: &'a [u8]) {
        let rank = self.keys.iter().position(|known| known.as_bytes() == key);
        self.found = self
            .found
            .into_iter()
            .chain(rank.map(|rank| (rank, value)))
            .min();
        if key == b"stream" {
            self.stream = value;
        }
    }
}

struct Opener {
    envelope: &'static Envelope,
    /// The start of a line of standard output, and of standard error.
    pieces: [Vec<u8>; 2],
    /// The last message of syslog.
    last: Vec<u8>,
}

impl Opener {
    fn open(&mut self, line: &[u8], out: &mut Vec<u8>) {
        let (start, kind) = (out.len(), self.envelope.kind);
        match self.envelope.append_inner(line, out) {
            None if is_remark(line) => {}
            None => out.extend_from_slice(line),
            Some(prefix) if kind == Kind::Cri => {
                self.join(prefix, prefix.trim_ascii_end().ends_with(b"P"), start, out);
            }
            Some(stream) if kind == Kind::Docker => {
                self.join(stream, !out[start..].ends_with(b"\n"), start, out)
            }
            Some(_) => {}
        }
        if matches!(kind, Kind::Docker | Kind::Json(_)) {
            out.truncate(start + out[start..].trim_ascii_end().len());
            out[start..]
                .iter_mut()
                .filter(|byte| **byte == b'\n')
                .for_each(|byte| *byte = b' ');
        }
        if kind == Kind::Syslog {
            self.restore(start, out);
        }
        out.push(b'\n');
    }

    /// Holds back the piece at `start` if it goes on, or else puts what was held before it.
    fn join(&mut self, prefix: &[u8], goes_on: bool, start: usize, out: &mut Vec<u8>) {
        let held = &mut self.pieces[usize::from(memmem::find(prefix, b"stderr").is_some())];
        if goes_on && held.len() < LINE_LIMIT / 2 {
            held.extend(out.drain(start..));
        } else if !held.is_empty() {
            out.splice(start..start, held.drain(..));
        }
    }

    /// Undoes what a syslog daemon does to the message at `start`: its tabs, and its repeats.
    fn restore(&mut self, start: usize, out: &mut Vec<u8>) {
        static REPEATED: LazyLock<Regex> = LazyLock::new(|| {
            let pattern = r"(?-u)^ ?message repeated (\d+) times: \[ ?(.*)\]$|^(?:[\w :.+-]* )?last message repeated (\d+) times?$";
            Regex::new(pattern).expect("the pattern is valid")
        });
        while let Some(at) = memchr::memchr_iter(b'#', &out[start..])
            .find(|at| out[start + at..].starts_with(b"#011"))
        {
            out.splice(start + at..start + at + 4, *b"\t");
        }
        let message = &out[start..];
        let may_repeat = matches!(message.last(), Some(b']' | b's' | b'e'));
        let repeated = may_repeat
            .then(|| REPEATED.captures(message))
            .flatten()
            .and_then(|found| {
                let times: usize = str::from_utf8(found.get(1).or(found.get(3))?.as_bytes())
                    .ok()?
                    .parse()
                    .ok()?;
                let line = found.get(2).map_or(&self.last[..], |it| it.as_bytes());
                let fits = times
                    .checked_mul(line.len() + 1)
                    .is_some_and(|it| it < REPEAT_LIMIT);
                fits.then(|| vec![line; times].join(&b'\n'))
            });
        match repeated {
            Some(lines) => drop(out.splice(start.., lines)),
            None => message.clone_into(&mut self.last),
        }
    }
}
