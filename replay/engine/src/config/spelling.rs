//! The settings of one run as text. They name the run, and are parsed into typed `Settings`.

use std::collections::BTreeMap;

use enroute_base::{Arguments, Error, Parameter, Result, Trait};

use super::Settings;
use super::settings::{is_in, parameters, setting};

/// One value for each setting that has any.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spelling(BTreeMap<&'static str, Value>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Value {
    pub text: String,
    /// The value as results show it. A path is cut to its last components, which are the same on every machine.
    pub label: String,
}

impl Value {
    pub fn new(text: impl Into<String>) -> Self {
        let text = text.into();
        Self {
            label: text.clone(),
            text,
        }
    }
}

impl Spelling {
    #[must_use]
    pub fn with(&self, name: &'static str, value: Value) -> Self {
        let mut settings = self.clone();
        settings.0.insert(name, value);
        settings
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|value| value.text.as_str())
    }

    pub fn label(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|value| value.label.as_str())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        self.0.iter().map(|(&name, value)| (name, value))
    }

    /// Parses the settings that every run has.
    pub fn parse(&self) -> Result<Settings> {
        Settings::read(&self.arguments(Settings::PARAMETERS))
    }

    /// The settings whose names pass `test`.
    #[must_use]
    pub fn only(&self, test: impl Fn(&str) -> bool) -> Self {
        let chosen = self.0.iter().filter(|(name, _)| test(name));
        Self(chosen.map(|(&name, value)| (name, value.clone())).collect())
    }

    /// The values for one group of parameters.
    pub fn arguments(&self, group: &'static [Parameter]) -> Arguments {
        let mut arguments = Arguments::flags(group);
        for (name, value) in self.iter().filter(|(name, _)| is_in(group, name)) {
            arguments
                .set(name, &value.text)
                .expect("the name is of this group");
        }
        arguments
    }

    pub fn to_map(&self) -> BTreeMap<String, String> {
        self.iter()
            .map(|(name, value)| (name.to_owned(), value.label.clone()))
            .collect()
    }
}

/// Names a run by its settings. Apart from the main ones, settings at their defaults are left out, so that adding a
/// setting in a later release renames no run.
pub fn identity(settings: &BTreeMap<String, String>) -> String {
    let place = |name: &str| {
        setting(name)?.find(|it| {
            if let Trait::InName(place) = it {
                Some(place)
            } else {
                None
            }
        })
    };
    let is_default = |name: &str, value: &str| {
        parameters().any(|parameter| parameter.name == name && parameter.default == Some(value))
    };
    let mut shown = Vec::from_iter(
        settings
            .iter()
            .filter(|(name, value)| place(name).is_some() || !is_default(name, value)),
    );
    shown.sort_by_key(|(name, _)| place(name).unwrap_or(u8::MAX));
    let shown: Vec<String> = shown
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    shown.join(" ")
}

/// Refuses a `value` such as `000`, which is left when a number such as `1,000` is split at its comma.
pub fn refuse_thousands(name: &str, value: &str) -> Result<()> {
    let digits = value.bytes().take_while(u8::is_ascii_digit).count();
    let is_number = |parameter: &Parameter| parameter.is_swept() && !parameter.has(Trait::Name);
    if digits == 3 && value.starts_with('0') && setting(name).is_some_and(is_number) {
        let expected = "a value of its own, since commas part values; write 1000, and not 1,000";
        return Err(Error::unexpected(Parameter::flag(name), value, expected));
    }
    Ok(())
}
