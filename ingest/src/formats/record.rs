//! What a format makes of a line.

use std::io::Write;

use enroute_base::dialect::Cells;
use enroute_base::text::printable;

use super::Sample;
use super::lists::Lists;
use super::readers::Directives;
use super::sample::is_comment;
use crate::parse::outcome::Outcome;
use crate::parse::terms::{Lifetime, Terms};
use crate::parse::time::MICROS;
use crate::source::Framing;
use crate::trace::{Action, Detail};

pub(super) const SIBLING_QUERIES: &str = "queries of sibling caches, by ICP or HTCP";

/// Reads the lines of one input.
pub(crate) trait Parser: Sync {
    /// Which fields the records have.
    fn fields(&self) -> Fields;

    /// Reads a line that is not blank or a comment.
    fn parse<'a>(&'a self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a>;

    /// The next record of a line that lists objects, while [`Scratch::has_more`] holds. A faulty element has none.
    fn next_element<'a>(&'a self, _scratch: &'a mut Scratch) -> Option<Record<'a>> {
        None
    }

    /// Whether its cache statuses mean that there is no cache, if none of them is a hit.
    fn status_is_implied(&self) -> bool {
        false
    }

    fn framing(&self) -> Framing {
        Framing::Text
    }

    /// How the comments start that say how to read the lines after them.
    fn directives(&self) -> &[&'static [u8]] {
        &[]
    }

    /// Takes note of a comment, which may be such a directive.
    fn read_comment(&self, _line: &[u8], _scratch: &mut Scratch) {}

    /// Which column went to which field, if the format has columns for the user to choose among.
    fn columns(&self) -> Option<&Columns> {
        None
    }

    /// The names of the columns in each record's `cells`.
    fn cell_names(&self) -> &[String] {
        &[]
    }

    /// What the user should know about how this input is read.
    fn warnings(&self) -> &[String] {
        &[]
    }

    /// A key of `line` that would have been read, had the first lines had it. This is slow.
    fn late_key(&self, _line: &[u8]) -> Option<String> {
        None
    }

    /// What its skipped lines are.
    fn skips(&self) -> &str {
        SIBLING_QUERIES
    }

    /// Reads any line. The caller has `framing` at hand.
    #[inline]
    fn read<'a>(&'a self, framing: Framing, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        if framing.is_text() && is_comment(line) {
            self.read_comment(line, scratch);
            return Line::Ignored;
        }
        self.parse(line, scratch)
    }
}

/// How the columns of an input are read.
#[derive(Clone, Default)]
pub(crate) struct Columns {
    /// A field, the column that holds it, and a value of that.
    pub read: Vec<(&'static str, Option<String>, String)>,
    pub unread: Vec<String>,
}

impl dyn Parser {
    /// Its columns, or for a format without any the fields of its first record.
    pub fn explain(&self, sample: &Sample<'_>) -> Columns {
        let (framing, mut scratch) = (self.framing(), Scratch::default());
        let mut first = || {
            sample.framed(framing).into_iter().find_map(|line| {
                match self.read(framing, line, &mut scratch) {
                    Line::Record(record) => Some(record.shown(self.fields())),
                    _ => None,
                }
            })
        };
        self.columns().cloned().unwrap_or_else(|| Columns {
            read: first().unwrap_or_default(),
            unread: Vec::new(),
        })
    }
}

/// A format whose every line stands alone.
pub(super) struct Plain(
    pub Fields,
    pub fn(&[u8]) -> Result<Record<'_>, &'static str>,
);

impl Parser for Plain {
    fn fields(&self) -> Fields {
        self.0
    }

    fn parse<'a>(&self, line: &'a [u8], _: &'a mut Scratch) -> Line<'a> {
        self.1(line).into()
    }
}

/// What a parser keeps from line to line.
#[derive(Default)]
pub(crate) struct Scratch {
    /// Room for fields that do not stand in the line as they are meant.
    pub(super) cells: Cells,
    pub(super) lists: Lists,
    pub(super) directives: Directives,
    /// The last time in the common log format, as it was written and in microseconds. In a busy log the next is the same.
    pub(super) stamp: Option<([u8; 26], i64)>,
}

impl Scratch {
    /// Forgets the directives so far.
    pub fn reset(&mut self) {
        self.directives = Directives::default();
    }

    /// Whether the latest line lists another object.
    #[inline]
    pub fn has_more(&self) -> bool {
        self.lists.has_more()
    }

