//! Whether the origin's replies depend on a parameter, a header or a cookie.
//!
//! Each reply that the origin sent is compared with the one before it whose request differed in nothing else. Pairs whose
//! requests did not differ at all show how much replies vary by themselves.

use enroute_base::random::mix;
use enroute_base::text::{counted, grouped, three_digits};
use hashbrown::{HashMap, HashSet};
use serde::Serialize;

use super::{Exchange, FactorKind, Survey};
use crate::parse::outcome::Outcome;
use crate::parse::terms::Lifetime;

/// Fewer pairs than this show nothing.
const LEAST_PAIRS: u64 = 10;

/// The share of the pairs that may differ, since objects change over time.
const CHANGING: f64 = 0.02;

/// Two lengths are near if they differ by no more than this share, or by so many bytes.
const NEAR_SHARE: f64 = 0.01;
const NEAR_BYTES: u64 = 16;

/// Equal lengths are evidence only if so many different lengths occur, or if so many objects have a parameter whose values hardly ever recur.
const LEAST_LENGTHS: usize = 3;
const LEAST_OBJECTS: usize = 10;

/// What a log shows of the replies to requests that differ in one thing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Likeness {
    /// They have the same `ETag` or the same length.
    Same,
    /// Their lengths differ a little, and no more than those of one request's replies do.
    Alike,
    /// They differ.
    Different,
    /// The log does not show.
    Unknown,
}

/// Whether two replies clearly differ. Each is a status, a hash of an `ETag` or 0, and a length.
pub fn are_far((status, etag, length): (u16, u32, u64), other: (u16, u32, u64)) -> bool {
    let gap = length.abs_diff(other.2);
    status != other.0
        || (etag != 0 && other.1 != 0 && etag != other.1)
        || (gap > NEAR_BYTES && gap as f64 > NEAR_SHARE * length.max(other.2) as f64)
}

#[derive(Default)]
struct Pairs {
    all: u64,
    same: u64,
    /// Those with another status, another `ETag` or quite another length.
    far: u64,
    /// Those of which only one sets a cookie.
    one_sets_cookie: u64,
    /// The sum of the differences in length of the others, each as a share of the length.
    spread: f64,
}

impl Pairs {
    /// Adds a pair, and says whether its replies are the same.
    fn add(&mut self, one: &Exchange, other: &Exchange) -> bool {
        let (gap, length) = (
            one.length.abs_diff(other.length),
            one.length.max(other.length) as f64,
        );
        let has_tags = one.etag != 0 && other.etag != 0;
        let is_far = are_far(
            (one.status, one.etag, one.length),
            (other.status, other.etag, other.length),
        );
        let is_same = !is_far && (has_tags || gap == 0);
        self.all += 1;
        self.same += u64::from(is_same);
        self.far += u64::from(is_far);
        self.one_sets_cookie += u64::from(one.sets_cookie != other.sets_cookie);
        self.spread += if is_far { 0.0 } else { gap as f64 / length };
        is_same
    }

    fn share(&self, count: f64) -> f64 {
        count / self.all.max(1) as f64
    }
}

