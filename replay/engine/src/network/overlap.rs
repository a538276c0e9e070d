//! What a strategy's calls come to while requests overlap. They leave [`Orders`], which `events/` carries
//! out in the order of time.
//!
//! A [`Steering`](crate::strategy::Steering) is called twice for a request. When the request enters, its
//! [`Search`] finds nothing, and so lays out the longest way that the request can go. When the request has
//! been answered somewhere on that way, its [`Delivery`] says who keeps a copy.
//!
//! A strategy in one piece is called once, when the request enters, and sees the stores as they are then.
//! The request follows that plan, but is still answered by any data that it meets sooner.

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::{Delivery, Network, Search, Transaction, WayBack};
use crate::cache::{Fill, Slot};
use crate::config::Delay;
use crate::measure::Answer;
use crate::scene::{Key, Request, Scene, Step};
use crate::store::{Detail, Event};
use crate::topology::RouterId;

/// What a request does at a router. Each duty includes those before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Duty {
    #[default]
    Pass,
    /// Waits if the data is on its way.
    Heed,
    Look,
}

/// A copy for a router that is off the data's way.
#[derive(Clone, Copy)]
pub(crate) struct Transfer {
    pub key: Key,
    pub from: RouterId,
    pub to: RouterId,
    /// Whether the receiver is to store the data.
    pub is_copy: bool,
    /// The transfer starts when the data is at this position of its way, or else at once.
    pub position: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Orders {
    /// By position on the request's way: its duty, and how long it waits for probes before it gets there.
    stops: Vec<(Duty, Delay)>,
    pub way_back: WayBack,
    /// After how many hops a strategy in one piece expects the request to be answered, and by whom.
    pub expected: Option<(usize, Answer)>,
    /// The data's way, if the request is answered as expected.
    pub(super) expected_way: Vec<Step>,
    /// The stores that get a copy, each with its position on the data's way.
    pub copies: SmallVec<[(u16, RouterId); 8]>,
    /// Whether the store that answered gives its copy up once one of the `copies` is made.
    pub moves: bool,
    pub transfers: Vec<Transfer>,
}

impl Orders {
    fn stop(&mut self, position: usize) -> &mut (Duty, Delay) {
        if self.stops.len() <= position {
            self.stops.resize(position + 1, Default::default());
        }
        &mut self.stops[position]
    }

    pub fn add_duty(&mut self, position: usize, duty: Duty) {
        let stop = self.stop(position);
        stop.0 = stop.0.max(duty);
    }

    pub(super) fn add_wait(&mut self, position: usize, wait: Delay) {
        self.stop(position).1 += wait;
    }

    pub fn duty(&self, position: usize) -> Duty {
        self.stops.get(position).map_or(Duty::Pass, |stop| stop.0)
    }

    pub fn wait_before(&self, position: usize) -> Delay {
        self.stops.get(position).map_or(Delay(0), |stop| stop.1)
    }

    /// Whether the data will pass `router`, which is at this `position` of the request's way.
    pub fn returns_by(&self, position: usize, router: RouterId) -> bool {
        let is_unplanned = self.expected.is_some_and(|(hops, _)| position >= hops);
        self.way_back == WayBack::Retraced
            || position == 0
            || is_unplanned
            || self.expected_way.iter().any(|step| step.router == router)
    }

    pub fn clear(&mut self) {
        self.stops.clear();
        self.expected_way.clear();
        self.copies.clear();
        self.transfers.clear();
        (self.way_back, self.expected, self.moves) = (WayBack::Retraced, None, false);
    }
}

/// A request, its way and the orders for it.
#[derive(Default)]
pub(crate) struct Journey {
    pub request: Request,
    pub transaction: Transaction,
    /// The request's way; and once the request is answered, the data's way.
    pub steps: Vec<Step>,
    pub orders: Orders,
}

impl Journey {
    /// Makes this the journey of a `transfer`. If a failure has cut its way meanwhile, it takes no time.
    pub fn lay_transfer(&mut self, transfer: Transfer, scene: &Scene) {
        let (Transfer { key, from, to, .. }, topology) = (transfer, &scene.topology);
        self.request = Request {
            key,
            bytes: scene.catalogue.size(key),
            ..Request::default()
        };
        self.transaction.fills.clear();
        self.orders.clear();
        self.orders
            .copies
            .extend(transfer.is_copy.then_some((0, to)));
        self.steps.clear();
        let hops = [(from, Default::default())]
            .into_iter()
            .chain(topology.route(from, to));
        self.steps.extend(hops.map(|(router, link)| Step {
            router,
            link,
            ..Step::default()
        }));
        self.steps.reverse();
        self.steps[0].router = to;
        for position in 1..self.steps.len() {
            let Step { link, delay, .. } = self.steps[position - 1];
            self.steps[position].delay = delay + topology.links[link].delay;
        }
    }
}

#[derive(Default)]
pub(crate) struct Overlap {
    /// Whether stores change when the strategy decides, and not when the data arrives.
    reserves: bool,
    /// The copies that have their room in that way, and cannot serve until their data has arrived.
    reserved: HashSet<(RouterId, Key)>,
    /// Whether the strategy is deciding who keeps a copy, and so is shown the reserved copies.
    pub(super) is_placing: bool,
    /// Whether the looks of the search that is being planned really look.
    pub(super) can_see: bool,
    /// The orders that the strategy is giving.
    pub(super) orders: Orders,
    /// The routers on the request's route at which its data is awaited already.
    pub awaited: Vec<RouterId>,
    /// The stores that the strategy has probed for the request.
    pub probed: Vec<RouterId>,
}

impl Overlap {
    pub fn new(reserves: bool) -> Self {
        Self {
            reserves,
            ..Self::default()
        }
    }

