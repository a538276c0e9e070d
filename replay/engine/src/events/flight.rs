//! One request on its way up. A request has no size, so only a link's delay holds it up.

use super::agenda::{Event, Id, Moment};
use super::interests::Asker;
use super::{Events, World};
use crate::config::Delay;
use crate::measure::Answer;
use crate::network::{Duty, Journey};
use crate::scene::{Request, Step};
use crate::store::Detail;
use crate::topology::RouterId;

/// A request, a refresh, a prefetch or a transfer between stores that is under way.
#[derive(Default)]
pub(super) struct Flight {
    pub journey: Journey,
    /// Where the flight is among the journey's steps.
    pub position: usize,
    /// The router at which the request waits for a pending interest.
    pub waits_at: Option<RouterId>,
    pub state: State,
}

#[derive(Clone, Copy, Default)]
pub(super) struct State {
    /// The request's download, if the object has chunks.
    pub client: Option<Id>,
    /// The window that the flight counts in, unless it is part of the warm-up.
    pub window: Option<usize>,
    /// The request's place among those that are explained.
    pub story: Option<usize>,
    /// The store whose stale copy the flight refreshes. No client waits for such a flight.
    pub refreshes: Option<RouterId>,
    /// Whether the flight is a prefetch, and whether a client at its router has waited for its data.
    pub is_prefetch: bool,
    pub was_awaited: bool,
    pub entered: Moment,
    pub first_byte: Moment,
    pub queued: Delay,
    /// After how many hops the request was answered, and by whom. A transfer between stores never is.
    pub answer: Option<(usize, Answer)>,
    /// Whether it is settled who keeps a copy.
    pub is_placed: bool,
    pub has_copy: bool,
    pub was_too_large: bool,
}

impl Flight {
    pub fn step(&self) -> Step {
        self.journey.steps[self.position]
    }

    /// Whether the request looks in the store here, if there is a store.
    fn looks_here(&self, capacities: &[u64]) -> Option<bool> {
        (capacities[self.step().router] > 0)
            .then(|| self.journey.orders.duty(self.position) == Duty::Look)
    }

    /// Whether a store answered when the request entered, so that the request only has to get there.
    fn has_found_copy(&self) -> bool {
        matches!(self.journey.orders.expected, Some((_, Answer::Store)))
    }

    /// Whether one reply may serve this request and others.
    pub fn may_share(&self) -> bool {
        self.journey.transaction.exchange.is_cacheable && self.state.refreshes.is_none()
    }
}

impl Events {
    /// Starts a request, and says whether it has a route.
    pub(super) fn enter(
        &mut self,
        request: &Request,
        client: Option<Id>,
        window: Option<usize>,
        world: &mut World<'_>,
    ) -> bool {
        let story = ((self.stories.len() as u64) < self.to_explain).then_some(self.stories.len());
        self.stories.extend(story.map(|_| (*request, Vec::new())));
        let id = self.flights.take();
        let flight = &mut self.flights[id];
        flight.state = State {
            client,
            window,
            story,
            entered: self.now,
            ..State::default()
        };
        (flight.journey.request, flight.position) = (*request, 0);
        self.sums.last_entry = self.now;
        world.network.begin(request.time);
        if world.network.is_tracked() {
            world.network.note_request(request);
        }
        let has_route = !world.scene.routes.get(request.route).is_cut();
        self.attend(id, world, |events, id, world| {
            events.open(id, world);
            if has_route {
                events.plan(id, world);
            } else {
                events.turn_away(id, world);
            }
        });
        has_route
    }

    /// Shows a new request to the caches, and any write to the routers that own its object.
    fn open(&mut self, id: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &mut self.flights[id];
        let (
            Journey {
                request,
                transaction,
                ..
            },
            network,
        ) = (journey, &mut *world.network);
        let row = if network.caches.rules.are_plain {
            0
        } else {
            network.row_of(request)
        };
        if let Some(dissemination) = world
            .dissemination
            .as_mut()
            .filter(|_| state.window.is_some())
        {
            dissemination.findable += u64::from(network.caches.ledger.copies_of(request.key) > 0);
        }
        network.open(request, row, transaction);
        if transaction.exchange.invalidates && network.caches.rules.heed_writes {
            world.strategy.announce_write(request, world.scene, network);
        }
    }

