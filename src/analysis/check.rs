//! Whether a change of configuration makes caching worse.

use std::path::Path;

use enroute_base::{Result, as_is};
use enroute_replay::{Experiment, Registry, theory};
use enroute_report::check::Rules;

use super::{Answer, Check};

options! {
    /// The options of [`check_against`](crate::check_against).
    CheckOptions {
        /// How far the hit ratio and the traffic saving may fall, as in `0.01` or `hit_ratio=2%`; 0.001 if left out
        tolerance: Option<String>, as_is, Caching;
    }
}

/// Replays a log with the experiment's `config` and with the `old` configuration, and says what each changed line does.
///
/// The check fails if caching gets worse, if replies for one user start to be stored for all, or if the log lacks what the change depends on.
///
/// ```
/// use enroute::{Experiment, Registry, Source};
///
/// let (mut experiment, config) = (Experiment::default(), "traces/shop/nginx.conf");
/// experiment.set_inputs([Source::new("traces/shop/access.log.xz")]).set("config", config)?;
/// let check = enroute::check_against(&experiment, &Registry::default(), config.as_ref(), &Default::default())?.found;
/// assert!(check.passed && check.markdown().contains("+0.0 points"));
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn check_against(
    experiment: &Experiment,
    registry: &Registry,
    old: &Path,
    options: &CheckOptions,
) -> Result<Answer<Check>> {
    let mut rules = Rules::default();
    options
        .tolerance
        .iter()
        .flat_map(|list| list.split(','))
        .try_for_each(|text| rules.tolerate(text))?;
    with_rules(experiment, registry, old, &rules)
}

/// Does what [`check_against`] does, under the `rules` of an experiment file and of flags.
pub(crate) fn with_rules(
    experiment: &Experiment,
    registry: &Registry,
    old: &Path,
    rules: &Rules,
) -> Result<Answer<Check>> {
    let mut reviewed = theory::review(experiment, registry, old)?;
    rules.require_measured(&reviewed.runs)?;
    let warnings = std::mem::take(&mut reviewed.warnings);
    Ok(Answer {
        found: Check::against(reviewed, rules),
        warnings,
    })
}