    pub(super) fn hides(&self, router: RouterId, key: Key) -> bool {
        self.reserves && !self.is_placing && self.reserved.contains(&(router, key))
    }

    /// Orders the answering store to drop its copy when one below is made, and says whether that is yet to come.
    pub(super) fn order_move(&mut self) -> bool {
        self.orders.moves = !self.reserves && !self.orders.copies.is_empty();
        self.orders.moves
    }
}

impl Network {
    pub(crate) fn overlap(&mut self) -> &mut Overlap {
        self.overlap.as_mut().expect("requests overlap")
    }

    /// Has `steer` lay out the way of the journey's request. Its looks fail unless it `can_see`.
    pub(crate) fn plan(
        &mut self,
        journey: &mut Journey,
        (scene, capacities): (&Scene, &[u64]),
        can_see: bool,
        steer: impl FnOnce(Search<'_>),
    ) {
        let Journey {
            request,
            transaction,
            steps,
            orders,
        } = journey;
        orders.clear();
        self.overlap().can_see = can_see;
        std::mem::swap(&mut self.overlap().orders, orders);
        steer(Search::new(
            scene,
            capacities,
            self,
            request,
            transaction,
            steps,
        ));
        std::mem::swap(&mut self.overlap().orders, orders);
        self.overlap().is_placing = false;
        if can_see {
            // The search has left the data's way in the steps, and the request's way in the orders.
            std::mem::swap(steps, &mut orders.expected_way);
        }
    }

    /// Looks in a store now, unless its copy has yet to arrive.
    pub(crate) fn look(
        &mut self,
        store: RouterId,
        key: Key,
        transaction: &mut Transaction,
    ) -> bool {
        let is_hit = !self.overlap().hides(store, key) && self.hit(store, key, transaction);
        let journal = &mut self.caches.ledger.journal;
        if is_hit {
            journal.record(Event::Hit, store, key);
        } else {
            journal.record_detail(Detail::Missed, store, key);
            if self.caches.rules.are_real && !self.caches.has_copy(store, key) {
                transaction.missed.push(store);
            }
        }
        is_hit
    }

    /// Turns the steps of a request that is answered after so many `hops` into its data's way.
    pub(crate) fn turn(&mut self, journey: &mut Journey, hops: usize, answer: Answer) {
        let Journey { steps, orders, .. } = journey;
        let is_surprise = orders
            .expected
            .is_some_and(|expected| expected != (hops, answer));
        if is_surprise {
            // The request may have left interests anywhere on its way.
            orders.way_back = WayBack::Retraced;
        }
        let server = steps[hops];
        steps.truncate(hops);
        orders
            .way_back
            .lay(steps, server, answer, &self.scene.topology);
        if is_surprise {
            self.revise_orders(journey);
        }
    }

    /// Keeps the orders for the routers that the data still passes, and cancels the others.
    #[cold]
    fn revise_orders(&mut self, journey: &mut Journey) {
        let Journey {
            request,
            transaction,
            steps,
            orders,
        } = journey;
        let position_of = |router: RouterId| steps.iter().position(|step| step.router == router);
        let mut cancelled = Vec::new();
        orders.moves = false;
        orders.copies.retain(|(position, store)| {
            let found = position_of(self.owners[*store]);
            *position = found.unwrap_or(0) as u16;
            cancelled.extend(found.is_none().then_some(*store));
            found.is_some()
        });
        orders.transfers.retain_mut(|transfer| {
            let Some(position) = &mut transfer.position else {
                return true;
            };
            let found = position_of(transfer.from);
            *position = found.unwrap_or(0);
            cancelled.extend((found.is_none() && transfer.is_copy).then_some(transfer.to));
            found.is_some()
        });
        transaction.fills.retain_mut(|filled| {
            let sender = orders.expected_way[filled.position as usize].router;
            filled.position = position_of(sender).unwrap_or(0) as u32;
            !cancelled.contains(&filled.store)
        });
        for store in cancelled {
            if self.overlap().reserved.remove(&(store, request.key)) {
                self.evict(store, request.key);
            }
        }
    }

    /// Has `place` decide who keeps a copy of the data that has answered after so many `hops`.
    pub(crate) fn decide(
        &mut self,
        journey: &mut Journey,
        (hops, answer): (usize, Answer),
        (scene, capacities): (&Scene, &[u64]),
        place: impl FnOnce(&mut Delivery<'_>),
    ) {
        let Journey {
            request,
            transaction,
            steps,
            orders,
        } = journey;
        let misses = (0..hops)
            .filter(|&position| orders.duty(position) == Duty::Look)
            .count();
        self.overlap().is_placing = true;
        std::mem::swap(&mut self.overlap().orders, orders);
        place(&mut Delivery {
            misses,
            ..Delivery::new(scene, capacities, self, request, transaction, steps, answer)
        });
        std::mem::swap(&mut self.overlap().orders, orders);
        self.overlap().is_placing = false;
    }

    /// Makes a copy now if room is reserved, and says whether it did. Otherwise it says whether a copy is
    /// likely. Either way, the copy's body is asked for from this `position` up.
    pub(super) fn promise(
        &mut self,
        store: RouterId,
        position: usize,
        transaction: &mut Transaction,
    ) -> bool {
        let key = transaction.exchange.key;
        if transaction.is_renewing(store) {
            return false;
        } else if self.overlap().reserves {
            let is_stored = self.fill_now(store, position, transaction);
            if is_stored {
                self.overlap().reserved.insert((store, key));
            }
            return is_stored;
        }
        let slot = self.offer_ahead(store, transaction);
        let fits = slot == Slot::Free && self.weight(key) <= self.space(store).capacity;
        // A real server has asked for the whole body already, even if another request has brought a copy since.
        if fits
            || slot == Slot::Transient
            || (slot == Slot::Taken && transaction.missed.contains(&store))
        {
            self.record_body(store, position, transaction);
        }
        fits
    }

    /// What the reply would find at `store`. Another request may have brought a copy since this one looked.
    pub(super) fn offer_ahead(&mut self, store: RouterId, transaction: &mut Transaction) -> Slot {
        if !self.caches.rules.are_plain {
            self.offer(store, transaction)
        } else if self.holds(store, transaction.exchange.key) {
            Slot::Taken
        } else {
            Slot::Free
        }
    }

    /// Gives `store` the reply, records its body, and says whether the store has a new copy.
    #[inline]
    pub(super) fn fill_now(
        &mut self,
        store: RouterId,
        position: usize,
        transaction: &mut Transaction,
    ) -> bool {
        if !self.caches.rules.are_plain {
            return self.fill(store, position, transaction);
        }
        let is_stored = self.caches.fill_plainly(store, transaction.exchange.key);
        if is_stored {
            self.record_body(store, position, transaction);
        }
        is_stored
    }

    /// Records that `store` wants the whole body. Under plain rules that matters only if the client gets less.
    #[inline]
    fn record_body(&self, store: RouterId, position: usize, transaction: &mut Transaction) {
        let body = self.caches.whole_body(&transaction.exchange);
        if !self.caches.rules.are_plain || body != transaction.exchange.bytes {
            transaction.record(position, store, Fill::Stored(body));
        }
    }

    #[inline(never)]
    pub(super) fn order_copy(
        &mut self,
        store: RouterId,
        position: usize,
        transaction: &mut Transaction,
    ) -> bool {
        let is_promised = self.promise(store, position, transaction);
        let overlap = self.overlap();
        if is_promised || !overlap.reserves {
            overlap.orders.copies.push((position as u16, store));
        }
        is_promised
    }

    /// Orders a copy to be sent `from` the router at `position` on the data's way.
    pub(super) fn order_transfer(
        &mut self,
        from: RouterId,
        to: RouterId,
        position: usize,
        transaction: &mut Transaction,
    ) {
        self.send(transaction.exchange.key, from, to);
        let is_copy = self.promise(to, position, transaction) || !self.overlap().reserves;
        let sent = self.overlap().orders.transfers.last_mut();
        let sent = sent.expect("sending orders a transfer");
        (sent.is_copy, sent.position) = (is_copy, Some(position));
    }

    /// Hides the copy that was just sent and stored, until its data has arrived.
    pub(super) fn hide_last_transfer(&mut self) {
        if let Some(overlap) = &mut self.overlap
            && let Some(sent) = overlap.orders.transfers.last_mut()
        {
            sent.is_copy = true;
            overlap.reserved.insert((sent.to, sent.key));
        }
    }

    /// Gives `store` the copy of `key` that was ordered for it, and says whether the store has a new one.
    pub(crate) fn receive(
        &mut self,
        store: RouterId,
        key: Key,
        position: usize,
        transaction: &mut Transaction,
    ) -> bool {
        if self.overlap().reserves {
            return self.overlap().reserved.remove(&(store, key));
        }
        // A real server has fetched its body, even if another request has brought a copy meanwhile.
        if self.caches.rules.are_real
            && (self.caches.has_copy(store, key) || transaction.is_renewing(store))
        {
            return false;
        }
        let is_promise =
            |filled: &super::Filled| filled.store == store && filled.position as usize == position;
        transaction.fills.retain(|filled| !is_promise(filled));
        self.fill_now(store, position, transaction)
    }
}
