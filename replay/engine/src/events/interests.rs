//! `--pit`: the interests that are pending at each router, and who waits for them.

use std::collections::{BTreeMap, VecDeque};

use hashbrown::HashMap;

use super::agenda::{Id, Moment, Table};
use crate::config::Delay;
use crate::measure::ratio;
use crate::scene::Key;
use crate::topology::RouterId;

/// NDN's usual lifetime of an interest.
const TIMEOUT: Delay = Delay::from_milliseconds(4000.0);

type Place = (RouterId, Key);

/// A request that has missed at a router.
#[derive(Clone, Copy, Default)]
pub(super) struct Asker {
    pub id: Id,
    pub bytes: u64,
    /// Whether the request's data will pass here, so that others can wait for it.
    pub comes_back: bool,
    /// Whether the request may wait for another's data.
    pub may_wait: bool,
}

#[derive(Default)]
struct Interest {
    /// The request that has gone on.
    owner: Asker,
    deadline: Moment,
    waiters: VecDeque<Asker>,
}

/// How full one router's table of pending interests has been since measuring began.
#[derive(Clone, Copy, Default)]
pub(super) struct Occupancy {
    entries: u64,
    pub peak: u64,
    /// The mean number of entries until the last request entered.
    pub mean: f64,
    /// The sum of the entries' times in the table, up to the moment `counted_until`.
    entry_time: u128,
    counted_until: Moment,
}

impl Occupancy {
    #[inline]
    fn change(&mut self, by: i64, now: Moment) {
        self.entry_time +=
            u128::from(self.entries) * (now - std::mem::replace(&mut self.counted_until, now));
        self.entries = self.entries.wrapping_add_signed(by);
        self.peak = self.peak.max(self.entries);
    }

    pub fn restart(&mut self, now: Moment) {
        (self.peak, self.entry_time, self.counted_until) = (self.entries, 0, now);
    }

    /// Works out the mean over the time from `start` until `now`.
    pub fn close(&mut self, start: Moment, now: Moment) {
        self.change(0, now);
        self.mean = ratio(self.entry_time as f64, (now - start) as f64);
    }
}

pub(super) struct Interests {
    /// By router.
    pub occupancies: Vec<Occupancy>,
    timeout: Delay,
    /// Most lookups are for data that nobody else waits for, so this table is kept small.
    pending: HashMap<Place, Id>,
    interests: Table<Interest>,
    /// The deadlines of the interests that a request waits for, with their owners. Other interests expire unseen.
    deadlines: BTreeMap<(Moment, RouterId, Id), Key>,
}

impl Interests {
    pub fn new(timeout: Option<Delay>, routers: usize) -> Self {
        Self {
            occupancies: vec![Occupancy::default(); routers],
            timeout: timeout.unwrap_or(TIMEOUT),
            pending: HashMap::new(),
            interests: Table::default(),
            deadlines: BTreeMap::new(),
        }
    }

    /// Has a request wait at `place` if an interest there will bring what it needs, and says whether it does.
    /// Otherwise it leaves its own. `waits_at` tells where any other request is waiting.
    #[inline]
    pub fn meet(
        &mut self,
        place: Place,
        asker: Asker,
        now: Moment,
        waits_at: impl Fn(Id) -> Option<RouterId>,
    ) -> bool {
        let found = self.pending.get(&place).copied();
        let Some(number) = found.filter(|&it| now <= self.interests[it].deadline) else {
            if asker.comes_back {
                let number = found.unwrap_or_else(|| self.interests.take());
                self.pending.insert(place, number);
                self.occupancies[place.0].change(found.is_none().into(), now);
                let interest = &mut self.interests[number];
                (interest.owner, interest.deadline) = (asker, now + Moment::from(self.timeout.0));
            }
            return false;
        };
        // As NDN's nonces do, this keeps a request from waiting, through others, for itself.
        let owner = self.interests[number].owner;
        let awaited = |&id: &Id| {
            Some(
                self.interests[*self.pending.get(&(waits_at(id)?, place.1))?]
                    .owner
                    .id,
            )
        };
        if asker.bytes > owner.bytes {
            if asker.comes_back {
                self.hand_over(place, number, asker, now);
            }
            return false;
        } else if !asker.may_wait
            || std::iter::successors(Some(owner.id), awaited).any(|it| it == asker.id)
        {
            return false;
        }
        let interest = &mut self.interests[number];
        if interest.waiters.is_empty() {
            self.deadlines
                .insert((interest.deadline, place.0, owner.id), place.1);
        }
        interest.waiters.push_back(asker);
        true
    }

    /// Makes `heir` the request that interest `number`, which is at `place`, waits for from `now` on.
    fn hand_over(&mut self, (router, key): Place, number: Id, heir: Asker, now: Moment) {
        let Interest {
            owner,
            deadline,
            waiters,
        } = &mut self.interests[number];
        self.deadlines.remove(&(*deadline, router, owner.id));
        (*owner, *deadline) = (heir, now + Moment::from(self.timeout.0));
        if !waiters.is_empty() {
            self.deadlines.insert((*deadline, router, heir.id), key);
        }
    }

    /// Whether an interest at `place` will bring at least so many `bytes`.
    pub fn awaits(&self, place: Place, bytes: u64, now: Moment) -> bool {
        let interest = self
            .pending
            .get(&place)
            .map(|&number| &self.interests[number]);
        interest.is_some_and(|interest| now <= interest.deadline && bytes <= interest.owner.bytes)
    }

    /// Returns the requests waiting at `place` that any request's data of so many `bytes` answers.
    #[inline]
    pub fn satisfy(&mut self, place: Place, bytes: u64, now: Moment) -> Vec<Id> {
        let Some(&number) = self.pending.get(&place) else {
            return Vec::new();
        };
        let Interest {
            owner,
            deadline,
            waiters,
        } = &mut self.interests[number];
        if owner.bytes <= bytes {
            return self.end(place, number, now);
        }
        let answered = waiters
            .iter()
            .filter(|waiter| waiter.bytes <= bytes)
            .map(|waiter| waiter.id)
            .collect();
        waiters.retain(|waiter| waiter.bytes > bytes);
        if waiters.is_empty() {
            self.deadlines.remove(&(*deadline, place.0, owner.id));
        }
        answered
    }

    #[inline]
    fn end(&mut self, place: Place, number: Id, now: Moment) -> Vec<Id> {
        self.occupancies[place.0].change(-1, now);
        self.pending.remove(&place);
        self.interests.release(number);
        let Interest {
            owner,
            deadline,
            waiters,
        } = &mut self.interests[number];
        if waiters.is_empty() {
            return Vec::new();
        }
        self.deadlines.remove(&(*deadline, place.0, owner.id));
        std::mem::take(waiters).iter().map(|it| it.id).collect()
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<Moment> {
        self.deadlines.first_key_value().map(|it| it.0.0)
    }

    /// Expires the interest with the next deadline, and returns the requests that go on: only the first
    /// waiter, if the others can wait for its data.
    pub fn expire(&mut self) -> Vec<Id> {
        let Some(((now, router, _), key)) = self.deadlines.pop_first() else {
            return Vec::new();
        };
        let number = self.pending[&(router, key)];
        let Interest { owner, waiters, .. } = &mut self.interests[number];
        let Some(heir) = waiters.pop_front_if(|it| it.comes_back && it.bytes == owner.bytes) else {
            return self.end((router, key), number, now);
        };
        self.hand_over((router, key), number, heir, now);
        vec![heir.id]
    }
}
