//! An experiment made ready: its inputs read, and each of its runs listed and checked.

use std::path::Path;

use enroute_ingest::{output, text};
use rayon::prelude::*;

use super::folder::{Folder, Index, Listing};
use super::results::{Results, TraceFigures};
use super::run::Run;
use super::stage::Stage;
use super::{Experiment, sweep};
use crate::replay::Replay;
use crate::settings::{self, DEFAULT_CAPACITIES, REPLAY, Settings, Value};
use crate::{Registry, Result, RunResult, value};

/// The settings that vary fastest in the order of runs, slowest first.
const INNER: &[&str] = &[
    "strategy", "policy", "sharing", "capacity", "budget", "allocate", "seed",
];

/// The runs of an [`Experiment`]. Once there is a plan, no setting is wrong.
pub struct Plan {
    experiment: Experiment,
    registry: Registry,
    stage: Stage,
    runs: Vec<Run>,
    notes: Vec<String>,
    folder: Option<Folder>,
    to_explain: u64,
    progress: Box<dyn Fn(u64) + Sync>,
}

impl Plan {
    /// Reads or generates the traces, builds the topologies and checks every run.
    pub fn new(experiment: &Experiment, registry: &Registry) -> Result<Self> {
        let make = || {
            let mut plan = Self {
                experiment: experiment.resolved()?,
                registry: registry.clone(),
                stage: Stage::default(),
                runs: Vec::new(),
                notes: Vec::new(),
                folder: None,
                to_explain: 0,
                progress: Box::new(|_| {}),
            };
            plan.stage.inputs.clone_from(&experiment.inputs);
            plan.add_runs()?;
            Ok(plan)
        };
        make().map_err(|error| experiment.locate(error))
    }

    fn add_runs(&mut self) -> Result<()> {
        let mut refusals = Vec::new();
        for settings in self.combinations()? {
            let scene = self.stage.scene(&settings)?;
            match Replay::new(&self.registry, &settings, &scene).map(drop) {
                Ok(()) => self.runs.push(Run::new(settings, scene, &self.registry)?),
                Err(error) if error.is_refusal() => refusals.push((settings, error)),
                Err(error) => return Err(error),
            }
        }
        // What was asked for by name must have a run. Otherwise a refusal only thins the sweep.
        for (refused, error) in &refusals {
            let is_lost = |name| {
                let value = refused.get(name);
                self.experiment.values[name]
                    .iter()
                    .any(|named| Some(named.as_str()) == value)
                    && self.runs.iter().all(|run| run.settings.get(name) != value)
            };
            if self.runs.is_empty() || is_lost("strategy") || is_lost("policy") {
                return Err(error.clone());
            }
        }
        let topologies = self
            .stage
            .topologies
            .things
            .iter()
            .flat_map(|(_, topology)| {
                topology
                    .notes
                    .iter()
                    .map(|note| format!("{}: {note}", topology.name))
            });
        let scenes = self
            .stage
            .scenes
            .things
            .iter()
            .flat_map(|(_, scene)| scene.notes.clone());
        let refusals = refusals
            .iter()
            .map(|(_, refusal)| format!("left out: {refusal}"));
        self.notes = sweep::distinct(topologies.chain(scenes).chain(refusals));
        Ok(())
    }

    /// The settings of every run, in order.
    fn combinations(&mut self) -> Result<Vec<Settings>> {
        let mut outer = vec![Settings::default()];
        let mut names: Vec<&'static str> = Vec::new();
        for name in settings::parameters().map(|parameter| parameter.name) {
            if !INNER.contains(&name) && name != "seeds" && !names.contains(&name) {
                names.push(name);
                outer = self.multiply(outer, name)?;
            }
        }
        let says_how_much = ["capacity", "budget"]
            .iter()
            .any(|name| self.experiment.values.contains_key(name));
        let mut all = Vec::new();
        for settings in outer {
            let topology = self.stage.topology(&settings)?;
            let has_own = topology
                .routers
                .iter()
                .any(|router| router.capacity.is_some());
            let mut runs = vec![settings];
            for &name in INNER {
                runs = self.multiply(runs, name)?;
                if name == "capacity" && !says_how_much && !has_own {
                    let defaults: Vec<_> =
                        DEFAULT_CAPACITIES.iter().copied().map(Value::new).collect();
                    runs = sweep::multiply(runs, name, &defaults)?;
                }
            }
            all.extend(runs);
            sweep::check_size(all.len(), "capacity")?;
        }
        Ok(all)
    }

