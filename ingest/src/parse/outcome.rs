//! What a cache did with a request: one table of every vendor's words for it.

/// What a cache did with a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// It served a fresh copy.
    Hit,
    /// It served a copy that had expired.
    Stale,
    /// It served its copy after the origin had said that it was still good.
    Revalidated,
    /// It fetched the object.
    Miss,
    /// It handed the request on, with no thought of storing the reply.
    Pass,
}

use super::structured::{self, split};
use Outcome::{Hit, Miss, Pass, Revalidated, Stale};

/// Whole words, in lower case and with `_` for `-`. Squid's lack their `tcp_`.
const WORDS: &[(Outcome, &str)] = &[
    (
        Hit,
        "hit 1 true yes cached mem_hit ims_hit inm_hit negative_hit offline_hit \
         remote_hit partial_hit originshieldhit hit_fresh response_from_cache \
         byte_range_caching stream_hit",
    ),
    (
        Miss,
        "miss 0 false no expired uncached ims_miss async_miss refresh_miss \
         refresh_modified refresh_fail_err client_refresh client_refresh_miss swapfail \
         swapfail_miss partial_miss refreshmiss fetch",
    ),
    (
        Stale,
        "stale updating stale_hit hit_stale stalehit grace refresh_fail refresh_fail_old \
         refresh_fail_hit ref_fail_hit refresh_ignored",
    ),
    (
        Revalidated,
        "revalidated revalidate refreshhit refresh_hit refresh_unmodified unmodified \
         response_from_cache_validated",
    ),
    (
        Pass,
        "pass bypass dynamic pipe synth hitpass hitmiss hit_for_pass hit_for_miss hit_synth \
         uncacheable nocache config_nocache cache_noconfig private_nostore none unknown ignored error err denied \
         tunnel invalidated redirect limitexceeded capacityexceeded lambdaexecutionerror \
         lambdageneratedresponse functiongeneratedresponse",
    ),
];

/// Longer words are cut to this.
const WORD_LIMIT: usize = 40;

impl Outcome {
    /// Every one, in the order of their numbers.
    pub const ALL: [Self; 5] = [Hit, Stale, Revalidated, Miss, Pass];

