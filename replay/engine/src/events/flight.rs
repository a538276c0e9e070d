//! One request on its way up, and its data on the way down.
//!
//! A link is crossed by the whole of an object or a chunk before the next is begun. A request has no size.

use super::agenda::{Event, Id, Moment, between};
use super::interests::Asker;
use super::{Events, World};
use crate::config::Delay;
use crate::measure::{Answer, Trip};
use crate::network::{Duty, Journey, Search, Transfer, WayBack};
use crate::scene::{Request, Step};
use crate::store::Detail;
use crate::topology::RouterId;

#[derive(Default)]
pub(super) struct Flight {
    journey: Journey,
    /// Among the journey's steps.
    position: usize,
    /// Where it waits for a pending interest.
    pub waits_at: Option<RouterId>,
    state: State,
}

#[derive(Clone, Copy, Default)]
struct State {
    /// Its download, if that has chunks.
    client: Option<Id>,
    /// The window that it counts in, unless it is part of the warm-up.
    window: Option<usize>,
    /// Its place among the requests that are explained.
    story: Option<usize>,
    entered: Moment,
    first_byte: Moment,
    queued: Delay,
    /// After how many hops it was answered, and by whom. A copy that one store sends another never is.
    answer: Option<(usize, Answer)>,
    is_placed: bool,
    /// The lowest position down to which the whole object is accounted for, after a partial reply.
    filled: usize,
    has_copy: bool,
    was_too_large: bool,
}

impl Flight {
    fn step(&self) -> Step {
        self.journey.steps[self.position]
    }

    /// Takes a transfer that starts where the data is.
    #[inline]
    fn due_transfer(&mut self) -> Option<Transfer> {
        let transfers = &mut self.journey.orders.transfers;
        let due = transfers
            .iter()
            .position(|it| it.position.is_none_or(|it| it >= self.position))?;
        Some(transfers.remove(due))
    }

    /// Whether it looks at a store here, or passes one by.
    fn at_store(&self, capacities: &[u64]) -> Option<bool> {
        (capacities[self.step().router] > 0)
            .then(|| self.journey.orders.duty(self.position) == Duty::Look)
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
        if let Some(dissemination) = world.dissemination.as_mut().filter(|_| window.is_some()) {
            dissemination.findable += u64::from(world.network.ledger.copies_of(request.key) > 0);
        }
        if world.scene.routes.get(request.route).is_cut() {
            self.attend(id, world, Self::turn_away);
            return false;
        }
        self.sums.in_flight += 1;
        let steer = |search: Search<'_>| _ = world.strategy.steer(search);
        world
            .network
            .plan(&mut flight.journey, world.scene, world.capacities, steer);
        self.attend(id, world, Self::arrive);
        true
    }

    fn turn_away(&mut self, id: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &self.flights[id];
        if let Some(window) = state.window {
            world.network.meter.swap_window(window);
            world.network.turn_away(&journey.request);
            world.network.meter.swap_window(window);
        }
        self.flights.release(id);
    }

