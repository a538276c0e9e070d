//! One run: a scene, a strategy and a policy, from the first request to the figures.

mod clock;
mod explain;
mod fast_path;
mod policies;
mod result;
mod setup;
mod snapshot;

use clock::Outages;
use explain::explain;
pub use fast_path::FastPaths;

use std::sync::Arc;
use std::time::Instant;

use enroute_base::{Interrupt, Result};

use crate::config::{Extension, Settings, Spelling, identity};
use crate::events::Events;
use crate::measure::{
    self, Agreement, Dissemination, Metrics, Oversize, Peaks, RunResult, StoredCopy, Verdict,
};
use crate::network::{Batch, Cascade, Flow, Network, Transaction};
use crate::scene::{Capacities, Request, Scene, Step, Stream, row};
use crate::store::Space;
use crate::strategy::{OnPath, Overhead, Placement, Strategy};
use crate::topology::RouterId;

/// How many requests pass between two reports of progress.
const STRIDE: usize = 1 << 18;

/// The requests whose lookups are fetched together.
const LOOKAHEAD: usize = 32;

pub struct Replay<'a> {
    settings: &'a Settings,
    scene: &'a Arc<Scene>,
    capacities: Capacities,
    strategy: Box<dyn Strategy + 'a>,
    network: Network,
    /// Buffers that each request uses in turn.
    transaction: Transaction,
    trail: Vec<Step>,
    /// The run's strategy and policies that are written in another language.
    pub extensions: Vec<&'static dyn Extension>,
    /// Present if requests overlap.
    events: Option<Events>,
    outages: Outages,
    /// Present once measuring has begun, if the trace has sizes and times.
    peaks: Option<Peaks>,
    dissemination: Option<Dissemination>,
    oversize: Option<Oversize>,
    warm_up: usize,
    /// The stores' accounts when the warm-up ended.
    warm_spaces: Vec<Space>,
    fast: FastPaths,
    /// Present if this fast path stands in for the strategy and the stores.
    cascade: Option<Cascade>,
    /// How many threads the run may use.
    threads: usize,
    is_clairvoyant: bool,
    is_idealised: bool,
    keeps_to_routes: bool,
    /// The microseconds between the strategy's ticks, and the time of the next.
    interval: u64,
    next_tick: Option<u64>,
    /// How many requests come before the snapshot, until it has been taken; and what the stores held then.
    snapshot_at: Option<usize>,
    contents: Vec<StoredCopy>,
    memory: u64,
    to_explain: u64,
    explanation: Vec<String>,
}

