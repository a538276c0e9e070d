//! A request on its way to whoever answers it.

use super::overlap::Duty;
use super::pending::Outlook;
use super::{Delivery, MESSAGE_BYTES, Network, WayBack};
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
    route: Route<'a>,
    /// The routers that it has left, in order. `here` is not among them.
    trail: &'a mut Vec<Step>,
    here: Step,
    has_looked_here: bool,
    /// How many hops it had made when it last looked in a client's store.
    client_checked_at: Option<usize>,
    /// The looks in routers' stores that have not answered it.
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
        trail: &'a mut Vec<Step>,
    ) -> Self {
        let route = scene.routes.get(request.route);
        trail.clear();
        Self {
            scene,
            capacities,
            network,
            request,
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

    /// The route to its origin.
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
            if let Some(overlap) = &mut self.network.overlap {
                overlap.orders.add(self.trail.len(), Duty::Look);
            } else if !self.wait_for_pending() {
                self.hit_in(self.here());
            }
            if self.answer.is_none() {
                self.misses += 1;
                if self.capacities[self.here()] > 0 {
                    self.explain(Detail::Missed, self.here());
                }
            }
        }
        self.answer.is_some()
    }

    /// Looks in the store of one of this router's clients, and says whether it answers. The first
    /// such look of an arrival is the router's check, and any other is a probe.
    pub fn look_at_client(&mut self, store: RouterId) -> bool {
        self.network.check_alone();
        self.network.check_client(store, self.here());
        if self.answer.is_some() {
            return true;
        }
        let counts = &mut self.network.meter.routers[self.here.router];
        match self.client_checked_at.replace(self.trail.len()) == Some(self.trail.len()) {
            true => counts.probes += 1,
            false => counts.client_checks += 1,
        }
        let is_hit = self.hit_in(store);
        if !is_hit {
            self.explain(Detail::Missed, store);
        }
        is_hit
    }

    #[inline]
    fn explain(&mut self, detail: Detail, router: RouterId) {
        let journal = &mut self.network.ledger.journal;
        journal.record_detail(detail, router, self.request.key);
    }

    #[inline]
    fn hit_in(&mut self, store: RouterId) -> bool {
        let is_hit = self.network.hit(store, self.key());
        if is_hit {
            self.answer = Some(Answer::Store);
            self.network
                .ledger
                .journal
                .record(Event::Hit, store, self.request.key);
        }
        is_hit
    }

    /// Waits here if the data is on its way. Says whether it is, for then the store cannot serve it.
    #[inline(always)]
    fn wait_for_pending(&mut self) -> bool {
        self.network.has_interests && self.heed_interests()
    }

    #[inline(never)]
    fn heed_interests(&mut self) -> bool {
        if let Some(overlap) = &mut self.network.overlap {
            overlap.orders.add(self.trail.len(), Duty::Heed);
        }
        let outlook =
            self.network
                .outlook(self.here(), self.request, self.here.delay + self.waited);
        if let Some(Outlook::Wait(wait)) = outlook {
            self.waited += wait;
            self.answer = Some(Answer::Pending);
            self.explain(Detail::Waited, self.here.router);
        }
        outlook.is_some()
    }

    /// Asks `router` whether it has a copy, without moving. Returns the answer and how long it
    /// takes to come, which counts only if the strategy [waits](Self::wait) for it.
    pub fn ask(&mut self, router: RouterId) -> (bool, Delay) {
        self.network.check_alone();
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
        self.network.check_alone();
        self.waited += delay;
    }

    /// Goes to `router` by the shortest route, without looking on the way. It stays where it is if a failure has left no route.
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
        match self.network.walks_in_bulk && is_fresh && self.waited.0 == 0 {
            true if self.network.servers.is_some() => Delivery::in_bulk_under_rules(
                self.scene,
                self.capacities,
                self.network,
                self.request,
            ),
            true => Delivery::in_bulk(self.scene, self.capacities, self.network, self.request),
            false => self.along_route_where(|_| true),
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
        match self.scene.routes.fan_out() {
            true => self.walk(|_| true, is_preferred),
            false => self.along_route(),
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
            self.route = (self.network).fan_out(routes, self.request, &is_checked, is_preferred);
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
            let is_answered = match is_checked(self.trail.len()) {
                true => self.look(),
                false => !self.has_looked_here && self.wait_for_pending() && self.answer.is_some(),
            };
            if let ([step, next, ..], false) = (laid_out, is_answered) {
                self.cross(next.router, step.link, Delay(next.delay.0 - step.delay.0));
                laid_out = &laid_out[1..];
            } else if !is_answered && !self.go_up() {
                let gateway = self.gateway();
                self.cross(gateway.router, gateway.link, gateway.delay);
                self.answer = Some(Answer::Origin);
                self.explain(Detail::Fetched, gateway.router);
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
        if let Some(overlap) = &mut self.network.overlap {
            overlap.orders.way_back = way_back;
            self.trail.push(self.here);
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
                self.trail,
                answer,
            )
        }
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
        let (last, below) = steps.split_last().expect("the server is a step");
        let latency = server.delay + self.waited + last.delay;
        let class = self.scene.class_of(request.key);
        (self.network.meter).count(
            self.route,
            steps,
            Trip::new(answer, hops, latency),
            request.bytes,
            class,
        );
        if let Some(pending) = &mut self.network.pending {
            for step in below {
                let arrival = Delay(latency.0 - step.delay.0);
                pending.register(step.router, request, step.delay, arrival);
            }
        }
    }
}
