//! For schemes that choose their own victims: each store's copies, in the scheme's order.

use crate::scheme::{Cache, Context, Delivery, Event, Key, Network, RouterId, Watcher, entry};
use crate::store::structures::Heap;

/// Copies with a value each. The lowest rank goes first, and equal ranks go by the name's hash.
pub(super) struct Ranked<T = ()> {
    copies: Vec<Heap<(f64, u64), T>>,
    victims: Vec<(Key, (f64, u64), T)>,
    watcher: Watcher,
}

impl<T: Copy + Default> Ranked<T> {
    pub fn new(context: &mut Context<'_>) -> Self {
        context.reserve(|it| it.stored() * entry(56));
        Self {
            copies: context.per_router(),
            victims: Vec::new(),
            watcher: context.watch(),
        }
    }

    /// Forgets the copies that have left their stores, and tells `left` of each.
    pub fn catch_up(&mut self, network: &mut Network, mut left: impl FnMut(RouterId, Key, f64)) {
        while let Some(record) = network.next_event(self.watcher) {
            if record.event == Event::Evicted
                && let Some(((rank, _), _)) = self.copies[record.router].remove(record.key)
            {
                left(record.router, record.key, rank);
            }
        }
    }

    pub fn len(&self, router: RouterId) -> usize {
        self.copies[router].len()
    }

    pub fn lens(&self) -> impl Iterator<Item = usize> {
        self.copies.iter().map(Heap::len)
    }

    pub fn get(&self, router: RouterId, key: Key) -> Option<(f64, T)> {
        self.copies[router]
            .get(key)
            .map(|((rank, _), value)| (rank, value))
    }

    pub fn rerank(&mut self, router: RouterId, key: Key, rank: f64) {
        self.copies[router].update(key, |old, _| old.0 = rank);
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
            && let Some(victim) = copies
                .lowest()
                .filter(|&(_, (rank, _), _)| is_expendable(rank))
        {
            free += delivery.network().weight(victim.0);
            self.victims.push(victim);
            // Most often one victim is enough, and the heap need not be disturbed.
            lifted += usize::from(free < needed && copies.pop().is_some());
        }
        for &(key, rank, value) in &self.victims[..lifted] {
            copies.push(key, rank, value);
        }
        (free >= needed).then(|| self.victims.iter().map(|victim| victim.0))
    }

    /// Stores the delivery at `cache` if expendable copies can make room, and says whether it did.
    /// The victims are forgotten at the next [`catch_up`](Self::catch_up).
    pub fn store<'a>(
        &mut self,
        delivery: &mut Delivery<'a>,
        cache: Cache<'a>,
        (rank, value): (f64, T),
        is_expendable: impl Fn(f64) -> bool,
    ) -> bool {
        let (router, key) = (cache.router(), delivery.key());
        if self.victims(delivery, cache, is_expendable).is_none() || !delivery.is_admitted_at(cache)
        {
            return false;
        }
        for &(victim, ..) in &self.victims {
            delivery.network_mut().evict(router, victim);
        }
        let is_stored = delivery.store_at(cache);
        if is_stored {
            self.copies[router].push(key, (rank, delivery.scene().catalogue().hash(key)), value);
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
            .filter(|it| is_expendable(it.1.0))
        {
            self.copies[router].pop();
            network.evict(router, key);
        }
    }
}