    /// What results call it.
    pub fn name(self) -> &'static str {
        ["hit", "stale", "revalidated", "miss", "pass"][self as usize]
    }

    /// Whether the client did not wait for the origin.
    pub fn is_hit(self) -> bool {
        matches!(self, Hit | Stale)
    }

    /// Whether the `status` of a miss says that there was a copy, which had expired.
    pub(crate) fn tells_of_expiry(status: &[u8]) -> bool {
        let starts: [&[u8]; 4] = [
            b"EXPIRED",
            b"TCP_REFRESH_M",
            b"TCP_CF_REFRESH_M",
            b"RefreshMiss",
        ];
        starts.iter().any(|start| {
            status
                .get(..start.len())
                .is_some_and(|it| it.eq_ignore_ascii_case(start))
        })
    }

    /// Whether the `status` of a pass says that the cache did not look, and not that it found a marker or failed.
    pub(crate) fn tells_of_bypass(status: &[u8]) -> bool {
        let last = status
            .rsplit(|byte| b",:=".contains(byte))
            .next()
            .unwrap_or_default()
            .trim_ascii();
        let has_start = |word: &str| {
            last.get(..word.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
        };
        [
            "pass",
            "bypass",
            "pipe",
            "synth",
            "dynamic",
            "hitpass",
            "tcp_denied",
        ]
        .into_iter()
        .any(has_start)
    }

    /// Whether the body came from the cache.
    pub fn is_served(self) -> bool {
        matches!(self, Hit | Stale | Revalidated)
    }

    /// What `status` means, if it is known.
    ///
    /// Of a list such as `MISS, HIT` the last counts, which is the cache nearest the client.
    pub(crate) fn of(status: &[u8]) -> Option<Self> {
        match status {
            b"HIT" | b"Hit" | b"hit" | b"TCP_HIT" | b"TCP_MEM_HIT" => return Some(Hit),
            b"MISS" | b"Miss" | b"miss" | b"TCP_MISS" => return Some(Miss),
            _ => {}
        }
        split(status, b',').filter_map(Self::of_one).last()
    }

    /// Whether `status` can only be a cache's, which `1` or `none` need not be.
    pub(crate) fn is_word(status: &[u8]) -> bool {
        let vague = [
            "true", "false", "yes", "none", "unknown", "error", "fetch", "redirect",
        ];
        let is_labelled = Self::of_parameters(status)
            .or(Self::of_phrase(status))
            .is_none();
        let label = memchr::memchr2(b':', b'=', status).filter(|_| is_labelled);
        let value = label.map_or(status, |end| status[end + 1..].trim_ascii());
        value.len() > 2
            && status[0].is_ascii_alphabetic()
            && value.first().is_some_and(u8::is_ascii_alphabetic)
            && !vague
                .iter()
                .any(|it| it.as_bytes().eq_ignore_ascii_case(value))
            && Self::of(status).is_some()
    }

    fn of_one(status: &[u8]) -> Option<Self> {
        let status = status.trim_ascii();
        // A label may come first, as in `X-Cache: HIT`.
        let labelled = || {
            let (label, rest) = status.split_at(memchr::memchr2(b':', b'=', status)?);
            let is_name = label
                .iter()
                .all(|it| it.is_ascii_alphabetic() || b"-_".contains(it));
            (is_name && !rest[1..].starts_with(b"/")).then(|| Self::of_phrase(&rest[1..]))?
        };
        (Self::of_parameters(status))
            .or_else(|| Self::of_phrase(status))
            .or_else(labelled)
    }

    /// RFC 9211: the cache's name, and then parameters that say `hit` or why the request went forward.
    fn of_parameters(member: &[u8]) -> Option<Self> {
        let value = |name| structured::parameter(member, name);
        Some(match (value("hit"), value("fwd")) {
            (Some(b"?1"), _) if value("ttl").is_some_and(|it| it.starts_with(b"-")) => Stale,
            (Some(b"?1"), _) => Hit,
            (_, Some(b"stale" | b"request")) if value("fwd-status") == Some(b"304") => Revalidated,
            (_, Some(b"bypass" | b"method")) => Pass,
            (None, None) => return None,
            _ => Miss,
        })
    }

    fn of_phrase(status: &[u8]) -> Option<Self> {
        let mut words = status
            .split(|byte| b" /:(\";".contains(byte))
            .filter(|it| !it.is_empty());
        // Apache says `cache hit`, and `conditional cache hit: entity refreshed`.
        match words.next()? {
            b"cache" => Self::of_word(words.next()?),
            b"conditional" => {
                Self::of_word(words.nth(1)?).map(|it| if it == Hit { Revalidated } else { it })
            }
            // Wikimedia's caches put their name first, as in `cp3050 hit/5`.
            word => Self::of_word(word).or_else(|| {
                let is_machine = word.last().is_some_and(u8::is_ascii_digit)
                    && status.get(word.len()) == Some(&b' ');
                Self::of_word(
                    words
                        .next()
                        .filter(|it| is_machine && it[0].is_ascii_lowercase())?,
                )
            }),
        }
    }

    /// Words are qualified at their end, as in `TCP_MISS_ABORTED` and `HIT-CLUSTER`.
    fn of_word(word: &[u8]) -> Option<Self> {
        static TABLE: std::sync::LazyLock<hashbrown::HashMap<&[u8], Outcome>> =
            std::sync::LazyLock::new(|| {
                let each = |&(outcome, words): &(_, &'static str)| {
                    words.split(' ').map(move |word| (word.as_bytes(), outcome))
                };
                WORDS.iter().flat_map(each).collect()
            });
        let mut plain = [0; WORD_LIMIT];
        for (plain, &byte) in plain.iter_mut().zip(word) {
            *plain = if byte == b'-' {
                b'_'
            } else {
                byte.to_ascii_lowercase()
            };
        }
        let plain = &plain[..word.len().min(WORD_LIMIT)];
        let unmarked = [b"tcp_", b"udp_", b"tag_"]
            .iter()
            .find_map(|mark| plain.strip_prefix(*mark));
        let mut word = unmarked.unwrap_or(plain);
        // Squid marks a collapsed request so.
        word = word.strip_prefix(b"cf_").unwrap_or(word);
        let whole = word;
        loop {
            if let Some(&outcome) = TABLE.get(word) {
                // Fastly's suffix says that the origin answered 304.
                let mut suffixes = whole[word.len()..].split(|&byte| byte == b'_');
                let is_refreshed = outcome != Pass && suffixes.any(|it| it == b"refresh");
                return Some(if is_refreshed { Revalidated } else { outcome });
            }
            word = Some(&word[..memchr::memrchr(b'_', word)?]).filter(|it| it.len() > 2)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statuses_are_known_by_whole_words() {
        for (status, outcome) in [
            ("MISS from whitehall.example", Some(Miss)),
            ("HIT from compass.example", Some(Hit)),
            ("MISS, HIT", Some(Hit)),
            ("HIT, MISS", Some(Miss)),
            ("HIT-STALE-CLUSTER", Some(Stale)),
            ("HITPASS", Some(Pass)),
            ("TCP_REFRESH_UNMODIFIED_ABORTED/200", Some(Revalidated)),
            ("TCP_REFRESH_MODIFIED/200", Some(Miss)),
            ("TCP_REFRESH_FAIL_ERR", Some(Miss)),
            ("RefreshHit from cloudfront", Some(Revalidated)),
            ("conditional cache hit: entity refreshed", Some(Revalidated)),
            ("cache miss: attempting entity save", Some(Miss)),
            ("Origin; hit, Edge; fwd=uri-miss; stored", Some(Miss)),
            ("Edge; hit; ttl=-4", Some(Stale)),
            ("\"Edge, west\"; hit; key=\"/a,b\"", Some(Hit)),
            ("Edge; fwd=miss; detail=\\\"a, HIT\\\"", Some(Miss)),
            ("Edge; fwd=miss; detail=\\x22a; hit\\x22", Some(Miss)),
            ("Edge; hit=?0", Some(Miss)),
            ("Edge; hit-count=3; fwd=bypass", Some(Pass)),
            ("Edge; fwd=stale; fwd-status=304", Some(Revalidated)),
            ("TCP_CF_REFRESH_MODIFIED", Some(Miss)),
            ("TCP_CF_HIT", Some(Hit)),
            ("TCP_MISS:NONE", Some(Miss)),
            ("MISS-CLUSTER-REFRESH", Some(Revalidated)),
            ("X-Cache: HIT from edge", Some(Hit)),
            ("http://hit/", None),
            ("cp1 miss, cp2 hit/5", Some(Hit)),
            ("True", Some(Hit)),
            ("white", None),
            ("10", None),
        ] {
            assert_eq!(Outcome::of(status.as_bytes()), outcome, "{status}");
        }
    }
}
