//! The replies for one user that a change of configuration starts to store for all.

use enroute_ingest::{Audience, Detail, Lifetime, Pass, Ruling};

use enroute_engine::scene::{Scene, row};

/// Why a reply is for one user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exposure {
    /// It says `private` or `no-store`.
    Private,
    /// It sets a cookie.
    SetCookie,
    /// Its request had credentials, for which it was kept out of the cache or had a key of its own.
    Credentials,
    /// It was kept out of the cache, and the log lacks the headers that would say why.
    Unknown,
}

fn is_shared(ruling: &Ruling) -> bool {
    ruling.refusal.is_none() && ruling.audience != Audience::OwnKey
}

/// What is exposed if a request with the details `old` gets the details `new`. `has_headers` says whether the log has `Cache-Control`.
fn exposure(old: &Detail, new: &Detail, has_headers: bool) -> Option<Exposure> {
    let (before, after) = (old.ruling?, new.ruling.filter(is_shared)?);
    if after.keeps_cookie && !(is_shared(&before) && before.keeps_cookie) {
        return Some(Exposure::SetCookie);
    } else if is_shared(&before) {
        return None;
    }
    let was_kept_apart = matches!(
        before.pass,
        Some(Pass::Cookie | Pass::Authorization | Pass::Logged)
    ) || before.audience == Audience::OwnKey;
    match after.audience {
        _ if new.terms.lifetime == Lifetime::Never => Some(Exposure::Private),
        Audience::User if was_kept_apart || !new.terms.is_public => Some(Exposure::Credentials),
        Audience::Unknown if was_kept_apart => Some(Exposure::Credentials),
        _ => (before.pass == Some(Pass::Rule) && !has_headers).then_some(Exposure::Unknown),
    }
}

/// Each request that `new` exposes and `old` did not, by its index. Both are one log, each read with a configuration.
pub fn exposures<'a>(old: &'a Scene, new: &'a Scene) -> impl Iterator<Item = (usize, Exposure)> {
    let (rows, has_headers) = (
        [old, new].map(|scene| scene.trace.detail_rows()),
        new.summary().has_lifetimes,
    );
    (0..old.trace.requests().min(new.trace.requests())).filter_map(move |index| {
        let [before, after] = [(old, rows[0]), (new, rows[1])]
            .map(|(scene, rows)| &scene.replies().details[row(rows, index)]);
        Some((index, exposure(before, after, has_headers)?))
    })
}
