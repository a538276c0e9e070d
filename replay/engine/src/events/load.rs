//! The figures of time and load, and when a load is too much to have any.

use std::ops::Range;

use enroute_base::text::{duration, grouped, three_digits};
use enroute_base::{Error, ErrorKind, Result};

use super::Events;
use super::agenda::Moment;
use super::downloads::Client;
use super::flight::Flight;
use super::queues::Queue;
use crate::config::Delay;
use crate::measure::{RunResult, ratio};
use crate::scene::{Scene, Step};
use crate::topology::Topology;

/// With fewer jobs than this, a load above 1 is only a burst.
const FEW_JOBS: u64 = 100;
/// A queue of so many jobs ends the run at once.
const LONGEST_QUEUE: usize = 100_000;
/// So do requests under way that take so many bytes.
const MOST_MEMORY: usize = 256 << 20;
/// Work without a pause for so many nanoseconds gets a warning.
const LONG_BUSY: Moment = 300_000_000_000;
/// So does a wait of so many.
const LONG_WAIT: Moment = 1_000_000_000;

/// Since measuring began, apart from the events and what is in flight.
#[derive(Default)]
pub(super) struct Sums {
    pub events: u64,
    pub in_flight: u64,
    since: Moment,
    /// When the last download started, and the last request.
    pub last_start: Moment,
    pub last_entry: Moment,
    pub starts: u64,
    /// The queues and `flight_time` at the last start, if there were many.
    until_last_start: Option<(Vec<Queue>, u128)>,
    /// The integral of `in_flight` over time.
    pub flight_time: u128,
    pub queued: u128,
    pub timeouts: u64,
    downloads: u64,
    first_bytes: u128,
    completions: u128,
}

impl Sums {
    #[inline]
    pub fn count_download(&mut self, first_byte: Delay, completion: Delay) {
        self.downloads += 1;
        self.first_bytes += u128::from(first_byte.0);
        self.completions += u128::from(completion.0);
    }
}

/// In flights.
pub(super) struct Limits {
    most: usize,
    /// When the queues are next looked at.
    pub next_check: usize,
    /// The bytes that one takes, with its event and its interests.
    bytes: usize,
}

impl Limits {
    pub const MOST_CLIENTS: usize = MOST_MEMORY / (2 * size_of::<Client>());

    pub fn new(scene: &Scene) -> Self {
        let bytes =
            2 * size_of::<Flight>() + 128 + 3 * size_of::<Step>() * (scene.routes.longest() + 1);
        let most = MOST_MEMORY / bytes;
        Self {
            most,
            next_check: most.min(LONGEST_QUEUE),
            bytes,
        }
    }
}

fn overload(what: String, cause: impl std::fmt::Display) -> Error {
    Error::new("overload", format_args!("{what} {cause}")).of_kind(ErrorKind::Overload)
}

fn milliseconds(nanoseconds: u128, count: u64) -> Option<f64> {
    Some(ratio(nanoseconds as f64, count as f64 * 1e6))
}

impl Events {
    /// An estimate of the bytes that the run takes, in a burst of four times the mean rate.
    pub fn memory(&self, scene: &Scene) -> u64 {
        let round_trip = scene
            .routes
            .iter()
            .map(|it| it.delay().doubled().0 / 1000)
            .max()
            .unwrap_or(0);
        let share =
            4.0 * round_trip as f64 / scene.trace.time(scene.trace.requests() - 1).max(1) as f64;
        let mut flights = (share.min(1.0) * scene.most_requests() as f64) as usize;
        if self.is_closed_loop {
            // A download has one chunk under way at a time.
            flights = flights.min(scene.trace.requests());
        }
        (self.limits.bytes * (flights + 256).min(self.limits.most)
            + size_of_val(self.queues.all.as_slice())
            + (1 << 20)) as u64
    }

    pub fn start_measuring(&mut self) {
        self.is_measuring = true;
        self.queues.restart(self.now);
        for table in self.interests.iter_mut().flat_map(|it| &mut it.occupancies) {
            table.restart(self.now);
        }
        self.sums = Sums {
            events: self.sums.events,
            in_flight: self.sums.in_flight,
            since: self.now,
            ..Sums::default()
        };
    }

    /// The moment of the last event, in microseconds.
    pub fn time(&self) -> u64 {
        self.now.div_ceil(1000).try_into().unwrap_or(u64::MAX)
    }

