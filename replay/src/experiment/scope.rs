//! What an analysis does about the settings that it cannot honour. None is passed over in silence.

use enroute_base::{Analysis, Error, Parameter, Result, Trait};

use super::Experiment;
use crate::config::parameters;

/// The trait by which `analysis` leaves `setting` aside, if it does.
fn treatment(setting: &Parameter, analysis: Analysis) -> Option<Trait> {
    setting.find(|it| match it {
        Trait::Beyond(of) | Trait::Foreign(of) | Trait::Idle(of) => {
            of.contains(&analysis).then_some(it)
        }
        _ => None,
    })
}

/// Whether `analysis` refuses `setting` as a flag.
pub fn refuses(analysis: Analysis, setting: &Parameter) -> bool {
    matches!(
        treatment(setting, analysis),
        Some(Trait::Beyond(_) | Trait::Foreign(_))
    )
}

/// Whether `analysis` cannot take this `value` of the setting `name` into account.
pub fn is_beyond(analysis: Analysis, name: &str, value: &str) -> bool {
    let setting = crate::config::setting(name).filter(|it| !it.is_off(value));
    matches!(
        setting.and_then(|it| treatment(it, analysis)),
        Some(Trait::Beyond(_))
    )
}

impl Experiment {
    /// The same without the settings that `analysis` leaves aside, and a warning for each of those.
    pub(crate) fn within(&self, analysis: Analysis) -> Result<(Self, Vec<String>)> {
        let what = match analysis {
            Analysis::Optimum => "a fixed placement",
            Analysis::Bound => "an upper bound",
            Analysis::Model => "the models",
            Analysis::ModelAlone => "the models; only --compare uses it",
            Analysis::Size => "a search for the capacity",
            Analysis::Split => "a search for the best split",
        };
        let (mut narrowed, mut warnings, parts) = (self.clone(), Vec::new(), self.parts());
        for (setting, treatment) in
            parameters().filter_map(|it| Some((it, treatment(it, analysis)?)))
        {
            let name = setting.name;
            for part in parts
                .iter()
                .filter(|part| part.values(name).iter().any(|it| !setting.is_off(it)))
            {
                let fault = |cause| {
                    part.locate(Error::new(
                        Parameter::flag(name),
                        format_args!("{cause} {what}"),
                    ))
                };
                match treatment {
                    Trait::Beyond(_) => return Err(fault("cannot be taken into account by")),
                    Trait::Foreign(_) if !part.lines.contains_key(name) => {
                        return Err(fault("has no meaning for"));
                    }
                    _ => warnings.push(fault("is not used by").to_string()),
                }
            }
            if refuses(analysis, setting) {
                narrowed.values.remove(name);
                narrowed
                    .cases
                    .iter_mut()
                    .for_each(|(_, case)| _ = case.values.remove(name));
            }
        }
        Ok((narrowed, super::distinct(warnings)))
    }
}