/// What a run goes through.
enum Feed<'a> {
    Requests(Box<Stream<'a>>),
    /// The outcomes of requests that the cascade has served already.
    Outcomes(Box<Flow<'a>>),
}

impl<'a> Replay<'a> {
    /// Lets the run use so many `threads`, if it can.
    pub fn on_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Puts `placement` in the place of the run's strategy, which must be a placement that has declared nothing.
    pub fn placing_by(self, placement: impl Placement + 'a) -> Self {
        Self {
            strategy: Box::new(OnPath(Box::new(placement))),
            ..self
        }
    }

    /// The fast paths that the run takes.
    pub fn fast_paths(&self) -> FastPaths {
        FastPaths {
            cascade: self.cascade.as_ref().map_or(0, |cascade| cascade.block),
            ..self.fast
        }
    }

    /// A generous estimate of the bytes that the run takes.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// Replays the trace, and explains its first requests, which needs the plain paths. `progress`
    /// hears how many requests are done, and can end the run with an error.
    pub fn run(
        mut self,
        spelling: &Spelling,
        to_explain: u64,
        progress: &dyn Fn(u64) -> Result<()>,
    ) -> Result<RunResult> {
        self.to_explain = to_explain;
        if let Some(events) = &mut self.events {
            events.to_explain = to_explain;
        }
        Ok(self.run_keeping(spelling, false, progress)?.0)
    }

    /// Replays the trace, and says what each measured request came to at the first cache on its way.
    pub fn run_with_verdicts(
        self,
        spelling: &Spelling,
        progress: &dyn Fn(u64) -> Result<()>,
    ) -> Result<(RunResult, Vec<Verdict>)> {
        self.run_keeping(spelling, true, progress)
    }

    /// What the measured requests before `end` come to, without the peak rates.
    pub fn run_until(self, end: usize) -> Result<Metrics> {
        self.fed_until(end, |mut replay, mut feed| {
            replay.play(&mut feed, replay.warm_up)?;
            let warm_up = replay.start_measuring();
            replay.play(&mut feed, end)?;
            replay.finish()?;
            Ok(replay.result(&warm_up).metrics)
        })
    }

    fn run_keeping(
        self,
        spelling: &Spelling,
        keeps_verdicts: bool,
        progress: &dyn Fn(u64) -> Result<()>,
    ) -> Result<(RunResult, Vec<Verdict>)> {
        let end = self.scene.trace.requests();
        self.fed_until(end, |replay, feed| {
            replay.run_on(feed, spelling, keeps_verdicts, progress)
        })
    }

    /// Hands `run` the replay, and the requests before number `end`.
    fn fed_until<T>(mut self, end: usize, run: impl FnOnce(Self, Feed<'_>) -> T) -> T {
        let (scene, cuts) = (self.scene, [self.warm_up, end]);
        match (self.cascade.take(), &self.events) {
            (Some(cascade), _) => cascade.run(scene, cuts, self.threads, |flow| {
                run(self, Feed::Outcomes(flow.into()))
            }),
            (_, Some(_)) => run(self, Feed::Requests(scene.stream_of_downloads().into())),
            (_, None) => run(self, Feed::Requests(scene.stream().into())),
        }
    }

    fn run_on(
        mut self,
        mut feed: Feed<'_>,
        spelling: &Spelling,
        keeps_verdicts: bool,
        progress: &dyn Fn(u64) -> Result<()>,
    ) -> Result<(RunResult, Vec<Verdict>)> {
        let mut position = 0;
        let mut advance = |replay: &mut Self, end: usize| loop {
            let stop = end
                .min(position + STRIDE)
                .min(replay.snapshot_at.unwrap_or(usize::MAX));
            replay.play(&mut feed, stop)?;
            // The snapshot at the end waits for the data that is still under way.
            if stop < replay.scene.trace.requests()
                && replay.snapshot_at.take_if(|at| *at == stop).is_some()
            {
                replay.contents = replay.copies();
            }
            let outcome = progress((stop - std::mem::replace(&mut position, stop)) as u64);
            if stop == end || outcome.is_err() {
                return outcome;
            }
        };
        let first = self.warm_up;
        advance(&mut self, first)?;
        let warm_up = self.start_measuring();
        self.peaks = Peaks::new(self.scene, first);
        if keeps_verdicts && !self.network.caches.rules.are_plain {
            let agreement = self
                .network
                .meter
                .agreement
                .get_or_insert_with(|| Agreement::new(self.scene));
            agreement.verdicts = vec![Verdict::UNREACHABLE; self.scene.trace.requests() - first];
            agreement.first_verdict = first;
        }
        let windows = measure::windows(&self.scene.trace, first);
        let started = self.settings.timed.then(Instant::now);
        for window in &windows {
            advance(&mut self, window.end)?;
            self.network.settle_bulk();
            if window.end == self.scene.trace.requests() {
                self.finish()?;
            }
            self.network.meter.close_window();
        }
        self.scene.trace.check_unchanged()?;
        let agreement = self.network.meter.agreement.as_mut();
        let verdicts = agreement.map_or_else(Vec::new, |it| std::mem::take(&mut it.verdicts));
        let (replay_ms, settings) = (
            started.map(|started| started.elapsed().as_secs_f64() * 1e3),
            spelling.to_map(),
        );
        if let Some(extension) = self.extensions.first() {
            extension.conclude(&identity(&settings));
        }
        let mut result = RunResult {
            windows: self.network.meter.windows(&windows),
            settings,
            ..self.result(&warm_up)
        };
        result.metrics.replay_ms = replay_ms;
        Ok((result, verdicts))
    }

    /// Goes on until request number `end` is next.
    fn play(&mut self, feed: &mut Feed<'_>, end: usize) -> Result<()> {
        match feed {
            Feed::Requests(stream) => self.hosted(|it| it.play_here(stream, end)),
            Feed::Outcomes(flow) => self.count_outcomes(flow, end),
        }
    }

    fn count_outcomes(&mut self, flow: &mut Flow<'_>, end: usize) -> Result<()> {
        while let Some(mut places) = flow.before(end) {
            Interrupt::current().check()?;
            while !places.is_empty() {
                let times = flow.outcomes.requests.times.get(places.clone());
                let due = times.map_or(Ok(places.len()), |it| self.due(it, |&time| time))?;
                let due = places.start..places.start + due;
                places.start = due.end;
                (self.network).count_flow(flow, due, self.oversize.as_mut());
            }
        }
        Ok(())
    }

    /// Does `work`, in the way that any strategy or policy in another language asks for.
    fn hosted(&mut self, mut work: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        match self.extensions.first().copied() {
            Some(extension) => extension.host(&mut || work(self)),
            None => work(self),
        }
    }

    fn play_here(&mut self, stream: &mut Stream<'_>, end: usize) -> Result<()> {
        let interrupt = Interrupt::current();
        while let Some(mut requests) = stream.before(end) {
            interrupt.check()?;
            while !requests.is_empty() {
                let (due, later) = requests.split_at(self.due(requests, |it| it.time)?);
                match self.events {
                    Some(_) => self.with_events(|events, world| events.admit(due, world))?,
                    None => self.serve(due),
                }
                requests = later;
            }
        }
        // Events and ticks before the next request belong to this stretch. After the last request, `finish` lets the rest happen.
        match (self.events.is_some() || self.next_tick.is_some()).then(|| stream.time_of(end)) {
            Some(time) if time < u64::MAX => self.reach(time),
            _ => Ok(()),
        }
    }

    /// Lets what is under way end, and closes the counts.
    fn finish(&mut self) -> Result<()> {
        if let Some(events) = &mut self.events {
            events.end_arrivals();
        }
        self.next_tick = None;
        self.hosted(|it| it.reach(u64::MAX))?;
        if self.snapshot_at.is_some() {
            self.contents = self.copies();
        }
        let end = self.events.as_ref().map_or(self.network.now, Events::time);
        if let Some(peaks) = &mut self.peaks {
            peaks.end_at(end);
        }
        self.close_peak_step();
        self.network.settle_bulk();
        self.take_down(&[]);
        self.events
            .iter()
            .try_for_each(|it| it.check_loads(&self.scene.topology))
    }

    /// Serves requests one at a time, each to its end.
    fn serve(&mut self, mut requests: &[Request]) {
        while let [request, rest @ ..] = requests
            && (self.is_explaining()
                || self.dissemination.is_some()
                || self.network.is_tracked()
                || !self.outages.scene.topology.is_whole())
        {
            self.serve_watched(request);
            requests = rest;
        }
        if self.fast.direct {
            return self.serve_together(requests);
        }
        for requests in requests.chunks(LOOKAHEAD) {
            self.network.prefetch(requests, self.fast.prefetch);
            self.serve_batch(requests);
        }
    }

    fn is_explaining(&self) -> bool {
        (self.explanation.len() as u64) < self.to_explain
    }

    /// Serves one request, which may have no route, and reads what the journal has of it.
    fn serve_watched(&mut self, request: &Request) {
        let is_explaining = self.is_explaining();
        self.network.caches.ledger.journal.explain(is_explaining);
        let is_held = self.network.caches.ledger.copies_of(request.key) > 0;
        self.network.note_request(request);
        self.serve_batch(std::slice::from_ref(request));
        self.carry_out_prefetches();
        let journal = &mut self.network.caches.ledger.journal;
        if is_explaining {
            let (number, owners) = (self.explanation.len() as u64 + 1, &self.capacities.owners);
            self.explanation.push(explain(
                number,
                request,
                journal.latest(),
                self.scene,
                owners,
            ));
        }
        if let Some(dissemination) = &mut self.dissemination {
            dissemination.findable += u64::from(is_held);
            dissemination.count(request.key, journal);
        }
        journal.explain(false);
    }

    /// Carries out what the strategy has ordered, and tells it of the evictions, when requests do not overlap.
    fn carry_out_prefetches(&mut self) {
        loop {
            self.network
                .catch_up(|router, key| self.strategy.on_evict(router, key));
            let Some(order) = self.network.next_prefetch() else {
                return;
            };
            self.network
                .prefetch_now(order, &mut self.transaction, &mut self.trail);
        }
    }

    /// Serves `requests`, and after each write tells the routers that own its object.
    fn serve_batch(&mut self, requests: &[Request]) {
        if !self.network.caches.rules.heed_writes {
            return self.serve_together(requests);
        }
        let rows = self.scene.trace.detail_rows();
        let mut rest = requests;
        while !rest.is_empty() {
            let is_write = |request: &Request| {
                self.network
                    .caches
                    .is_write(request, row(rows, request.index as usize))
            };
            let write = rest.iter().position(is_write);
            let (now, later) = rest.split_at(write.map_or(rest.len(), |write| write + 1));
            self.serve_together(now);
            if let Some(write) = write {
                (self.strategy).announce_write(&now[write], &self.outages.scene, &mut self.network);
            }
            rest = later;
        }
    }

    fn serve_together(&mut self, requests: &[Request]) {
        let Outages {
            scene, capacities, ..
        } = &self.outages;
        let batch = Batch {
            scene,
            capacities,
            network: &mut self.network,
            requests,
            transaction: &mut self.transaction,
            trail: &mut self.trail,
        };
        if let [only] = requests
            && scene.routes.get(only.route).is_cut()
        {
            return batch.turn_away();
        }
        if self.fast.direct {
            batch.serve_directly(self.fast.prefetch);
        } else {
            self.strategy.serve_each(batch);
        }
        if let Some(oversize) = &mut self.oversize {
            oversize.count(requests, self.scene, &mut self.network.caches.ledger);
        }
    }

    /// Clears the counters, and returns what the strategy has counted so far.
    fn start_measuring(&mut self) -> Overhead {
        self.network.start_measuring();
        if self.scene.summary().observed.is_some() && !self.network.caches.rules.are_plain {
            self.network.meter.agreement = Some(Agreement::new(self.scene));
        }
        if let Some(events) = &mut self.events {
            events.start_measuring();
        }
        if let Some(dissemination) = &mut self.dissemination {
            dissemination.findable = 0;
        }
        if let Some(oversize) = &mut self.oversize {
            oversize.restart();
        }
        let stores = (0..self.capacities.of_router.len()).map(RouterId::new);
        self.warm_spaces = stores.map(|store| *self.network.space(store)).collect();
        self.overhead()
    }

    fn overhead(&self) -> Overhead {
        let mut overhead = Overhead::default();
        self.strategy.report(&mut overhead);
        overhead
    }
}
