//! The data of one request on its way down. A link is crossed by a whole object or chunk before the next is begun.

use super::agenda::{Event, Id, Moment, between};
use super::flight::{Flight, State};
use super::{Events, World};
use crate::config::Delay;
use crate::measure::{Answer, Trip};
use crate::network::{Duty, Journey, Transfer, body_above};
use crate::scene::Request;
use crate::store::Detail;

impl Events {
    /// A store answers the request.
    pub(super) fn hit(&mut self, id: Id, world: &mut World<'_>) {
        self.flights[id].state.first_byte = self.now;
        self.answer(id, Answer::Store, world);
        if let Some(store) = self.flights[id].journey.transaction.stale_at {
            self.start_refresh(store, id, world);
        }
        self.receive(id, world);
    }

    /// The origin answers the request.
    pub(super) fn fetch(&mut self, id: Id, world: &mut World<'_>) {
        let (flight, caches) = (&mut self.flights[id], &mut world.network.caches);
        let (gateway, exchange) = (flight.step().router, flight.journey.transaction.exchange);
        caches
            .ledger
            .journal
            .record_detail(Detail::Fetched, gateway, exchange.key);
        flight.journey.transaction.reply = caches.origins_reply(&exchange);
        // The time on the origin's link depends on whether any cache wants more than the client.
        let is_body_open = caches.whole_body(&exchange) > exchange.bytes;
        self.answer(id, Answer::Origin, world);
        let flight = &self.flights[id];
        if is_body_open && self.queues.paces[flight.journey.steps[flight.position - 1].link] > 0.0 {
            self.place(id, world);
        }
        self.send_down(id);
    }

    /// Turns a request round where it is.
    fn answer(&mut self, id: Id, answer: Answer, world: &mut World<'_>) {
        let flight = &mut self.flights[id];
        if answer != Answer::Origin
            && flight.state.window.is_some()
            && flight.state.refreshes.is_none()
        {
            let counts = &mut world.network.meter.routers[flight.step().router];
            counts.arrivals += 1;
            counts.skips += u64::from(flight.journey.orders.duty(flight.position) != Duty::Look);
        }
        let journey = &mut flight.journey;
        world.network.turn(journey, flight.position, answer);
        world
            .network
            .plan_renewals(&journey.steps, &mut journey.transaction);
        flight.state.answer = Some((flight.position, answer));
        (flight.position, flight.waits_at) = (journey.steps.len() - 1, None);
    }

    /// The data is at a router. At the first, the strategy decides who keeps a copy.
    pub(super) fn receive(&mut self, id: Id, world: &mut World<'_>) {
        self.place(id, world);
        self.leave_copies(id, world);
        self.answer_waiters(id, world);
        while let Some(transfer) = self.flights[id].due_transfer() {
            self.start_transfer(transfer, id, world);
        }
        match self.flights[id].position {
            0 => self.land(id, world),
            _ => self.send_down(id),
        }
    }

    /// Has the strategy decide who keeps a copy, unless that is settled.
    #[inline]
    fn place(&mut self, id: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &mut self.flights[id];
        let World {
            scene,
            capacities,
            network,
            strategy,
            ..
        } = world;
        if !std::mem::replace(&mut state.is_placed, true) {
            let answer = state.answer.expect("only what is answered has data");
            let steering = strategy
                .as_steering()
                .expect("a strategy in one piece has placed already");
            network.decide(journey, answer, (scene, capacities), |delivery| {
                steering.place(delivery)
            });
            network.plan_renewals(&journey.steps, &mut journey.transaction);
            self.queue_probes(world);
        }
    }

    /// Nobody waits for the probes that the strategy has just made, but each takes its turn at a store.
    pub(super) fn queue_probes(&mut self, world: &mut World<'_>) {
        for router in world.network.overlap().probed.drain(..) {
            self.queues.look_up(router, self.now);
        }
    }

    #[inline]
    fn leave_copies(&mut self, id: Id, world: &mut World<'_>) {
        let Flight {
            journey,
            position,
            state,
            ..
        } = &mut self.flights[id];
        let Journey {
            request,
            transaction,
            steps,
            orders,
        } = journey;
        let (network, position) = (&mut *world.network, *position);
        if !network.caches.rules.are_plain {
            network.renew(position..position + 1, transaction);
        }
        for &(_, store) in orders
            .copies
            .iter()
            .filter(|copy| usize::from(copy.0) == position)
        {
            if network.receive(store, request.key, position, transaction) {
                state.has_copy = true;
                if std::mem::take(&mut orders.moves) {
                    network.evict(steps[steps.len() - 1].router, request.key);
                }
            }
        }
        state.was_too_large |= !network.caches.ledger.too_large.is_empty();
        network.caches.ledger.too_large.clear();
    }