impl Survey {
    /// What the log shows of the replies to requests that differ only in the `subject`, and the evidence in words.
    pub(super) fn likeness(&self, subject: &[usize]) -> (Likeness, String) {
        let (mut pairs, mut repeats, mut lengths) =
            (Pairs::default(), Pairs::default(), HashSet::new());
        // By group: the latest value, its reply, and the length before the latest change.
        let mut latest = HashMap::<u64, (u64, Exchange, u64)>::new();
        let (mut returns, mut redirects, mut tagged) = (0, 0, 0);
        let (mut objects, mut values, mut recurrences) = (HashSet::new(), HashSet::new(), 0);
        for (_, request) in self.around(subject) {
            let reply = request.exchange;
            if reply.outcome.is_some_and(Outcome::is_served)
                || reply.length == 0
                || reply.status >= 400 && reply.status != 404
                || reply.lifetime == Lifetime::Never
            {
                continue;
            }
            // A reply may be another for a client that has logged in.
            let cookies = request.marks.iter().filter(|(mark, _)| {
                self.marks[*mark].kind == FactorKind::Cookie && !subject.contains(mark)
            });
            let credentials = cookies.fold(reply.authorization, |sum, &(mark, hash)| {
                sum.wrapping_add(if self.identifies(mark) {
                    hash
                } else {
                    mix(mark as u64, 1)
                })
            });
            let (rest, value) = self.split(request, subject);
            recurrences += u64::from(
                request.marks.iter().any(|(mark, _)| subject.contains(mark))
                    && !values.insert(value),
            );
            let Some((earlier_value, earlier, before)) = latest.get_mut(&mix(rest, credentials))
            else {
                latest.insert(mix(rest, credentials), (value, reply, 0));
                continue;
            };
            if *earlier_value == value {
                repeats.add(earlier, &reply);
            } else if pairs.add(earlier, &reply) {
                lengths.insert(reply.length);
                objects.insert(rest);
                tagged += u64::from(reply.etag != 0);
            } else {
                // An object that has changed does not change back.
                returns += u64::from(*before == reply.length);
                redirects += u64::from(
                    (300..400).contains(&reply.status) != (300..400).contains(&earlier.status),
                );
            }
            *before = if earlier.length == reply.length {
                *before
            } else {
                earlier.length
            };
            (*earlier_value, *earlier) = (value, reply);
        }
        let compared = format!(
            "{} of replies to requests that differ only in this",
            counted(pairs.all, "pair")
        );
        let (far, usual_far) = (
            pairs.share(pairs.far as f64),
            repeats.share(repeats.far as f64),
        );
        let (spread, usual_spread) = (pairs.share(pairs.spread), repeats.share(repeats.spread));
        let is_nonce = self.marks[subject[0]].kind == FactorKind::Parameter
            && objects.len() >= LEAST_OBJECTS
            && pairs.share(recurrences as f64) <= CHANGING;
        let is_telling = is_nonce || lengths.len() >= LEAST_LENGTHS || 2 * tagged > pairs.same;
        // An origin that gives a cookie to those who have none would give one to all, once theirs is dropped.
        let steers_set_cookie = self.marks[subject[0]].kind == FactorKind::Cookie
            && pairs.one_sets_cookie >= 3
            && pairs.share(pairs.one_sets_cookie as f64)
                > 2.0 * repeats.share(repeats.one_sets_cookie as f64);
        match () {
            () if steers_set_cookie => (
                Likeness::Different,
                format!(
                    "In {} of {compared}, only one sets a cookie.",
                    grouped(pairs.one_sets_cookie)
                ),
            ),
            () if redirects > 0 => (
                Likeness::Different,
                format!(
                    "In {} of {compared}, only one is a redirect.",
                    grouped(redirects)
                ),
            ),
            () if pairs.far >= 3 && far > 2.0 * usual_far + 2.0 * CHANGING => (
                Likeness::Different,
                format!(
                    "{} of {compared} differ in status, ETag or length.",
                    grouped(pairs.far)
                ),
            ),
            () if pairs.all < LEAST_PAIRS => {
                (Likeness::Unknown, format!("The log has only {compared}."))
            }
            () if pairs.share((pairs.all - pairs.same) as f64) <= CHANGING
                && returns == 0
                && is_telling =>
            {
                (
                    Likeness::Same,
                    format!(
                        "{} of {compared} have the same ETag or length.",
                        grouped(pairs.same)
                    ),
                )
            }
            () if far <= CHANGING
                && repeats.all >= LEAST_PAIRS
                && spread > 0.0
                && spread <= 1.5 * usual_spread =>
            {
                let [spread, usual] =
                    [spread, usual_spread].map(|share| three_digits(100.0 * share));
                (
                    Likeness::Alike,
                    format!(
                        "In {compared}, the lengths differ by {spread}% on average; those for one and the same request differ by {usual}%."
                    ),
                )
            }
            () => (
                Likeness::Unknown,
                format!("{compared} do not show whether the replies are the same."),
            ),
        }
    }
}
