//! A request on its way to whoever answers it.

use super::overlap::Duty;
use super::{Delivery, MESSAGE_BYTES, Network, Transaction, WayBack};
use crate::config::Delay;
use crate::measure::{Answer, Trip};
use crate::scene::{Request, Route, Scene, Step};
use crate::store::{Detail, Event};
use crate::topology::{Gateway, LinkId, RouterId};

/// A request in search of a copy. It starts at its access router, and ends as a [`Delivery`].
///
/// A request that a strategy has not found a copy for goes on to its origin, so every request is
/// answered.
pub struct Search<'a> {
    pub(super) scene: &'a Scene,
    pub(super) capacities: &'a [u64],
    pub(super) network: &'a mut Network,
    pub(super) request: &'a Request,
    transaction: &'a mut Transaction,
    route: Route<'a>,
    /// The routers that the request has left, in order. `here` is not among them.
    trail: &'a mut Vec<Step>,
    here: Step,
    has_looked_here: bool,
    /// How many hops the request had made when it last looked in a client's store.
    client_checked_at: Option<usize>,
    /// The looks in routers' stores that have not answered the request.
    misses: usize,
    waited: Delay,
    answer: Option<Answer>,
}

impl<'a> Search<'a> {
    #[inline(always)]
    pub(crate) fn new(
        scene: &'a Scene,
        capacities: &'a [u64],
        network: &'a mut Network,
        request: &'a Request,
        transaction: &'a mut Transaction,
        trail: &'a mut Vec<Step>,
    ) -> Self {
        let route = scene.routes.get(request.route);
        trail.clear();
        Self {
            scene,
            capacities,
            network,
            request,
            transaction,
            route,
            trail,
            here: route.steps[0],
            has_looked_here: false,
            client_checked_at: None,
            misses: 0,
            waited: Delay::default(),
            answer: None,
        }
    }

    views!();

