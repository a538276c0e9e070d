//! The replies for one user that a change of configuration starts to store for all.

use std::collections::{BTreeMap, HashMap};

use enroute_ingest::{Action, Audience, Detail, Lifetime, Outcome, Pass, Ruling, are_far};

use enroute_engine::scene::{Scene, row};

/// Replies are compared among so many of the first requests, which bounds the memory.
const MOST_COMPARED: usize = 2_000_000;

/// Fewer differences than this could be an object's changes over time.
const LEAST_DIFFERING: usize = 3;

/// Why a reply is for one user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exposure {
    /// It says `private` or `no-store`.
    Private,
    /// It sets a cookie.
    SetCookie,
    /// Its request had credentials, for which it was kept out of the cache or had a key of its own.
    Credentials,
    /// Its request's cookies were kept from the origin, and no longer are.
    Forwarded,
    /// It now has one key with replies that the log shows to differ from it.
    Merged,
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
        return (before.audience == Audience::Anyone && after.audience != Audience::Anyone)
            .then_some(Exposure::Forwarded);
    }
    let was_kept_apart = matches!(
        before.pass,
        Some(Pass::Cookie | Pass::Authorization | Pass::Logged)
    ) || before.audience == Audience::OwnKey
        || (after.audience == Audience::User && new.terms.lifetime == Lifetime::Seconds(0));
    match after.audience {
        _ if new.terms.lifetime == Lifetime::Never => Some(Exposure::Private),
        Audience::User if was_kept_apart || !new.terms.is_public => Some(Exposure::Credentials),
        Audience::Unknown if was_kept_apart => Some(Exposure::Credentials),
        _ => (before.pass == Some(Pass::Rule) && !has_headers).then_some(Exposure::Unknown),
    }
}

/// One request of a log, as an old and a new configuration see it.
#[derive(Clone, Copy)]
struct Seen<'a> {
    index: usize,
    old_object: u32,
    bytes: u64,
    detail: &'a Detail,
}

impl Seen<'_> {
    /// Whether the origin sent the whole reply.
    fn is_fetched(&self) -> bool {
        let detail = self.detail;
        detail.action == Action::Get
            && !detail.is_cut
            && !detail.outcome.is_some_and(Outcome::is_served)
            && !matches!(detail.status, Some(206 | 304 | 500..))
    }

    fn differs_from(&self, other: &Self) -> bool {
        let [one, other] = [self, other].map(|seen| {
            (
                seen.detail.status.unwrap_or(200),
                seen.detail.etag,
                seen.bytes,
            )
        });
        are_far(one, other)
    }
}

/// Those of the `requests` for one new object that had several objects before, and would now get each other's replies.
fn merged(requests: &[Seen<'_>], new: &Scene) -> Vec<(usize, Exposure)> {
    let is_private = |seen: &&Seen<'_>| seen.detail.terms.lifetime == Lifetime::Never;
    if requests
        .iter()
        .all(|seen| seen.old_object == requests[0].old_object)
    {
        return Vec::new();
    } else if requests.iter().any(|seen| is_private(&seen)) {
        return requests
            .iter()
            .filter(is_private)
            .map(|seen| (seen.index, Exposure::Private))
            .collect();
    }
    let fetched = Vec::from_iter(requests.iter().filter(|seen| seen.is_fetched()));
    let is_within_ttl = |pair: &&[&Seen<'_>]| {
        let gap = new
            .trace
            .time(pair[1].index)
            .saturating_sub(new.trace.time(pair[0].index));
        pair[0]
            .detail
            .ruling
            .is_some_and(|ruling| gap < ruling.ttl.micros())
    };
    // Replies for one old object show how much they vary by themselves.
    let (repeats, across): (Vec<_>, Vec<_>) = fetched
        .windows(2)
        .filter(is_within_ttl)
        .partition(|pair| pair[0].old_object == pair[1].old_object);
    let differing = |pairs: &[&[&Seen<'_>]]| {
        Vec::from_iter(
            pairs
                .iter()
                .filter(|pair| pair[0].differs_from(pair[1]))
                .map(|pair| (pair[1].index, Exposure::Merged)),
        )
    };
    let is_redirect = |seen: &Seen<'_>| matches!(seen.detail.status, Some(300..400));
    let found = differing(&across);
    let is_rule = found.len() >= LEAST_DIFFERING
        && 2 * found.len() > across.len()
        && 2 * differing(&repeats).len() <= repeats.len();
    if is_rule
        || across
            .iter()
            .any(|pair| is_redirect(pair[0]) != is_redirect(pair[1]))
    {
        found
    } else {
        Vec::new()
    }
}

/// Each request that `new` exposes and `old` did not, by its index. Both are one log, each read with a configuration.
pub fn exposures(old: &Scene, new: &Scene) -> BTreeMap<usize, Exposure> {
    let (rows, has_headers) = (
        [old, new].map(|scene| scene.trace.detail_rows()),
        new.summary().has_lifetimes,
    );
    let detail =
        |scene: usize, index| &[old, new][scene].replies().details[row(rows[scene], index)];
    let mut old_objects = Vec::with_capacity(old.trace.requests());
    old.trace
        .for_each_request(|object, _| old_objects.push(object as u32));
    let (mut found, mut earlier) = (BTreeMap::new(), old_objects.into_iter().enumerate());
    let mut stored = HashMap::<_, Vec<_>>::new();
    new.trace.for_each_request(|object, bytes| {
        let Some((index, old_object)) = earlier.next() else {
            return;
        };
        let (before, after) = (detail(0, index), detail(1, index));
        found.extend(exposure(before, after, has_headers).map(|exposure| (index, exposure)));
        let is_stored =
            |detail: &Detail| detail.ruling.is_some_and(|ruling| ruling.refusal.is_none());
        if index < MOST_COMPARED && is_stored(before) && is_stored(after) {
            stored.entry(object).or_default().push(Seen {
                index,
                old_object,
                bytes,
                detail: after,
            });
        }
    });
    let mut all = BTreeMap::from_iter(stored.values().flat_map(|requests| merged(requests, new)));
    all.extend(found);
    all
}
