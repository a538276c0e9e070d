//! Flags made from the settings that the libraries declare.

use std::marker::PhantomData;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use enroute_base::value::{self, Parsed};
use enroute_base::{Analysis, Arguments, Parameter, Result, Trait};
use enroute_ingest::{Ingest, Workload};
use enroute_replay::theory;
use enroute_replay::{Experiment, Topology, setting};

use crate::analysis::mrc::CurveSettings;
use crate::client::Options;

/// The limit on `--threads`.
pub const MOST_THREADS: u64 = 1024;

/// Settings under their headings.
pub trait Subject {
    const GROUPS: &[(&str, &[Parameter])];
}

impl Subject for Experiment {
    const GROUPS: &[(&str, &[Parameter])] = Self::SETTINGS;
}

impl Subject for Ingest {
    const GROUPS: &[(&str, &[Parameter])] = &[("Logs", Self::PARAMETERS)];
}

impl Subject for Workload {
    const GROUPS: &[(&str, &[Parameter])] = &[("Workload", Self::PARAMETERS)];
}

impl Subject for Topology {
    const GROUPS: &[(&str, &[Parameter])] = &[("Topology", Self::PARAMETERS)];
}

impl Subject for CurveSettings {
    const GROUPS: &[(&str, &[Parameter])] = &[("Curve", Self::PARAMETERS)];
}

impl<T: Options> Subject for T {
    const GROUPS: &[(&str, &[Parameter])] = &[("Problem", T::PARAMETERS)];
}

/// The flags of a subject that were given.
pub struct Flags<S> {
    pub given: Vec<(&'static str, String)>,
    /// The values of the [`file`] flags, which need not be UTF-8.
    paths: Vec<(&'static str, PathBuf)>,
    subject: PhantomData<S>,
}

impl<T: Options> Flags<T> {
    /// The options of an analysis, apart from the files that [`path`](Self::path) gives.
    pub fn read(&self) -> Result<T> {
        T::from_arguments(&self.arguments()?)
    }

    /// The value of a [`file`] flag.
    pub fn path(&self, flag: &str) -> Option<PathBuf> {
        let found = self.paths.iter().find(|(name, _)| *name == flag);
        found.map(|(_, path)| path.clone())
    }
}

impl<S: Subject> Flags<S> {
    /// The values, for a subject with one group of settings.
    pub fn arguments(&self) -> Result<Arguments> {
        let mut arguments = Arguments::flags(S::GROUPS[0].1);
        for (name, value) in &self.given {
            arguments.set(name, value)?;
        }
        Ok(arguments)
    }

    /// Each setting once, with the first subject that has it.
    fn parameters() -> Vec<(&'static str, &'static Parameter)> {
        let mut all: Vec<(&str, &Parameter)> = Vec::new();
        for &(heading, parameters) in S::GROUPS {
            for parameter in parameters {
                if all
                    .iter()
                    .all(|(_, earlier)| earlier.name != parameter.name)
                {
                    all.push((heading, parameter));
                }
            }
        }
        all
    }
}

fn flag(heading: Option<&'static str>, parameter: &Parameter) -> Arg {
    let flag = Arg::new(parameter.name)
        .long(parameter.name.replace('_', "-"))
        .help(parameter.summary)
        .help_heading(heading);
    match parameter.default {
        Some("false") => flag
            .num_args(0..=1)
            .require_equals(true)
            .default_missing_value("true")
            .value_name("BOOL"),
        default => {
            let default = default.map(|default| format!(" [default: {default}]"));
            let help = format!("{}{}", parameter.summary, default.unwrap_or_default());
            let value_name = if parameter.has(Trait::Input(&[])) {
                "FILE".into()
            } else {
                parameter.name.to_uppercase()
            };
            flag.help(help)
                .value_name(value_name)
                .allow_negative_numbers(true)
        }
    }
}

impl<S: Subject> Args for Flags<S> {
    fn augment_args(command: Command) -> Command {
        let flags = Self::parameters().into_iter().map(|(subject, setting)| {
            let own = setting.find(|it| match it {
                Trait::Under(heading) => Some(heading),
                _ => None,
            });
            // The common settings of the first subject stand among the command's own flags.
            let is_first = subject == S::GROUPS[0].0 && setting.has(Trait::Common);
            let heading = own.or((!is_first).then_some(subject));
            flag(heading, setting)
        });
        command.args(flags)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Subject> FromArgMatches for Flags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let (mut given, mut paths) = (Vec::new(), Vec::new());
        for (_, &Parameter { name, .. }) in Self::parameters() {
            if let Ok(Some(path)) = matches.try_get_one::<PathBuf>(name) {
                paths.push((name, path.clone()));
            } else if let Ok(Some(text)) = matches.try_get_one::<String>(name) {
                given.push((name, text.clone()));
            }
        }
        Ok(Self {
            given,
            paths,
            subject: PhantomData,
        })
    }

    fn update_from_arg_matches(
        &mut self,
        matches: &ArgMatches,
    ) -> std::result::Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

/// Leaves out of a command's help the settings that it refuses.
pub fn hiding(analysis: Analysis) -> impl FnMut(Arg) -> Arg {
    move |flag| {
        let setting = setting(flag.get_id().as_str());
        if setting.is_some_and(|setting| theory::refuses(analysis, setting)) {
            flag.hide(true)
        } else {
            flag
        }
    }
}

/// Makes `flag` take a path, which shells then complete.
pub fn file(flag: Arg) -> Arg {
    flag.value_name("FILE")
        .value_parser(clap::value_parser!(PathBuf))
}

/// A reader of values, as clap takes it.
pub fn expecting<T>(read: fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<T> + Clone {
    move |text| read(text).map_err(|expected| format!("expected {expected}"))
}

pub fn threads(text: &str) -> Parsed<usize> {
    expecting(|text| value::count(1..=MOST_THREADS)(text))(text).map(|threads| threads as usize)
}

pub fn shard(text: &str) -> Parsed<(usize, usize)> {
    let numbers = text
        .split_once('/')
        .and_then(|(share, shares)| share.parse().ok().zip(shares.parse().ok()));
    let shard = numbers.filter(|(share, shares)| (1..=*shares).contains(share));
    shard.ok_or_else(|| "expected I/N with I from 1 to N, such as 2/8".into())
}
