//! An experiment: inputs, and one or more values for each setting. Flags and TOML files are two ways to write one.

mod advice;
mod bound;
mod contender;
mod file;
mod folder;
mod manifest;
mod memory;
mod plan;
mod privacy;
mod progress;
mod results;
mod run;
mod schedule;
mod scope;
mod search;
mod site;
mod stage;
mod sweep;
mod trials;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use enroute_base::{Error, ErrorKind, Parameter, Result, Trait};
use enroute_ingest::{Ingest, Source, Workload};

use enroute_engine::config::{GROUPS, Settings, Spelling, has_trait, is_in, parameters, setting};
use enroute_engine::topology::Topology;
use enroute_schemes::Registry;

pub use advice::Tried;
pub use bound::Bound;
use contender::Contender;
pub use manifest::{Plugin, repeating_command};
pub use memory::{OUT_OF_MEMORY, is_running_out, usual_budget};
pub use plan::{Plan, PlannedRun, Preparation};
pub use privacy::{Exposure, exposures};
pub use progress::{Canceller, Progress};
pub use results::{Results, TraceFigures};
pub use run::Run;
pub use scope::{is_beyond, refuses};
pub use stage::Stage;
use sweep::Sweep;
pub use sweep::distinct;
pub use trials::{Replayed, Trials, flags};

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
/// # use {enroute_experiment::*, enroute_schemes::Registry};
/// let mut experiment = Experiment::default();
/// experiment.set("requests", "10000")?.set("strategy", "lce,lcd")?.set("capacity", "50")?;
/// let results = Plan::new(&experiment, &Registry::default())?.run()?;
/// assert_eq!(results.runs[1].strategy, "lcd");
/// # Ok::<(), enroute_base::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Experiment {
    title: Option<String>,
    inputs: Vec<Source>,
    values: BTreeMap<&'static str, Vec<String>>,
    /// Named variations, each with only the settings that it changes. If there are any cases, only they are run.
    cases: Vec<(String, Self)>,
    /// The cases that `--case` has left out.
    other_cases: Vec<(String, Self)>,
    /// The tables of the file that are for `enroute check` and for the report.
    rules: toml::Table,
    /// The file that the experiment was read from, and the line of each setting that came from there.
    file: Option<PathBuf>,
    lines: BTreeMap<&'static str, usize>,
    /// Whether a configuration that has no capacity gets the usual ones, and no error.
    allows_unknown_capacity: bool,
    /// Whether an analysis will read the logs several times, so that a pipe must be kept.
    rereads_inputs: bool,
    former_configurations: Vec<String>,
}

impl Experiment {
    /// Every setting, under the heading of its subject.
    #[doc(hidden)]
    pub const SETTINGS: &[(&str, &[Parameter])] = GROUPS;

    /// Sets the logs, or the one trace, to replay.
    pub fn set_inputs(&mut self, inputs: impl IntoIterator<Item = Source>) -> &mut Self {
        self.inputs = inputs.into_iter().collect();
        self.cases
            .iter_mut()
            .for_each(|(_, case)| case.inputs.clear());
        self
    }

    /// Gives a setting the values in `text`, as its flag would, in place of any that it had.
    pub fn set(&mut self, name: &str, text: &str) -> Result<&mut Self> {
        let parameter =
            parameter(name, "the experiment").map_err(|it| it.of_kind(ErrorKind::Setting))?;
        if name == "case" {
            // A case's name may have commas of its own.
            let is_one = self.cases.iter().any(|(name, _)| name == text);
            return self.choose_cases(&if is_one {
                vec![text.into()]
            } else {
                sweep::split(parameter, text)
            });
        }
        let name = parameter.name;
        self.remove_conflicts(name);
        let cases = self.cases.iter_mut().chain(&mut self.other_cases);
        cases.for_each(|(_, case)| case.remove_conflicts(name));
        self.values
            .insert(parameter.name, sweep::split(parameter, text));
        Ok(self)
    }

