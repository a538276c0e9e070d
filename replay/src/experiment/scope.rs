//! What a command does about the settings that it cannot honour. None is passed over in silence.

use enroute_base::{Error, Parameter, Result};

use super::Experiment;

/// The settings that a command leaves aside. It honours all others.
pub struct Scope {
    /// What it answers for, as messages name it.
    pub(crate) what: &'static str,
    /// They would change the answer, so they are refused.
    pub(crate) beyond: &'static [&'static str],
    /// They ask another question. A flag is refused; a file has other uses, and gets a warning.
    pub(crate) foreign: &'static [&'static str],
    /// They leave the answer as it is, and get a warning.
    pub(crate) idle: &'static [&'static str],
}

impl Scope {
    /// Whether the setting `name` is refused as a flag.
    pub fn refuses(&self, name: &str) -> bool {
        self.beyond.contains(&name) || self.foreign.contains(&name)
    }
}

impl Experiment {
    /// The same without the settings that are out of `scope`, and a warning for each of those.
    pub(crate) fn within(&self, scope: &Scope) -> Result<(Self, Vec<String>)> {
        let (mut narrowed, mut warnings) = (self.clone(), Vec::new());
        for &name in [scope.beyond, scope.foreign, scope.idle].concat().iter() {
            for part in self.parts() {
                let is_off =
                    |value: &String| value == "false" || (name, &**value) == ("sharing", "none");
                if part.values(name).iter().all(is_off) {
                    continue;
                }
                let fault = |cause: &str| {
                    let cause = format_args!("{cause} {}", scope.what);
                    part.locate(Error::new(Parameter::flag(name), cause))
                };
                if scope.beyond.contains(&name) {
                    return Err(fault("cannot be taken into account by"));
                } else if scope.foreign.contains(&name) && !part.lines.contains_key(name) {
                    return Err(fault("has no meaning for"));
                }
                warnings.push(fault("is not used by").to_string());
            }
            if !scope.idle.contains(&name) {
                narrowed.take(name);
            }
        }
        Ok((narrowed, super::sweep::distinct(warnings)))
    }
}