    /// The bytes that the link of this number has carried since measuring began, if it has a bandwidth.
    pub fn carried(&self, link: usize) -> Option<u128> {
        let pace = Some(self.queues.paces[link]).filter(|&it| it > 0.0)?;
        let bytes = |work: u128| (work as f64 / pace).round() as u128;
        let sent = |it: &Queue| {
            (it.bytes + bytes(it.inherited)).saturating_sub(bytes(it.backlog(self.now)))
        };
        Some(
            self.queues.all[self.queues.of_link(link)]
                .iter()
                .map(sent)
                .sum(),
        )
    }

    /// The number of the queue with the greatest `figure`, and that.
    fn worst(&self, figure: impl Fn(usize, &Queue) -> f64) -> (usize, f64) {
        let figures = self
            .queues
            .all
            .iter()
            .enumerate()
            .map(|(number, it)| (number, figure(number, it)));
        figures.fold(
            (0, 0.0),
            |worst, it| if it.1 > worst.1 { it } else { worst },
        )
    }

    /// Fails if work piles up.
    #[cold]
    pub(super) fn check_backlogs(&mut self, topology: &Topology) -> Result<()> {
        let (flights, time) = (self.flights.most(), duration(self.now as f64 / 1e9));
        if let Some(queue) = self.queues.jammed {
            return Err(overload(
                self.queues.name(queue, topology),
                format_args!("has more than a day's work waiting after {time}"),
            ));
        }
        let (queue, jobs) =
            self.worst(|_, it| ratio(it.backlog(self.now) as f64 * it.jobs as f64, it.work as f64));
        if self.clients.most() >= Limits::MOST_CLIENTS {
            let cause = format_args!(
                "downloads are under way after {time}, which is more than a run follows"
            );
            return Err(overload(grouped(self.clients.most() as u64), cause));
        }
        let is_full = flights >= self.limits.most;
        if jobs as usize >= LONGEST_QUEUE || (is_full && jobs as usize >= flights / 1000) {
            let cause = format_args!(
                "cannot keep up: after {time}, its queue has about {} jobs",
                grouped(jobs as u64)
            );
            return Err(overload(self.queues.name(queue, topology), cause));
        } else if is_full {
            return Err(overload(
                grouped(flights as u64),
                format_args!(
                    "requests are under way after {time}, which is more than a run follows"
                ),
            ));
        }
        self.limits.next_check = self.limits.most.min(flights + LONGEST_QUEUE / 10);
        Ok(())
    }

    /// Takes note that no more downloads will start.
    pub fn end_arrivals(&mut self) {
        let Sums {
            since,
            last_start,
            flight_time,
            starts,
            ..
        } = self.sums;
        for table in self.interests.iter_mut().flat_map(|it| &mut it.occupancies) {
            table.close(since, self.now);
        }
        let is_long = starts >= FEW_JOBS && last_start > since;
        self.sums.until_last_start = is_long.then(|| (self.queues.all.clone(), flight_time));
    }

    /// A `figure` of a queue over the time until some moment: the last download's start, if there
    /// were many, or `end`, whichever gives more. One long download must not thin it out.
    fn share_of_time(
        &self,
        queue: usize,
        end: Moment,
        figure: impl Fn(&Queue, Moment) -> u128,
    ) -> f64 {
        let share = |queue, end: Moment| {
            figure(queue, end) as f64 / end.saturating_sub(self.sums.since).max(1) as f64
        };
        let early = self
            .sums
            .until_last_start
            .iter()
            .map(|it| share(&it.0[queue], self.sums.last_start));
        early.fold(share(&self.queues.all[queue], end), f64::max)
    }

    /// The work that a queue was given, over the time in which the requests came.
    fn load(&self, queue: usize) -> f64 {
        let load = |end| self.share_of_time(queue, end, |it, _| it.work);
        match load(self.sums.last_entry) {
            // Chunks that follow each other cannot come faster than they are served. Their downloads can.
            0.95.. if self.is_closed_loop => load(self.sums.last_start),
            load => load,
        }
    }

