//! What a format makes of a line.

use std::io::Write;

use enroute_base::dialect::Cells;

use super::role::Role;

/// Reads the lines of one input.
pub(crate) trait Parser: Sync {
    /// Which fields the records have.
    fn fields(&self) -> Fields;

    /// Reads a line that is not blank or a comment.
    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a>;

    /// The start of the comments that say how the lines after them are laid out, if any do.
    fn directive(&self) -> Option<&'static [u8]> {
        None
    }

    /// Takes note of a comment, which may be such a directive.
    fn read_comment(&self, _line: &[u8], _scratch: &mut Scratch) {}

    /// Whether the user can say where its fields are, or how it writes times.
    fn takes_options(&self) -> bool {
        false
    }

    /// What the user should know about how this input is read.
    fn warning(&self) -> Option<String> {
        None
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
    /// What the latest directive says each field is.
    pub roles: Vec<Option<Role>>,
}

impl Scratch {
    /// A binary id's name is its decimal form, as in a text trace of the same requests.
    pub(super) fn decimal(&mut self, id: u64) -> &[u8] {
        self.cells.bytes.clear();
        write!(self.cells.bytes, "{id}").expect("a vector takes any write");
        &self.cells.bytes
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Line<'a> {
    Record(Record<'a>),
    /// A header.
    Ignored,
    /// Not of this format, for the reason given.
    Malformed(&'static str),
}

impl<'a> From<Result<Record<'a>, &'static str>> for Line<'a> {
    fn from(result: Result<Record<'a>, &'static str>) -> Self {
        result.map_or_else(Self::Malformed, Self::Record)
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
    pub client: &'a [u8],
    pub router: &'a [u8],
    pub origin: &'a [u8],
    pub class: &'a [u8],
    pub method: Option<&'a [u8]>,
    pub status: Option<u16>,
    pub bytes: u64,
    /// Whether the cache that wrote the log served it, if the log says.
    pub was_hit: Option<bool>,
}

impl Record<'_> {
    /// Appends the object's name to `text`.
    #[inline]
    pub fn write_name(&self, text: &mut Vec<u8>) {
        // A target in absolute form names its own host.
        let is_absolute =
            || self.target.starts_with(b"http://") || self.target.starts_with(b"https://");
        if !self.host.is_empty() && !is_absolute() && self.method != Some(b"CONNECT") {
            text.extend_from_slice(self.host);
        }
        text.extend_from_slice(self.target);
        if !self.query.is_empty() {
            text.push(b'?');
            text.extend_from_slice(self.query);
        }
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
