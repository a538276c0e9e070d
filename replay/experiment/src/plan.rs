//! An experiment made ready: its inputs read, and each of its runs listed and checked.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use enroute_base::{Error, ErrorKind, Interrupt, Result, Task, output};
use hashbrown::HashSet;

use super::folder::{Folder, Index, Listing, advice_key, overload_key};
use super::manifest::{self, Packing, Plugin};
use super::run::Run;
use super::schedule::Means;
use super::sweep::{self, Sweep};
use super::{Bound, Canceller, Contender, Experiment, Progress, Results, Stage, Trials, schedule};
use enroute_engine::config::Modelled;
use enroute_engine::engine::{FastPaths, Replay};
use enroute_engine::measure::RunResult;
use enroute_engine::scene::Capacities;
use enroute_engine::strategy::Placement;
use enroute_schemes::Registry;

/// The most runs that get suggestions, since each takes about ten more replays.
const MOST_ADVISED: usize = 8;

/// The runs of an [`Experiment`]. All settings are validated when the plan is made.
pub struct Plan {
    experiment: Experiment,
    registry: Registry,
    stage: Stage,
    runs: Vec<Run>,
    notes: Vec<String>,
    remarks: Vec<String>,
    folder: Option<Folder>,
    /// The index of this process's shard, from 0, and the number of shards.
    shard: (usize, usize),
    memory: u64,
    finds_bounds: bool,
    describes_workloads: bool,
    to_explain: u64,
    fast_paths: FastPaths,
    progress: Box<dyn Fn(Progress) + Send + Sync>,
    canceller: Canceller,
    plugins: Vec<Plugin>,
    /// When the inputs began to be read, unless another process has read them.
    started: Option<SystemTime>,
    /// What the folder carries of the inputs.
    packing: Option<Packing>,
}

/// What must be known before a plan is made.
#[doc(hidden)]
#[derive(Default)]
pub struct Preparation<'a> {
    /// Where [`Plan::keep_traces`] has left the traces.
    pub kept_traces: Option<&'a Path>,
    /// Runs start only while the estimates of those under way stay within so many bytes. Without this, the budget
    /// is three quarters of the free memory.
    pub memory: Option<u64>,
    pub canceller: Canceller,
    /// The files that the registry's own schemes came from.
    pub plugins: Vec<Plugin>,
}

impl Preparation<'_> {
    pub(super) fn budget(&self) -> u64 {
        self.memory.unwrap_or_else(super::usual_budget)
    }
}

/// A run that has yet to be made.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct PlannedRun {
    /// What [`RunResult::name`] will be.
    pub name: String,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
    /// The requests of its trace.
    pub requests: u64,
    /// An estimate of the memory that the run takes, besides what all runs share.
    pub memory_bytes: u64,
    /// Whether its result is kept already.
    pub kept: bool,
}

impl Plan {
    /// Reads or generates the traces, builds the topologies, runs any search and checks every run.
    pub fn new(experiment: &Experiment, registry: &Registry) -> Result<Self> {
        Self::prepare(experiment, registry, Preparation::default())
    }

    /// The same, with a `canceller` that can stop the search too.
    pub fn with_canceller(
        experiment: &Experiment,
        registry: &Registry,
        canceller: Canceller,
    ) -> Result<Self> {
        let preparation = Preparation {
            canceller,
            ..Preparation::default()
        };
        Self::prepare(experiment, registry, preparation)
    }

