//! What a reply allows a shared cache to do with it (RFC 9111, section 5.2.2, and RFC 5861).

/// How long a reply may be served without asking the origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Lifetime {
    /// The log does not say.
    #[default]
    Unstated,
    /// It may not be stored.
    Never,
    /// For so long.
    Seconds(u32),
}

/// What a reply says of its own caching.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Terms {
    /// How long it is fresh.
    pub lifetime: Lifetime,
    /// For how many seconds more it may be served while it is refreshed, if it says.
    pub grace: Option<u32>,
    /// The seconds that it has spent in caches upstream.
    pub age: u32,
    /// Whether `private` or `no-cache` applies only to some of its headers.
    pub is_qualified: bool,
    /// Whether it forbids stale replies, with `must-revalidate` or `proxy-revalidate`.
    pub is_strict: bool,
    /// Whether it allows a shared cache to store the reply to a request with an `Authorization`.
    pub is_public: bool,
    /// Whether its lifetime is from `Expires`.
    pub is_from_expires: bool,
    /// Whether its `Expires` is no date, which most caches take for a time that has passed.
    pub has_unreadable_expires: bool,
}

/// The name of each directive in a `Cache-Control` header, and its value if it has one.
pub(crate) fn directives(header: &[u8]) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
    // Some logs encode the spaces.
    header
        .split(|byte| b",; +".contains(byte))
        .map(|directive| {
            let directive = directive.strip_prefix(b"%20").unwrap_or(directive);
            match memchr::memchr(b'=', directive) {
                Some(equals) => (&directive[..equals], Some(&directive[equals + 1..])),
                None => (directive, None),
            }
        })
}

/// The seconds of the first directive called `wanted`. A time that cannot be read has passed.
pub(crate) fn time_of(header: &[u8], wanted: &str) -> Option<u32> {
    let (_, value) =
        directives(header).find(|(name, _)| name.eq_ignore_ascii_case(wanted.as_bytes()))?;
    Some(value.and_then(seconds).unwrap_or(0))
}

impl Terms {
    /// Those of a reply with no caching headers.
    pub const NONE: Self = Self {
        lifetime: Lifetime::Unstated,
        grace: None,
        age: 0,
        is_qualified: false,
        is_strict: false,
        is_public: false,
        is_from_expires: false,
        has_unreadable_expires: false,
    };

    /// Whether the reply says nothing of its lifetime.
    #[inline]
    pub fn are_silent(&self) -> bool {
        self.lifetime == Lifetime::Unstated && self.grace.is_none() && !self.is_qualified
    }

    /// Those of a `Cache-Control` header. Of two directives with one name, the first counts.
    pub(crate) fn of(header: &[u8]) -> Self {
        let (mut terms, mut ages, mut forbids) = (Self::NONE, [None; 3], false);
        for (name, value) in directives(header) {
            let is = |wanted: &str| name.eq_ignore_ascii_case(wanted.as_bytes());
            let time = || Some(value.and_then(seconds).unwrap_or(0));
            match () {
                () if is("max-age") => ages[2] = ages[2].or_else(time),
                () if is("s-maxage") => (ages[1], terms.is_public) = (ages[1].or_else(time), true),
                () if value.is_some() && (is("no-cache") || is("private")) => {
                    terms.is_qualified = true
                }
                () if is("no-cache") => ages[0] = Some(0),
                () if is("no-store") || is("private") => forbids = true,
                () if is("public") => terms.is_public = true,
                () if is("must-revalidate") => (terms.is_strict, terms.is_public) = (true, true),
                () if is("proxy-revalidate") => terms.is_strict = true,
                () if is("stale-while-revalidate") => terms.grace = terms.grace.or_else(time),
                () => {}
            }
        }
        let stated = ages.into_iter().flatten().next().map(Lifetime::Seconds);
        Self {
            lifetime: if forbids {
                Lifetime::Never
            } else {
                stated.unwrap_or_default()
            },
            grace: terms.grace.filter(|_| ages[0].is_none()),
            ..terms
        }
    }

    /// The flags and the age as one number, for a trace.
    pub(crate) fn marks(&self) -> u64 {
        let flags = [
            self.is_qualified,
            self.is_strict,
            self.is_public,
            self.is_from_expires,
            self.has_unreadable_expires,
        ];
        let bits = flags
            .iter()
            .rev()
            .fold(0, |bits, &flag| bits << 1 | u64::from(flag));
        bits | u64::from(self.age) << 8
    }

    /// The terms with these [`marks`](Self::marks), and no lifetime.
    pub(crate) fn of_marks(marks: u64) -> Self {
        let flag = |bit: u32| marks >> bit & 1 == 1;
        Self {
            age: (marks >> 8) as u32,
            is_qualified: flag(0),
            is_strict: flag(1),
            is_public: flag(2),
            is_from_expires: flag(3),
            has_unreadable_expires: flag(4),
            ..Self::NONE
        }
    }
}

/// A number of seconds, rounded up.
pub(crate) fn seconds(text: &[u8]) -> Option<u32> {
    number(text).map(|seconds| seconds.ceil() as u32)
}

/// Whether [`seconds`] lengthens this time by over a tenth.
pub(crate) fn is_much_rounded(text: &[u8]) -> bool {
    text.contains(&b'.') && number(text).is_some_and(|seconds| seconds.ceil() > 1.1 * seconds)
}

fn number(text: &[u8]) -> Option<f64> {
    let number: f64 = str::from_utf8(text).ok()?.trim_matches('"').parse().ok()?;
    (number >= 0.0).then_some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_cache_reads_cache_control_as_the_rfc_says() {
        for (header, lifetime, grace) in [
            ("public, Max-Age=60", Lifetime::Seconds(60), None),
            ("s-maxage=5,max-age=60", Lifetime::Seconds(5), None),
            ("max-age=60, private", Lifetime::Never, None),
            (
                "private=\"Set-Cookie\", max-age=\"60\"",
                Lifetime::Seconds(60),
                None,
            ),
            (
                "no-cache, max-age=60, stale-while-revalidate=9",
                Lifetime::Seconds(0),
                None,
            ),
            (
                "max-age=1,%20stale-while-revalidate=9",
                Lifetime::Seconds(1),
                Some(9),
            ),
            ("max-age=-1", Lifetime::Seconds(0), None),
            ("max-age=99999999999", Lifetime::Seconds(u32::MAX), None),
            ("max-age=0, max-age=60", Lifetime::Seconds(0), None),
            ("public", Lifetime::Unstated, None),
        ] {
            let terms = Terms::of(header.as_bytes());
            assert_eq!((terms.lifetime, terms.grace), (lifetime, grace), "{header}");
        }
    }
}
