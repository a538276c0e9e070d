//! One run: a scene, a strategy and a policy, from the first request to the figures.

mod explain;
mod fast_path;
mod policies;
mod result;
mod setup;

use explain::explain;
pub use fast_path::FastPaths;

use enroute_base::Result;

use crate::config::{Settings, Spelling};
use crate::measure::{self, Dissemination, Oversize, RunResult, Service, Verdict};
use crate::network::{Batch, Network};
use crate::scene::{Capacities, Request, Scene, Step};
use crate::store::Space;
use crate::strategy::{Overhead, Strategy};
use crate::topology::RouterId;

/// How many requests pass between two reports of progress.
const STRIDE: usize = 1 << 18;

/// The requests whose lookups are fetched together.
const LOOKAHEAD: usize = 32;

pub(crate) struct Replay<'a> {
    settings: &'a Settings,
    scene: &'a Scene,
    capacities: Capacities,
    strategy: Box<dyn Strategy>,
    network: Network,
    trail: Vec<Step>,
    dissemination: Option<Dissemination>,
    oversize: Option<Oversize>,
    warm_up: usize,
    /// The stores' accounts when the warm-up ended.
    warm_spaces: Vec<Space>,
    fast: FastPaths,
    is_clairvoyant: bool,
    is_idealised: bool,
    memory: u64,
    to_explain: u64,
    explanation: Vec<String>,
}

impl<'a> Replay<'a> {
    /// A generous estimate of the bytes that the run takes.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// Replays the trace, and explains its first requests, which needs the plain paths. `progress`
    /// hears of those that are done, and can end the run with an error.
    pub fn run(
        mut self,
        spelling: &Spelling,
        to_explain: u64,
        progress: &dyn Fn(u64) -> Result<()>,
    ) -> Result<RunResult> {
        self.to_explain = to_explain;
        Ok(self.run_keeping(spelling, None, progress)?.0)
    }

    /// The same, with what each measured request came to under a server's rules.
    pub fn run_with_verdicts(self, spelling: &Spelling) -> Result<(RunResult, Vec<Verdict>)> {
        self.run_keeping(spelling, Some(Vec::new()), &|_| Ok(()))
    }

    /// What the measured requests before `end` come to.
    pub fn run_until(mut self, end: usize) -> Service {
        let mut stream = self.scene.stream();
        while let Some(batch) = stream.before(self.warm_up) {
            self.serve(batch);
        }
        let warm_up = self.start_measuring();
        while let Some(batch) = stream.before(end) {
            self.serve(batch);
        }
        self.network.meter.settle(self.scene);
        self.result(&warm_up).metrics.service
    }

    fn run_keeping(
        mut self,
        spelling: &Spelling,
        verdicts: Option<Vec<Verdict>>,
        progress: &dyn Fn(u64) -> Result<()>,
    ) -> Result<(RunResult, Vec<Verdict>)> {
        let scene = self.scene;
        let (mut stream, mut position) = (scene.stream(), 0);
        let mut advance = |replay: &mut Self, end: usize| loop {
            let stop = end.min(position + STRIDE);
            while let Some(batch) = stream.before(stop) {
                replay.serve(batch);
            }
            let outcome = progress((stop - std::mem::replace(&mut position, stop)) as u64);
            if stop == end || outcome.is_err() {
                return outcome;
            }
        };
        let (first, mut windows) = (self.warm_up, Vec::new());
        advance(&mut self, first)?;
        let warm_up = self.start_measuring();
        self.network.meter.outcomes.verdicts = verdicts;
        for window in measure::windows(&scene.trace, first) {
            advance(&mut self, window.end)?;
            windows.push(self.network.meter.close_window(scene, &window));
        }
        let verdicts = self
            .network
            .meter
            .outcomes
            .verdicts
            .take()
            .unwrap_or_default();
        Ok((
            RunResult {
                windows,
                settings: spelling.to_map(),
                ..self.result(&warm_up)
            },
            verdicts,
        ))
    }

    fn serve(&mut self, mut requests: &[Request]) {
        while let [request, rest @ ..] = requests
            && (self.is_explaining() || self.dissemination.is_some())
        {
            self.serve_watched(request);
            requests = rest;
        }
        for requests in requests.chunks(LOOKAHEAD) {
            self.network.prefetch(requests, self.fast.prefetch);
            self.serve_batch(requests);
        }
    }

    fn is_explaining(&self) -> bool {
        (self.explanation.len() as u64) < self.to_explain
    }

    /// Serves one request, and reads what the journal has of it.
    fn serve_watched(&mut self, request: &Request) {
        let is_explaining = self.is_explaining();
        self.network.ledger.journal.explain(is_explaining);
        self.serve_batch(std::slice::from_ref(request));
        let journal = &mut self.network.ledger.journal;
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
            dissemination.count(request.key, journal);
        }
        journal.explain(false);
    }

    fn serve_batch(&mut self, requests: &[Request]) {
        self.strategy.serve_each(Batch {
            scene: self.scene,
            capacities: &self.capacities.of_router,
            network: &mut self.network,
            requests,
            trail: &mut self.trail,
        });
        if let Some(oversize) = &mut self.oversize {
            oversize.count(requests, self.scene, &mut self.network.ledger);
        }
    }

    /// Clears the counters, and returns what the strategy has counted so far.
    fn start_measuring(&mut self) -> Overhead {
        self.network.meter.restart(self.scene);
        self.oversize.iter_mut().for_each(Oversize::restart);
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
