//! What Python adds to one call: users' classes for the registry, and tables as inputs.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use enroute::policy::PolicyEntry;
use enroute::scheme::{Need, Scheme};
use enroute::{Description, Parameter, Registry, Result, Source, cli};
use pyo3::prelude::*;

use crate::class::Class;
use crate::error::Failure;
use crate::{policy, strategy, table};

/// An object of `enroute._plugins.Host`.
pub struct Host {
    object: Py<PyAny>,
    failure: Arc<Failure>,
    /// The tables among the inputs, by the paths that stand for them.
    tables: BTreeMap<PathBuf, Source>,
}

impl Host {
    pub fn new(object: Bound<'_, PyAny>, failure: Arc<Failure>) -> PyResult<Self> {
        let tables: BTreeMap<PathBuf, Py<PyAny>> = object.getattr("tables")?.extract()?;
        let tables = tables
            .into_iter()
            .map(|(path, table)| (path.clone(), table::source(path, table, failure.clone())));
        Ok(Self {
            tables: tables.collect(),
            object: object.unbind(),
            failure,
        })
    }
}

impl cli::Host for Host {
    fn registry(&self, plugins: &[PathBuf]) -> Result<Registry> {
        Python::attach(|py| {
            let entries = self.object.bind(py).call_method1("entries", (plugins,));
            let entries: Vec<Entry> = entries
                .and_then(|entries| entries.extract())
                .map_err(|raised| self.failure.record(py, "--plugin", raised))?;
            let mut registry = Registry::default();
            entries
                .into_iter()
                .try_for_each(|entry| entry.register(&mut registry, &self.failure))?;
            Ok(registry)
        })
    }

    fn modules_beside(&self, plugin: &Path) -> Vec<PathBuf> {
        Python::attach(|py| {
            self.object
                .bind(py)
                .call_method1("modules_beside", (plugin,))?
                .extract()
        })
        .unwrap_or_default()
    }

    fn program(&self) -> Result<Vec<OsString>> {
        Python::attach(|py| {
            let words = self.object.bind(py).call_method0("program");
            words
                .and_then(|words| words.extract())
                .map_err(|raised| self.failure.record(py, "--slurm", raised))
        })
    }

    fn sources(&self, paths: &[PathBuf]) -> Vec<Source> {
        let source = |path| {
            self.tables
                .get(path)
                .cloned()
                .unwrap_or_else(|| Source::new(path))
        };
        paths.iter().map(source).collect()
    }
}

/// An `enroute._plugins.Entry`.
#[derive(FromPyObject)]
struct Entry {
    kind: String,
    name: String,
    summary: String,
    /// Each parameter's name and default.
    parameters: Vec<(String, Option<String>)>,
    idealised: bool,
    manages_room: bool,
    clairvoyant: bool,
    version: u64,
    itself: Py<PyAny>,
}

impl Entry {
    fn register(self, registry: &mut Registry, failure: &Arc<Failure>) -> Result<()> {
        let parameters = self
            .parameters
            .into_iter()
            .map(|(name, default)| match default {
                Some(default) => Parameter::new(name.leak(), default.leak(), ""),
                None => Parameter::optional(name.leak(), ""),
            });
        let mut description = Description::new(self.name.leak(), self.summary.leak())
            .parameters(Vec::from_iter(parameters).leak());
        (description.idealised, description.clairvoyant) = (self.idealised, self.clairvoyant);
        description.extension = Some(Box::leak(Box::new(Class {
            name: description.name,
            version: self.version,
            is_idealised: self.idealised,
            manages_room: self.manages_room,
            entry: AssertUnwindSafe(self.itself),
            failure: Arc::downgrade(failure),
        })));
        match self.kind.as_str() {
            "placement" => registry.add(Scheme::placement(description, |context| {
                Ok(Box::new(strategy::Instance::new(context, "place")?))
            })),
            "strategy" => registry.add(Scheme::strategy(
                description.needs(&[Need::OneRoute]),
                |context| Ok(Box::new(strategy::Instance::new(context, "serve")?)),
            )),
            _ => registry.add_policy(PolicyEntry {
                description,
                build: policy::stores,
            }),
        }
    }
}
