//! What one line of a log shows of its request: the names of its parameters, cookies and headers, with hashes of their values.

use enroute_base::random::{mix, name_hash};
use serde::Serialize;

use crate::parse::outcome::Outcome;
use crate::parse::purpose::{self, Purpose};
use crate::parse::terms::Lifetime;
use crate::parse::url;
use crate::site::{InputId, Logged, varied_headers};

/// The most marks that are taken from one query or one header.
const MOST_MARKS: usize = 40;

/// The headers that a log with no `Vary` may still show the replies to vary by.
const SUSPECTED_HEADERS: [&str; 2] = ["User-Agent", "Accept-Language"];

/// What can keep a request from a copy that another request has left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FactorKind {
    /// Query parameters that advertisers and mailers add to links.
    TrackingParameter,
    /// Any other query parameter.
    Parameter,
    /// The order of the query parameters.
    ParameterOrder,
    /// A request header that the replies' `Vary` names.
    Vary,
    /// A request header that the hits depend on, in a log with no `Vary`.
    LikelyVary,
    /// A cookie of the request.
    Cookie,
    /// A cookie that the reply sets.
    SetCookie,
}

/// A parameter, a header or a cookie. The name is empty if it could itself be a secret.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mark {
    /// What it is.
    pub kind: FactorKind,
    /// Its name, or several that go together, with commas between them.
    pub name: String,
}

/// What is known of a request and its reply, apart from names.
#[derive(Clone, Copy)]
pub(super) struct Exchange {
    pub start: i64,
    /// A hash of the host and the path.
    pub resource: u64,
    pub outcome: Option<Outcome>,
    pub was_passed: bool,
    pub is_get: bool,
    /// A hash of the `Authorization`, or 0.
    pub authorization: u64,
    pub lifetime: Lifetime,
    pub status: u16,
    pub etag: u32,
    pub sets_cookie: bool,
    /// The length of the whole body, or 0 if the line does not show it.
    pub length: u64,
    pub duration: Option<u64>,
}

pub(crate) struct Sighting {
    /// The host and the path.
    pub(super) location: Vec<u8>,
    pub(super) exchange: Exchange,
    pub(super) marks: Vec<(Mark, u64)>,
    /// The last word of the cache status, as it is spelt.
    pub(super) spelling: Vec<u8>,
}

/// `name`, if it is short and plain enough to be shown, and to stand in a configuration.
fn plain(name: &[u8]) -> String {
    let is_plain = name.len() <= 40
        && name
            .iter()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(byte));
    String::from_utf8_lossy(if is_plain { name } else { b"" }).into()
}

/// `User-Agent` for `user-agent`.
fn capitalised(header: &[u8]) -> String {
    let word = |word: &str| {
        word.get(..1).unwrap_or_default().to_uppercase()
            + &word.get(1..).unwrap_or_default().to_lowercase()
    };
    Vec::from_iter(plain(header).split('-').map(word)).join("-")
}

impl Sighting {
    pub fn new(logged: Logged<'_>) -> Self {
        let (record, location) = (logged.record, url::without_query(logged.url));
        let is_whole = logged.method() == b"GET" && !matches!(logged.status(), 206 | 304);
        let mut sighting = Self {
            location: location.into(),
            exchange: Exchange {
                start: record.time - logged.columns.time_since_start(record.cells) as i64,
                resource: name_hash(location),
                outcome: logged.outcome,
                was_passed: logged.was_passed(),
                is_get: logged.method() == b"GET",
                authorization: logged.get(InputId::AUTHORIZATION).map_or(0, name_hash),
                lifetime: record.terms.lifetime,
                status: logged.whole_status(),
                sets_cookie: logged.get(InputId::SET_COOKIE).is_some(),
                etag: record.etag,
                length: if is_whole { record.bytes } else { 0 },
                duration: logged.columns.duration(record.cells),
            },
            marks: Vec::new(),
            spelling: record
                .cache
                .rsplit(|byte| b"=:, ".contains(byte))
                .next()
                .filter(|_| logged.outcome.is_some())
                .unwrap_or_default()
                .into(),
        };
        sighting.add_query(logged.url);
        sighting.add_headers(logged);
        sighting
    }

    fn add(&mut self, kind: FactorKind, name: String, value: u64) {
        self.marks.push((Mark { kind, name }, value));
    }

    fn add_query(&mut self, url: &[u8]) {
        let parameters = Vec::from_iter(url::parameters(url).filter(|(_, part)| !part.is_empty()));
        let is_signed = parameters
            .iter()
            .any(|(name, _)| Purpose::of_parameter(name) == Purpose::Signature);
        let (mut signature, mut signed, mut names, mut order) = (Vec::new(), 0, Vec::new(), 0);
        for (index, &(name, part)) in parameters.iter().enumerate() {
            // What has no `=` is a value.
            let (shown, value) = (
                plain(if part == name || index >= MOST_MARKS {
                    b""
                } else {
                    name
                }),
                name_hash(part),
            );
            order = mix(order, name_hash(name));
            names.push(shown.clone());
            match purpose::tracking_parameter(shown.as_bytes()) {
                Some(pattern) => self.add(FactorKind::TrackingParameter, pattern.into(), value),
                None if is_signed && purpose::goes_with_signature(shown.as_bytes()) => {
                    signed = mix(signed, value);
                    signature.push(shown);
                }
                None => self.add(FactorKind::Parameter, shown, value),
            }
        }
        // The parts of a signature change together, so they are one mark.
        if !signature.is_empty() {
            signature.sort();
            self.add(FactorKind::Parameter, signature.join(","), signed);
        }
        names.sort();
        if names.len() > 1
            && !names[0].is_empty()
            && names.windows(2).all(|pair| pair[0] != pair[1])
        {
            self.add(FactorKind::ParameterOrder, names.join(","), order);
        }
    }

    fn add_headers(&mut self, logged: Logged<'_>) {
        let value = |header: &[u8]| {
            logged
                .columns
                .header(logged.record.cells, header)
                .map(|value| value.map_or(0, name_hash))
        };
        for header in varied_headers(logged.get(InputId::VARY).unwrap_or_default()).take(MOST_MARKS)
        {
            if !logged.ignores_vary(header) {
                self.add(
                    FactorKind::Vary,
                    capitalised(header),
                    value(header).unwrap_or(0),
                );
            }
        }
        for header in SUSPECTED_HEADERS
            .into_iter()
            .filter(|_| !logged.columns.has(InputId::VARY))
        {
            if let Some(value) = value(header.as_bytes()) {
                self.add(FactorKind::LikelyVary, header.into(), value);
            }
        }
        for (name, value) in
            purpose::cookies(logged.get(InputId::COOKIE).unwrap_or_default()).take(MOST_MARKS)
        {
            self.add(
                FactorKind::Cookie,
                purpose::tracking_cookie(name).map_or_else(|| plain(name), String::from),
                name_hash(value),
            );
        }
        if let Some((name, _)) = logged
            .get(InputId::SET_COOKIE)
            .and_then(|header| purpose::cookies(header).next())
        {
            self.add(FactorKind::SetCookie, plain(name), 0);
        }
    }
}