    #[doc(hidden)]
    pub fn prepare(
        experiment: &Experiment,
        registry: &Registry,
        preparation: Preparation<'_>,
    ) -> Result<Self> {
        experiment.check_described()?;
        let (mut experiment, mut stage) = (
            experiment.clone(),
            Stage::new(experiment, preparation.kept_traces),
        );
        let started = preparation.kept_traces.is_none().then(SystemTime::now);
        stage.warnings.extend(
            experiment
                .file()
                .filter(|_| started.is_some())
                .into_iter()
                .flat_map(manifest::changes),
        );
        let search = experiment.search(&mut stage, registry, &preparation)?;
        let mut plan = Self {
            experiment: experiment.resolved(|_| true),
            registry: registry.clone(),
            stage,
            runs: Vec::new(),
            notes: Vec::new(),
            remarks: experiment
                .default_topology()
                .into_iter()
                .chain(search.remarks)
                .collect(),
            folder: None,
            shard: (0, 1),
            memory: preparation.budget(),
            finds_bounds: false,
            describes_workloads: false,
            to_explain: 0,
            fast_paths: FastPaths::ALL,
            progress: Box::new(|_| {}),
            canceller: preparation.canceller,
            plugins: preparation.plugins,
            started,
            packing: None,
        };
        let (parts, mut refusals) = (plan.experiment.parts(), Vec::new());
        Sweep::check_sizes(&parts, registry)?;
        for part in parts {
            refusals.extend(plan.add_runs(&part).map_err(|error| part.locate(error))?);
        }
        let left_out = refusals.iter().map(|refusal| plan.left_out(refusal));
        plan.notes = sweep::distinct(plan.stage.notes().chain(search.warnings).chain(left_out));
        Ok(plan)
    }

    /// Says what a `refusal` has left out, which may be only some runs of the value that it names.
    fn left_out(&self, refusal: &Error) -> String {
        let named = refusal
            .place()
            .strip_prefix("--")
            .and_then(|place| place.split_once(' '));
        let has_run = named.is_some_and(|(name, value)| {
            self.runs
                .iter()
                .any(|run| run.spelling.get(name) == Some(value))
        });
        if has_run {
            format!("left out some runs of {refusal}")
        } else {
            format!("left out: {refusal}")
        }
    }

    /// Adds the runs of `part`, and returns the reason for each combination that was refused.
    fn add_runs(&mut self, part: &Experiment) -> Result<Vec<Error>> {
        part.check_source()?;
        let (first, mut refusals) = (self.runs.len(), Vec::new());
        let sweep = Sweep {
            experiment: part,
            registry: &self.registry,
        };
        for spelling in sweep.combinations(&mut self.stage, first)? {
            match Run::new(
                spelling.clone(),
                &part.inputs,
                &mut self.stage,
                &self.registry,
            ) {
                Ok(run) => self.runs.push(run),
                Err(error) if error.kind() == ErrorKind::Refused => {
                    refusals.push((spelling, error))
                }
                Err(error) => return Err(error),
            }
        }
        // A strategy, policy or contender that was named explicitly must get a run. Other refusals only thin the sweep.
        for (refused, error) in &refusals {
            let is_lost = |name| {
                let value = refused.get(name);
                part.values(name)
                    .iter()
                    .any(|named| Some(named.as_str()) == value)
                    && self.runs[first..]
                        .iter()
                        .all(|run| run.spelling.get(name) != value)
            };
            let is_listed = part.has("contenders")
                && self.runs[first..]
                    .iter()
                    .all(|run| Contender::of(&run.spelling) != Contender::of(refused));
            if self.runs.len() == first || is_listed || is_lost("strategy") || is_lost("policy") {
                return Err(error.clone());
            }
        }
        Ok(refusals.into_iter().map(|(_, error)| error).collect())
    }

