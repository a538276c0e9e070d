//! The queues at stores and links. Each serves one job at a time, first come first served. A job's length
//! is known when it comes, so a queue is no more than the moment at which it will be free.

use std::ops::Range;

use enroute_base::text::{printable, quoted};

use super::agenda::{Moment, between};
use crate::config::Delay;
use crate::scene::Step;
use crate::topology::{RouterId, Topology};

#[derive(Clone, Copy, Default)]
pub(super) struct Queue {
    free_at: Moment,
    busy_since: Moment,
    /// The rest are since measuring began, in nanoseconds.
    pub longest_busy: Moment,
    pub longest_wait: u128,
    pub jobs: u64,
    pub work: u128,
    pub waited: u128,
    pub bytes: u128,
    /// The work that the warm-up left.
    pub inherited: u128,
}

impl Queue {
    /// Takes a job, and returns when it starts.
    #[inline]
    fn join(&mut self, now: Moment, work: Delay) -> Moment {
        if now > self.free_at {
            (self.free_at, self.busy_since) = (now, now);
        }
        let start = self.free_at;
        self.free_at += Moment::from(work.0);
        self.longest_busy = self.longest_busy.max(self.free_at - self.busy_since);
        self.jobs += 1;
        self.work += u128::from(work.0);
        self.waited += start - now;
        self.longest_wait = self.longest_wait.max(start - now);
        start
    }

    /// The work that is left at `now`.
    pub fn backlog(&self, now: Moment) -> u128 {
        self.free_at.saturating_sub(now)
    }

    /// The time for which it has worked by `now`.
    pub fn busy(&self, now: Moment) -> u128 {
        (self.inherited + self.work).saturating_sub(self.backlog(now))
    }
}

/// A job's turn.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    pub wait: Delay,
    pub end: Moment,
}

pub(super) struct Queues {
    /// Those of the stores, and then two for each link.
    pub all: Vec<Queue>,
    pub lookup_times: Vec<Option<Delay>>,
    /// For each link, the nanoseconds that a byte takes. With no limit it is 0.
    pub paces: Vec<f64>,
    /// The first to have had more than [`MOST_BACKLOG`](Self::MOST_BACKLOG).
    pub jammed: Option<usize>,
}

impl Queues {
    /// A day.
    const MOST_BACKLOG: u128 = 86_400_000_000_000;

    pub fn new(topology: &Topology) -> Self {
        let paces = Vec::from_iter(
            topology
                .bandwidths()
                .map(|it| it.map_or(0.0, |it| it.pace())),
        );
        Self {
            all: vec![Queue::default(); topology.routers.len() + 2 * paces.len()],
            lookup_times: topology
                .routers
                .iter()
                .map(|it| it.own.lookup_time)
                .collect(),
            paces,
            jammed: None,
        }
    }

    /// Forgets the warm-up, but not the work that it has left.
    pub fn restart(&mut self, now: Moment) {
        for queue in &mut self.all {
            *queue = Queue {
                free_at: queue.free_at,
                busy_since: now,
                inherited: queue.backlog(now),
                ..Queue::default()
            };
        }
    }

    #[inline]
    fn join(&mut self, queue: usize, now: Moment, work: Delay) -> Turn {
        let start = self.all[queue].join(now, work);
        let end = start + Moment::from(work.0);
        if end - now > Self::MOST_BACKLOG {
            self.jammed.get_or_insert(queue);
        }
        Turn {
            wait: between(now, start),
            end,
        }
    }

    /// The turn of a lookup at `router`, unless it takes no time.
    #[inline]
    pub fn look_up(&mut self, router: RouterId, now: Moment) -> Option<Turn> {
        let work = self.lookup_times[router].filter(|it| it.0 > 0)?;
        Some(self.join(router.index(), now, work))
    }

    /// What `bytes` take on the link above `step`.
    #[inline]
    pub fn transfer_time(&self, step: &Step, bytes: u64) -> Delay {
        Delay((self.paces[step.link] * bytes as f64 + 0.5) as u64)
    }

    /// The turn of a transfer from one step down to the one before.
    #[inline]
    pub fn transfer(&mut self, [to, from]: [&Step; 2], bytes: u64, now: Moment) -> Turn {
        if self.paces[to.link] == 0.0 {
            return Turn {
                wait: Delay::default(),
                end: now,
            };
        }
        let queue =
            self.lookup_times.len() + 2 * to.link.index() + usize::from(to.router < from.router);
        self.all[queue].bytes += u128::from(bytes);
        self.join(queue, now, self.transfer_time(to, bytes))
    }

    /// Both directions of the link of this number.
    pub fn of_link(&self, link: usize) -> Range<usize> {
        let first = self.lookup_times.len() + 2 * link;
        first..first + 2
    }

    /// What messages call the queue of this number.
    pub fn name(&self, queue: usize, topology: &Topology) -> String {
        let link = queue.checked_sub(self.lookup_times.len());
        match link.and_then(|it| topology.link_names().nth(it / 2)) {
            Some([a, b]) => format!("the link {}", quoted(format!("{a}-{b}"))),
            None => format!(
                "the store of {}",
                printable(topology.name(RouterId::new(queue)))
            ),
        }
    }
}
