//! What a log's column holds, beyond the fields of a record: a header, or a variable of the server.

/// Something that a cache's decision can depend on. Names are in lower case, with `_` for `-`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Input {
    Request(String),
    Reply(String),
    Variable(String),
    /// Something that no log has, in words.
    Unloggable(&'static str),
}

/// What goes before a header's name in a column's, in the order in which such columns are preferred.
const REPLY_PREFIXES: &[&str] = &[
    "upstream_http_",
    "sent_http_",
    "resp_headers_",
    "response_headers_",
    "responseheaders_",
    "downstream_",
    "beresp_http_",
    "resp_http_",
    "sc_",
];
const REQUEST_PREFIXES: &[&str] = &[
    "http_",
    "request_headers_",
    "requestheaders_",
    "req_http_",
    "cs_",
];

/// The headers that a column may be named after with no prefix.
const REPLY_HEADERS: &str = "vary set_cookie age surrogate_control x_accel_expires content_type content_encoding cache_control \
                             expires etag last_modified content_length";
const REQUEST_HEADERS: &str = "cookie authorization user_agent accept accept_encoding accept_language referer host x_forwarded_proto";

/// Other names of variables, and nginx's name for each.
const SYNONYMS: &[(&str, &str)] = &[
    ("rt", "request_time"),
    ("urt", "upstream_response_time"),
    ("upstream_time", "upstream_response_time"),
    ("%tr", "elapsed_ms"),
    ("%<tt", "upstream_ms"),
    ("%D", "usec_taken"),
    ("cachekey", "cache_key"),
];

/// The variables that are read without a configuration.
const VARIABLES: &str =
    "request_time upstream_response_time elapsed_ms upstream_ms usec_taken cache_key";

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// `name` in lower case, with `_` for each other character than a letter or a digit.
pub(crate) fn normalised(name: &str) -> String {
    let plain = |letter: char| match letter {
        _ if letter.is_ascii_alphanumeric() => letter.to_ascii_lowercase(),
        _ => '_',
    };
    name.chars().map(plain).collect()
}

impl Input {
    /// What the column called `name` holds.
    pub fn of_column(name: &str) -> Self {
        let header = |letter| Some(normalised(name.strip_prefix("%{")?.strip_suffix(letter)?));
        if let Some(header) = header("}i")
            .map(Self::Request)
            .or(header("}o").map(Self::Reply))
        {
            return header;
        }
        let plain = normalised(name);
        let plain = plain.trim_matches('_');
        let after = |prefixes: &[&str]| {
            Some(
                prefixes
                    .iter()
                    .find_map(|prefix| plain.strip_prefix(prefix))?
                    .to_owned(),
            )
        };
        let synonym = SYNONYMS
            .iter()
            .find(|(other, _)| [name, plain].contains(other));
        if let Some((_, variable)) = synonym {
            Self::Variable((*variable).into())
        } else if let Some(header) = after(REPLY_PREFIXES) {
            Self::Reply(header)
        } else if let Some(header) = after(REQUEST_PREFIXES) {
            Self::Request(header)
        } else if is_among(REPLY_HEADERS, plain) {
            Self::Reply(plain.into())
        } else if is_among(REQUEST_HEADERS, plain) {
            Self::Request(plain.into())
        } else {
            Self::Variable(plain.into())
        }
    }

    /// Whether it is one of the headers that clients and origins usually send.
    pub fn is_usual(&self) -> bool {
        match self {
            Self::Request(name) => is_among(REQUEST_HEADERS, name),
            Self::Reply(name) => is_among(REPLY_HEADERS, name),
            Self::Variable(_) | Self::Unloggable(_) => false,
        }
    }

    /// Whether a server reads this even if it has no configuration. Any request header can be named by a `Vary`.
    pub fn is_always_read(&self) -> bool {
        match self {
            Self::Request(_) => true,
            Self::Reply(name) => is_among(
                "vary set_cookie age surrogate_control content_encoding",
                name,
            ),
            Self::Variable(name) => is_among(VARIABLES, name),
            Self::Unloggable(_) => false,
        }
    }
}
