//! The usual names of fields.

use enroute_base::dialect::plain;

use crate::formats::role::Role::{self, *};
use crate::parse::time::UNITS;

/// The headings that stand for each role, best first. Those of the second list do so only if the
/// values agree.
pub(super) const ALIASES: &[(Role, &str, &str)] = &[
    (
        Object,
        "object url requesturl requesturi clientrequesturi csuri objectid objid uri urlfull urloriginal httpurl \
              cachekey key lbn lba contentid content item itemid name id",
        "",
    ),
    (Request, "request requestline", "req"),
    (
        Path,
        "csuristem clientrequestpath path requestpath uristem urlpath uripath",
        "",
    ),
    (
        Query,
        "csuriquery query querystring args uriquery urlquery",
        "",
    ),
    (
        Host,
        "host cshost requesthost clientrequesthost httphost hostname vhost servername domain authority urldomain",
        "",
    ),
    (
        Time,
        "time timestamp ts edgestarttimestamp msec timeiso8601 timelocal datetime unixtime epoch requesttimestamp \
            edgeendtimestamp startutc",
        "starttime eventtime timeutc localtime sec seconds tssec tvsec",
    ),
    (Date, "date", "datelocal dateutc localdate"),
    (
        Size,
        "size bytes sizebytes bodybytessent scbytes responsebodylen edgeresponsebytes edgeresponsebodybytes responsesize \
            responsebytes bytessent downstreamcontentsize objectsize objsize contentlength length",
        "sentbytes responsebodysize responsebodybytes bodybytes bytesout",
    ),
    (ObjectSize, "", "objectsize objsize"),
    (
        ContentLength,
        "",
        "sccontentlen senthttpcontentlength responsecontentlength",
    ),
    (
        ContentRange,
        "contentrange senthttpcontentrange sccontentrange",
        "",
    ),
    (RangeEnd, "", "scrangeend"),
    (
        Client,
        "client clientip requestclientip clientid cip idorigh remoteaddr remoteip requestremoteip requestremoteaddr ip \
              ipaddress remotehost clienthost clientaddr clientaddress sourceip sourceaddress srcip csip userid user",
        "httpxforwardedfor xforwardedfor forwardedfor xff httpxrealip xrealip",
    ),
    (
        Method,
        "method csmethod requestmethod clientrequestmethod httpmethod verb",
        "requestverb request",
    ),
    (
        Status,
        "status scstatus statuscode edgeresponsestatus responsestatus httpstatus responsecode downstreamstatus",
        "httpstatuscode responsestatuscode response code",
    ),
    (
        Cache,
        "cache cachestatus upstreamcachestatus cachecachestatus xedgeresulttype xcache",
        "cachehit hit ishit cacheresult",
    ),
    (
        Repeat,
        "",
        "repeat repeats repeatcount opcount requestcount",
    ),
    (
        CacheControl,
        "cachecontrol senthttpcachecontrol upstreamhttpcachecontrol responsecachecontrol sccachecontrol",
        "",
    ),
    (Expires, "senthttpexpires upstreamhttpexpires", "expires"),
    (Ttl, "", "ttl"),
    (Etag, "etag senthttpetag upstreamhttpetag", ""),
    (
        LastModified,
        "lastmodified senthttplastmodified upstreamhttplastmodified",
        "",
    ),
    (Range, "httprange csrange", "range scrangestart rangestart"),
    (Router, "router node accessrouter", ""),
    (Origin, "origin", ""),
    (Class, "class trafficclass", ""),
];

/// Fractions of a second, in the column after the time.
pub(super) const FRACTIONS: &[(Role, &[&str])] = &[
    (Millis, &["msec", "msecfrac", "millis", "milliseconds"]),
    (Micros, &["usec", "usecfrac", "micros", "microseconds"]),
    (Nanos, &["nsec", "nanos", "nanoseconds"]),
];

/// Words that say too little to be trusted as the end of a nested key.
const VAGUE: &[&str] = &[
    "object", "key", "content", "item", "name", "id", "user", "userid", "length", "code",
    "response", "node", "origin", "class", "router", "hostname", "domain", "sec", "seconds",
    "time", "date", "hit",
];

/// Objects whose members are not about the client's request.
const FOREIGN: &[&str] = &[
    "upstream",
    "origin",
    "backend",
    "refer",
    "agent",
    "file",
    "kubernetes",
    "label",
    "geo",
    "tls",
    "cookie",
    "server",
    "destination",
];

const SIZE_UNITS: &[(&str, u64)] = &[
    ("bytes", 1),
    ("byte", 1),
    ("b", 1),
    ("kb", 1000),
    ("kib", 1 << 10),
    ("mb", 1_000_000),
    ("mib", 1 << 20),
];

/// The ways in which a column's name can be matched.
pub(super) struct Heading {
    pub plain: String,
    /// A nested key without the first of its objects, then without the first two, and so on.
    tails: Vec<String>,
}

impl Heading {
    pub fn new(name: &str) -> Self {
        let plain = |name: &str| plain(name.as_bytes());
        let is_foreign = |end: usize| {
            FOREIGN
                .iter()
                .any(|word| plain(&name[..end]).contains(word))
        };
        let dots = name
            .match_indices('.')
            .map(|(dot, _)| dot)
            .filter(|&dot| !is_foreign(dot));
        let tails = dots
            .map(|dot| plain(&name[dot..]))
            .filter(|tail| !VAGUE.contains(&tail.as_str()));
        Self {
            plain: plain(name),
            tails: tails.collect(),
        }
    }

    pub fn ends_as(&self, role: Role, alias: &str) -> bool {
        // What a client sent has a size too, and a header may name another's URL or address.
        let is_other = match role {
            Size | ObjectSize => self.plain.contains("header") || !self.plain.contains("resp"),
            Cache | ContentRange | Host | Expires | Etag | LastModified | Range => false,
            CacheControl => !self.plain.contains("resp"),
            _ => self.plain.contains("header"),
        };
        !is_other && self.tails.iter().any(|tail| tail == alias)
    }

    /// The unit that follows `alias`, as in `time (ms)`: in nanoseconds, or in bytes.
    pub fn unit(&self, role: Role, alias: &str) -> Option<u64> {
        let unit = self.plain.strip_prefix(alias)?.trim_start_matches("in");
        let spelled = [
            ("sec", 1_000_000_000),
            ("seconds", 1_000_000_000),
            ("millis", 1_000_000),
            ("milliseconds", 1_000_000),
            ("micros", 1000),
            ("microseconds", 1000),
            ("nanos", 1),
        ];
        let units = match role {
            Time => [UNITS, &spelled].concat(),
            Size => SIZE_UNITS.into(),
            _ => return None,
        };
        units.into_iter().find(|it| it.0 == unit).map(|it| it.1)
    }

    /// Whether it could as well number the rows as name the object.
    pub fn is_vague(&self) -> bool {
        ["name", "id"].contains(&self.plain.as_str())
    }

    pub fn is_of_size(&self) -> bool {
        self.mentions(&["size", "byte", "length", "octet"]) || self.plain.ends_with("len")
    }

    pub fn mentions(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.plain.contains(word))
    }

    /// The role that its name alone gives it.
    pub fn role(&self) -> Option<Role> {
        let fits = |role, alias| self.plain == alias || self.unit(role, alias).is_some();
        ALIASES
            .iter()
            .find(|(role, names, _)| names.split_whitespace().any(|alias| fits(*role, alias)))
            .map(|it| it.0)
    }
}
