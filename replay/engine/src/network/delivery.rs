//! Data on its way back to the client.

use std::marker::PhantomData;

use enroute_base::random::pick;
use rand::{Rng, RngExt};

use super::Network;
use crate::config::Delay;
use crate::measure::Answer;
use crate::scene::{Request, Scene, Step};
use crate::topology::RouterId;

/// The data that answers a request, as it passes the routers between its server and the client.
pub struct Delivery<'a> {
    pub(super) scene: &'a Scene,
    pub(super) capacities: &'a [u64],
    pub(super) network: &'a mut Network,
    pub(super) request: &'a Request,
    /// From the access router to the server, which is the last.
    pub(super) steps: &'a [Step],
    pub(super) answer: Answer,
    pub(super) misses: usize,
    /// The position of the lowest new copy.
    pub(super) lowest_copy: usize,
    /// Whether it was walked in bulk, and has been stored by no other way since.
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
    /// Its router.
    #[inline]
    pub fn router(self) -> RouterId {
        self.router
    }

    /// The links between it and the access router.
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
        steps: &'a [Step],
        answer: Answer,
    ) -> Self {
        Self {
            scene,
            capacities,
            network,
            request,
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

    /// Its size in bytes.
    #[inline]
    pub fn size(&self) -> u64 {
        (self.scene.catalogue).chunk_bytes(self.request.object as usize, self.request.chunk)
    }

    /// How much of a capacity it takes.
    #[inline(always)]
    pub fn weight(&self) -> u64 {
        self.network.ledger.weight(self.key())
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
    /// say. It is made at once only for a scheme that [manages its room](crate::Context::manage_room).
    #[inline(always)]
    pub fn store_at(&mut self, cache: Cache<'a>) -> bool {
        let position = cache.hops_from_client();
        match self.is_as_walked() && position < self.lowest_copy {
            true => self.store_in_bulk(cache.router, position),
            false => self.store_in(cache.router, position),
        }
    }

    /// Whether the cache's admission rule and its server let the data in. A scheme that chooses its own
    /// victims asks this last before it evicts them, and then calls [`store_at`](Self::store_at).
    #[inline(always)]
    pub fn is_admitted_at(&mut self, cache: Cache<'a>) -> bool {
        if self.network.overlap.is_some() {
            // Another request may have brought it since this one looked.
            return !self.network.holds(cache.router, self.key());
        }
        let ruled = self.network.ruled();
        ruled.is_none_or(|(servers, mut held)| servers.admits(cache.router, &mut held))
    }

    /// Stores at the client itself, whose store is `store`.
    pub fn store_at_client(&mut self, store: RouterId) -> bool {
        self.network.check_client(store, self.steps[0].router);
        self.store_in(store, 0)
    }

    #[inline]
    fn store_in(&mut self, store: RouterId, position: usize) -> bool {
        self.has_missed_below = false;
        let is_stored = match self.network.overlap.is_some() {
            true => self.network.order_copy(store, self.request.key, position),
            false => self.network.store(store, self.key()),
        };
        if is_stored {
            self.lowest_copy = self.lowest_copy.min(position);
        }
        is_stored
    }

    /// Offers the data to every cache that it passes.
    #[inline(always)]
    pub fn store_everywhere(&mut self) {
        match self.is_as_walked() && self.lowest_copy == usize::MAX {
            true => self.store_everywhere_in_bulk(),
            false => self.caches_below().for_each(|it| _ = self.store_at(it)),
        }
    }

    /// Sends a copy to `router`, which is off the way, from the step at `position`.
    pub fn copy_to(&mut self, router: RouterId, position: usize) {
        let (key, from) = (self.key(), self.steps[position].router);
        if self.network.holds(router, key) || !self.scene.topology.connects(from, router) {
            return;
        }
        if self.network.overlap.is_some() {
            return self.network.order_transfer(key, from, router, position);
        }
        self.network.send(key, from, router);
        self.store_in(router, position);
        if let Some(pending) = &mut self.network.pending {
            let topology = &self.scene.topology;
            let delays = topology
                .route(from, router)
                .map(|(_, link)| topology.links[link].delay);
            pending.pass_on(
                key,
                from,
                router,
                delays.fold(Delay::default(), |sum, delay| sum + delay),
            );
        }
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
        if !self.network.has_afterwork {
            return Served;
        }
        if self.network.servers.is_some() {
            self.network.settle(self.request, self.steps, self.answer);
        } else if self.lowest_copy < self.hops() {
            let missing = self.size().saturating_sub(self.request.bytes);
            for step in &self.steps[self.lowest_copy..self.hops()] {
                self.network.meter.links[step.link].fill_bytes += u128::from(missing);
            }
        }
        Served
    }
}
