//! Data on its way back to the client.

use std::marker::PhantomData;

use enroute_base::random::pick;
use rand::{Rng, RngExt};

use super::{Filled, Network, Transaction, out_of_line};
use crate::cache::{Fill, Slot};
use crate::measure::Answer;
use crate::scene::{Request, Scene, Step};
use crate::topology::RouterId;

/// The data that answers a request, as it passes the routers between its server and the client.
pub struct Delivery<'a> {
    pub(super) scene: &'a Scene,
    pub(super) capacities: &'a [u64],
    pub(super) network: &'a mut Network,
    pub(super) request: &'a Request,
    pub(super) transaction: &'a mut Transaction,
    /// From the access router to the server, which is the last.
    pub(super) steps: &'a [Step],
    pub(super) answer: Answer,
    pub(super) misses: usize,
    /// The position of the lowest new copy.
    pub(super) lowest_copy: usize,
    /// Whether the route was walked in bulk, and every copy since was made in bulk too.
    pub(super) has_missed_below: bool,
}

/// A router with a store that one [`Delivery`] passes. Data can be stored nowhere else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cache<'a> {
    router: RouterId,
    position: u32,
    delivery: PhantomData<&'a ()>,
}

impl Cache<'_> {
    /// The cache's router.
    #[inline]
    pub fn router(self) -> RouterId {
        self.router
    }

    /// The links between the cache and the access router.
    #[inline]
    pub fn hops_from_client(self) -> usize {
        self.position as usize
    }
}

/// Proof that a request was answered.
#[non_exhaustive]
pub struct Served;

impl<'a> Delivery<'a> {
    #[inline]
    pub(super) fn new(
        scene: &'a Scene,
        capacities: &'a [u64],
        network: &'a mut Network,
        request: &'a Request,
        transaction: &'a mut Transaction,
        steps: &'a [Step],
        answer: Answer,
    ) -> Self {
        Self {
            scene,
            capacities,
            network,
            request,
            transaction,
            steps,
            answer,
            misses: steps.len() - 1,
            lowest_copy: usize::MAX,
            has_missed_below: false,
        }
    }

    views!();

