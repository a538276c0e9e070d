//! For schemes that choose their own victims: each store's copies, in the scheme's order.

use std::collections::VecDeque;

use crate::scheme::{Cache, Context, Delivery, Event, Key, Network, RouterId, Watcher, entry};
use crate::structures::{Heap, Tiered};

/// Copies with a value each. The lowest rank goes first, and equal ranks go by the name's hash.
pub(super) struct Ranked<T = ()> {
    copies: Vec<Heap<Tiered, T>>,
    victims: Vec<(Key, Tiered, T)>,
    /// The victims since the last [`catch_up`](Self::catch_up). They count as copies until the next.
    departed: VecDeque<(RouterId, Key, Tiered)>,
    watcher: Watcher,
}

/// A whole number that is in the same order as `rank`.
#[inline]
fn ordinal(rank: f64) -> u64 {
    let bits = (rank + 0.0).to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

#[inline]
fn rank_of(Tiered(ordinal, _): Tiered) -> f64 {
    f64::from_bits(ordinal ^ ((!ordinal as i64 >> 63) as u64 | 1 << 63))
}

impl<T: Copy + Default> Ranked<T> {
    pub fn new(context: &mut Context<'_>) -> Self {
        context.reserve(|it| it.stored() * entry(56));
        Self {
            copies: context.per_router(),
            victims: Vec::new(),
            departed: VecDeque::new(),
            watcher: context.watch(),
        }
    }

    /// Forgets the copies that have left their stores, and tells `left` of each.
    #[inline]
    pub fn catch_up(&mut self, network: &mut Network, mut left: impl FnMut(RouterId, Key, f64)) {
        while let Some(record) = network.next_event(self.watcher) {
            let (router, key) = (record.router, record.key);
            if record.event != Event::Evicted {
                continue;
            }
            let rank = match self.departed.front() {
                Some(it) if (it.0, it.1) == (router, key) => {
                    self.departed.pop_front().map(|it| it.2)
                }
                _ => self.forget(router, key),
            };
            rank.into_iter()
                .for_each(|it| left(router, key, rank_of(it)));
        }
    }

    /// For a copy that has left in another way, or out of turn.
    #[cold]
    fn forget(&mut self, router: RouterId, key: Key) -> Option<Tiered> {
        match self
            .departed
            .iter()
            .position(|it| (it.0, it.1) == (router, key))
        {
            Some(place) => self.departed.remove(place).map(|it| it.2),
            None => self.copies[router].remove(key).map(|it| it.0),
        }
    }

    pub fn len(&self, router: RouterId) -> usize {
        self.copies[router].len() + self.departed.iter().filter(|it| it.0 == router).count()
    }

    pub fn lens(&self) -> impl Iterator<Item = usize> {
        (0..self.copies.len()).map(|it| self.len(RouterId::new(it)))
    }

    #[inline]
    pub fn get(&self, router: RouterId, key: Key) -> Option<(f64, T)> {
        let copy = self.copies[router].get(key);
        copy.map(|(rank, value)| (rank_of(rank), value))
    }

    pub fn rerank(&mut self, router: RouterId, key: Key, rank: f64) {
        self.copies[router].update(key, |old, _| old.0 = ordinal(rank));
    }

    /// The copies that would have to go, lowest first, for `cache` to take the delivery. There is
    /// no answer if that takes one whose rank is not `is_expendable`.
    pub fn victims<'a>(
        &mut self,
        delivery: &mut Delivery<'a>,
        cache: Cache<'a>,
        is_expendable: impl Fn(f64) -> bool,
    ) -> Option<impl Iterator<Item = Key>> {
        let (copies, needed) = (&mut self.copies[cache.router()], delivery.weight());
        let mut free = delivery.network().free(cache.router());
        self.victims.clear();
        let mut lifted = 0;
        while free < needed
            && needed <= delivery.capacity(cache)
            && let Some(victim) = copies.lowest().filter(|it| is_expendable(rank_of(it.1)))
        {
            free += delivery.network().weight(victim.0);
            self.victims.push(victim);
            // The last victim can stay where it is.
            lifted += usize::from(free < needed && copies.pop().is_some());
        }
        for &(key, rank, value) in &self.victims[..lifted] {
            copies.push(key, rank, value);
        }
        (free >= needed).then(|| self.victims.iter().map(|victim| victim.0))
    }

    /// Stores the delivery at `cache` if expendable copies can make room, and says whether it did.
    /// What is lower than an expendable rank is expendable too.
    #[inline(always)]
    pub fn store<'a>(
        &mut self,
        delivery: &mut Delivery<'a>,
        cache: Cache<'a>,
        (rank, value): (f64, T),
        is_expendable: impl Fn(f64) -> bool,
    ) -> bool {
        let (router, key) = (cache.router(), delivery.key());
        let lack = delivery
            .weight()
            .saturating_sub(delivery.network().free(router));
        if lack > 0
            && self.copies[router]
                .floor()
                .is_none_or(|it| !is_expendable(rank_of(it)))
        {
            return false;
        }
        // Most often the lowest copy decides, and the newcomer takes its place in the heap.
        let sole = match self.copies[router].lowest().filter(|_| lack > 0) {
            Some((_, lowest, _)) if !is_expendable(rank_of(lowest)) => return false,
            lowest => lowest.filter(|it| delivery.network().weight(it.0) >= lack),
        };
        if (sole.is_none() && self.victims(delivery, cache, is_expendable).is_none())
            || !delivery.is_admitted_at(cache)
        {
            return false;
        }
        let copies = &mut self.copies[router];
        if let Some((victim, rank, _)) = sole {
            delivery.network_mut().evict(router, victim);
            self.departed.push_back((router, victim, rank));
        } else {
            for &(victim, rank, _) in &self.victims {
                delivery.network_mut().evict(router, victim);
                self.departed.push_back((router, victim, rank));
                copies.remove(victim);
            }
        }
        let is_stored = delivery.store_at(cache);
        let rank = Tiered(ordinal(rank), delivery.scene().catalogue().hash(key));
        match (is_stored, sole) {
            (true, Some(_)) => copies.replace_lowest(key, rank, value),
            (true, None) => copies.push(key, rank, value),
            (false, Some(_)) => _ = copies.pop(),
            (false, None) => {}
        }
        is_stored
    }

    /// Evicts every copy at `router` whose rank `is_expendable`.
    pub fn purge(
        &mut self,
        network: &mut Network,
        router: RouterId,
        is_expendable: impl Fn(f64) -> bool,
    ) {
        while let Some((key, ..)) = self.copies[router]
            .lowest()
            .filter(|it| is_expendable(rank_of(it.1)))
        {
            self.copies[router].pop();
            network.evict(router, key);
        }
    }
}