    #[inline]
    fn answer_waiters(&mut self, id: Id, world: &mut World<'_>) {
        let flight = &self.flights[id];
        let Some(interests) = self.interests.as_mut().filter(|_| flight.may_share()) else {
            return;
        };
        let (Request { key, bytes, .. }, reply) =
            (flight.journey.request, flight.journey.transaction.reply);
        let first_byte = if flight.position == 0 {
            flight.state.first_byte
        } else {
            self.now
        };
        let is_at_end = flight.position == 0;
        for waiter in interests.satisfy((flight.step().router, key), bytes, self.now) {
            self.flights[id].state.was_awaited |=
                is_at_end && !self.flights[waiter].state.is_prefetch;
            let Flight { journey, state, .. } = &mut self.flights[waiter];
            (journey.transaction.reply, state.first_byte) =
                (reply, state.first_byte.max(first_byte));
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
        let bytes = body_above(&journey.transaction.fills, *position, journey.request.bytes);
        let turn = self.queues.transfer([to, from], bytes, self.now);
        let delay = Moment::from(from.delay.0 - to.delay.0);
        state.queued += turn.wait;
        state.first_byte = self.now + Moment::from(turn.wait.0) + delay;
        self.agenda.add(self.now, turn.end + delay, Event::Data, id);
    }

    /// Sends a copy on its way, as the flight `sender` was ordered to.
    fn start_transfer(&mut self, transfer: Transfer, sender: Id, world: &mut World<'_>) {
        let Flight { journey, state, .. } = &self.flights[sender];
        let (transaction, story) = (journey.transaction.clone(), state.story);
        let id = self.flights.take();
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
        journey.transaction = transaction;
        journey.lay_transfer(transfer, world.scene);
        *position = journey.steps.len() - 1;
        self.agenda.add(self.now, self.now, Event::Data, id);
    }

    /// The data is at the end of its way.
    fn land(&mut self, id: Id, world: &mut World<'_>) {
        self.flights.release(id);
        let Flight { journey, state, .. } = &self.flights[id];
        let (
            Journey {
                request,
                transaction,
                steps,
                ..
            },
            state,
        ) = (journey, *state);
        let Some((hops, answer)) = state.answer else {
            return;
        };
        let (network, window) = (&mut *world.network, state.window.unwrap_or(usize::MAX));
        if state.is_prefetch {
            self.refreshing.remove(&(steps[0].router, request.key));
            return network.count_prefetch(
                request,
                steps,
                answer,
                state.has_copy,
                state.was_awaited,
            );
        } else if let Some(store) = state.refreshes {
            self.refreshing.remove(&(store, request.key));
            if state.window.is_some() {
                network.meter.swap_window(window);
                network.count_bodies(request, steps, answer, &transaction.fills);
                network.meter.swap_window(window);
            }
            return;
        }
        let latency = between(state.entered, self.now);
        self.sums.in_flight -= 1;
        if let Some(dissemination) = &mut world.dissemination {
            dissemination.count(request.key, &mut network.caches.ledger.journal);
        }
        network.meter.swap_window(window);
        network.conclude(request, steps, answer, transaction, state.window.is_some());
        if state.window.is_some() {
            let route = world.scene.routes.get(request.route).routers();
            let transfers = route
                .iter()
                .map(|step| self.queues.transfer_time(step, request.bytes).0);
            let trip = Trip {
                uncached_transfers: Delay(transfers.fold(0, u64::saturating_add).min(u64::MAX / 2)),
                ..Trip::new(answer, hops, latency)
            };
            network.meter.count(world.scene, request, steps, trip);
            network.meter.sample_copies(&network.caches.ledger);
            if let Some(oversize) = &mut world.oversize {
                oversize.count_one(request, world.scene, state.was_too_large && !state.has_copy);
            }
            if !world.scene.is_later_slice(request) {
                self.sums.queued += u128::from(state.queued.0);
            }
        }
        network.meter.swap_window(window);
        match state.client {
            Some(client) => self.end_chunk(
                client,
                (!request.is_continued).then_some(state.first_byte),
                world,
            ),
            None if state.window.is_some() => {
                self.sums
                    .count_download(between(state.entered, state.first_byte), latency);
            }
            None => {}
        }
    }
}

impl Flight {
    /// Takes an ordered transfer that starts where the data is.
    #[inline]
    fn due_transfer(&mut self) -> Option<Transfer> {
        let transfers = &mut self.journey.orders.transfers;
        let is_due =
            |transfer: &Transfer| transfer.position.is_none_or(|start| start >= self.position);
        Some(transfers.remove(transfers.iter().position(is_due)?))
    }
}
