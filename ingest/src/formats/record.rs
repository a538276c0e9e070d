//! What a format makes of a line.

/// Reads the lines of one input.
pub(crate) trait Parser: Sync {
    /// Which fields the records have.
    fn fields(&self) -> Fields;

    /// Reads a line that is not blank or a comment.
    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a>;

    /// What the user should know about how this input is read.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// Room for fields that do not stand in the line as they are meant.
#[derive(Default)]
pub(crate) struct Scratch {
    pub bytes: Vec<u8>,
    pub ends: Vec<usize>,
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
    /// The object's name is the host and the target, joined.
    pub host: &'a [u8],
    pub target: &'a [u8],
    pub client: &'a [u8],
    pub node: &'a [u8],
    pub origin: &'a [u8],
    pub class: &'a [u8],
    pub method: Option<&'a [u8]>,
    pub status: Option<u16>,
    pub bytes: u64,
}

impl Record<'_> {
    /// Whether a cache could have answered this.
    pub fn is_cacheable(&self) -> bool {
        self.method.is_none_or(|method| method == b"GET")
            && matches!(self.status, None | Some(200 | 203 | 206 | 304))
    }
}

/// Which of the optional fields an input has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Fields {
    pub time: bool,
    pub size: bool,
    pub client: bool,
    pub node: bool,
    pub origin: bool,
    pub class: bool,
}

impl Fields {
    /// What every web server and proxy logs.
    pub const WEB: Self = Self {
        time: true,
        size: true,
        client: true,
        node: false,
        origin: false,
        class: false,
    };

    /// The name of a field that only one of the two has.
    pub fn difference(self, other: Self) -> Option<&'static str> {
        [
            ("times", self.time != other.time),
            ("sizes", self.size != other.size),
            ("clients", self.client != other.client),
            ("nodes", self.node != other.node),
            ("origins", self.origin != other.origin),
            ("classes", self.class != other.class),
        ]
        .into_iter()
        .find_map(|(name, differs)| differs.then_some(name))
    }
}
