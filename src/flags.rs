//! Flags made from the settings that the libraries declare.

use std::marker::PhantomData;
use std::num::NonZeroU16;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use enroute_ingest::{Arguments, Ingest, Parameter, Result, Workload, value};
use enroute_replay::{Experiment, Topology};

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

    /// Each setting once, under the first heading that has it.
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

fn flag(heading: &'static str, parameter: &Parameter) -> Arg {
    let flag = Arg::new(parameter.name)
        .long(parameter.name.replace('_', "-"))
        .help(parameter.about)
        .help_heading(heading);
    match parameter.default {
        Some("false") => flag
            .num_args(0..=1)
            .require_equals(true)
            .default_missing_value("true")
            .value_name("BOOL"),
        default => {
            let default = default.map(|default| format!(" [default: {default}]"));
            let help = format!("{}{}", parameter.about, default.unwrap_or_default());
            flag.help(help)
                .value_name(parameter.name.to_uppercase())
                .allow_negative_numbers(true)
        }
    }
}

impl<S: Subject> Args for Flags<S> {
    fn augment_args(command: Command) -> Command {
        command.args(
            Self::parameters()
                .into_iter()
                .map(|(heading, it)| flag(heading, it)),
        )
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

pub fn threads(text: &str) -> std::result::Result<NonZeroU16, String> {
    let threads =
        value::count(1..=1024)(text).map_err(|expected| format!("expected {expected}"))?;
    NonZeroU16::try_from(threads as u16).map_err(|error| error.to_string())
}
