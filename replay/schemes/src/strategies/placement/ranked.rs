//! Each store's copies in order of a rank that the scheme assigns, for schemes that choose their own victims.

use std::collections::VecDeque;

use crate::scheme::{Cache, Context, Delivery, Event, Key, Network, RouterId, Watcher, entry};
use crate::structures::{Heap, Tiered};

/// Each copy has a rank and a value. The lowest rank is evicted first, and the name's hash breaks ties.
pub(super) struct Ranked<T = ()> {
    copies: Vec<Heap<Tiered, T>>,
    victims: Vec<(Key, Tiered, T)>,
    /// The victims since the last [`catch_up`](Self::catch_up). `len` still counts them until the next one.
    departed: VecDeque<(RouterId, Key, Tiered)>,
    watcher: Watcher,
}

/// Maps `rank` to an integer that sorts in the same order.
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
        context.reserve(|extent| extent.stored() * entry(56));
        Self {
            copies: context.per_router(),
            victims: Vec::new(),
            departed: VecDeque::new(),
            watcher: context.watch(),
        }
    }

    /// Forgets the copies that have left their stores, and calls `left` with the router, key and rank of each.
    #[inline]
    pub fn catch_up(&mut self, network: &mut Network, mut left: impl FnMut(RouterId, Key, f64)) {
        while let Some(record) = network.next_event(self.watcher) {
            let (router, key) = (record.router, record.key);
            if record.event != Event::Evicted {
                continue;
            }
            let rank = match self.departed.front() {
                Some(&(from, victim, _)) if (from, victim) == (router, key) => {
                    self.departed.pop_front().map(|(.., rank)| rank)
                }
                _ => self.forget(router, key),
            };
            if let Some(rank) = rank {
                left(router, key, rank_of(rank));
            }
        }
    }

    /// The slow path of `catch_up`, for a copy that `store` did not evict or that is not first in `departed`.
    #[cold]
    fn forget(&mut self, router: RouterId, key: Key) -> Option<Tiered> {
        match self
            .departed
            .iter()
            .position(|&(from, victim, _)| (from, victim) == (router, key))
        {
            Some(place) => self.departed.remove(place).map(|(.., rank)| rank),
            None => self.copies[router].remove(key).map(|(rank, _)| rank),
        }
    }

    pub fn len(&self, router: RouterId) -> usize {
        self.copies[router].len()
            + self
                .departed
                .iter()
                .filter(|&&(from, ..)| from == router)
                .count()
    }

    pub fn lens(&self) -> impl Iterator<Item = usize> {
        (0..self.copies.len()).map(|index| self.len(RouterId::new(index)))
    }

    #[inline]
    pub fn get(&self, router: RouterId, key: Key) -> Option<(f64, T)> {
        let copy = self.copies[router].get(key);
        copy.map(|(rank, value)| (rank_of(rank), value))
    }

    pub fn rerank(&mut self, router: RouterId, key: Key, rank: f64) {
        self.copies[router].update(key, |old, _| old.0 = ordinal(rank));
    }

    /// The copies that `cache` would have to evict to store the delivered object, lowest rank first. Returns `None`
    /// if the copies whose rank `is_expendable` cannot free enough room.
    pub fn victims<'a>(
        &mut self,
        delivery: &mut Delivery<'a>,
        cache: Cache<'a>,
        is_expendable: impl Fn(f64) -> bool,
    ) -> Option<impl Iterator<Item = Key>> {
        let (copies, needed) = (&mut self.copies[cache.router()], delivery.weight());
        let mut free = delivery.network().free(cache.router());
        self.victims.clear();
        let mut popped = 0;
        while free < needed
            && needed <= delivery.capacity(cache)
            && let Some(victim) = copies
                .lowest()
                .filter(|&(_, rank, _)| is_expendable(rank_of(rank)))
        {
            free += delivery.network().weight(victim.0);
            self.victims.push(victim);
            // Popping only serves to reach the next victim, so the last victim stays in the heap.
            popped += usize::from(free < needed && copies.pop().is_some());
        }
        for &(key, rank, value) in &self.victims[..popped] {
            copies.push(key, rank, value);
        }
        (free >= needed).then(|| self.victims.iter().map(|victim| victim.0))
    }

    /// Stores the delivered object at `cache` if evicting expendable copies makes room, and returns whether it did.
    /// If `is_expendable` accepts a rank, it must accept every lower rank.
    #[inline(always)]
    pub fn store<'a>(
        &mut self,
        delivery: &mut Delivery<'a>,
        cache: Cache<'a>,
        (rank, value): (f64, T),
        is_expendable: impl Fn(f64) -> bool,
    ) -> bool {
        let (router, key) = (cache.router(), delivery.key());
        let shortfall = delivery
            .weight()
            .saturating_sub(delivery.network().free(router));
        if shortfall > 0
            && self.copies[router]
                .floor()
                .is_none_or(|floor| !is_expendable(rank_of(floor)))
        {
            return false;
        }
        // Usually evicting the lowest copy is enough, and the new copy takes its place in the heap.
        let sole_victim = match self.copies[router].lowest().filter(|_| shortfall > 0) {
            Some((_, lowest, _)) if !is_expendable(rank_of(lowest)) => return false,
            lowest => lowest.filter(|&(victim, ..)| delivery.network().weight(victim) >= shortfall),
        };
        if (sole_victim.is_none() && self.victims(delivery, cache, is_expendable).is_none())
            || !delivery.is_admitted_at(cache)
        {
            return false;
        }
        let copies = &mut self.copies[router];
        if let Some((victim, rank, _)) = sole_victim {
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
        match (is_stored, sole_victim) {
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
            .filter(|&(_, rank, _)| is_expendable(rank_of(rank)))
        {
            self.copies[router].pop();
            network.evict(router, key);
        }
    }
}
