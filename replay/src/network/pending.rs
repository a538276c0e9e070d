//! `--pit`: which data is on its way to which router, and when it will be there.

use hashbrown::HashMap;

use crate::scene::Key;
use crate::topology::{Delay, RouterId};

#[derive(Default)]
pub(crate) struct Pending {
    /// In nanoseconds since the trace began.
    arrivals: HashMap<(RouterId, Key), u128>,
    /// The number of entries at which the past ones are cleared out.
    limit: usize,
}

/// The moment that comes `delay` after the time of a request.
fn moment(time: u64, delay: Delay) -> u128 {
    u128::from(time) * 1000 + u128::from(delay.0)
}

impl Pending {
    /// Notes that `key` reaches `router` at `delay` after the request of `time`.
    pub(super) fn expect(&mut self, router: RouterId, key: Key, time: u64, delay: Delay) {
        if self.arrivals.len() >= self.limit {
            // Chunks' times are rounded, so they can step back by a microsecond.
            let now = moment(time.saturating_sub(1), Delay::default());
            self.arrivals.retain(|_, arrival| *arrival > now);
            self.limit = 1024 + 2 * self.arrivals.len();
        }
        self.arrivals.insert((router, key), moment(time, delay));
    }

    /// How long a request that reaches `router` at `delay` after its `time` has to wait for `key`,
    /// if that is on its way.
    pub(super) fn wait(
        &self,
        router: RouterId,
        key: Key,
        time: u64,
        delay: Delay,
    ) -> Option<Delay> {
        let wait = (self.arrivals.get(&(router, key))?).saturating_sub(moment(time, delay));
        (wait > 0).then_some(Delay(wait as u64))
    }
}
