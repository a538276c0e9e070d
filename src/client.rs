//! What the command and the Python package share as clients of the library. Both are given inputs,
//! and settings as text.

use std::path::Path;

use enroute_base::{Arguments, Error, Parameter, Result};
use enroute_ingest::Source;
use enroute_replay::Experiment;
use serde::{Serialize, Serializer};

/// The options of an analysis. Each parameter is a flag of the command and a keyword in Python.
pub trait Options: Sized {
    /// The name, the help and the default of each option.
    const PARAMETERS: &[Parameter];

    /// Reads the options from their texts.
    fn from_arguments(arguments: &Arguments) -> Result<Self>;
}

/// Whether the input at `path` is an experiment file, and not a log or a trace.
pub fn is_experiment_file(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("toml"))
}

/// The experiment on `inputs`, which are logs, a trace or one experiment file, with `settings` on top.
pub fn experiment(inputs: &[Source], settings: &[(&str, String)]) -> Result<Experiment> {
    let mut experiment = Experiment::default();
    let mut paths = inputs.iter().filter_map(Source::path);
    match paths.find(|path| is_experiment_file(path)) {
        None => _ = experiment.set_inputs(inputs.iter().cloned()),
        Some(file) if inputs.len() == 1 => experiment = Experiment::read(file)?,
        Some(file) => {
            let cause = "an experiment file must be the only input";
            return Err(Error::in_file(file, cause));
        }
    }
    for (name, text) in settings {
        experiment.set(name, text)?;
    }
    Ok(experiment)
}

/// Serialises a single result as itself, and the results of a sweep as an array.
pub struct OneOrMany<'a, T>(pub &'a [T]);

impl<T: Serialize> Serialize for OneOrMany<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            [only] => only.serialize(serializer),
            many => many.serialize(serializer),
        }
    }
}
