//! What a query parameter or a cookie is for, as far as its name tells.

/// Parameters that advertisers and mailers add to links. A `*` stands for any ending.
const TRACKING_PARAMETERS: &str = "utm_* mtm_* pk_campaign pk_kwd pk_source pk_medium gclid gclsrc gad_source gad_campaignid gbraid wbraid \
                                   dclid srsltid fbclid igshid msclkid ttclid twclid yclid li_fat_id mc_cid mc_eid mkt_tok _hsenc _hsmi _ga _gl";

/// Parameters that sign a URL, and those that go with a signature.
const SIGNATURES: &str = "token sig signature hmac md5 hdnts hdnea __token__ x-amz-* x-goog-*";
const SIGNED: &str =
    "expires expire exp e st se sp sv sr policy key-pair-id keyname awsaccesskeyid";

/// Parameters that usually choose what a reply says, or which version of a file it is.
const CHOOSING_PARAMETERS: &str = "q s p v ver version query search term keyword keywords page offset limit id sku slug lang language \
                                   locale currency sort order filter category format callback url";

/// Cookies that only scripts in the browser read.
const TRACKING_COOKIES: &str = "_ga _ga_* _gid _gat _gat_* _gac_* _gcl_* __utm* __gads __gpi _fbp _fbc _uetsid _uetvid _clck _clsk _hj* _pk_* \
                                _ttp _pin_unauth __hstc __hssc __hssrc hubspotutk has_js";

/// Parts of the names that tell users apart, and whole such names.
const IDENTIFYING_PARTS: &str = "sess auth login logged user account member customer email csrf xsrf jwt cart basket remember apikey api_key api-key passw secret";
const IDENTIFYING_NAMES: &str = "uid key access_token id_token";

/// What a query parameter or a cookie is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It describes the visit, and seldom changes a reply.
    Tracking,
    /// It proves that the client may have the reply.
    Signature,
    /// It says who the client is.
    Identity,
    /// It chooses the reply.
    Choice,
    /// Its name does not tell.
    Unknown,
}

/// The entry of `list` that stands for `name`.
fn entry(list: &'static str, name: &[u8]) -> Option<&'static str> {
    list.split(' ').find(|known| match known.strip_suffix('*') {
        Some(start) => has_start(name, start),
        None => name.eq_ignore_ascii_case(known.as_bytes()),
    })
}

fn has_start(name: &[u8], start: &str) -> bool {
    name.get(..start.len())
        .is_some_and(|own| own.eq_ignore_ascii_case(start.as_bytes()))
}

fn identifies(name: &[u8]) -> bool {
    let has_part = |part| (0..name.len()).any(|start| has_start(&name[start..], part));
    IDENTIFYING_PARTS.split(' ').any(has_part) || entry(IDENTIFYING_NAMES, name).is_some()
}

impl Purpose {
    /// That of a query parameter.
    pub fn of_parameter(name: &[u8]) -> Self {
        match () {
            () if tracking_parameter(name).is_some() => Self::Tracking,
            () if entry(SIGNATURES, name).is_some() => Self::Signature,
            () if identifies(name) => Self::Identity,
            () if entry(CHOOSING_PARAMETERS, name).is_some() => Self::Choice,
            () => Self::Unknown,
        }
    }

    /// That of a request header that a `Vary` names.
    pub fn of_header(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "user-agent" => Self::Tracking,
            // The replies can differ in their headers alone, which a log does not show.
            "origin" | "accept-encoding" => Self::Choice,
            name if name == "cookie" || name.contains("token") || identifies(name.as_bytes()) => {
                Self::Identity
            }
            _ => Self::Unknown,
        }
    }

    /// That of a cookie.
    pub fn of_cookie(name: &[u8]) -> Self {
        match () {
            () if tracking_cookie(name).is_some() => Self::Tracking,
            () if identifies(name) || name.ends_with(b"sid") || name.ends_with(b"token") => {
                Self::Identity
            }
            () => Self::Unknown,
        }
    }
}

/// The pattern for a well-known tracking parameter, such as `utm_*` for `utm_source`. Only its usual spelling counts.
pub(crate) fn tracking_parameter(name: &[u8]) -> Option<&'static str> {
    entry(TRACKING_PARAMETERS, name)
        .filter(|pattern| name.starts_with(pattern.trim_end_matches('*').as_bytes()))
}

/// The same for a cookie. A name that also sounds like a user's is no tracker's, but for Hotjar's `_hjSession`.
pub(crate) fn tracking_cookie(name: &[u8]) -> Option<&'static str> {
    entry(TRACKING_COOKIES, name)
        .filter(|pattern| name.starts_with(pattern.trim_end_matches('*').as_bytes()))
        .filter(|pattern| !pattern.ends_with('*') || *pattern == "_hj*" || !identifies(name))
}

/// Whether a parameter of this name is part of the signature, in a URL that has one.
pub(crate) fn goes_with_signature(name: &[u8]) -> bool {
    entry(SIGNATURES, name).or(entry(SIGNED, name)).is_some()
}

/// The name and the value of each cookie in a `Cookie` header.
pub(crate) fn cookies(header: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> + Clone {
    let pairs = header
        .split(|&byte| byte == b';')
        .map(<[u8]>::trim_ascii)
        .filter(|pair| !pair.is_empty());
    pairs.map(|pair| match memchr::memchr(b'=', pair) {
        Some(equals) => (&pair[..equals], &pair[equals + 1..]),
        None => (&pair[..0], pair),
    })
}

/// Whether `name` is among `patterns`, of which one that ends in `*` stands for all names that start so.
pub(crate) fn is_among(patterns: &[String], name: &[u8]) -> bool {
    patterns.iter().any(|pattern| {
        pattern
            .strip_suffix('*')
            .map_or(name == pattern.as_bytes(), |start| {
                name.starts_with(start.as_bytes())
            })
    })
}