    /// The data's way, from the access router to whoever answered.
    #[inline]
    pub fn steps(&self) -> &'a [Step] {
        self.steps
    }

    /// Whether the origin answered, and not a store or a pending interest.
    #[inline]
    pub fn is_from_origin(&self) -> bool {
        self.answer == Answer::Origin
    }

    /// The data's size in bytes.
    #[inline]
    pub fn size(&self) -> u64 {
        (self.scene.catalogue).chunk_bytes(self.request.object as usize, self.request.chunk)
    }

    /// How much of a capacity the data takes.
    #[inline(always)]
    pub fn weight(&self) -> u64 {
        self.network.caches.ledger.weight(self.key())
    }

    /// The router whose store answered, if one did.
    #[inline]
    pub fn server(&self) -> Option<RouterId> {
        (self.answer == Answer::Store).then(|| self.steps[self.hops()].router)
    }

    /// The links from the server to the access router.
    #[inline]
    pub fn hops(&self) -> usize {
        self.steps.len() - 1
    }

    /// How many routers the request looked at in vain.
    #[inline]
    pub fn misses(&self) -> usize {
        self.misses
    }

    /// The routers with a store that the data passes, from the one below the server to the
    /// access router.
    #[inline]
    pub fn caches_below(&self) -> impl DoubleEndedIterator<Item = Cache<'a>> + Clone + use<'a> {
        let capacities = self.capacities;
        let steps = self.steps[..self.hops()].iter().enumerate().rev();
        steps
            .filter(move |(_, step)| capacities[step.router] > 0)
            .map(|(position, step)| Cache {
                router: step.router,
                position: position as u32,
                delivery: PhantomData,
            })
    }

    /// The routers that have the data in hand, from the access router to the server.
    pub fn routers(&self) -> impl Iterator<Item = RouterId> + use<'a> {
        let routers = self.steps.len() - usize::from(self.answer == Answer::Origin);
        self.steps[..routers].iter().map(|step| step.router)
    }

    /// The capacity of a cache, in the run's unit.
    #[inline]
    pub fn capacity(&self, cache: Cache<'a>) -> u64 {
        self.capacities[cache.router]
    }

    /// Offers the data to a cache, and says whether that made a new copy. It does not if there is
    /// one already, if the data is larger than the store, or if the policy turns it down.
    ///
    /// While requests overlap, the offer is made when the data gets there, so this cannot tell what the policy will
    /// say. It is made at once only for a scheme that [manages its room](crate::strategy::Context::manage_room).
    #[inline(always)]
    pub fn store_at(&mut self, cache: Cache<'a>) -> bool {
        let position = cache.hops_from_client();
        if self.is_as_walked() && position < self.lowest_copy {
            self.store_in_bulk(cache.router, position)
        } else {
            self.store_in(cache.router, position)
        }
    }

    /// Whether the cache's admission rule and its server let the data in. A scheme that chooses its own
    /// victims asks this last before it evicts them, and then calls [`store_at`](Self::store_at).
    #[inline(always)]
    pub fn is_admitted_at(&mut self, cache: Cache<'a>) -> bool {
        if self.network.overlap.is_none() && self.network.caches.rules.are_plain {
            return true;
        }
        let slot = self.network.offer_ahead(cache.router, self.transaction);
        if slot == Slot::Transient {
            // The copy takes no room, so the scheme need evict nothing for it.
            self.store_at(cache);
        }
        slot == Slot::Free
    }

    /// Like [`is_admitted_at`](Self::is_admitted_at), for a `router` off the way, before [`copy_to`](Self::copy_to).
    pub fn is_admitted_off_the_way(&mut self, router: RouterId) -> bool {
        self.network.caches.rules.are_plain
            || self.network.offer_ahead(router, self.transaction) == Slot::Free
    }

    /// Stores at the client itself, whose store is `store`.
    pub fn store_at_client(&mut self, store: RouterId) -> bool {
        self.network.check_client(store, self.steps[0].router);
        self.store_in(store, 0)
    }

    #[inline]
    fn store_in(&mut self, store: RouterId, position: usize) -> bool {
        self.has_missed_below = false;
        let is_stored = if self.network.overlap.is_some() {
            self.network.order_copy(store, position, self.transaction)
        } else if self.network.caches.rules.are_plain {
            self.network.caches.fill_plainly(store, self.request.key)
        } else {
            out_of_line(|| self.network.fill(store, position, self.transaction))
        };
        if is_stored {
            self.lowest_copy = self.lowest_copy.min(position);
        }
        is_stored
    }

    /// Offers the data to every cache that it passes.
    #[inline(always)]
    pub fn store_everywhere(&mut self) {
        if self.is_as_walked() && self.lowest_copy == usize::MAX {
            self.store_everywhere_in_bulk();
        } else {
            self.caches_below()
                .for_each(|cache| _ = self.store_at(cache));
        }
    }

    /// Sends a copy to `router`, which is off the way, from the step at `position`.
    pub fn copy_to(&mut self, router: RouterId, position: usize) {
        let (key, from) = (self.key(), self.steps[position].router);
        if self.network.holds(router, key) || !self.scene.topology.connects(from, router) {
            return;
        }
        self.network.caches.drop_if_expired(router, key);
        if self.network.overlap.is_some() {
            return self
                .network
                .order_transfer(from, router, position, self.transaction);
        }
        self.network.send(key, from, router);
        self.store_in(router, position);
    }

    /// Drops the copy that answered, if a store did. While requests overlap, that waits until a copy that is on
    /// offer below has been made.
    #[inline]
    pub fn remove_from_server(&mut self) {
        if let Some(server) = self.server()
            && !self
                .network
                .overlap
                .as_mut()
                .is_some_and(|it| it.order_move())
        {
            self.network.evict(server, self.request.key);
        }
    }

    /// Counts `bytes` of control data in the header, on every link of the way.
    #[inline]
    pub fn carry(&mut self, bytes: u64) {
        self.network.charge_in_all(0, bytes * self.hops() as u64);
    }

    /// True with the given probability, by the run's own generator.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.network.random.random::<f64>() < probability
    }

    /// One of `0..choices` at random, by the run's own generator.
    #[inline]
    pub fn choose(&mut self, choices: usize) -> usize {
        pick(self.network.random.next_u64(), choices)
    }

    /// Hands the data to the client.
    #[inline(always)]
    pub fn finish(self) -> Served {
        if !self.network.settles_deliveries {
            return Served;
        }
        let Self {
            request,
            steps,
            answer,
            ..
        } = self;
        if !self.network.caches.rules.are_plain {
            out_of_line(|| {
                self.network
                    .settle(request, steps, answer, self.transaction)
            });
        } else if self.lowest_copy < self.hops() && self.size() > request.bytes {
            let lowest = Filled {
                position: self.lowest_copy as u32,
                store: steps[self.lowest_copy].router,
                fill: Fill::Stored(self.size()),
            };
            self.network.count_bodies(request, steps, answer, &[lowest]);
        }
        Served
    }
}
