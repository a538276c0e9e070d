//! Named settings, declared once and read the same way from flags, files and `name:key=value`.

use std::collections::BTreeMap;

use super::setting::{Affects, Fault, Trait, one_of};
use crate::value::Parsed;
use crate::{Error, Result};

/// The declaration of a flag, or of a parameter of a strategy, policy or topology.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Parameter {
    /// The name, with underscores. As a flag it is spelt with hyphens.
    pub name: &'static str,
    /// The value that stands in when none is given.
    pub default: Option<&'static str>,
    /// What it means, and what leaving it out means if there is no default.
    pub summary: &'static str,
    #[doc(hidden)]
    #[serde(skip)]
    pub affects: Affects,
    #[doc(hidden)]
    #[serde(skip)]
    pub traits: &'static [Trait],
}

impl Parameter {
    /// A parameter with a default value.
    pub const fn new(name: &'static str, default: &'static str, summary: &'static str) -> Self {
        Self {
            default: Some(default),
            ..Self::optional(name, summary)
        }
    }

    /// A parameter that may be left without a value.
    pub const fn optional(name: &'static str, summary: &'static str) -> Self {
        Self::setting(name, None, summary, Affects::Caching, &[])
    }

    /// The flag for the parameter `name`.
    #[doc(hidden)]
    pub fn flag(name: &str) -> String {
        format!("--{}", name.replace('_', "-"))
    }
}

/// The values given for a list of [`Parameter`]s, as text until they are read.
#[derive(Clone, Debug)]
pub struct Arguments {
    /// What takes the parameters, for messages. Flags have no owner.
    owner: Option<String>,
    parameters: &'static [Parameter],
    given: BTreeMap<&'static str, String>,
}

impl Arguments {
    /// No values yet, for parameters that messages name as flags.
    #[doc(hidden)]
    pub fn flags(parameters: &'static [Parameter]) -> Self {
        Self {
            owner: None,
            parameters,
            given: BTreeMap::new(),
        }
    }

    /// The values in `spec`, which reads `name:key=value:key=value` and was given to `flag`.
    #[doc(hidden)]
    pub fn from_spec(flag: &str, spec: &str, parameters: &'static [Parameter]) -> Result<Self> {
        Self::from_part_of_spec(flag, spec, parameters, |_| true)
    }

    /// The same, of only the keys that pass `is_meant`.
    #[doc(hidden)]
    pub fn from_part_of_spec(
        flag: &str,
        spec: &str,
        parameters: &'static [Parameter],
        is_meant: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        let owner = format!("{flag} {}", crate::text::printable(spec));
        let mut arguments = Self {
            owner: Some(owner.clone()),
            ..Self::flags(parameters)
        };
        for pair in spec.split(':').skip(1) {
            let (name, value) = pair
                .split_once('=')
                .ok_or_else(|| Error::unexpected(&owner, pair, "parameter=value"))?;
            if arguments.is_given(name) {
                return Err(Error::new(owner, format_args!("{name} is given twice")));
            }
            if is_meant(name) {
                arguments.set(name, value)?;
            }
        }
        Ok(arguments)
    }

    /// Gives `name` a value, in place of any that it had.
    #[doc(hidden)]
    pub fn set(&mut self, name: &str, value: impl Into<String>) -> Result<()> {
        let Some(parameter) = self.parameter(name) else {
            let known = self.parameters.iter().map(|parameter| parameter.name);
            return Err(match &self.owner {
                Some(owner) => Error::unknown(owner, "parameter", name, known),
                None => Error::unknown(self.place(name), "setting", name, known),
            });
        };
        self.given.insert(parameter.name, value.into());
        Ok(())
    }

    /// The same with these values too.
    #[doc(hidden)]
    pub fn with<'a>(
        mut self,
        values: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self> {
        values
            .into_iter()
            .try_for_each(|(name, value)| self.set(name, value))?;
        Ok(self)
    }

    /// The parameters that these are the values of.
    #[doc(hidden)]
    pub fn parameters(&self) -> &'static [Parameter] {
        self.parameters
    }

    /// Whether `name` was given a value, as opposed to having its default.
    pub fn is_given(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    /// The value of `name` as it was written, or its default.
    pub fn text(&self, name: &str) -> Option<&str> {
        match self.given.get(name) {
            Some(text) => Some(text),
            None => self.parameter(name)?.default,
        }
    }

    /// Reads `name`, if it has a value, with one of the readers in [`value`](crate::value).
    pub fn optional<T>(&self, name: &str, read: impl Fn(&str) -> Parsed<T>) -> Result<Option<T>> {
        self.read(name, read)
    }

    /// The same with a reader that can have other faults.
    #[doc(hidden)]
    pub fn read<T, F: Fault>(
        &self,
        name: &str,
        read: impl Fn(&str) -> std::result::Result<T, F>,
    ) -> Result<Option<T>> {
        let read = |text| read(text).map_err(|fault| fault.at(self.place(name), text));
        self.text(name).map(read).transpose()
    }

    /// Reads `name`, which must have a value.
    pub fn get<T>(&self, name: &str, read: impl Fn(&str) -> Parsed<T>) -> Result<T> {
        self.optional(name, read)?
            .ok_or_else(|| self.error(name, "needs a value"))
    }

    /// Reads `name`, which must be one of the words in `choices`.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text(name).unwrap_or_default();
        one_of(choices)(text).map_err(|known| known.at(self.place(name), text))
    }

    /// An error that blames `name`.
    pub fn error(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        Error::new(self.place(name), cause)
    }

    fn parameter(&self, name: &str) -> Option<&'static Parameter> {
        self.parameters
            .iter()
            .find(|parameter| parameter.name == name)
    }

    fn place(&self, name: &str) -> String {
        match &self.owner {
            Some(owner) => format!("{owner}: {name}"),
            None => Parameter::flag(name),
        }
    }
}
