//! Builds and memoises what runs share: traces, topologies, catalogues and scenes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use enroute_base::{Affects, Parameter, Result, Trait, output};
use enroute_ingest::{Configuration, Ingest, Listing, Source, Survey, Trace, Workload};
use rayon::prelude::*;

use super::results::TraceFigures;
use super::{Experiment, distinct};
use enroute_engine::config::{Settings, Spelling, Value, is_in, setting};
use enroute_engine::scene::{Catalogue, Scene};
use enroute_engine::topology::{Topology, TopologySummary};

/// Memoised values, keyed by the settings that they depend on, in the order in which they were built.
struct Memo<T> {
    numbers: BTreeMap<Spelling, usize>,
    values: Vec<(Spelling, Arc<T>)>,
}

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self {
            numbers: BTreeMap::new(),
            values: Vec::new(),
        }
    }
}

impl<T> Memo<T> {
    fn number_of(&self, value: &Arc<T>) -> usize {
        self.values
            .iter()
            .position(|(_, made)| Arc::ptr_eq(made, value))
            .expect("it was made here")
    }

    /// The value for `key`, built on first use. `make` is given the index of the new value.
    fn get(&mut self, key: Spelling, make: impl FnOnce(usize) -> Result<T>) -> Result<Arc<T>> {
        if !self.numbers.contains_key(&key) {
            self.values
                .push((key.clone(), Arc::new(make(self.values.len())?)));
            self.numbers.insert(key.clone(), self.values.len() - 1);
        }
        Ok(self.values[self.numbers[&key]].1.clone())
    }
}

/// The traces, topologies and scenes that an experiment's runs share.
#[derive(Default)]
pub struct Stage {
    /// Where the traces are, if another process has made them.
    kept_traces: Option<PathBuf>,
    /// The files of each set of inputs, which are listed once so that all runs see the same lines.
    listings: Vec<(Vec<Source>, Arc<Listing>)>,
    /// Whether an input may be read in several ways, so that a pipe must be kept.
    keeps_pipes: bool,
    /// The log formats of all configurations of a sweep, since any of them may have written the log.
    log_formats: Vec<String>,
    /// A configuration that is in no file, and stands in for that of `--config`.
    configuration: Option<Arc<Configuration>>,
    traces: Memo<Trace>,
    topologies: Memo<Topology>,
    catalogues: Memo<Catalogue>,
    scenes: Memo<Scene>,
    described: OnceLock<Vec<TraceFigures>>,
    /// Messages about the logs, which may quote them.
    pub warnings: Vec<String>,
}

/// The settings of `run` that affect anything in `what`. `source` has the parameters of logs or of workloads.
fn affecting(run: &Spelling, what: RangeInclusive<Affects>, source: &[Parameter]) -> Spelling {
    let all = || {
        [Settings::PARAMETERS, Topology::PARAMETERS, source]
            .into_iter()
            .flatten()
    };
    let is_derived =
        |name: &str| name == INPUTS || (name == SLICE && what.contains(&Affects::Catalogue));
    run.only(|name| {
        is_derived(name)
            || all().any(|parameter| parameter.name == name && what.contains(&parameter.affects))
    })
}

/// A pseudo-setting that makes the inputs part of a trace's key.
const INPUTS: &str = "inputs";

/// A pseudo-setting that makes a server's slice size part of a catalogue's key.
const SLICE: &str = "slice";

fn trace_file(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("traces/{number}.trace"))
}

/// The inputs as a setting, labelled by their file names.
fn as_value(inputs: &[Source]) -> Value {
    let name = |input: &Source| {
        input
            .path()
            .and_then(Path::file_name)
            .map_or(input.to_string(), |it| it.to_string_lossy().into())
    };
    Value {
        text: format!("{inputs:?}"),
        label: inputs.iter().map(name).collect::<Vec<_>>().join(", "),
    }
}

/// The files of `inputs`, which are listed only if they are not among the `known`.
fn listing(
    known: &mut Vec<(Vec<Source>, Arc<Listing>)>,
    inputs: &[Source],
    keeps_pipes: bool,
) -> Result<Arc<Listing>> {
    if let Some((_, listing)) = known.iter().find(|(sources, _)| sources == inputs) {
        return listing.check_rereadable().map(|()| listing.clone());
    }
    let listing = Arc::new(Listing::new(inputs, keeps_pipes)?);
    known.push((inputs.into(), listing.clone()));
    Ok(listing)
}