    /// Has the strategy lay out a request's way, and sets the request off.
    fn plan(&mut self, id: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &mut self.flights[id];
        let World {
            scene,
            capacities,
            network,
            strategy,
            ..
        } = world;
        let (request, is_cacheable) = (journey.request, journey.transaction.exchange.is_cacheable);
        let is_in_one_piece = strategy.as_steering().is_none();
        let awaited = &mut network.overlap().awaited;
        awaited.clear();
        if let Some(interests) = &self.interests
            && is_cacheable
            && (is_in_one_piece || scene.routes.fan_out())
        {
            let steps = scene
                .routes
                .taken_with(request.route)
                .flat_map(|route| route.routers());
            let routers = steps.map(|step| step.router);
            awaited.extend(routers.filter(|&router| {
                interests.awaits((router, request.key), request.bytes, self.now)
            }));
        }
        // No strategy is shown a request that no cache could answer.
        network.plan(
            journey,
            (scene, capacities),
            is_cacheable && is_in_one_piece,
            |search| match strategy.as_steering() {
                _ if !is_cacheable => _ = search.along_route(),
                Some(steering) => _ = steering.steer(search),
                None => _ = strategy.serve(search),
            },
        );
        state.is_placed = !is_cacheable || is_in_one_piece;
        let wait = journey.orders.wait_before(0);
        self.sums.in_flight += 1;
        self.queue_probes(world);
        if wait.0 > 0 {
            self.agenda
                .add(self.now, self.after(wait), Event::Arrival, id);
        } else {
            self.arrive(id, world);
        }
    }

    fn turn_away(&mut self, id: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &self.flights[id];
        if let Some(window) = state.window {
            world.network.meter.swap_window(window);
            world
                .network
                .turn_away(&journey.request, &journey.transaction);
            world.network.meter.swap_window(window);
        }
        self.flights.release(id);
    }

