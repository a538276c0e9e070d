//! What happens at a time and not at a request: failures, the strategy's ticks, the steps of the peak rates, and events.

use std::cmp::Reverse;
use std::sync::Arc;

use enroute_base::{Interrupt, Result};

use super::Replay;
use crate::events::{Events, World, moment};
use crate::network::Control;
use crate::scene::Scene;
use crate::topology::{LinkId, RouterId};

/// The state of `--failures`.
pub(super) struct Outages {
    /// When anything fails or comes back, the next last.
    changes: Vec<u64>,
    /// The numbers of the failures that have yet to start, the next last; and of those that are on.
    coming: Vec<usize>,
    on: Vec<usize>,
    links_down: Vec<LinkId>,
    /// The routes and the capacities of the moment.
    pub scene: Arc<Scene>,
    pub capacities: Vec<u64>,
}

impl Outages {
    pub fn new(scene: &Arc<Scene>, capacities: &[u64]) -> Self {
        let times = scene.failures.iter().flat_map(|it| [it.start, it.end]);
        let mut changes = Vec::from_iter(times.filter(|&it| it < u64::MAX));
        changes.sort_unstable_by(|a, b| b.cmp(a));
        changes.dedup();
        let mut coming = Vec::from_iter(0..scene.failures.len());
        coming.sort_unstable_by_key(|&it| Reverse(scene.failures[it].start));
        Self {
            changes,
            coming,
            on: Vec::new(),
            links_down: Vec::new(),
            scene: scene.clone(),
            capacities: capacities.to_vec(),
        }
    }
}

impl Replay<'_> {
    /// When the next failure starts or ends, or the next tick or step of the peak rates.
    #[inline]
    fn next_alarm(&self) -> Option<u64> {
        let window = self.peaks.as_ref().and_then(|it| it.next());
        self.outages
            .changes
            .last()
            .copied()
            .into_iter()
            .chain(window)
            .chain(self.next_tick)
            .min()
    }

    /// Lets all happen that comes before the first of some `requests`, and says how many come before anything else does.
    #[inline]
    pub(super) fn due<T>(&mut self, requests: &[T], time: impl Fn(&T) -> u64) -> Result<usize> {
        self.reach(time(&requests[0]))?;
        let alarm = (self.next_alarm()).filter(|&it| time(&requests[requests.len() - 1]) >= it);
        let due = alarm.and_then(|alarm| requests.iter().position(|it| time(it) >= alarm));
        Ok(due.unwrap_or(requests.len()))
    }

    /// Lets all happen that comes before a request at `time`.
    pub(super) fn reach(&mut self, time: u64) -> Result<()> {
        while let Some(alarm) = self.next_alarm().filter(|&it| it <= time) {
            let next_event = self.events.as_ref().and_then(Events::next);
            if time == u64::MAX && next_event.is_none_or(|it| it < moment(alarm)) {
                // The run may end before the alarm, and then the clock must stop there.
                match next_event {
                    Some(at) => self.with_events(|events, world| events.run_until(at, world))?,
                    None => break,
                }
                continue;
            }
            self.with_events(|events, world| {
                events.run_until(moment(alarm).saturating_sub(1), world)
            })?;
            if self.outages.changes.pop_if(|it| *it == alarm).is_some() {
                self.apply_failures(alarm)?;
            } else if self.next_tick == Some(alarm) {
                self.tick(alarm)?;
            } else {
                self.close_peak_step();
                let is_idle = self.events.as_ref().is_none_or(|it| it.next().is_none());
                if let Some(peaks) = self.peaks.as_mut().filter(|_| is_idle && time < u64::MAX) {
                    peaks.skip_to(time);
                }
            }
        }
        self.with_events(|events, world| events.run_until(moment(time), world))
    }

    fn tick(&mut self, time: u64) -> Result<()> {
        Interrupt::current().check()?;
        self.next_tick = time.checked_add(self.interval);
        self.with_events(|events, world| events.run_until(moment(time), world))?;
        self.network.set_clock(time);
        self.network.caches.advance(time);
        self.network
            .catch_up(|router, key| self.strategy.on_evict(router, key));
        self.strategy.tick(&mut Control {
            network: &mut self.network,
            reads_for_free: self.is_idealised,
        });
        if self.events.is_none() {
            self.carry_out_prefetches();
        }
        self.with_events(|events, world| {
            events.start_prefetches(world);
            Ok(())
        })
    }

    /// Calls `act` if requests overlap.
    pub(super) fn with_events(
        &mut self,
        act: impl FnOnce(&mut Events, &mut World<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(events) = &mut self.events else {
            return Ok(());
        };
        let mut world = World {
            scene: &self.outages.scene,
            capacities: &self.outages.capacities,
            network: &mut self.network,
            strategy: self.strategy.as_mut(),
            oversize: self.oversize.as_mut(),
            dissemination: self.dissemination.as_mut(),
        };
        act(events, &mut world)
    }

    /// Puts the network in the state that it has at `time`.
    fn apply_failures(&mut self, time: u64) -> Result<()> {
        let (failures, Outages { coming, on, .. }) = (&self.scene.failures, &mut self.outages);
        on.extend(std::iter::from_fn(|| {
            coming.pop_if(|it| failures[*it].start <= time)
        }));
        on.retain(|&it| time < failures[it].end);
        let stores = Vec::from_iter(on.iter().filter_map(|&it| failures[it].store));
        let mut links =
            Vec::from_iter(on.iter().flat_map(|&it| failures[it].links.iter().copied()));
        links.sort_unstable();
        links.dedup();
        if links != self.outages.links_down {
            self.outages.scene = if links.is_empty() {
                self.scene.clone()
            } else {
                Arc::new(self.scene.without(&links)?)
            };
            self.outages.links_down = links;
            self.network.reroute(self.outages.scene.clone());
        }
        self.network.set_clock(time);
        self.take_down(&stores);
        self.network
            .catch_up(|router, key| self.strategy.on_evict(router, key));
        Ok(())
    }

    /// Leaves the stores of these `routers` with no capacity, and all others with their own.
    pub(super) fn take_down(&mut self, routers: &[RouterId]) {
        for (store, owner) in self.capacities.owners.iter().enumerate() {
            let capacity = if routers.contains(owner) {
                0
            } else {
                self.capacities.of_router[store]
            };
            if std::mem::replace(&mut self.outages.capacities[store], capacity) != capacity {
                self.network.resize(RouterId::new(store), capacity);
            }
        }
    }

    /// The series are the routers' hits, the links, and all links to origins together.
    pub(super) fn close_peak_step(&mut self) {
        self.network.settle_bulk();
        let (meter, events) = (&self.network.meter, self.events.as_ref());
        let hits = meter.routers.iter().map(|it| u128::from(it.hit_bytes));
        let carried = |link: usize| {
            let (counts, sent) = (
                &meter.links[link],
                events.and_then(|events| events.carried(link)),
            );
            sent.map_or(counts.carried(), |sent| {
                sent.saturating_sub(counts.fill_bytes)
            })
        };
        let from_origins = (self.scene.topology.links.len()..meter.links.len())
            .map(carried)
            .sum();
        let totals = hits
            .chain((0..meter.links.len()).map(carried))
            .chain([from_origins]);
        if let Some(peaks) = &mut self.peaks {
            peaks.close(totals);
        }
    }
}
