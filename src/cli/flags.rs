//! Flags made from the settings that the libraries declare.

use std::marker::PhantomData;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use enroute_base::value::{self, Parsed};
use enroute_base::{Analysis, Arguments, Parameter, Result, Trait};
use enroute_ingest::{Ingest, Workload};
use enroute_replay::theory::{self, Prover, Solver};
use enroute_replay::{Experiment, Topology, setting};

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

impl Subject for Solver {
    const GROUPS: &[(&str, &[Parameter])] = &[("Problem", Self::PARAMETERS)];
}

impl Subject for Prover {
    const GROUPS: &[(&str, &[Parameter])] = &[("Problem", Self::PARAMETERS)];
}

/// The flags of a subject that were given.
pub struct Flags<S> {
    pub given: Vec<(&'static str, String)>,
    subject: PhantomData<S>,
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
            let value_name = match parameter.has(Trait::Input(&[])) {
                true => "FILE".into(),
                false => parameter.name.to_uppercase(),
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
            // Those of the first subject that are common stand among the command's own flags.
            let is_first = subject == S::GROUPS[0].0 && setting.has(Trait::Common);
            let heading = own.or((!is_first).then_some(subject));
            flag(heading, setting).hide_short_help(!is_first && S::GROUPS.len() > 1)
        });
        command.args(flags)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Subject> FromArgMatches for Flags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let value = |name| Some((name, matches.get_one::<String>(name)?.clone()));
        let given = Self::parameters()
            .into_iter()
            .filter_map(|(_, it)| value(it.name));
        Ok(Self {
            given: given.collect(),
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
    move |flag| match setting(flag.get_id().as_str())
        .is_some_and(|it| theory::refuses(analysis, it))
    {
        true => flag.hide(true),
        false => flag,
    }
}

/// A reader of values, as clap takes it.
pub fn expecting<T>(read: fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<T> + Clone {
    move |text| read(text).map_err(|expected| format!("expected {expected}"))
}

pub fn threads(text: &str) -> Parsed<usize> {
    expecting(|text| value::count(1..=1024)(text))(text).map(|threads| threads as usize)
}

pub fn shard(text: &str) -> Parsed<(usize, usize)> {
    let numbers = text
        .split_once('/')
        .and_then(|(share, shares)| share.parse().ok().zip(shares.parse().ok()));
    let shard = numbers.filter(|(share, shares)| (1..=*shares).contains(share));
    shard.ok_or_else(|| "expected I/N with I from 1 to N, such as 2/8".into())
}