    /// Has something `happen` to a flight, with the caches at the present time, and records it in the flight's story.
    #[inline(always)]
    pub(super) fn attend(
        &mut self,
        id: Id,
        world: &mut World<'_>,
        happen: impl FnOnce(&mut Self, Id, &mut World<'_>),
    ) {
        let (story, network) = (self.flights[id].state.story, &mut *world.network);
        if story.is_some() {
            network.caches.ledger.journal.explain(true);
        }
        network.caches.ledger.now = (self.now / 1000) as u64;
        if network.caches.ledger.journal.is_on() || !network.caches.rules.are_plain {
            network.set_clock(network.caches.ledger.now);
            network.caches.advance(network.now);
        }
        happen(self, id, world);
        if let Some(story) = story {
            let journal = &mut world.network.caches.ledger.journal;
            self.stories[story].1.extend(journal.latest());
            journal.explain(false);
        }
        if world.network.is_tracked() {
            self.start_prefetches(world);
        }
    }

    /// Sets off the prefetches that the strategy has ordered, and tells it of the evictions.
    pub fn start_prefetches(&mut self, world: &mut World<'_>) {
        while let Some(order) = world.network.next_prefetch() {
            let id = self.flights.take();
            let Flight {
                journey,
                position,
                state,
                ..
            } = &mut self.flights[id];
            if self.refreshing.contains(&order) || !world.network.start_prefetch(order, journey) {
                self.flights.release(id);
                continue;
            }
            (*position, *state) = (
                0,
                State {
                    is_prefetch: true,
                    is_placed: true,
                    ..State::default()
                },
            );
            self.refreshing.insert(order);
            self.go_on(id, world);
        }
        world
            .network
            .catch_up(|router, key| world.strategy.on_evict(router, key));
    }

    #[inline]
    pub(super) fn arrive(&mut self, id: Id, world: &mut World<'_>) {
        let flight = &mut self.flights[id];
        let (router, is_at_end) = (
            flight.step().router,
            flight.position + 1 == flight.journey.steps.len(),
        );
        if is_at_end && flight.has_found_copy() {
            self.hit(id, world);
        } else if is_at_end {
            self.fetch(id, world);
        } else if flight.looks_here(world.capacities) != Some(true) {
            self.go_on(id, world);
        } else if let Some(turn) = self.queues.look_up(router, self.now) {
            flight.state.queued += turn.wait;
            self.agenda.add(self.now, turn.end, Event::Lookup, id);
        } else {
            self.look(id, world);
        }
    }

    pub(super) fn look(&mut self, id: Id, world: &mut World<'_>) {
        let flight = &mut self.flights[id];
        let (router, key) = (flight.step().router, flight.journey.request.key);
        // A strategy in one piece has looked already, so only a copy that has come since then counts.
        let is_worth_it = flight.journey.orders.expected.is_none()
            || (!flight.has_found_copy() && world.network.holds(router, key));
        if is_worth_it
            && world
                .network
                .look(router, key, &mut flight.journey.transaction)
        {
            self.hit(id, world);
        } else {
            self.go_on(id, world);
        }
    }

    /// Takes a request that no store has answered to its next step, unless it can wait here.
    pub(super) fn go_on(&mut self, id: Id, world: &mut World<'_>) {
        let waits = self.meet_interest(id);
        let (flight, network) = (&mut self.flights[id], &mut *world.network);
        let (step, key) = (flight.step(), flight.journey.request.key);
        if waits {
            (flight.waits_at, flight.state.first_byte) = (Some(step.router), self.now);
            return network
                .caches
                .ledger
                .journal
                .record_detail(Detail::Waited, step.router, key);
        }
        let is_skipped = flight.looks_here(world.capacities) == Some(false);
        flight.position += 1;
        match (flight.state.window, flight.state.refreshes) {
            (None, _) => {}
            (_, Some(_)) => network.count_refresh_hop(step, flight.step()),
            (_, None) => network.count_departure(step.router, step.link, key, is_skipped),
        }
        let delay = Delay(flight.step().delay.0 - step.delay.0)
            + flight.journey.orders.wait_before(flight.position);
        self.agenda
            .add(self.now, self.after(delay), Event::Arrival, id);
    }

    /// Says whether the request waits here for data that is on its way.
    #[inline]
    fn meet_interest(&mut self, id: Id) -> bool {
        let (Some(interests), flights) = (&mut self.interests, &self.flights) else {
            return false;
        };
        let (flight, router) = (&flights[id], flights[id].step().router);
        let Journey {
            request,
            transaction,
            orders,
            ..
        } = &flight.journey;
        // A cache below that revalidates may be sent no body.
        let is_conditional = transaction
            .expired
            .iter()
            .any(|&(store, _)| store != router);
        let asker = Asker {
            id,
            bytes: request.bytes,
            comes_back: orders.returns_by(flight.position, router) && !is_conditional,
            may_wait: !flight.has_found_copy(),
        };
        orders.duty(flight.position) != Duty::Pass
            && flight.may_share()
            && interests.meet((router, request.key), asker, self.now, |other| {
                flights[other].waits_at
            })
    }

    /// Has `store`, which has served a stale copy to the flight `served`, ask upstream for a new one.
    pub(super) fn start_refresh(&mut self, store: RouterId, served: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &self.flights[served];
        let (request, exchange, window) =
            (journey.request, journey.transaction.exchange, state.window);
        if self.refreshing.contains(&(store, request.key)) {
            return;
        }
        let id = self.flights.take();
        let Flight {
            journey,
            position,
            state,
            ..
        } = &mut self.flights[id];
        (journey.request, journey.transaction.exchange) = (
            Request {
                bytes: 0,
                ..request
            },
            exchange,
        );
        if !world.network.start_refresh(
            store,
            &request,
            &mut journey.transaction,
            &mut journey.steps,
        ) {
            return self.flights.release(id);
        }
        journey.orders.clear();
        (1..journey.steps.len()).for_each(|position| journey.orders.add_duty(position, Duty::Look));
        *position = 0;
        *state = State {
            window,
            refreshes: Some(store),
            is_placed: true,
            ..State::default()
        };
        self.refreshing.insert((store, request.key));
        self.go_on(id, world);
    }
}
