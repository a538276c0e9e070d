//! The logged misses that would have been hits but for a parameter, a header or a cookie, in a cache with room for everything.

use enroute_base::random::mix;
use hashbrown::HashMap;

use super::{FactorKind, Request, Survey};
use crate::parse::outcome::Outcome;
use crate::parse::terms::Lifetime;

/// Of one section.
#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    pub lost: u64,
    /// In the second half of the log, by when the copies from before its start matter less: the misses that were lost, and the
    /// hits on a copy that a request with another value had left.
    late_lost: u64,
    pub late_shared: u64,
    /// The hits of the requests that have the subject and of the others, and the logged passes of the former.
    hits: [u64; 2],
    passes: u64,
}

impl Cost {
    /// Whether the log shows that the cache does not tell the subject's values apart here.
    pub fn is_ignored(&self) -> bool {
        5 * self.late_shared > self.late_lost
    }

    /// The lost hits, if it is the subject that they are lost to.
    pub fn of(&self, kind: FactorKind) -> u64 {
        let is_to_blame = match kind {
            FactorKind::Cookie => self.hits[0] == 0 && (self.passes > 0 || self.hits[1] > 0),
            FactorKind::SetCookie => true,
            FactorKind::LikelyVary => {
                self.hits[0] > 0 && self.late_lost >= 20 && 20 * self.late_shared < self.late_lost
            }
            _ => !self.is_ignored(),
        };
        if is_to_blame { self.lost } else { 0 }
    }
}

fn is_served(request: &Request) -> bool {
    request.exchange.outcome.is_some_and(Outcome::is_served)
}

impl Survey {
    /// For each section, the most microseconds from a fetch to a hit on its copy. It is 0 where there is no such hit.
    pub(super) fn longest_ages(&self) -> Vec<i64> {
        let (mut ages, mut fetched) = (vec![0; self.sections.len()], HashMap::new());
        for request in &self.requests {
            let (key, start) = (self.split(request, &[]).0, request.exchange.start);
            match fetched.get(&key) {
                Some(&time) if request.exchange.outcome == Some(Outcome::Hit) => {
                    ages[request.section] = ages[request.section].max(start - time)
                }
                _ if request.exchange.was_passed => {}
                _ => _ = fetched.insert(key, start),
            }
        }
        ages
    }

    /// What the `subject`, whose marks are of this `kind`, costs in each section. A reply that states no TTL has its section's `ages`.
    pub(super) fn costs(&self, subject: &[usize], kind: FactorKind, ages: &[i64]) -> Vec<Cost> {
        let (mut costs, has_statuses) = (
            vec![Cost::default(); self.sections.len()],
            !self.spelling.is_empty(),
        );
        // When a copy was last fetched with the subject in the key, and without it.
        let (mut with, mut without) = (HashMap::<u64, i64>::new(), HashMap::<u64, i64>::new());
        let is_for_others = |request: &Request| {
            !subject.iter().any(|&mark| self.identifies(mark))
                && request.marks.iter().any(|&(mark, _)| self.identifies(mark))
        };
        for (index, request) in self.around(subject) {
            let exchange = &request.exchange;
            let is_passed_anyway = if kind == FactorKind::Cookie {
                is_for_others(request)
            } else {
                exchange.was_passed
            };
            if is_passed_anyway
                || exchange.lifetime == Lifetime::Never
                || (has_statuses && exchange.outcome.is_none())
            {
                continue;
            }
            let ttl = match (exchange.lifetime, ages[request.section]) {
                (Lifetime::Seconds(seconds), age) => age.max(i64::from(seconds) * 1_000_000),
                (_, 0) => i64::MAX,
                (_, age) => age,
            };
            let is_fresh =
                |time: Option<&i64>| time.is_some_and(|time| exchange.start - time < ttl);
            let ((rest, value), cost) = (self.split(request, subject), &mut costs[request.section]);
            let (key, is_late) = (mix(rest, value), 2 * index > self.requests.len());
            let (has_own, has_other) = (is_fresh(with.get(&key)), is_fresh(without.get(&rest)));
            let is_lost = !is_served(request)
                && has_other
                && match kind {
                    FactorKind::Cookie => value != 0,
                    FactorKind::SetCookie => true,
                    _ => !has_own,
                };
            cost.lost += u64::from(is_lost);
            cost.late_lost += u64::from(is_lost && is_late);
            cost.late_shared +=
                u64::from(is_served(request) && is_late && has_other && !with.contains_key(&key));
            cost.hits[usize::from(value == 0)] += u64::from(is_served(request));
            cost.passes += u64::from(exchange.was_passed && value != 0);
            if !is_served(request) || !has_own {
                with.insert(key, exchange.start);
            }
            match kind {
                // Here the copy is the one that the latest reply would have left, had it set no cookie.
                FactorKind::SetCookie if value == 0 || is_served(request) => {
                    _ = without.remove(&rest)
                }
                _ if !has_other => _ = without.insert(rest, exchange.start),
                _ => {}
            }
        }
        costs
    }
}
