//! Makes what runs share, each thing once: traces, topologies, catalogues and scenes.

use std::collections::BTreeMap;
use std::sync::Arc;

use enroute_ingest::{Ingest, Source, Trace, Workload};

use crate::Result;
use crate::scene::{Catalogue, Scene};
use crate::settings::{REPLAY, Settings, is_in};
use crate::topology::Topology;

/// Things by the settings that they depend on, in the order of their making.
pub(super) struct Made<T> {
    numbers: BTreeMap<Settings, usize>,
    pub things: Vec<(Settings, Arc<T>)>,
}

impl<T> Default for Made<T> {
    fn default() -> Self {
        Self {
            numbers: BTreeMap::new(),
            things: Vec::new(),
        }
    }
}

impl<T> Made<T> {
    fn get(&mut self, key: Settings, make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if !self.numbers.contains_key(&key) {
            self.things.push((key.clone(), Arc::new(make()?)));
            self.numbers.insert(key.clone(), self.things.len() - 1);
        }
        Ok(self.things[self.numbers[&key]].1.clone())
    }
}

#[derive(Default)]
pub(super) struct Stage {
    pub inputs: Vec<Source>,
    pub traces: Made<Trace>,
    pub topologies: Made<Topology>,
    catalogues: Made<Catalogue>,
    pub scenes: Made<Scene>,
    /// Messages about the logs, which may quote them.
    pub warnings: Vec<String>,
}

fn shapes_topology(name: &str) -> bool {
    name == "topology" || is_in(Topology::PARAMETERS, name)
}

impl Stage {
    pub fn topology(&mut self, run: &Settings) -> Result<Arc<Topology>> {
        self.topologies.get(run.only(shapes_topology), || {
            let spec = run.get("topology").unwrap_or_default();
            let mut topology = Topology::load(spec, &run.arguments(Topology::PARAMETERS))?;
            topology.name = run.label("topology").unwrap_or_default().to_owned();
            Ok(topology)
        })
    }

    pub fn scene(&mut self, run: &Settings) -> Result<Arc<Scene>> {
        let source = match self.inputs.is_empty() {
            true => Workload::PARAMETERS,
            false => Ingest::PARAMETERS,
        };
        let shapes_trace = |name: &str| is_in(source, name);
        let shapes_catalogue = |name: &str| shapes_trace(name) || name == "chunk_size";
        let shapes_scene = |name: &str| {
            shapes_catalogue(name) || shapes_topology(name) || Scene::SETTINGS.contains(&name)
        };

        let topology = self.topology(run)?;
        let trace = self.traces.get(run.only(shapes_trace), || {
            if self.inputs.is_empty() {
                return Workload::new(&run.arguments(source))?.generate();
            }
            let ingested = Ingest::new(&run.arguments(source))?.read(&self.inputs)?;
            self.warnings.extend(ingested.warnings);
            Ok(ingested.trace)
        })?;
        let flags = run.arguments(REPLAY);
        let catalogue = (self.catalogues).get(run.only(shapes_catalogue), || {
            Catalogue::new(&trace, &flags)
        })?;
        let make = || Scene::new(trace, topology, catalogue, &flags, run.seed()?);
        self.scenes.get(run.only(shapes_scene), make)
    }
}