impl Stage {
    /// The stage for `experiment`, whose traces another process may have left in the folder `kept_traces`.
    pub(crate) fn new(experiment: &Experiment, kept_traces: Option<&Path>) -> Self {
        // A server, also that of a topology, decides which records are kept.
        let changes_reading = |name: &str| {
            ["server", "topology", "caches"].contains(&name) || is_in(Ingest::PARAMETERS, name)
        };
        let is_swept = |part: &Experiment| {
            part.values
                .iter()
                .any(|(name, values)| values.len() > 1 && changes_reading(name))
        };
        let parts = experiment.parts();
        let paths = distinct(
            parts
                .iter()
                .flat_map(|part| part.values("config"))
                .chain(&experiment.former_configurations)
                .cloned(),
        );
        let configurations = paths
            .iter()
            .filter(|_| paths.len() > 1)
            .filter_map(|path| Configuration::load(Path::new(path), None).ok());
        Self {
            log_formats: configurations
                .flat_map(|configuration| configuration.log_formats().to_vec())
                .collect(),
            kept_traces: kept_traces.map(Path::to_owned),
            keeps_pipes: experiment.rereads_inputs || parts.len() > 1 || parts.iter().any(is_swept),
            ..Self::default()
        }
    }

    /// A new stage that reads the same lines as this one has, with a `configuration` of its own if one is given.
    pub(crate) fn with_same_inputs(&self, configuration: Option<Arc<Configuration>>) -> Self {
        Self {
            listings: self.listings.clone(),
            log_formats: self.log_formats.clone(),
            configuration,
            ..Self::default()
        }
    }

    /// What the logs in `inputs`, which have been read for `run`, show by themselves.
    pub(crate) fn survey(&mut self, run: &Spelling, inputs: &[Source]) -> Result<Option<Survey>> {
        let has_reader = run.get("config").or(run.get("read_as")).is_some();
        let run = if has_reader {
            run.clone()
        } else {
            run.with("read_as", Value::new("http"))
        };
        let ingest =
            Ingest::new(&run.arguments(Ingest::PARAMETERS))?.configured(None, &self.log_formats);
        ingest.survey(listing(&mut self.listings, inputs, self.keeps_pipes)?.as_ref())
    }

    pub(crate) fn keep_traces(&self, folder: &Path) -> Result<()> {
        output::create_folder(&folder.join("traces"))?;
        let traces = self.traces.values.iter().enumerate();
        traces
            .filter(|(_, (_, trace))| !trace.is_generated())
            .try_for_each(|(number, (_, trace))| trace.save(&trace_file(folder, number)))
    }

    /// The topology of `run`, built on first use.
    pub fn topology(&mut self, run: &Spelling) -> Result<Arc<Topology>> {
        let spec = run.get("topology").unwrap_or_default();
        let seeded = Topology::with_seed(spec, run.get("seed").unwrap_or("1"));
        let mut key = affecting(run, Affects::Topology..=Affects::Topology, &[]);
        if let Some(seeded) = &seeded {
            key = key.with("seed", Value::new(seeded));
        }
        self.topologies.get(key, |_| {
            let spec = seeded.as_deref().unwrap_or(spec);
            let mut topology = Topology::load(spec, &run.arguments(Topology::PARAMETERS))?;
            topology.name = run.label("topology").unwrap_or_default().to_owned();
            Ok(topology)
        })
    }

