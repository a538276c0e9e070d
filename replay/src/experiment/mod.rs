//! An experiment: inputs, and one or more values for each setting. Flags and files are two
//! spellings of it.

mod file;
mod folder;
mod plan;
mod results;
mod run;
mod stage;
mod sweep;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use enroute_ingest::{Ingest, Source, Workload};

pub use plan::Plan;
pub use results::{Results, TraceFigures};

use crate::settings::{self, GROUPS, REPLAY, is_in, is_path};
use crate::{Error, Parameter, Result};

/// The workload that is replayed if there is neither an input nor a workload setting.
const DEMO: &[(&str, &str)] = &[
    ("requests", "500000"),
    ("objects", "20000"),
    ("alpha", "0.8"),
    ("clients", "200"),
    ("size", "lognormal:median=30kB:sigma=1"),
];

/// What to replay, and under which settings. Every combination of their values is one run.
///
/// ```
/// # use enroute_replay::{Experiment, Plan, Registry};
/// let mut experiment = Experiment::default();
/// experiment.set("requests", "10000")?.set("strategy", "lce,lcd")?.set("capacity", "50")?;
/// let results = Plan::new(&experiment, &Registry::default())?.run()?;
/// assert_eq!(results.runs[1].strategy, "lcd");
/// # Ok::<(), enroute_replay::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Experiment {
    inputs: Vec<Source>,
    values: BTreeMap<&'static str, Vec<String>>,
    /// The file that it was read from, and the line of each setting that came from there.
    file: Option<PathBuf>,
    lines: BTreeMap<&'static str, usize>,
}

impl Experiment {
    /// Every setting, under the heading of its subject.
    pub const SETTINGS: &[(&str, &[Parameter])] = GROUPS;

    /// Sets the logs, or the one trace, to replay.
    pub fn set_inputs(&mut self, inputs: impl IntoIterator<Item = Source>) -> &mut Self {
        self.inputs = inputs.into_iter().collect();
        self
    }

    /// Gives a setting the values in `text`, as its flag would, in place of any that it had.
    pub fn set(&mut self, name: &str, text: &str) -> Result<&mut Self> {
        let parameter = parameter(name, "the experiment")?;
        let values = sweep::split(parameter, text);
        // Either of the two says how much to store, so a flag for one overrides a file's other.
        let rivals: &[&str] = match name {
            "capacity" => &["budget", "allocate"],
            "budget" => &["capacity"],
            _ => &[],
        };
        for rival in rivals {
            self.lines
                .remove(rival)
                .and_then(|_| self.values.remove(rival));
        }
        self.values.insert(parameter.name, values);
        self.lines.remove(name);
        Ok(self)
    }

    /// Every file and folder that the experiment names.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let settings = self.values.iter().flat_map(|(name, values)| {
            values
                .iter()
                .filter(|value| is_path(name, value))
                .map(Path::new)
        });
        self.inputs.iter().filter_map(Source::path).chain(settings)
    }

    /// The same with its defaults written out, or an error if a setting does not apply to it.
    fn resolved(&self) -> Result<Self> {
        let (own, foreign, cause) = match self.inputs.is_empty() {
            true => (
                Workload::PARAMETERS,
                Ingest::PARAMETERS,
                "applies to logs, and none is given",
            ),
            false => (
                Ingest::PARAMETERS,
                Workload::PARAMETERS,
                "describes a synthetic workload, so it cannot go with an input",
            ),
        };
        let is_only_in = |group, other, name: &str| {
            is_in(group, name) && !is_in(other, name) && !is_in(REPLAY, name)
        };
        if let Some(name) = self
            .values
            .keys()
            .find(|name| is_only_in(foreign, own, name))
        {
            return Err(Error::new(Parameter::flag(name), cause));
        }
        let mut resolved = self.clone();
        if self.inputs.is_empty() && !self.values.keys().any(|name| is_only_in(own, &[], name)) {
            let demo = DEMO
                .iter()
                .map(|&(name, value)| (name, vec![value.to_owned()]));
            resolved.values.extend(demo);
        }
        for parameter in REPLAY {
            if let Some(default) = parameter.default {
                let values = resolved.values.entry(parameter.name);
                values.or_insert_with(|| sweep::split(parameter, default));
            }
        }
        Ok(resolved)
    }

    /// Points an error that blames a flag to the line of the file that gave its value.
    fn locate(&self, error: Error) -> Error {
        let flag = error.place().split([' ', ':']).next().unwrap_or_default();
        let line = self
            .lines
            .iter()
            .find(|(name, _)| Parameter::flag(name) == flag);
        match line.zip(self.file.as_ref()) {
            Some(((name, line), file)) => {
                let place = format!(
                    "{}:{line}: {name}{}",
                    file.display(),
                    &error.place()[flag.len()..]
                );
                error.at(place)
            }
            None => error,
        }
    }
}

/// The setting of this name, or an error at `place`.
fn parameter(name: &str, place: impl std::fmt::Display) -> Result<&'static Parameter> {
    let found = settings::parameters().find(|parameter| parameter.name == name);
    let known = settings::parameters().map(|parameter| parameter.name);
    found.ok_or_else(|| Error::unknown(place, "setting", name, known.chain(["inputs"])))
}