    fn multiply(&self, runs: Vec<Settings>, name: &'static str) -> Result<Vec<Settings>> {
        let Some(texts) = self.experiment.values.get(name) else {
            return Ok(runs);
        };
        let all_of = |names: Vec<&str>| {
            let texts = texts.iter().flat_map(|text| match text.as_str() {
                "all" => names.iter().map(|&name| name.to_owned()).collect(),
                _ => vec![text.clone()],
            });
            sweep::distinct(texts)
        };
        // Names are checked here, so that a misspelt one is reported before a long log is read.
        let texts = match name {
            "strategy" => {
                let texts = all_of(self.registry.strategies().map(|it| it.name).collect());
                texts
                    .iter()
                    .try_for_each(|spec| self.registry.scheme(spec).map(drop))?;
                texts
            }
            "policy" => {
                let texts = all_of(self.registry.policies().map(|it| it.name).collect());
                texts
                    .iter()
                    .try_for_each(|spec| self.registry.policy(spec).map(drop))?;
                texts
            }
            "seed" => self.seeds(texts)?,
            _ => texts.clone(),
        };
        sweep::multiply(runs, name, &sweep::labelled(name, &texts))
    }

    fn seeds(&self, firsts: &[String]) -> Result<Vec<String>> {
        let repetitions = Value::new(self.experiment.values["seeds"].join(","));
        let settings = Settings::default().with("seeds", repetitions);
        let repetitions = settings
            .arguments(REPLAY)
            .get("seeds", value::count(1..=10_000))?;
        let mut seeds = Vec::new();
        for first in firsts {
            let first = settings.with("seed", Value::new(first)).seed()?;
            seeds.extend((0..repetitions).map(|offset| first.wrapping_add(offset).to_string()));
        }
        Ok(sweep::distinct(seeds))
    }

    /// What the user should know before the runs start. These may quote the logs.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.stage
            .warnings
            .iter()
            .chain(&self.notes)
            .map(String::as_str)
    }

    /// The requests of all runs together, which is what progress adds up to.
    pub fn requests(&self) -> u64 {
        self.runs
            .iter()
            .map(|run| run.scene.trace.requests() as u64)
            .sum()
    }

    /// Has each run tell its first `requests` hop by hop.
    pub fn explain(&mut self, requests: u64) -> &mut Self {
        self.to_explain = requests;
        self
    }

    /// Has the runs call `progress` with the requests that they have done since they last did.
    pub fn on_progress(&mut self, progress: impl Fn(u64) + Sync + 'static) -> &mut Self {
        self.progress = Box::new(progress);
        self
    }

    /// Keeps each run in `folder` as soon as it ends, and reuses those that are there already.
    pub fn keep_in(&mut self, folder: &Path) -> Result<&mut Self> {
        let folder = Folder(folder.to_owned());
        let listings = self.runs.iter().map(|run| Listing {
            key: run.key.clone(),
            label: run.label(),
        });
        let index = Index {
            results: self.blank_results(&folder.0),
            runs: listings.collect(),
        };
        // Repeating an experiment in its own folder writes its file back as it was.
        let file = self.experiment.file.as_deref();
        if file.is_some_and(|file| {
            text::read(file).ok().as_ref() != Some(&index.results.experiment_toml)
        }) {
            output::refuse_input(&folder.experiment_file(), file)?;
        }
        folder.begin(&index)?;
        self.folder = Some(folder);
        Ok(self)
    }

    /// Replays every run, on as many threads as rayon's current pool has.
    pub fn run(&self) -> Result<Results> {
        let runs = self
            .runs
            .par_iter()
            .with_max_len(1)
            .map(|run| self.result_of(run));
        let folder = self
            .folder
            .as_ref()
            .map_or(Path::new("."), |folder| &folder.0);
        Ok(Results {
            runs: runs.collect::<Result<_>>()?,
            ..self.blank_results(folder)
        })
    }

    fn result_of(&self, run: &Run) -> Result<RunResult> {
        let reusable = self.folder.as_ref().filter(|_| self.to_explain == 0);
        // A damaged file is no worse than a missing one.
        if let Some(Ok(Some(kept))) = reusable.map(|folder| folder.run(&run.key)) {
            (self.progress)(run.scene.trace.requests() as u64);
            return Ok(kept);
        }
        let replay = Replay::new(&self.registry, &run.settings, &run.scene)?;
        let result = replay.run(self.to_explain, &self.progress);
        self.folder
            .iter()
            .try_for_each(|folder| folder.keep(&run.key, &result))?;
        Ok(result)
    }

    fn blank_results(&self, folder: &Path) -> Results {
        let traces = self
            .stage
            .traces
            .things
            .iter()
            .map(|(settings, trace)| TraceFigures {
                settings: settings.to_map(),
                summary: trace.summary().clone(),
            });
        let inputs =
            self.stage
                .inputs
                .iter()
                .map(|input| match input.path().and_then(Path::file_name) {
                    Some(name) => name.to_string_lossy().into_owned(),
                    None => input.to_string(),
                });
        Results {
            inputs: inputs.collect(),
            traces: traces.collect(),
            topologies: self
                .stage
                .topologies
                .things
                .iter()
                .map(|(_, it)| it.summary())
                .collect(),
            notes: self.notes.clone(),
            experiment_toml: self.experiment.to_toml(folder),
            runs: Vec::new(),
        }
    }
}