    /// The scene of `run`, with its trace read or generated on first use.
    pub fn scene(
        &mut self,
        run: &Spelling,
        settings: &Settings,
        inputs: &[Source],
    ) -> Result<Arc<Scene>> {
        let topology = self.topology(run)?;
        let (source, mut run) = match inputs {
            [] => (Workload::PARAMETERS, run.clone()),
            _ => (Ingest::PARAMETERS, run.with(INPUTS, as_value(inputs))),
        };
        let servers: Vec<_> = topology
            .routers
            .iter()
            .map(|router| settings.server_or(router.own.server.as_ref()))
            .collect();
        let [has_config, has_warm_up_input] =
            ["config", "warmup_input"].map(|name| run.get(name).is_some());
        // A real server sees every request, so keep all lines of a log. A trace file was filtered when it was made.
        let is_trace = Trace::are_all(inputs);
        let mut imply = |name, text: &str| {
            if !inputs.is_empty() && !is_trace && run.get(name).is_none() {
                run = run.with(name, Value::new(text));
            }
        };
        let at_access = topology.access_routers().map(|router| &servers[router]);
        if let Some(server) = at_access.chain(&servers).find(|server| !server.is_ideal) {
            // A VCL reads Varnish's parameters. Otherwise all servers of one kind share a trace.
            let is_vcl = has_config && server.text.starts_with("varnish");
            imply("keep", "all");
            imply(
                "read_as",
                if is_vcl {
                    &server.text
                } else {
                    server.text.split(':').next().unwrap_or_default()
                },
            );
        }
        let access = Vec::from_iter(
            topology
                .access_routers()
                .map(|router| &topology.routers[router].own),
        );
        let is_one_pool = matches!(access[..], [own] if own.caches.or(settings.caches) > Some(1));
        let has_several_logs =
            inputs.len() > 1 || inputs.iter().filter_map(Source::path).any(Path::is_dir);
        if is_one_pool && has_several_logs && !has_warm_up_input {
            imply("router_per_file", "true");
        }
        let slice = servers.iter().find_map(|it| it.slice);
        if let Some(size) = slice {
            run = run.with(SLICE, Value::new(size.to_string()));
        }
        let affecting = |what| affecting(&run, what, source);
        let trace = self
            .traces
            .get(affecting(Affects::Trace..=Affects::Trace), |number| {
                let workload = inputs
                    .is_empty()
                    .then(|| Workload::new(&run.arguments(source)));
                let workload = workload.transpose()?;
                if let Some(trace) = workload.as_ref().and_then(Workload::without_file) {
                    return trace;
                }
                match (&self.kept_traces, workload) {
                    (Some(folder), _) => Trace::open(&trace_file(folder, number)),
                    (None, Some(workload)) => workload.generate(),
                    (None, None) => {
                        let ingest = Ingest::new(&run.arguments(source))?
                            .configured(self.configuration.clone(), &self.log_formats);
                        let listing = listing(&mut self.listings, inputs, self.keeps_pipes)?;
                        let ingested = ingest.read_listed(&listing, None)?;
                        self.warnings.extend(ingested.warnings);
                        Ok(ingested.trace)
                    }
                }
            })?;
        for (name, value) in run.iter() {
            if setting(name).is_some_and(|it| it.has(Trait::ByObject) && !it.is_off(&value.text)) {
                Scene::check_listed(&trace, Parameter::flag(name))?;
            }
        }
        let catalogue = self
            .catalogues
            .get(affecting(Affects::Trace..=Affects::Catalogue), |_| {
                Catalogue::new(&trace, settings.chunk_size.or(slice))
            })?;
        self.scenes
            .get(affecting(Affects::Topology..=Affects::Scene), |_| {
                Scene::new(trace, topology, catalogue, settings)
            })
    }

    /// The indices of a scene's trace and topology in this stage.
    pub fn numbers(&self, scene: &Scene) -> (usize, usize) {
        (
            self.traces.number_of(&scene.trace),
            self.topologies.number_of(&scene.topology),
        )
    }

    /// Notes on what was assumed or repaired in the topologies and scenes.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let topologies = self.topologies.values.iter().map(|(_, topology)| topology);
        let topologies = topologies.flat_map(|topology| {
            topology
                .notes
                .iter()
                .map(|note| format!("{}: {note}", topology.name))
        });
        topologies.chain(
            self.scenes
                .values
                .iter()
                .flat_map(|(_, scene)| scene.notes.clone()),
        )
    }

    pub(crate) fn topology_summaries(&self) -> Vec<TopologySummary> {
        self.topologies
            .values
            .iter()
            .map(|(_, topology)| topology.summary())
            .collect()
    }

    /// The figures of each trace. `in_full` adds a profile and a curve, except where a trace differs only in its seed.
    pub fn trace_figures(&self, in_full: bool) -> Vec<TraceFigures> {
        let figures = |in_full: bool| {
            let mut seen = BTreeSet::new();
            let traces = self.traces.values.iter();
            let traces: Vec<_> = traces
                .map(|it| (it, in_full && seen.insert(it.0.only(|name| name != "seed"))))
                .collect();
            traces
                .into_par_iter()
                .map(|((settings, trace), in_full)| TraceFigures::of(trace, settings, in_full))
                .collect()
        };
        if in_full {
            self.described.get_or_init(|| figures(true)).clone()
        } else {
            figures(false)
        }
    }
}