    #[doc(hidden)]
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    #[doc(hidden)]
    pub fn trials(&self) -> Trials<'_> {
        Trials {
            stage: &self.stage,
            registry: &self.registry,
            canceller: &self.canceller,
            means: Means::of(self.memory),
            task: None,
        }
    }

    fn own_runs(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().skip(self.shard.0).step_by(self.shard.1)
    }

    /// This shard's runs that also compute a bound: the first run of each condition, so that no shard repeats one.
    fn runs_with_bounds(&self) -> impl Iterator<Item = &Run> {
        let mut seen = HashSet::new();
        let firsts = self.runs.iter().enumerate().filter(move |(_, run)| {
            let is_plain = run.server().is_none()
                && run.scene.failures.is_empty()
                && !run.scene.topology.has_queues()
                && run.scene.catalogue.is_listed();
            self.finds_bounds && is_plain && seen.insert(&run.condition_key)
        });
        firsts
            .filter(|(index, _)| index % self.shard.1 == self.shard.0)
            .map(|(_, run)| run)
    }

    /// The keys of the runs that get suggestions: under a real server, one for each of the first few conditions.
    fn advised(&self) -> HashSet<&String> {
        let mut seen = HashSet::new();
        let mut real: Vec<_> = self
            .runs
            .iter()
            .filter(|run| self.finds_bounds && run.server().is_some())
            .collect();
        // Prefer the run that leaves a copy everywhere, since that is what a real cache does.
        real.sort_by_key(|run| {
            !self
                .registry
                .strategy(&run.settings.strategy)
                .is_some_and(|strategy| strategy.is_modelled(Modelled::Everywhere))
        });
        let firsts = real.into_iter().filter(|run| {
            seen.insert(
                run.spelling
                    .only(|name| Run::is_condition(name) && name != "seed")
                    .to_map(),
            )
        });
        firsts.take(MOST_ADVISED).map(|run| &run.key).collect()
    }

    /// What the user should know before the runs start. These may quote the logs.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.stage
            .warnings
            .iter()
            .chain(&self.notes)
            .map(String::as_str)
    }

    /// What was chosen for the user: the topology, or the contenders that a search has found.
    #[doc(hidden)]
    pub fn remarks(&self) -> &[String] {
        &self.remarks
    }

    /// The runs in order, each marked with whether its result is kept in `folder`.
    #[doc(hidden)]
    pub fn list(&self, folder: Option<&Path>) -> Vec<PlannedRun> {
        let with_bounds: HashSet<&String> = self.runs_with_bounds().map(|run| &run.key).collect();
        let is_kept = |run: &Run| {
            folder.map(|it| Folder(it.into())).is_some_and(|folder| {
                folder.has(&run.key)
                    && (!with_bounds.contains(&run.key) || folder.has(&run.condition_key))
            })
        };
        let planned = self.own_runs().map(|run| PlannedRun {
            name: run.label(),
            settings: run.spelling.to_map(),
            requests: run.scene.trace.requests() as u64,
            memory_bytes: run.memory,
            kept: is_kept(run),
        });
        planned.collect()
    }

    /// Makes each run explain its first `requests` hop by hop, which turns the fast paths off.
    #[doc(hidden)]
    pub fn explain(&mut self, requests: u64) -> &mut Self {
        self.to_explain = requests;
        match requests {
            0 => self,
            _ => self.allow(FastPaths::default()),
        }
    }

    /// Lets the runs take only these fast paths.
    #[doc(hidden)]
    pub fn allow(&mut self, fast_paths: FastPaths) -> &mut Self {
        self.fast_paths = fast_paths;
        self
    }

    /// The fast paths that each run takes.
    #[doc(hidden)]
    pub fn fast_paths_taken(&self) -> Result<Vec<FastPaths>> {
        self.own_runs()
            .map(|run| Ok(self.set_up(run)?.fast_paths()))
            .collect()
    }

    /// A handle that stops [`run`](Self::run), which then fails. Runs that were kept by then stay kept.
    pub fn canceller(&self) -> Canceller {
        self.canceller.clone()
    }

    /// Has the runs call `progress` as they go, from their threads but one at a time.
    pub fn on_progress(
        &mut self,
        progress: impl Fn(Progress) + Send + Sync + 'static,
    ) -> &mut Self {
        self.progress = Box::new(progress);
        self
    }

    /// Restricts the plan to shard number `share`, counted from 1, out of `shares`.
    #[doc(hidden)]
    pub fn shard(&mut self, share: usize, shares: usize) -> Result<&mut Self> {
        if !(1..=shares).contains(&share) {
            return Err(Error::unexpected(
                "--shard",
                &format!("{share}/{shares}"),
                "I/N, with I from 1 to N",
            ));
        }
        self.shard = (share - 1, shares);
        Ok(self)
    }

    /// Also describes the popularity, the sizes and the miss-ratio curve, for a report.
    pub fn describe_workloads(&mut self) -> &mut Self {
        self.describes_workloads = true;
        self
    }

    /// For a report, also finds each condition's best fixed placement and upper bounds, or a server's suggestions.
    pub fn find_bounds(&mut self) -> &mut Self {
        self.finds_bounds = true;
        self
    }

    /// Whether `folder` was set up for exactly this experiment.
    #[doc(hidden)]
    pub fn is_kept_in(&self, folder: &Path) -> bool {
        let kept = Folder(folder.to_owned());
        let is_same = |index: Index| {
            index
                .runs
                .iter()
                .map(|it| &it.key)
                .eq(self.runs.iter().map(|run| &run.key))
                && index.results.experiment_toml == self.pack(folder).experiment.to_toml(folder)
        };
        kept.index().is_ok_and(is_same)
    }

    fn pack(&self, folder: &Path) -> Packing {
        Packing::new(
            &self.experiment,
            &self.plugins,
            folder,
            self.started.unwrap_or_else(SystemTime::now),
        )
    }

    /// Keeps each run in `folder` as soon as it ends, and reuses those that are there already. The folder also gets copies of the
    /// small inputs, and `manifest.json`.
    pub fn keep_in(&mut self, folder: &Path) -> Result<&mut Self> {
        output::create_folder(folder)?;
        self.packing.insert(self.pack(folder)).check()?;
        let folder = Folder(folder.to_owned());
        let listings = self.runs.iter().map(|run| Listing {
            key: run.key.clone(),
            label: run.label(),
            bound: run.condition_key.clone(),
        });
        let index = Index {
            results: self.blank_results(&folder.0),
            runs: listings.collect(),
            shares: self.shard.1,
        };
        // The experiment's file may be overwritten only with the same text, as when it is rerun in its own folder.
        let file = self.experiment.file.as_deref();
        if file.is_some_and(|file| {
            enroute_ingest::read_text(file).ok().as_ref() != Some(&index.results.experiment_toml)
        }) {
            output::refuse_input(&folder.experiment_file(), file)?;
        }
        folder.begin(&index)?;
        self.packing
            .iter()
            .filter(|_| self.started.is_some())
            .try_for_each(Packing::write)?;
        self.folder = Some(folder);
        Ok(self)
    }

    /// Leaves the traces in `folder`, for other processes to use.
    #[doc(hidden)]
    pub fn keep_traces(&self, folder: &Path) -> Result<()> {
        self.stage.keep_traces(folder)
    }

    /// Replays every run, on as many threads as rayon's current pool has. A run that fails is listed in
    /// [`Results::failures`], and does not stop the others.
    pub fn run(&self) -> Result<Results> {
        let runs: Vec<&Run> = self.own_runs().collect();
        let total = runs.iter().map(|it| it.scene.trace.requests() as u64).sum();
        let progress = Mutex::new(Progress { done: 0, total });
        let (task, means) = (Task::begin("Replaying", total), Means::of(self.memory));
        let advance = |requests| {
            task.advance(requests);
            let mut progress = progress.lock().unwrap_or_else(PoisonError::into_inner);
            progress.done += requests;
            (self.progress)(*progress);
            self.canceller.check()
        };
        let advised = self.advised();
        let (threads, trials) = (
            means.shared_by(runs.len()).threads,
            self.trials().shared_by(runs.len()),
        );
        let advised_result = |run: &&Run| {
            let result = self.result_of(run, threads, &advance);
            if let (Err(error), Some(folder)) = (&result, &self.folder)
                && error.kind() == ErrorKind::Overload
            {
                folder.keep(&overload_key(&run.key), &error.to_string())?;
            }
            let mut result = result?;
            if advised.contains(&run.key) {
                let find = || {
                    let factors = trials.survey(run).map(|survey| survey.factors());
                    trials
                        .suggestions(run, &result, &factors.unwrap_or_default(), true)
                        .map(|tried| {
                            Vec::from_iter(
                                tried
                                    .suggestions
                                    .into_iter()
                                    .filter(|single| single.parts.is_empty()),
                            )
                        })
                };
                result.suggestions = self.cached_or(&advice_key(&run.key), find)?;
            }
            Ok::<_, Error>(result)
        };
        let outcomes = schedule::within(means, &runs, |run| run.memory, advised_result);
        let mut results = self.blank_results(
            self.folder
                .as_ref()
                .map_or(Path::new("."), |folder| &folder.0),
        );
        for (run, outcome) in runs.iter().zip(outcomes) {
            match outcome {
                Ok(result) => results.runs.push(result),
                Err(error) => {
                    results.overloads += usize::from(error.kind() == ErrorKind::Overload);
                    results.failures.push(format!("{}: {error}", run.label()));
                }
            }
        }
        drop(task);
        let firsts: Vec<&Run> = self.runs_with_bounds().collect();
        for outcome in schedule::within(
            means,
            &firsts,
            |run| Bound::memory(run),
            |run| self.cached_or(&run.condition_key, || Bound::of(run)),
        ) {
            match outcome {
                Ok(bound) => results.bounds.push(bound),
                Err(error) => results.failures.push(error.to_string()),
            }
        }
        self.canceller.check().map(|()| results)
    }

    /// Makes the first run on this thread, with `placement` in the place of its strategy.
    #[doc(hidden)]
    pub fn run_placing_by(&self, placement: impl Placement) -> Result<RunResult> {
        let run = &self.runs[0];
        self.set_up(run)?
            .placing_by(placement)
            .run(&run.spelling, 0, &|_| Ok(()))
    }

    fn set_up<'a>(&self, run: &'a Run) -> Result<Replay<'a>> {
        let capacities = Capacities::new(&run.settings, &run.scene)?;
        Replay::with(
            &self.registry,
            &run.settings,
            &run.scene,
            capacities,
            self.fast_paths,
        )
    }

    fn result_of(
        &self,
        run: &Run,
        threads: usize,
        advance: &dyn Fn(u64) -> Result<()>,
    ) -> Result<RunResult> {
        let replay = || {
            let replay = self.set_up(run)?.on_threads(threads);
            let mut result = replay.run(&run.spelling, self.to_explain, advance)?;
            run.add_ranges(&mut result, &self.registry, &|| self.canceller.check())?;
            Ok(result)
        };
        let mut is_reused = true;
        let result = self.cached_or(&run.key, || {
            is_reused = false;
            replay()
        })?;
        match (is_reused, self.to_explain) {
            (true, 1..) => return replay(),
            (true, 0) => advance(run.scene.trace.requests() as u64)?,
            (false, _) => {}
        }
        Ok(result)
    }

    /// The value that is kept under `key`, or else the result of `make`, which is then kept.
    fn cached_or<T: serde::Serialize + serde::de::DeserializeOwned>(
        &self,
        key: &str,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.canceller.check()?;
        // A damaged file is treated as missing.
        if let Some(Ok(Some(kept))) = self.folder.as_ref().map(|folder| folder.read(key)) {
            return Ok(kept);
        }
        let made = make()?;
        // An interrupted search returns a partial result, which must not be kept.
        Interrupt::current().check()?;
        if let Some(folder) = &self.folder {
            folder.keep(key, &made)?;
        }
        Ok(made)
    }

    fn blank_results(&self, folder: &Path) -> Results {
        Results {
            title: self.experiment.title.clone(),
            version: Some(env!("CARGO_PKG_VERSION").into()),
            plugins: self.packing.as_ref().map_or_else(
                || {
                    self.plugins
                        .iter()
                        .map(|plugin| plugin.file.display().to_string())
                        .collect()
                },
                |packing| packing.plugins.clone(),
            ),
            traces: self.stage.trace_figures(self.describes_workloads),
            topologies: self.stage.topology_summaries(),
            notes: [self.remarks.as_slice(), &self.notes].concat(),
            experiment_toml: self
                .packing
                .as_ref()
                .map_or(&self.experiment, |packing| &packing.experiment)
                .to_toml(folder),
            scenes: self
                .runs
                .iter()
                .map(|run| (run.label(), self.stage.numbers(&run.scene)))
                .collect(),
            runs: Vec::new(),
            bounds: Vec::new(),
            failures: Vec::new(),
            overloads: 0,
        }
    }
}
