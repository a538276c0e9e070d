//! Tables with a header that names their columns. Each row is one line.

use nom::bytes::complete::take_while;
use nom::character::complete::char;
use nom::combinator::opt;
use nom::sequence::terminated;

use super::field::{digits, size, time, whole};
use super::{Fields, Format, Line, Parser, Record, Scratch};
use crate::source::Framing;
use crate::text::quoted;

pub(super) const FORMAT: Format = Format {
    name: "csv",
    summary: "A header, then rows: object (or url) and any of time, size, client, node, origin, \
              host, method, status",
    source: "RFC 4180",
    framing: Framing::Text,
    parser: |lines| {
        Ok(Box::new(Csv::new(
            lines.first().copied().unwrap_or_default(),
        )?))
    },
    is_plausible: |_| true,
};

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Object,
    Time,
    Size,
    Client,
    Node,
    Origin,
    Class,
    Host,
    Method,
    Status,
}

const HEADINGS: &[(&str, Role)] = &[
    ("object", Role::Object),
    ("url", Role::Object),
    ("time", Role::Time),
    ("timestamp", Role::Time),
    ("size", Role::Size),
    ("bytes", Role::Size),
    ("client", Role::Client),
    ("node", Role::Node),
    ("origin", Role::Origin),
    ("class", Role::Class),
    ("host", Role::Host),
    ("method", Role::Method),
    ("status", Role::Status),
];

struct Csv {
    header: Vec<u8>,
    delimiter: u8,
    /// What each column holds.
    roles: Vec<Option<Role>>,
    unread: Vec<String>,
}

impl Csv {
    fn new(header: &[u8]) -> Result<Self, String> {
        let mut csv = Self {
            header: header.to_vec(),
            delimiter: crate::table::delimiter(header),
            roles: Vec::new(),
            unread: Vec::new(),
        };
        let mut scratch = Scratch::default();
        for heading in cells(header, csv.delimiter, &mut scratch)? {
            let role = HEADINGS
                .iter()
                .find(|(name, _)| name.as_bytes().eq_ignore_ascii_case(heading))
                .map(|&(_, role)| role)
                .filter(|&role| !csv.has(role));
            if role.is_none() && !heading.is_empty() {
                csv.unread.push(quoted(heading));
            }
            csv.roles.push(role);
        }
        if !csv.has(Role::Object) {
            let header = quoted(header);
            return Err(format!("the header {header} has no object or url column"));
        }
        Ok(csv)
    }

    fn has(&self, role: Role) -> bool {
        self.roles.contains(&Some(role))
    }

    fn record<'a>(
        &self,
        line: &[u8],
        scratch: &'a mut Scratch,
    ) -> Result<Record<'a>, &'static str> {
        let cells = cells(line, self.delimiter, scratch)?;
        if cells.len() != self.roles.len() {
            return Err("not as many cells as the header has");
        }
        let mut record = Record::default();
        for (cell, role) in cells.zip(&self.roles) {
            let Some(role) = role else { continue };
            let filled = |reason| Some(cell).filter(|cell| !cell.is_empty()).ok_or(reason);
            match role {
                Role::Object => record.target = filled("no object")?,
                Role::Node => record.node = filled("no node")?,
                Role::Origin => record.origin = filled("no origin")?,
                Role::Class => record.class = filled("no class")?,
                Role::Client => record.client = cell,
                Role::Host => record.host = cell,
                Role::Method => record.method = Some(filled("no method")?),
                Role::Time => {
                    record.time = time(cell).ok_or("the time is neither seconds nor ISO 8601")?;
                }
                Role::Size => record.bytes = bytes(cell).ok_or("the size is not in whole bytes")?,
                Role::Status => {
                    let status = whole(digits::<3>, cell).ok_or("the status is not three digits");
                    record.status = Some(status?);
                }
            }
        }
        Ok(record)
    }
}

impl Parser for Csv {
    fn fields(&self) -> Fields {
        Fields {
            time: self.has(Role::Time),
            size: self.has(Role::Size),
            client: self.has(Role::Client),
            node: self.has(Role::Node),
            origin: self.has(Role::Origin),
            class: self.has(Role::Class),
        }
    }

    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        // The header comes again wherever files were joined.
        if line == self.header || line.iter().all(|&byte| byte == self.delimiter) {
            return Line::Ignored;
        }
        self.record(line, scratch).into()
    }

    fn warning(&self) -> Option<String> {
        let unread = self.unread.join(", ");
        (!unread.is_empty()).then(|| format!("these columns are not read: {unread}"))
    }
}

/// A size, which data frames write as `512.0` when its column has gaps. Three zeros are refused:
/// `1.000` is a thousand in much of the world.
fn bytes(cell: &[u8]) -> Option<u64> {
    if cell.is_empty() {
        return Some(0);
    }
    let zeros = (char('.'), take_while(|byte| byte == b'0'));
    whole(terminated(size, opt(zeros)), cell).filter(|_| !cell.ends_with(b".000"))
}

/// The cells of `line`, unquoted and trimmed.
fn cells<'a>(
    line: &[u8],
    delimiter: u8,
    scratch: &'a mut Scratch,
) -> Result<impl ExactSizeIterator<Item = &'a [u8]> + use<'a>, &'static str> {
    let Scratch { bytes, ends } = scratch;
    bytes.clear();
    ends.clear();
    ends.push(0);
    let mut rest = Some(line);
    while let Some(mut cell) = rest {
        if let Some(inside) = cell.trim_ascii_start().strip_prefix(b"\"")
            && cell[0] != delimiter
        {
            cell = unquote(inside, bytes).ok_or("a quote is not closed")?;
        }
        let end = cell.iter().position(|&byte| byte == delimiter);
        bytes.extend_from_slice(&cell[..end.unwrap_or(cell.len())]);
        ends.push(bytes.len());
        rest = end.map(|end| &cell[end + 1..]);
    }
    Ok(ends
        .windows(2)
        .map(|ends| bytes[ends[0]..ends[1]].trim_ascii()))
}

/// Copies a quoted cell's text to `out`, and returns what follows its closing quote.
fn unquote<'a>(mut inside: &'a [u8], out: &mut Vec<u8>) -> Option<&'a [u8]> {
    loop {
        let quote = memchr::memchr(b'"', inside)?;
        out.extend_from_slice(&inside[..quote]);
        match &inside[quote + 1..] {
            [b'"', rest @ ..] => {
                out.push(b'"');
                inside = rest;
            }
            rest => return Some(rest),
        }
    }
}
