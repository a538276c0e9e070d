//! `--pit`: which data is on its way to which router, and when it will be there.

use hashbrown::HashMap;

use crate::config::Delay;
use crate::scene::{Key, Request};
use crate::topology::RouterId;

#[derive(Default)]
pub(crate) struct Pending {
    interests: HashMap<(RouterId, Key), Interest>,
    /// The number of entries at which the past ones are cleared out.
    limit: usize,
}

/// When a request passed a router and when its data will, in nanoseconds since the trace began.
#[derive(Clone, Copy)]
struct Interest {
    since: u128,
    until: u128,
    bytes: u64,
}

/// What a request finds at a router whose data is still on its way.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outlook {
    Wait(Delay),
    /// It has overtaken the request that is to fetch it, or needs more than that one will bring.
    GoOn,
}

/// The moment that comes `delay` after the time of a request.
fn moment(time: u64, delay: Delay) -> u128 {
    u128::from(time) * 1000 + u128::from(delay.0)
}

impl Pending {
    /// Notes that `request` is pending at `router` between two delays after its time.
    pub(super) fn register(
        &mut self,
        router: RouterId,
        request: &Request,
        since: Delay,
        until: Delay,
    ) {
        if self.interests.len() >= self.limit {
            // Chunks' times are rounded, so they can step back by a microsecond.
            let now = moment(request.time.saturating_sub(1), Delay::default());
            self.interests.retain(|_, interest| interest.until > now);
            self.limit = 1024 + 2 * self.interests.len();
        }
        let (since, until) = (moment(request.time, since), moment(request.time, until));
        self.interests.insert(
            (router, request.key),
            Interest {
                since,
                until,
                bytes: request.bytes,
            },
        );
    }

    /// Notes that what is on its way to `from` goes on to `to`, which takes `delay`.
    pub(super) fn pass_on(&mut self, key: Key, from: RouterId, to: RouterId, delay: Delay) {
        if let Some(&interest) = self.interests.get(&(from, key)) {
            self.interests.insert(
                (to, key),
                Interest {
                    until: interest.until + u128::from(delay.0),
                    ..interest
                },
            );
        }
    }

    /// The outlook of `request`, which reaches `router` at `delay` after its time. The whole object
    /// is on its way if the router `is_to_store` it.
    pub(super) fn outlook(
        &self,
        router: RouterId,
        request: &Request,
        delay: Delay,
        is_to_store: impl Fn() -> bool,
    ) -> Option<Outlook> {
        let now = moment(request.time, delay);
        let interest = self
            .interests
            .get(&(router, request.key))
            .filter(|it| now < it.until)?;
        Some(
            match interest.since <= now && (request.bytes <= interest.bytes || is_to_store()) {
                true => Outlook::Wait(Delay((interest.until - now) as u64)),
                false => Outlook::GoOn,
            },
        )
    }
}