    /// Removes the setting `name`, the file's settings that conflict with it, and their dependent settings.
    fn remove_conflicts(&mut self, name: &'static str) {
        let excludes = |one: &'static str, other| {
            has_trait(one, Trait::Excludes(other))
                || has_trait(other, Trait::Excludes(one))
                || Contender::are_rivals(one, other)
        };
        let mut removed =
            Vec::from_iter(self.lines.keys().copied().filter(|&it| excludes(it, name)));
        let is_orphan = |name: &&str| {
            removed
                .iter()
                .any(|&gone| has_trait(name, Trait::Needs(gone)))
        };
        removed.extend(Vec::from_iter(self.lines.keys().copied().filter(is_orphan)));
        removed.push(name);
        self.values.retain(|it, _| !removed.contains(it));
        self.lines.retain(|it, _| !removed.contains(it));
    }

    fn choose_cases(&mut self, names: &[String]) -> Result<&mut Self> {
        let known = || self.cases.iter().map(|(name, _)| name.as_str());
        if let Some(name) = names
            .iter()
            .find(|name| known().all(|known| known != *name))
        {
            return Err(Error::unknown("--case", "case", name, known()));
        }
        let others = self.cases.extract_if(.., |(name, _)| !names.contains(name));
        self.other_cases.extend(others);
        Ok(self)
    }

    /// A copy of the experiment whose cases are those in `names` that `--case` has left out.
    #[doc(hidden)]
    pub fn with_other_cases(&self, names: &BTreeSet<&str>) -> Self {
        let cases = self
            .other_cases
            .iter()
            .filter(|(name, _)| names.contains(name.as_str()));
        Self {
            cases: cases.cloned().collect(),
            ..self.clone()
        }
    }

    /// The settings of the runs that `--case` has left out. No log is read for this, and a case
    /// that cannot be planned has none.
    #[doc(hidden)]
    pub fn runs_left_out(&self, registry: &Registry) -> Vec<BTreeMap<String, String>> {
        let others = Self {
            cases: self.other_cases.clone(),
            ..self.clone()
        };
        let (mut stage, mut runs) = (Stage::default(), Vec::new());
        for experiment in others
            .resolved(|_| true)
            .parts()
            .iter()
            .take(others.cases.len())
        {
            let settings = Sweep {
                experiment,
                registry,
            }
            .combinations(&mut stage, runs.len());
            runs.extend(settings.iter().flatten().map(Spelling::to_map));
        }
        runs
    }

    /// Every file and folder that the experiment names, and the file that it was read from.
    #[doc(hidden)]
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        [self]
            .into_iter()
            .chain(self.cases.iter().map(|(_, case)| case))
            .flat_map(|part| {
                let settings = part.values.iter().flat_map(|(name, values)| {
                    values.iter().filter(|it| is_path(name, it)).map(Path::new)
                });
                part.inputs.iter().filter_map(Source::path).chain(settings)
            })
            .chain(self.file.as_deref())
    }

    /// The inputs, and each setting that has been given with its values. An experiment with cases
    /// gives its first case, which has the setting `case`.
    #[doc(hidden)]
    pub fn given(&self) -> (Vec<Source>, BTreeMap<&'static str, Vec<String>>) {
        let first = self.parts().swap_remove(0);
        (first.inputs, first.values)
    }

    /// Makes it an experiment on the cache that wrote its logs: one cache with `lce` unless it says otherwise, whose capacity
    /// may be unknown, and whose logs may be read in several ways.
    #[doc(hidden)]
    pub fn of_logged_cache(&self) -> Result<Self> {
        let mut experiment = Self {
            allows_unknown_capacity: true,
            rereads_inputs: true,
            ..self.clone()
        };
        for (name, value) in [("topology", "line:1"), ("strategy", "lce")] {
            if !experiment.has(name) {
                experiment.set(name, value)?;
            }
        }
        Ok(experiment)
    }

    /// Makes `path` the value of `--config`. The former one is still asked for the log's format.
    #[doc(hidden)]
    pub fn replace_configuration(&mut self, path: &Path) {
        self.former_configurations = self
            .values
            .insert("config", vec![path.display().to_string()])
            .unwrap_or_default();
        self.lines.remove("config");
    }

    /// The file that it was read from.
    #[doc(hidden)]
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// Whether the setting `name` has its value from the experiment's file.
    #[doc(hidden)]
    pub fn is_from_file(&self, name: &str) -> bool {
        let mut parts = self.parts().into_iter();
        parts.any(|part| part.lines.contains_key(name))
    }

    /// Whether the setting `name` has been given a value.
    #[doc(hidden)]
    pub fn has(&self, name: &str) -> bool {
        self.values.contains_key(name) || self.cases.iter().any(|(_, case)| case.has(name))
    }

    /// Whether the setting `name` gets `value` only through `all`, and nowhere by name.
    #[doc(hidden)]
    pub fn has_only_by_all(&self, name: &str, value: &str) -> bool {
        let is = |value| {
            self.parts()
                .iter()
                .any(|part| part.values(name).iter().any(|given| given == value))
        };
        is("all") && !is(value) && !self.has("contenders") && !self.has("search")
    }

    /// A remark for the user, if some runs use the default topology because none was given.
    #[doc(hidden)]
    pub fn default_topology(&self) -> Option<String> {
        let name = setting("topology")?.default?;
        let is_used = self
            .parts()
            .iter()
            .any(|it| !it.has("topology") && !it.has_site());
        is_used.then(|| format!("The topology is the default, {name}. --topology gives your own, and line:1 is a single cache."))
    }

    pub(crate) fn values(&self, name: &str) -> &[String] {
        self.values.get(name).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn is_synthetic(&self) -> bool {
        self.inputs.is_empty()
    }

    /// Calls `visit` with each combination of the settings, with no strategy unless one is given. Returns the warnings
    /// and notes about the scenes.
    #[doc(hidden)]
    pub fn for_each_condition(
        &self,
        mut visit: impl FnMut(&Spelling, &[Source], &mut Stage) -> Result<()>,
    ) -> Result<Vec<String>> {
        self.check_described()?;
        let (registry, mut stage, mut count) = (Registry::default(), Stage::new(self, None), 0);
        let parts = self.resolved(|it| it.name != "strategy").parts();
        Sweep::check_sizes(&parts, &registry)?;
        for experiment in &parts {
            let mut visit_all = || {
                experiment.check_source()?;
                let runs = Sweep {
                    experiment,
                    registry: &registry,
                }
                .combinations(&mut stage, count)?;
                count += runs.len();
                runs.iter()
                    .try_for_each(|run| visit(run, &experiment.inputs, &mut stage))
            };
            visit_all().map_err(|error| experiment.locate(error))?;
        }
        Ok(distinct(
            stage.warnings.iter().cloned().chain(stage.notes()),
        ))
    }

    /// Each case merged with the common settings, or the experiment itself if it has no cases.
    pub(crate) fn parts(&self) -> Vec<Self> {
        let common = Self {
            cases: Vec::new(),
            other_cases: Vec::new(),
            ..self.clone()
        };
        let parts = self.cases.iter().map(|(name, case)| {
            let mut part = common.clone();
            case.values
                .keys()
                .for_each(|name| part.remove_conflicts(name));
            part.values.extend(
                case.values
                    .clone()
                    .into_iter()
                    .chain([("case", vec![name.clone()])]),
            );
            part.lines.extend(&case.lines);
            if !case.inputs.is_empty() {
                part.inputs.clone_from(&case.inputs);
            }
            part
        });
        if self.cases.is_empty() {
            vec![self.clone()]
        } else {
            parts.collect()
        }
    }

    /// This experiment with the default written out for each setting that `is_wanted`.
    fn resolved(&self, is_wanted: fn(&Parameter) -> bool) -> Self {
        let mut resolved = self.clone();
        let is_described = |part: &Self| {
            !part.inputs.is_empty()
                || part
                    .values
                    .keys()
                    .any(|name| is_only_in(Workload::PARAMETERS, &[], name))
        };
        if !self.parts().iter().any(is_described) {
            resolved.values.extend(
                DEMO.iter()
                    .map(|&(name, value)| (name, vec![value.to_owned()])),
            );
        }
        self.imply_one_cache(&mut resolved, is_wanted);
        // An input for the warm-up is the whole warm-up, unless more is asked for.
        if !self.values.contains_key("warmup") && setting("warmup").is_some_and(is_wanted) {
            let cases = resolved.cases.iter_mut().map(|(_, case)| &mut case.values);
            for values in cases.chain([&mut resolved.values]) {
                if values.contains_key("warmup_input") {
                    values.entry("warmup").or_insert(vec!["0".into()]);
                }
            }
        }
        let lists_contenders = self.values.contains_key("contenders");
        if self.values.contains_key("placement") && !lists_contenders {
            let built_in = Registry::default();
            let takers = built_in.strategies().filter(|it| it.takes_placement);
            let takers = takers.map(|it| it.name.to_owned());
            resolved
                .values
                .entry("strategy")
                .or_insert(takers.collect());
        }
        for parameter in Settings::PARAMETERS
            .iter()
            .filter(|parameter| is_wanted(parameter) && parameter.name != "search")
        {
            let Some(default) = parameter.default else {
                continue;
            };
            let fill = |values: &mut BTreeMap<_, _>| {
                values
                    .entry(parameter.name)
                    .or_insert_with(|| sweep::split(parameter, default));
            };
            if !(lists_contenders && Contender::SETTINGS.contains(&parameter.name)) {
                fill(&mut resolved.values);
                continue;
            }
            let cases = resolved.cases.iter_mut().map(|(_, case)| case);
            cases
                .filter(|case| Contender::SETTINGS.iter().any(|it| case.has(it)))
                .for_each(|case| fill(&mut case.values));
        }
        resolved
    }

    /// Refuses a file that has only rules for `check`, if no flag adds to the file. Such a file must
    /// not run the demo.
    fn check_described(&self) -> Result<()> {
        match &self.file {
            Some(file) if self.is_blank() => Err(file::blank(file)),
            _ => self.check_contenders(),
        }
    }

    fn is_blank(&self) -> bool {
        self.inputs.is_empty() && self.values.is_empty() && self.cases.is_empty()
    }

    /// Refuses `--contenders` together with `--strategy`, `--policy` or `--admit`.
    fn check_contenders(&self) -> Result<()> {
        let part = Contender::SETTINGS
            .into_iter()
            .find(|it| self.values.contains_key(it));
        match part.filter(|_| self.values.contains_key("contenders")) {
            Some(part) => Err(Error::new(
                "--contenders",
                format_args!("cannot go with --{part}"),
            )),
            None => self.cases.iter().try_for_each(|it| it.1.check_contenders()),
        }
    }

    /// Refuses the settings of logs if there are no logs, and the settings of workloads if there are.
    fn check_source(&self) -> Result<()> {
        let (own, foreign, cause) = if self.is_synthetic() {
            (
                Workload::PARAMETERS,
                Ingest::PARAMETERS,
                "applies to logs, and none is given",
            )
        } else {
            (
                Ingest::PARAMETERS,
                Workload::PARAMETERS,
                "describes a synthetic workload, so it cannot go with an input",
            )
        };
        let misplaced = self
            .values
            .keys()
            .find(|name| is_only_in(foreign, own, name));
        misplaced.map_or(Ok(()), |name| Err(Error::new(Parameter::flag(name), cause)))
    }

    /// Points an error that blames a flag to the line of the file that gave its value.
    pub(crate) fn locate(&self, error: Error) -> Error {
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

/// Whether this value of the setting `name` is the path of a file or folder.
fn is_path(name: &str, value: &str) -> bool {
    let is_path = setting(name).and_then(|setting| {
        setting.find(|it| match it {
            Trait::Map => Some(!Topology::is_built_in(value)),
            Trait::Input(words) => Some(!words.contains(&value)),
            Trait::InputIf(ending) => Some(value.ends_with(ending)),
            Trait::Output => Some(true),
            _ => None,
        })
    });
    is_path == Some(true)
}

fn is_only_in(group: &[Parameter], other: &[Parameter], name: &str) -> bool {
    is_in(group, name) && !is_in(other, name) && !is_in(Settings::PARAMETERS, name)
}

/// The setting of this name, or an error at `place`.
fn parameter(name: &str, place: impl std::fmt::Display) -> Result<&'static Parameter> {
    let known = parameters().map(|parameter| parameter.name);
    setting(name)
        .ok_or_else(|| Error::unknown(place, "setting", name, known.chain(file::OTHER_KEYS)))
}