    /// The route to the request's origin.
    #[inline]
    pub fn route(&self) -> Route<'a> {
        self.route
    }

    /// The router that the request has reached.
    #[inline]
    pub fn here(&self) -> RouterId {
        self.here.router
    }

    /// The routers next to this one, in the order of their names.
    pub fn neighbors(&self) -> impl Iterator<Item = RouterId> + use<'a> {
        self.scene.topology.neighbors(self.here())
    }

    /// Whether the request has been at `router`, or is there now.
    #[inline]
    pub fn has_visited(&self, router: RouterId) -> bool {
        router == self.here() || self.trail.iter().any(|step| step.router == router)
    }

    /// The links that the request has crossed.
    #[inline]
    pub fn hops(&self) -> usize {
        self.trail.len()
    }

    /// The router that the request came from.
    #[inline]
    pub fn previous(&self) -> Option<RouterId> {
        self.trail.last().map(|step| step.router)
    }

    /// The next router towards the origin, unless this is the gateway.
    #[inline]
    pub fn upstream(&self) -> Option<RouterId> {
        self.upstream_hop().map(|(router, _)| router)
    }

    #[inline]
    fn upstream_hop(&self) -> Option<(RouterId, LinkId)> {
        let Scene {
            routes, topology, ..
        } = self.scene;
        routes
            .way_up(self.route, self.here(), self.gateway(), topology)
            .next()
    }

    #[inline]
    fn gateway(&self) -> &'a Gateway {
        self.scene.gateway_from(self.here(), self.route)
    }

    /// Looks in the store here, and says whether the request is answered. It then moves no more.
    #[inline]
    pub fn look(&mut self) -> bool {
        if self.answer.is_none() && !self.has_looked_here {
            self.has_looked_here = true;
            if self.network.overlap.is_some() {
                self.order(Duty::Look);
            } else {
                self.look_in(self.here());
            }
            self.misses += usize::from(self.answer.is_none());
        }
        self.answer.is_some()
    }

    /// Looks in the store of one of this router's clients, and says whether it answers. The first
    /// such look of an arrival is the router's check, and any other is a probe.
    pub fn look_at_client(&mut self, store: RouterId) -> bool {
        self.network.check_client(store, self.here());
        if self.answer.is_some() {
            return true;
        }
        let counts = &mut self.network.meter.routers[self.here.router];
        if self.client_checked_at.replace(self.trail.len()) == Some(self.trail.len()) {
            counts.probes += 1;
        } else {
            counts.client_checks += 1;
        }
        if self.network.overlap.is_some() {
            self.look_ahead_in(store);
        } else {
            self.look_in(store);
        }
        self.answer.is_some()
    }

    #[inline]
    fn explain(&mut self, detail: Detail, router: RouterId) {
        let journal = &mut self.network.caches.ledger.journal;
        journal.record_detail(detail, router, self.request.key);
    }

    #[inline(always)]
    fn look_in(&mut self, store: RouterId) {
        if self.network.hit(store, self.request.key, self.transaction) {
            self.answer = Some(Answer::Store);
            let journal = &mut self.network.caches.ledger.journal;
            journal.record(Event::Hit, store, self.request.key);
        } else if self.network.caches.ledger.journal.is_on() && self.capacities[store] > 0 {
            self.explain(Detail::Missed, store);
        }
    }

    /// While requests overlap, only a strategy in one piece finds anything when a request enters.
    fn look_ahead_in(&mut self, store: RouterId) {
        if self.network.overlap().can_see
            && self.capacities[store] > 0
            && self.network.look(store, self.request.key, self.transaction)
        {
            self.answer = Some(Answer::Store);
        }
    }

    /// Gives an overlapping request its `duty` here, and says whether it is expected to be answered here.
    #[inline(never)]
    fn order(&mut self, duty: Duty) -> bool {
        let here = self.here();
        self.network
            .overlap()
            .orders
            .add_duty(self.trail.len(), duty);
        if duty == Duty::Look {
            self.look_ahead_in(here);
        }
        let overlap = self.network.overlap();
        if self.answer.is_none() && overlap.can_see && overlap.awaited.contains(&here) {
            self.answer = Some(Answer::Pending);
        }
        self.answer.is_some()
    }

    /// Asks `router` whether it has a copy, without moving. Returns the answer and how long it
    /// takes to come, which counts only if the strategy [waits](Self::wait) for it.
    #[inline]
    pub fn ask(&mut self, router: RouterId) -> (bool, Delay) {
        let (topology, mut delay) = (&self.scene.topology, Delay::default());
        if !topology.connects(self.here(), router) {
            return (false, delay);
        }
        for (_, link) in topology.route(self.here(), router) {
            delay += topology.links[link].delay.doubled();
            self.network.charge(2, MESSAGE_BYTES);
        }
        (self.network.probe(router, self.request.key), delay)
    }

    /// Asks `router` whether it has a copy, and waits here for the answer.
    pub fn probe(&mut self, router: RouterId) -> bool {
        let (has_copy, delay) = self.ask(router);
        self.wait(delay);
        has_copy
    }

    /// Adds `delay` to the request's latency.
    #[inline]
    pub fn wait(&mut self, delay: Delay) {
        self.waited += delay;
        if let Some(overlap) = &mut self.network.overlap {
            let next = self.trail.len() + usize::from(self.has_looked_here);
            overlap.orders.add_wait(next, delay);
        }
    }

    /// Goes to `router` by the shortest route, without looking on the way. It stays where it is if a failure has left no route.
    #[inline]
    pub fn go_to(&mut self, router: RouterId) {
        while self.answer.is_none()
            && let Some((next, link)) = self.scene.topology.next_hop(self.here(), router)
        {
            self.cross(next, link, self.scene.topology.links[link].delay);
        }
    }

    /// Crosses the link to `neighbor`, even if a longer route is lighter. Panics if there is none.
    #[inline]
    pub fn step_to(&mut self, neighbor: RouterId) {
        let link = self
            .scene
            .topology
            .link_between(self.here(), neighbor)
            .expect("the routers are adjacent");
        if self.answer.is_none() {
            self.cross(neighbor, link, self.scene.topology.links[link].delay);
        }
    }

    /// Moves one router towards the origin. Says no at the gateway, or if the request is answered.
    #[inline]
    pub fn go_up(&mut self) -> bool {
        let hop = self.upstream_hop().filter(|_| self.answer.is_none());
        hop.inspect(|&(next, link)| self.cross(next, link, self.scene.topology.links[link].delay))
            .is_some()
    }

    #[inline(always)]
    fn cross(&mut self, router: RouterId, link: LinkId, delay: Delay) {
        let has_looked = std::mem::take(&mut self.has_looked_here);
        if self.network.overlap.is_none() {
            let is_skipped = !has_looked && self.capacities[self.here()] > 0;
            self.network
                .count_departure(self.here.router, link, self.request.key, is_skipped);
        }
        self.trail.push(Step { link, ..self.here });
        (self.here.router, self.here.delay) = (router, self.here.delay + delay);
    }

    /// Looks in every store from here to the origin. The data returns the way the request came.
    #[inline(always)]
    pub fn along_route(self) -> Delivery<'a> {
        let is_fresh = !self.has_looked_here && self.trail.is_empty() && self.answer.is_none();
        if self.network.walks_in_bulk && is_fresh && self.waited.0 == 0 {
            Delivery::in_bulk(
                self.scene,
                self.capacities,
                self.network,
                self.request,
                self.transaction,
            )
        } else {
            self.along_route_where(|_| true)
        }
    }

    /// Like [`along_route`](Self::along_route), but looks only where `is_checked` says so for the
    /// number of links that the request has crossed.
    pub fn along_route_where(self, is_checked: impl Fn(usize) -> bool) -> Delivery<'a> {
        self.walk(is_checked, |_| false)
    }

    /// Like [`along_route`](Self::along_route). Under `--forwarding all`, a miss is fetched by the
    /// nearest route that has a router which `is_preferred`, if any has.
    #[inline(always)]
    pub fn along_route_through(self, is_preferred: impl Fn(RouterId) -> bool) -> Delivery<'a> {
        if self.scene.routes.fan_out() {
            self.walk(|_| true, is_preferred)
        } else {
            self.along_route()
        }
    }

    #[inline]
    fn walk(
        mut self,
        is_checked: impl Fn(usize) -> bool,
        is_preferred: impl Fn(RouterId) -> bool,
    ) -> Delivery<'a> {
        let nearest = self.route;
        if self.scene.routes.fan_out() && self.trail.is_empty() {
            let routes = self.scene.routes.taken_with(self.request.route);
            let is_cacheable =
                self.network.caches.rules.are_plain || self.transaction.exchange.is_cacheable;
            self.route = self.network.fan_out(
                routes,
                (self.request.key, is_cacheable),
                &is_checked,
                is_preferred,
            );
        }
        self.climb(is_checked);
        self.route = nearest;
        self.retrace()
    }

    /// Goes up from a router whose store is known to miss, until the request is answered.
    pub fn climb_on(&mut self) {
        let start = self.hops();
        self.climb(|hops| hops > start);
    }

    /// Goes up until the request is answered, if need be by the origin.
    #[inline]
    pub fn climb(&mut self, is_checked: impl Fn(usize) -> bool) {
        // A request that has not strayed has its hops laid out already.
        let mut laid_out = self
            .route
            .routers()
            .get(self.trail.len()..)
            .unwrap_or_default();
        if laid_out
            .first()
            .is_none_or(|step| step.router != self.here())
        {
            laid_out = &[];
        }
        while self.answer.is_none() {
            let is_answered = if is_checked(self.trail.len()) {
                self.look()
            } else {
                self.network.overlap.is_some() && !self.has_looked_here && self.order(Duty::Heed)
            };
            if let ([step, next, ..], false) = (laid_out, is_answered) {
                self.cross(next.router, step.link, Delay(next.delay.0 - step.delay.0));
                laid_out = &laid_out[1..];
            } else if !is_answered && !self.go_up() {
                let gateway = self.gateway();
                self.cross(gateway.router, gateway.link, gateway.delay);
                self.answer = Some(Answer::Origin);
                if self.network.overlap.is_none() {
                    self.explain(Detail::Fetched, gateway.router);
                }
            }
        }
    }

    /// Ends the search, and sends the data back the way the request came.
    #[inline]
    fn retrace(self) -> Delivery<'a> {
        self.return_by(WayBack::Retraced)
    }

    /// Ends the search, and sends the data back the way the request came, less any loops.
    pub fn retrace_without_loops(self) -> Delivery<'a> {
        self.return_by(WayBack::WithoutLoops)
    }

    /// Ends the search, and sends the data back by the shortest route.
    pub fn return_directly(self) -> Delivery<'a> {
        self.return_by(WayBack::Shortest)
    }

    #[inline]
    fn return_by(mut self, way_back: WayBack) -> Delivery<'a> {
        if self.answer.is_none() {
            self.climb(|_| true);
        }
        let answer = self.answer.unwrap_or(Answer::Origin);
        if self.network.overlap.is_some() {
            self.order_return(way_back, answer);
        } else {
            let hops = self.trail.len();
            way_back.lay(self.trail, self.here, answer, &self.scene.topology);
            self.count_trip(answer, hops);
        }
        Delivery {
            misses: self.misses,
            ..Delivery::new(
                self.scene,
                self.capacities,
                self.network,
                self.request,
                self.transaction,
                self.trail,
                answer,
            )
        }
    }

    /// Completes the orders of an overlapping request. For a strategy in one piece, which places copies
    /// next, the trail becomes the data's way and the request's way goes into the orders.
    #[inline(never)]
    fn order_return(&mut self, way_back: WayBack, answer: Answer) {
        self.network.overlap().orders.way_back = way_back;
        if !std::mem::take(&mut self.network.overlap().can_see) {
            return self.trail.push(self.here);
        }
        let (hops, server, misses) = (self.trail.len(), self.here, self.misses);
        if answer == Answer::Pending {
            // The data may have passed, or its interest expired, by the time that the request is there.
            self.answer = None;
            self.climb(|crossed| crossed > hops);
            self.misses = misses;
        }
        let overlap = self.network.overlap();
        overlap
            .orders
            .expected_way
            .extend(self.trail.iter().chain([&self.here]));
        (overlap.orders.expected, overlap.is_placing) = (Some((hops, answer)), true);
        self.trail.truncate(hops);
        way_back.lay(self.trail, server, answer, &self.scene.topology);
    }

    /// Counts a request that is answered after so many `hops`, once the trail is its data's way.
    #[inline(always)]
    fn count_trip(&mut self, answer: Answer, hops: usize) {
        let (steps, request, server): (&[Step], _, _) = (self.trail, self.request, self.here);
        if answer != Answer::Origin {
            let counts = &mut self.network.meter.routers[server.router];
            counts.arrivals += 1;
            counts.skips += u64::from(!self.has_looked_here);
        }
        let latency = server.delay + self.waited + steps[steps.len() - 1].delay;
        let trip = Trip::new(answer, hops, latency);
        self.network.meter.count(self.scene, request, steps, trip);
    }
}
