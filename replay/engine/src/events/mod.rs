//! The engine for requests that overlap: each moves a hop at a time, and all in the order of time.
//!
//! `flight.rs` takes a request up, and `return_trip.rs` brings its data down. `network/overlap.rs` says when
//! a strategy is asked.

mod agenda;
mod downloads;
mod flight;
mod interests;
mod load;
mod queues;
mod return_trip;

use enroute_base::{Interrupt, Result};
use hashbrown::HashSet;

use crate::config::{Delay, Settings};
use crate::measure::{Dissemination, Oversize};
use crate::network::Network;
use crate::scene::{Key, Request, Scene};
use crate::store::Record;
use crate::strategy::Strategy;
use crate::topology::RouterId;

use agenda::{Agenda, Event, Id, Table};
pub(crate) use agenda::{Moment, moment};
use downloads::Client;
use flight::Flight;
use interests::Interests;
use load::{Limits, Sums};
use queues::Queues;

/// What events act on.
pub(crate) struct World<'a> {
    /// The routes and the capacities of the moment.
    pub scene: &'a Scene,
    pub capacities: &'a [u64],
    pub network: &'a mut Network,
    pub strategy: &'a mut dyn Strategy,
    pub oversize: Option<&'a mut Oversize>,
    pub dissemination: Option<&'a mut Dissemination>,
}

pub(crate) struct Events {
    now: Moment,
    agenda: Agenda,
    flights: Table<Flight>,
    clients: Table<Client>,
    queues: Queues,
    /// Present under `--pit`.
    interests: Option<Interests>,
    /// The copies whose refresh or prefetch is under way.
    refreshing: HashSet<(RouterId, Key)>,
    limits: Limits,
    /// Whether each chunk is asked for when the last has come.
    is_closed_loop: bool,
    is_measuring: bool,
    sums: Sums,
    /// How many of the first requests are explained, and what has happened to each.
    pub to_explain: u64,
    pub stories: Vec<(Request, Vec<Record>)>,
}

impl Events {
    /// Whether the requests of a run overlap.
    pub fn are_needed(settings: &Settings, scene: &Scene) -> bool {
        scene.topology.has_queues() || settings.pit
    }

    pub fn new(settings: &Settings, scene: &Scene) -> Self {
        Self {
            now: 0,
            agenda: Agenda::default(),
            flights: Table::default(),
            clients: Table::default(),
            queues: Queues::new(&scene.topology),
            interests: settings
                .pit
                .then(|| Interests::new(settings.pit_timeout, scene.topology.routers.len())),
            refreshing: HashSet::new(),
            limits: Limits::new(scene),
            is_closed_loop: !scene.pacing.is_by_rate(),
            is_measuring: false,
            sums: Sums::default(),
            to_explain: 0,
            stories: Vec::new(),
        }
    }

    /// Lets `requests` enter, each at its time. One for an object that has chunks starts a download.
    pub fn admit(&mut self, requests: &[Request], world: &mut World<'_>) -> Result<()> {
        for request in requests {
            self.run_until(moment(request.time), world)?;
            self.sums.events += 1;
            self.start_download(request, world);
        }
        Ok(())
    }

    /// Runs every event that is due by `time`, and moves the clock there unless `time` is the end of time.
    pub fn run_until(&mut self, time: Moment, world: &mut World<'_>) -> Result<()> {
        loop {
            if self.sums.events.is_multiple_of(1 << 16) {
                Interrupt::current().check()?;
            }
            if self.queues.jammed.is_some()
                || self.flights.most() >= self.limits.next_check
                || self.clients.most() >= Limits::MOST_CLIENTS
            {
                self.check_backlogs(&world.scene.topology)?;
            }
            let deadline = self
                .interests
                .as_ref()
                .and_then(Interests::next_deadline)
                .filter(|&it| it <= time);
            match (self.agenda.next_by(deadline.unwrap_or(time)), deadline) {
                (Some((at, event, id)), _) => {
                    self.move_clock(at);
                    self.sums.events += 1;
                    self.happen(event, id, world);
                }
                (None, Some(deadline)) => self.time_out(deadline),
                (None, None) => break,
            }
        }
        if time < moment(u64::MAX) {
            self.move_clock(time.max(self.now));
        }
        Ok(())
    }

    /// When anything next happens.
    pub fn next(&self) -> Option<Moment> {
        self.agenda.first()
    }

    #[inline]
    fn move_clock(&mut self, to: Moment) {
        self.sums.flight_time += (to - self.now) * u128::from(self.sums.in_flight);
        self.now = to;
    }

    #[inline]
    fn after(&self, delay: Delay) -> Moment {
        self.now + Moment::from(delay.0)
    }

    #[inline]
    fn happen(&mut self, event: Event, id: Id, world: &mut World<'_>) {
        match event {
            Event::Arrival => self.attend(id, world, Self::arrive),
            Event::Lookup => self.attend(id, world, Self::look),
            Event::Timeout => self.attend(id, world, Self::go_on),
            Event::Data => self.attend(id, world, Self::receive),
            Event::Chunk => self.ask_for_chunk(id, world),
        }
    }

    /// Sends on the first request that waited for the interest that expires first.
    fn time_out(&mut self, deadline: Moment) {
        self.move_clock(deadline);
        self.sums.timeouts += 1;
        for id in self.interests.iter_mut().flat_map(Interests::expire) {
            self.flights[id].waits_at = None;
            self.agenda.add(self.now, deadline, Event::Timeout, id);
        }
    }
}