    /// A binary id's name is its decimal form, as in a text trace of the same requests.
    pub(super) fn decimal(&mut self, id: u64) -> &[u8] {
        self.cells.reset(1);
        self.cells
            .write(0, |bytes| write!(bytes, "{id}"))
            .expect("a vector takes any write");
        self.cells.get(0)
    }
}

#[derive(Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "nearly every line is a record")]
pub(crate) enum Line<'a> {
    Record(Record<'a>),
    /// A header, or an event that nobody would take for a request.
    Ignored,
    /// Like a request, but no client's. The user is told of these.
    Skipped,
    /// Not of this format, for the reason given.
    Malformed(&'static str),
}

impl<'a> From<Result<Record<'a>, &'static str>> for Line<'a> {
    #[inline(always)]
    fn from(result: Result<Record<'a>, &'static str>) -> Self {
        match result {
            Ok(record) if record.is_sibling_query() => Self::Skipped,
            Ok(record) => Self::Record(record),
            Err(reason) => Self::Malformed(reason),
        }
    }
}

/// A well-formed line. The fields that its format lacks keep their defaults.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Record<'a> {
    /// Microseconds since the epoch.
    pub time: i64,
    /// The object's name is the host, the target and the query, joined.
    pub host: &'a [u8],
    pub target: &'a [u8],
    pub query: &'a [u8],
    /// Another name that `--host` knows it by.
    pub service: &'a [u8],
    pub client: &'a [u8],
    pub router: &'a [u8],
    pub origin: &'a [u8],
    pub class: &'a [u8],
    pub method: Option<&'a [u8]>,
    pub status: Option<u16>,
    /// What was sent.
    pub bytes: u64,
    /// The size of the whole object, the length that the reply announced, and how far into the
    /// object its range reached.
    pub object_size: u64,
    pub content_length: u64,
    pub reach: u64,
    /// The word of the cache that wrote the log for what it did.
    pub cache: &'a [u8],
    /// What the reply said of its caching and of its version, as in a [`Detail`].
    pub terms: Terms,
    /// Whether rounding up to whole seconds has lengthened the TTL by over a tenth.
    pub is_ttl_rounded: bool,
    pub expires: Option<u32>,
    pub etag: u32,
    pub modified: u32,
    pub range_start: Option<u64>,
    /// How many more times the request came.
    pub repeats: u32,
    /// If not 0, it is for this many objects that are numbered from the target on.
    pub blocks: u32,
    /// The line's other columns, if a server's rules may read them.
    pub cells: Option<&'a Cells>,
}

impl Record<'_> {
    /// Whether the target names its own host.
    #[inline]
    pub fn is_absolute(&self) -> bool {
        self.target.starts_with(b"http://") || self.target.starts_with(b"https://")
    }

    /// Whether another cache asked if this one has the object. Squid logs such queries among the requests.
    #[inline(always)]
    fn is_sibling_query(&self) -> bool {
        match self.method {
            Some(method) => method == b"ICP_QUERY" || method.starts_with(b"HTCP_"),
            None => self.cache.starts_with(b"UDP_"),
        }
    }

    /// Appends the object's name to `text`.
    #[inline]
    pub fn write_name(&self, text: &mut Vec<u8>) {
        if !self.host.is_empty() && !self.is_absolute() && self.method != Some(b"CONNECT") {
            text.extend_from_slice(self.host);
        }
        text.extend_from_slice(self.target);
        if !self.query.is_empty() {
            text.push(b'?');
            text.extend_from_slice(self.query);
        }
    }

    /// The seconds from the logged time to the reply's `Expires`.
    #[inline]
    pub fn seconds_to_expiry(&self) -> Option<u32> {
        let left = i64::from(self.expires?) - self.time.div_euclid(MICROS);
        Some(left.clamp(0, u32::MAX.into()) as u32)
    }

    #[inline]
    pub fn detail(&self, outcome: Option<Outcome>) -> Detail {
        let mut terms = self.terms;
        if let (Lifetime::Unstated, Some(left)) = (terms.lifetime, self.seconds_to_expiry()) {
            terms.lifetime = Lifetime::Seconds(left);
            (terms.is_from_expires, terms.has_unreadable_expires) = (true, self.expires == Some(0));
        }
        Detail {
            action: Action::of(self.method, self.status.is_some()),
            status: self.status,
            is_cut: matches!(self.status, None | Some(200))
                && self.bytes < self.content_length.max(self.object_size),
            had_expired: outcome == Some(Outcome::Miss) && Outcome::tells_of_expiry(self.cache),
            outcome,
            terms,
            etag: self.etag,
            modified: self.modified,
            range_start: self
                .range_start
                .filter(|_| self.status != Some(200))
                .unwrap_or(0),
            ..Detail::PLAIN
        }
    }

    pub(super) fn name(&self) -> Vec<u8> {
        let mut name = Vec::new();
        self.write_name(&mut name);
        name
    }

    fn shown(&self, fields: Fields) -> Vec<(&'static str, Option<String>, String)> {
        let time = jiff::Timestamp::from_microsecond(self.time)
            .ok()
            .filter(|_| fields.time);
        let values = [
            ("object", Some(printable(self.name()))),
            ("time", time.map(|it| it.to_string())),
            ("size", fields.size.then(|| self.bytes.to_string())),
            ("client", fields.client.then(|| printable(self.client))),
            ("method", self.method.map(printable)),
            ("status", self.status.map(|it| it.to_string())),
            (
                "cache",
                Some(printable(self.cache)).filter(|it| !it.is_empty()),
            ),
        ];
        values
            .into_iter()
            .filter_map(|(field, value)| Some((field, None, value?)))
            .collect()
    }
}

/// Which of the optional fields an input has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fields {
    pub time: bool,
    pub size: bool,
    pub client: bool,
    pub router: bool,
    pub origin: bool,
    pub class: bool,
}

impl Fields {
    /// What every web server and proxy logs.
    pub const WEB: Self = Self {
        time: true,
        size: true,
        client: true,
        router: false,
        origin: false,
        class: false,
    };

    /// What a research trace has.
    pub const TRACE: Self = Self {
        client: false,
        ..Self::WEB
    };

    /// The name of a field that only one of the two has.
    pub fn difference(self, other: Self) -> Option<&'static str> {
        [
            ("times", self.time != other.time),
            ("sizes", self.size != other.size),
            ("clients", self.client != other.client),
            ("routers", self.router != other.router),
            ("origins", self.origin != other.origin),
            ("classes", self.class != other.class),
        ]
        .into_iter()
        .find_map(|(name, differs)| differs.then_some(name))
    }
}