    /// Fails if any load over the measured requests is above 1. All must have happened.
    pub fn check_loads(&self, topology: &Topology) -> Result<()> {
        match self.worst(|number, it| {
            if it.jobs < FEW_JOBS {
                0.0
            } else {
                self.load(number)
            }
        }) {
            (queue, load) if load > 1.0 + 1.0 / self.queues.all[queue].jobs as f64 => {
                let load = three_digits(load.max(1.01));
                let cause = format_args!(
                    "has a load of {load}, so its queue grows for as long as requests come"
                );
                Err(overload(self.queues.name(queue, topology), cause))
            }
            _ => Ok(()),
        }
    }

    /// Says so if a queue was overloaded for a part of the run.
    fn warning(&self, topology: &Topology) -> Option<String> {
        let in_jobs = |it: &Queue| ratio(it.longest_wait as f64 * it.jobs as f64, it.work as f64);
        let busy = self.worst(|_, it| it.longest_busy as f64);
        let wait = self.worst(|_, it| {
            if it.longest_wait >= LONG_WAIT || in_jobs(it) >= 1000.0 {
                it.longest_wait as f64
            } else {
                0.0
            }
        });
        let burst = self.worst(|number, it| {
            if it.waited > 0 {
                self.load(number)
            } else {
                0.0
            }
        });
        let (queue, sign) = match () {
            () if busy.1 >= LONG_BUSY as f64 => (
                busy.0,
                format!("worked for {} without a pause", duration(busy.1 / 1e9)),
            ),
            () if wait.1 > 0.0 => (
                wait.0,
                format!("kept a job waiting for {}", duration(wait.1 / 1e9)),
            ),
            () if burst.1 > 1.0 => (burst.0, "has a load above 1 from a few jobs".into()),
            () => return None,
        };
        let name = self.queues.name(queue, topology);
        Some(format!(
            "{name} {sign}, so it was overloaded for a while, and the latencies are in part those of a growing queue"
        ))
    }

    /// Adds the figures of time to `result`.
    pub fn report(&self, result: &mut RunResult, topology: &Topology) {
        let (
            Self {
                sums, queues, now, ..
            },
            metrics,
        ) = (self, &mut result.metrics);
        let utilisation = |queue| self.share_of_time(queue, *now, Queue::busy);
        let of = |numbers: Range<usize>| {
            let all = queues.all[numbers.clone()].iter();
            let (waited, jobs) = all.fold((0, 0), |sum, it| (sum.0 + it.waited, sum.1 + it.jobs));
            (
                Some(numbers.map(utilisation).fold(0.0, f64::max)),
                milliseconds(waited, jobs),
            )
        };
        for (number, router) in result
            .routers
            .iter_mut()
            .enumerate()
            .filter(|it| queues.lookup_times[it.0].is_some())
        {
            (router.utilisation, router.mean_queue_ms) = of(number..number + 1);
        }
        for (number, link) in result
            .links
            .iter_mut()
            .enumerate()
            .filter(|it| queues.paces[it.0] > 0.0)
        {
            (link.utilisation, link.mean_queue_ms) = of(queues.of_link(number));
        }
        let mean = |sum, count| milliseconds(sum, count).filter(|_| count > 0);
        metrics.mean_queue_ms = mean(
            sums.queued,
            metrics.service.requests - metrics.service.unreachable,
        );
        metrics.first_byte_ms = mean(sums.first_bytes, sums.downloads);
        metrics.completion_ms = mean(sums.completions, sums.downloads);
        metrics.utilisation = Some(self.worst(|it, _| utilisation(it)).1);
        let (flight_time, end) = sums
            .until_last_start
            .as_ref()
            .map_or((sums.flight_time, *now), |it| (it.1, sums.last_start));
        metrics.mean_in_flight = Some(ratio(flight_time as f64, (end - sums.since) as f64));
        metrics.pit_timeouts = self.interests.as_ref().map(|_| sums.timeouts);
        let tables = || self.interests.iter().flat_map(|it| &it.occupancies);
        for (router, table) in result.routers.iter_mut().zip(tables()) {
            (router.mean_pit_entries, router.peak_pit_entries) =
                (Some(table.mean), Some(table.peak));
        }
        metrics.mean_pit_entries = tables().map(|table| table.mean).reduce(f64::max);
        metrics.peak_pit_entries = tables().map(|table| table.peak).max();
        metrics.events = Some(sums.events);
        result.warnings.extend(self.warning(topology));
    }
}
