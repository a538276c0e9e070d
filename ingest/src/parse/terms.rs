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
}

impl Terms {
    /// Those of a `Cache-Control` header.
    pub(crate) fn of(header: &[u8]) -> Self {
        let (mut ages, mut grace, mut forbids, mut is_strict) = ([None; 3], None, false, false);
        // Some logs encode the spaces.
        for directive in header.split(|byte| b",; +".contains(byte)) {
            let directive = directive.strip_prefix(b"%20").unwrap_or(directive);
            let (name, value) =
                directive.split_at(memchr::memchr(b'=', directive).unwrap_or(directive.len()));
            let is = |wanted: &str| name.eq_ignore_ascii_case(wanted.as_bytes());
            // A lifetime that cannot be read has passed.
            let time = || Some(seconds(value.get(1..).unwrap_or_default()).unwrap_or(0));
            match () {
                () if is("max-age") => ages[2] = time(),
                () if is("s-maxage") => ages[1] = time(),
                // With a value, these two apply only to the headers that it names.
                () if is("no-cache") && value.is_empty() => (ages[0], is_strict) = (Some(0), true),
                () if is("no-store") || (is("private") && value.is_empty()) => forbids = true,
                () if is("must-revalidate") || is("proxy-revalidate") => is_strict = true,
                () if is("stale-while-revalidate") => grace = time(),
                () => {}
            }
        }
        let stated = ages
            .into_iter()
            .flatten()
            .next()
            .map(Lifetime::Seconds)
            .unwrap_or_default();
        Self {
            lifetime: if forbids { Lifetime::Never } else { stated },
            grace: grace.filter(|_| !is_strict),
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
            ("public", Lifetime::Unstated, None),
        ] {
            assert_eq!(
                Terms::of(header.as_bytes()),
                Terms { lifetime, grace },
                "{header}"
            );
        }
    }
}
