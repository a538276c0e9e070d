//! How an analysis refuses, or warns of, the settings that it cannot honour. No setting is ignored silently.

use std::collections::BTreeMap;
use std::sync::Arc;

use enroute_base::{Analysis, Error, Parameter, Result, Trait};

use super::{Experiment, Run};
use enroute_engine::config::{Settings, parameters, setting};
use enroute_engine::scene::{Capacities, Scene};

/// The trait that says why `analysis` does not use `setting`, or `None` if the analysis uses it.
fn treatment(setting: &Parameter, analysis: Analysis) -> Option<Trait> {
    setting.find(|it| match it {
        Trait::Beyond(of) | Trait::IrrelevantTo(of) | Trait::Idle(of) => {
            of.contains(&analysis).then_some(it)
        }
        _ => None,
    })
}

/// Whether `analysis` refuses `setting` as a flag.
pub fn refuses(analysis: Analysis, setting: &Parameter) -> bool {
    matches!(
        treatment(setting, analysis),
        Some(Trait::Beyond(_) | Trait::IrrelevantTo(_))
    )
}

/// Whether `analysis` cannot take this `value` of the setting `name` into account.
pub fn is_beyond(analysis: Analysis, name: &str, value: &str) -> bool {
    let setting = setting(name).filter(|it| !it.is_off(value));
    matches!(
        setting.and_then(|it| treatment(it, analysis)),
        Some(Trait::Beyond(_))
    )
}

/// What messages call `analysis`.
fn subject(analysis: Analysis) -> &'static str {
    match analysis {
        Analysis::Optimum => "a fixed placement",
        Analysis::Bound => "an upper bound",
        Analysis::Model => "the models",
        Analysis::ModelAlone => "the models; only --compare uses it",
        Analysis::Size => "a search for the capacity",
        Analysis::Split => "a search for the best split",
    }
}

impl Experiment {
    /// Calls `pose` for each condition of an `analysis` that involves no strategy, with the scene, the settings, and
    /// the settings to echo in the answer. Returns the results of `pose`, and the warnings for the user.
    #[doc(hidden)]
    pub fn questions<T>(
        &self,
        analysis: Analysis,
        pose: impl Fn(&Arc<Scene>, &Settings, BTreeMap<String, String>) -> Result<T>,
        capacities: fn(&T) -> &Capacities,
    ) -> Result<(Vec<T>, Vec<String>)> {
        let ((experiment, mut warnings), mut questions) = (self.within(analysis)?, Vec::new());
        let notes = experiment.for_each_condition(|spelling, inputs, stage| {
            let settings = spelling.parse()?;
            let scene = stage.scene(spelling, &settings, inputs)?;
            Scene::check_listed(&scene.trace, subject(analysis))?;
            scene.topology.refuse_own_rules(subject(analysis), false)?;
            warnings.extend(scene.topology.with_own_eviction().map(|router| {
                let what = subject(analysis);
                format!("routers' own policies and sharing, as at {router}, are not used by {what}")
            }));
            // An answer echoes all settings of its condition, even those that do not affect the answer.
            let repeated =
                spelling.only(
                    |name| match setting(name).and_then(|it| treatment(it, analysis)) {
                        Some(Trait::Beyond(_)) => false,
                        Some(Trait::IrrelevantTo(_)) => Run::is_condition(name),
                        _ => true,
                    },
                );
            let question = pose(&scene, &settings, repeated.to_map())?;
            warnings.extend(capacities(&question).sample_warning(scene.trace.summary()));
            questions.push(question);
            Ok(())
        })?;
        Ok((
            questions,
            super::distinct(notes.into_iter().chain(warnings)),
        ))
    }

    /// A copy of the experiment without the settings that `analysis` refuses, and a warning for each unused setting.
    #[doc(hidden)]
    pub fn within(&self, analysis: Analysis) -> Result<(Self, Vec<String>)> {
        let what = subject(analysis);
        let (mut narrowed, mut warnings, parts) = (self.clone(), Vec::new(), self.parts());
        for (setting, treatment) in
            parameters().filter_map(|setting| Some((setting, treatment(setting, analysis)?)))
        {
            let name = setting.name;
            for part in parts
                .iter()
                .filter(|part| part.values(name).iter().any(|value| !setting.is_off(value)))
            {
                let fault = |cause| {
                    part.locate(Error::new(
                        Parameter::flag(name),
                        format_args!("{cause} {what}"),
                    ))
                };
                match treatment {
                    Trait::Beyond(_) => return Err(fault("cannot be taken into account by")),
                    Trait::IrrelevantTo(_) if !part.lines.contains_key(name) => {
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
