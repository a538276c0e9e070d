//! What a strategy's calls come to while requests overlap.
//!
//! It is called twice for a request. At the start its [`Search`] finds nothing, and so lays out the
//! longest way that the request can go. When the request has been answered somewhere on that way,
//! its [`Delivery`] says who keeps a copy. Both leave [`Orders`], which `events/` carries out in time.

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::{Delivery, Network, Search, WayBack};
use crate::measure::Answer;
use crate::scene::{Key, Request, Scene, Step};
use crate::store::{Detail, Event};
use crate::topology::RouterId;

/// What a request does at a router. Each includes those before it.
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
    /// Whether it is to be stored there.
    pub is_copy: bool,
    /// It starts when the data is at this position of its way, or else at once.
    pub position: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Orders {
    /// By position on the request's way.
    duties: Vec<Duty>,
    pub way_back: WayBack,
    /// The positions on the data's way that get a copy.
    pub copies: SmallVec<[u32; 8]>,
    /// Whether the server gives its copy up once one of those is made.
    pub moves: bool,
    pub transfers: Vec<Transfer>,
}

impl Orders {
    pub(super) fn add(&mut self, position: usize, duty: Duty) {
        self.duties.resize(position + 1, Duty::Pass);
        self.duties[position] = self.duties[position].max(duty);
    }

    pub fn duty(&self, position: usize) -> Duty {
        self.duties.get(position).copied().unwrap_or_default()
    }

    /// The looks before `position`.
    fn looks_before(&self, position: usize) -> usize {
        self.duties
            .iter()
            .take(position)
            .filter(|&&it| it == Duty::Look)
            .count()
    }

    pub fn clear(&mut self) {
        self.duties.clear();
        self.copies.clear();
        self.transfers.clear();
        self.moves = false;
    }
}

/// A request, its way and the orders for it.
#[derive(Default)]
pub(crate) struct Journey {
    pub request: Request,
    /// Up to the origin; and once the request is answered, the data's way.
    pub steps: Vec<Step>,
    pub orders: Orders,
}

impl Journey {
    /// Makes it that of a `transfer`. If a failure has cut its way meanwhile, it takes no time.
    pub fn lay_transfer(&mut self, transfer: Transfer, scene: &Scene) {
        let (Transfer { key, from, to, .. }, topology) = (transfer, &scene.topology);
        self.request = Request {
            key,
            bytes: scene.catalogue.size(key),
            ..Request::default()
        };
        self.orders.clear();
        self.orders.copies.extend(transfer.is_copy.then_some(0));
        self.steps.clear();
        self.steps.push(Step {
            router: from,
            ..Step::default()
        });
        self.steps
            .extend(topology.route(from, to).map(|(router, link)| Step {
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
    /// The copies that have their room so, and can serve nobody yet.
    reserved: HashSet<(RouterId, Key)>,
    /// Whether the strategy is deciding, and so is shown those.
    is_placing: bool,
    /// For the request in hand.
    pub(super) orders: Orders,
    /// The stores that it has probed.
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

    /// Has the server's copy dropped when one below it is made, and says whether that is yet to come.
    pub(super) fn order_move(&mut self) -> bool {
        self.orders.moves = !self.reserves && !self.orders.copies.is_empty();
        self.orders.moves
    }
}

impl Network {
    pub(crate) fn overlap(&mut self) -> &mut Overlap {
        self.overlap.as_mut().expect("requests overlap")
    }

    pub(super) fn check_alone(&self) {
        assert!(
            self.overlap.is_none(),
            "a Steering can neither ask, nor wait, nor use a client's store"
        );
    }

    /// Has `steer` lay out the way of the journey's request.
    pub(crate) fn plan(
        &mut self,
        journey: &mut Journey,
        scene: &Scene,
        capacities: &[u64],
        steer: impl FnOnce(Search<'_>),
    ) {
        journey.orders.clear();
        std::mem::swap(&mut self.overlap().orders, &mut journey.orders);
        steer(Search::new(
            scene,
            capacities,
            self,
            &journey.request,
            &mut journey.steps,
        ));
        std::mem::swap(&mut self.overlap().orders, &mut journey.orders);
    }

    /// Looks in a store now.
    pub(crate) fn look(&mut self, router: RouterId, key: Key) -> bool {
        let is_hit = !self.overlap().hides(router, key) && self.hit(router, key);
        match is_hit {
            true => self.ledger.journal.record(Event::Hit, router, key),
            false => self
                .ledger
                .journal
                .record_detail(Detail::Missed, router, key),
        }
        is_hit
    }

    /// Turns the steps of a request that is answered after so many `hops` into its data's way.
    pub(crate) fn turn(&self, journey: &mut Journey, hops: usize, answer: Answer) {
        let server = journey.steps[hops];
        journey.steps.truncate(hops);
        (journey.orders.way_back).lay(&mut journey.steps, server, answer, &self.scene.topology);
    }

    /// Has `place` decide who keeps a copy of that data.
    pub(crate) fn decide(
        &mut self,
        journey: &mut Journey,
        (hops, answer): (usize, Answer),
        scene: &Scene,
        capacities: &[u64],
        place: impl FnOnce(&mut Delivery<'_>),
    ) {
        let Journey {
            request,
            steps,
            orders,
        } = journey;
        let misses = orders.looks_before(hops);
        self.overlap().is_placing = true;
        std::mem::swap(&mut self.overlap().orders, orders);
        place(&mut Delivery {
            misses,
            ..Delivery::new(scene, capacities, self, request, steps, answer)
        });
        std::mem::swap(&mut self.overlap().orders, orders);
        self.overlap().is_placing = false;
    }

    /// Stores now if room is reserved, and says whether it did; and otherwise whether it could.
    fn promise(&mut self, store: RouterId, key: Key) -> bool {
        if !self.overlap().reserves {
            return !self.holds(store, key) && self.weight(key) <= self.space(store).capacity;
        }
        let is_stored = self.store(store, key);
        if is_stored {
            self.overlap().reserved.insert((store, key));
        }
        is_stored
    }

    #[inline(never)]
    pub(super) fn order_copy(&mut self, store: RouterId, key: Key, position: usize) -> bool {
        let is_promised = self.promise(store, key);
        let overlap = self.overlap();
        if is_promised || !overlap.reserves {
            overlap.orders.copies.push(position as u32);
        }
        is_promised
    }

    pub(super) fn order_transfer(
        &mut self,
        key: Key,
        from: RouterId,
        to: RouterId,
        position: usize,
    ) {
        self.send(key, from, to);
        let is_copy = self.promise(to, key) || !self.overlap().reserves;
        let sent = self
            .overlap()
            .orders
            .transfers
            .last_mut()
            .expect("it was just sent");
        (sent.is_copy, sent.position) = (is_copy, Some(position));
    }

    /// Hides the copy that was just sent and stored until it has arrived.
    pub(super) fn hide_last_transfer(&mut self) {
        if let Some(overlap) = &mut self.overlap
            && let Some(sent) = overlap.orders.transfers.last_mut()
        {
            sent.is_copy = true;
            overlap.reserved.insert((sent.to, sent.key));
        }
    }

    /// Gives a store the copy that was ordered for it, and says whether it has a new one.
    pub(crate) fn receive(&mut self, store: RouterId, key: Key) -> bool {
        match self.overlap().reserves {
            true => self.overlap().reserved.remove(&(store, key)),
            false => self.store(store, key),
        }
    }
}