    /// Has something `happen` to a flight, and keeps the journal's clock and its story meanwhile.
    #[inline(always)]
    pub(super) fn attend(
        &mut self,
        id: Id,
        world: &mut World<'_>,
        happen: impl FnOnce(&mut Self, Id, &mut World<'_>),
    ) {
        let story = self.flights[id].state.story;
        if story.is_some() {
            world.network.ledger.journal.explain(true);
        }
        if world.network.ledger.journal.is_on() {
            world.network.set_clock((self.now / 1000) as u64);
        }
        happen(self, id, world);
        if let Some(story) = story {
            let journal = &mut world.network.ledger.journal;
            self.stories[story].1.extend(journal.latest());
            journal.explain(false);
        }
    }

    pub(super) fn arrive(&mut self, id: Id, world: &mut World<'_>) {
        let flight = &mut self.flights[id];
        let router = flight.step().router;
        if flight.position + 1 == flight.journey.steps.len() {
            world.network.ledger.journal.record_detail(
                Detail::Fetched,
                router,
                flight.journey.request.key,
            );
            self.answer(id, Answer::Origin, world);
            self.send_down(id);
        } else if flight.at_store(world.capacities) != Some(true) {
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
        if world
            .network
            .look(flight.step().router, flight.journey.request.key)
        {
            flight.state.first_byte = self.now;
            self.answer(id, Answer::Store, world);
            self.receive(id, world);
        } else {
            self.go_on(id, world);
        }
    }

    /// Takes a request that no store has answered to its next step, unless it can wait here.
    pub(super) fn go_on(&mut self, id: Id, world: &mut World<'_>) {
        let waits = self.meet_interest(id);
        let flight = &mut self.flights[id];
        let (step, key) = (flight.step(), flight.journey.request.key);
        if waits {
            (flight.waits_at, flight.state.first_byte) = (Some(step.router), self.now);
            return world
                .network
                .ledger
                .journal
                .record_detail(Detail::Waited, step.router, key);
        }
        if flight.state.window.is_some() {
            let is_skipped = flight.at_store(world.capacities) == Some(false);
            world
                .network
                .count_departure(step.router, step.link, key, is_skipped);
        }
        flight.position += 1;
        let delay = Delay(flight.step().delay.0 - step.delay.0);
        self.agenda
            .add(self.now, self.after(delay), Event::Arrival, id);
    }

    /// Says whether the request waits here for data that is on its way.
    #[inline]
    fn meet_interest(&mut self, id: Id) -> bool {
        let (Some(interests), flights) = (&mut self.interests, &self.flights) else {
            return false;
        };
        let (
            flight,
            Journey {
                request, orders, ..
            },
        ) = (&flights[id], &flights[id].journey);
        let comes_back = orders.way_back == WayBack::Retraced || flight.position == 0;
        let asker = Asker {
            id,
            bytes: request.bytes,
            comes_back,
        };
        orders.duty(flight.position) != Duty::Pass
            && interests.meet((flight.step().router, request.key), asker, self.now, |it| {
                flights[it].waits_at
            })
    }

    /// Turns a request round where it is.
    fn answer(&mut self, id: Id, answer: Answer, world: &mut World<'_>) {
        let flight = &mut self.flights[id];
        if answer != Answer::Origin && flight.state.window.is_some() {
            let counts = &mut world.network.meter.routers[flight.step().router];
            counts.arrivals += 1;
            counts.skips += u64::from(flight.journey.orders.duty(flight.position) != Duty::Look);
        }
        world
            .network
            .turn(&mut flight.journey, flight.position, answer);
        flight.state.answer = Some((flight.position, answer));
        flight.position = flight.journey.steps.len() - 1;
        (flight.state.filled, flight.waits_at) = (flight.position, None);
    }

    /// The data is at a router. At the first, the strategy decides who keeps a copy.
    pub(super) fn receive(&mut self, id: Id, world: &mut World<'_>) {
        if !self.flights[id].state.is_placed {
            self.place(id, world);
        }
        self.leave_copy(id, world);
        self.answer_waiters(id, world);
        while let Some(transfer) = self.flights[id].due_transfer() {
            self.start_transfer(transfer, id, world);
        }
        match self.flights[id].position {
            0 => self.land(id, world),
            _ => self.send_down(id),
        }
    }

    fn place(&mut self, id: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &mut self.flights[id];
        let answer = state.answer.expect("only what is answered has data");
        state.is_placed = true;
        world
            .network
            .decide(journey, answer, world.scene, world.capacities, |it| {
                world.strategy.place(it)
            });
        // Nobody waits for a probe, but it takes its turn.
        for router in world.network.overlap().probed.drain(..) {
            self.queues.look_up(router, self.now);
        }
    }

    #[inline]
    fn leave_copy(&mut self, id: Id, world: &mut World<'_>) {
        let Flight {
            journey,
            position,
            state,
            ..
        } = &mut self.flights[id];
        let (
            Journey {
                request,
                steps,
                orders,
            },
            network,
        ) = (journey, &mut *world.network);
        if orders.copies.contains(&(*position as u32))
            && network.receive(steps[*position].router, request.key)
        {
            state.has_copy = true;
            if std::mem::take(&mut orders.moves) {
                network.evict(steps[steps.len() - 1].router, request.key);
            }
            self.fill(id, world);
        }
        if world.network.ledger.too_large.pop().is_some() {
            world.network.ledger.too_large.clear();
            self.flights[id].state.was_too_large = true;
        }
    }

    /// Counts what the links above would carry besides, for a whole copy to be made from here.
    fn fill(&mut self, id: Id, world: &mut World<'_>) {
        let Flight {
            journey,
            position,
            state,
            ..
        } = &mut self.flights[id];
        if world.scene.has_partial_replies && state.window.is_some() {
            let missing = world
                .scene
                .catalogue
                .size(journey.request.key)
                .saturating_sub(journey.request.bytes);
            for step in &journey.steps[*position..std::mem::replace(&mut state.filled, *position)] {
                world.network.meter.links[step.link].fill_bytes += u128::from(missing);
            }
        }
    }

    #[inline]
    fn answer_waiters(&mut self, id: Id, world: &mut World<'_>) {
        let (Some(interests), flight) = (&mut self.interests, &self.flights[id]) else {
            return;
        };
        let Request { key, bytes, .. } = flight.journey.request;
        let first_byte = if flight.position == 0 {
            flight.state.first_byte
        } else {
            self.now
        };
        for waiter in interests.satisfy((flight.step().router, key), bytes) {
            let state = &mut self.flights[waiter].state;
            state.first_byte = state.first_byte.max(first_byte);
            self.answer(waiter, Answer::Pending, world);
            self.agenda.add(self.now, self.now, Event::Data, waiter);
        }
    }

    #[inline]
    fn send_down(&mut self, id: Id) {
        let Flight {
            journey,
            position,
            state,
            ..
        } = &mut self.flights[id];
        *position -= 1;
        let (to, from) = (&journey.steps[*position], &journey.steps[*position + 1]);
        let turn = self
            .queues
            .transfer([to, from], journey.request.bytes, self.now);
        let delay = Moment::from(from.delay.0 - to.delay.0);
        state.queued += turn.wait;
        state.first_byte = self.now + Moment::from(turn.wait.0) + delay;
        self.agenda.add(self.now, turn.end + delay, Event::Data, id);
    }

    /// Sends a copy on its way, as the flight `sender` was ordered to.
    fn start_transfer(&mut self, transfer: Transfer, sender: Id, world: &mut World<'_>) {
        if transfer.is_copy && transfer.position.is_some() {
            self.fill(sender, world);
        }
        let (id, story) = (self.flights.take(), self.flights[sender].state.story);
        let Flight {
            journey,
            position,
            state,
            ..
        } = &mut self.flights[id];
        *state = State {
            is_placed: true,
            story,
            first_byte: self.now,
            ..State::default()
        };
        journey.lay_transfer(transfer, world.scene);
        *position = journey.steps.len() - 1;
        self.agenda.add(self.now, self.now, Event::Data, id);
    }

    /// The data is at the end of its way.
    fn land(&mut self, id: Id, world: &mut World<'_>) {
        self.flights.release(id);
        let Flight { journey, state, .. } = &self.flights[id];
        let (Journey { request, steps, .. }, state) = (journey, *state);
        let Some((hops, answer)) = state.answer else {
            return;
        };
        let (network, latency) = (&mut *world.network, between(state.entered, self.now));
        self.sums.in_flight -= 1;
        if let Some(dissemination) = &mut world.dissemination {
            dissemination.count(request.key, &mut network.ledger.journal);
        }
        if let Some(window) = state.window {
            let route = world.scene.routes.get(request.route);
            let transfers = route
                .routers()
                .iter()
                .map(|it| self.queues.transfer_time(it, request.bytes).0);
            let trip = Trip {
                uncached_transfers: Delay(transfers.fold(0, u64::saturating_add).min(u64::MAX / 2)),
                ..Trip::new(answer, hops, latency)
            };
            network.meter.swap_window(window);
            network.meter.count(
                route,
                steps,
                trip,
                request.bytes,
                world.scene.class_of(request.key),
            );
            network.meter.swap_window(window);
            network.meter.sample_copies(&network.ledger);
            if let Some(oversize) = &mut world.oversize {
                oversize.count_one(request, world.scene, state.was_too_large && !state.has_copy);
            }
            self.sums.queued += u128::from(state.queued.0);
        }
        match state.client {
            Some(client) => self.end_chunk(
                client,
                (request.chunk == 0).then_some(state.first_byte),
                world,
            ),
            None if state.window.is_some() => self
                .sums
                .count_download(between(state.entered, state.first_byte), latency),
            None => {}
        }
    }
}
