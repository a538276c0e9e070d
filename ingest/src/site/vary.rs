//! Which variant of an object a request is for (RFC 9111, section 4.1).

use enroute_base::random::{mix, name_hash};

use super::columns::is_same_name;
use super::{InputId, Vendor, Visit};

/// The headers that a `Vary` names.
pub(crate) fn names(vary: &[u8]) -> impl Iterator<Item = &[u8]> {
    let names = vary.split(|byte| b", ".contains(byte));
    names
        .map(|name| name.strip_prefix(b"%20").unwrap_or(name))
        .filter(|name| !name.is_empty())
}

/// A hash of the request headers that `vary` names, or 0 if none counts. `rewritten` gives a header that the
/// configuration has set or removed.
pub(super) fn variant(
    vary: &[u8],
    vendor: Vendor,
    visit: &mut Visit<'_>,
    rewritten: impl Fn(&mut Visit<'_>, &[u8]) -> Option<u64>,
) -> u64 {
    let mut variant = 0;
    for name in names(vary) {
        let is = |header| is_same_name(header, name);
        // Varnish keeps one compressed copy, and decompresses it for the clients that need that.
        let is_moot =
            is("host") || name == b"*" || (vendor == Vendor::Varnish && is("accept_encoding"));
        if is_moot
            || visit.logged.ignores_vary(name)
            || (visit.logged.ignores_cookies && is("cookie"))
        {
            continue;
        }
        visit.varies_by_user |= is("cookie") || is("authorization");
        let hash = rewritten(visit, name).unwrap_or_else(|| {
            let value = visit.logged.columns.header(visit.logged.record.cells, name);
            let value = value.map(|value| {
                if is("cookie") {
                    visit.logged.get(InputId::COOKIE)
                } else {
                    value
                }
            });
            if value.is_none() {
                visit.note_unlogged_variant(name);
            }
            match value.flatten() {
                // nginx takes these three for lists, whatever their spacing.
                Some(value)
                    if vendor == Vendor::Nginx
                        && (is("accept_encoding")
                            || is("accept_language")
                            || is("accept_charset")) =>
                {
                    names(value).map(name_hash).fold(1, mix)
                }
                value => value.map_or(0, name_hash),
            }
        });
        variant = mix(variant, hash ^ 1) | 1;
    }
    variant
}

impl Visit<'_> {
    /// The variant of the logged request, by the logged reply's `Vary`.
    pub fn logged_variant(&mut self, vendor: Vendor) -> u64 {
        let vary = self.input(InputId::VARY);
        vary.map_or(0, |vary| variant(vary, vendor, self, |_, _| None))
    }

    /// Whether the reply has `Vary: *`, so that no later request matches it.
    pub fn always_varies(&mut self) -> bool {
        let is_star = |vary| names(vary).any(|name| name == b"*");
        self.input(InputId::VARY).is_some_and(is_star) && !self.logged.ignores_vary(b"*")
    }
}
