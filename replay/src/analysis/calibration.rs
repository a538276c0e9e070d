//! Whether a model of a cache does what the cache itself has logged, request by request.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use enroute_base::text::printable;
use enroute_base::{Error, Result};
use enroute_ingest::{Factor, Outcome};
use serde::Serialize;

use super::capacity::{Amounts, least};
use super::explanations::{Explanation, explain, rival};
use super::requests::{errors, for_each_request};
use super::rivals::rival_cause;
use enroute_engine::config::Spelling;
use enroute_engine::measure::{Cause, MissCauses, Outcomes, PassCauses, RunResult, Verdict};
use enroute_experiment::{Experiment, Plan, Run, Trials, flags};
use enroute_schemes::Registry;

const MOST_SHOWN: usize = 5;

/// A prediction beside what the log says, after the warm-up.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The hit ratio that the log records.
    pub observed_hit_ratio: f64,
    /// The model's hit ratio at the first cache on each request's way.
    pub predicted_hit_ratio: f64,
    /// The share of the requests with the same outcome in the log and the model.
    pub agreement: f64,
    /// Whether the model is near enough to the log to act on. It is if there are no `doubts`.
    pub trustworthy: bool,
    /// Where the model differs from the log by too much, or what else would explain the log as well as a fitted capacity.
    pub doubts: Vec<String>,
    /// The cause that best fits those differences, with the flags that give it to the model, if any cause fits.
    pub explanation: Option<String>,
    /// The model's capacity, as it was given or fitted.
    pub capacity: String,
    /// Whether the capacity was chosen to make the two hit ratios equal.
    pub capacity_is_fitted: bool,
    /// The number of requests after the warm-up.
    pub requests: u64,
    /// The bytes that clients received.
    pub bytes: u64,
    /// The bytes that the origin would send.
    pub predicted_origin_bytes: u64,
    /// The bytes that clients received for the requests which the log says no copy answered.
    pub observed_miss_bytes: u64,
    /// The predicted outcomes, for the whole network.
    pub outcomes: Option<Outcomes>,
    /// The predicted causes of misses, for the whole network.
    pub miss_causes: Option<MissCauses>,
    /// The predicted causes of passes, for the whole network.
    pub pass_causes: Option<PassCauses>,
    /// The requests by their observed outcome, then by the predicted one.
    pub observed_against_predicted: BTreeMap<&'static str, BTreeMap<&'static str, u64>>,
    /// The classes of objects that disagree most.
    pub classes: Vec<Disagreement>,
    /// The objects that disagree most.
    pub objects: Vec<Disagreement>,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
}

/// An object, or a class of objects, for which prediction and log differ.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Disagreement {
    /// The name of the object or class.
    pub name: String,
    /// The number of its requests after the warm-up.
    pub requests: u64,
    /// The number of requests whose predicted outcome differs from the logged one.
    pub disagreeing: u64,
    /// The cause that would explain the most disagreeing requests.
    pub likely_cause: &'static str,
}

#[derive(Clone, Default)]
struct Tally {
    requests: u64,
    served: u64,
    /// The number of disagreeing requests for each likely cause.
    reasons: BTreeMap<&'static str, u64>,
}

const KEPT_TOO_LONG: &str =
    "the real cache had no fresh copy: a shorter lifetime, less room, or purges";
const NEVER_CACHED: &str = "the real cache never served it: Set-Cookie, Vary, or a rule of its own";

fn reason(observed: Outcome, predicted: &Verdict) -> &'static str {
    match (predicted.outcome, predicted.cause) {
        (Outcome::Pass, _) => "the real cache stores what the model does not; give --ttl",
        _ if observed == Outcome::Pass => {
            "the real cache passed it, by a rule that the model lacks"
        }
        (Outcome::Hit, _) if observed.is_served() => "its real lifetime is shorter",
        (Outcome::Hit | Outcome::Stale, _) if !observed.is_hit() => KEPT_TOO_LONG,
        (Outcome::Revalidated, _) if !observed.is_served() => {
            "it changed unseen, or is not revalidated"
        }
        (Outcome::Stale | Outcome::Revalidated, _) => "its real lifetime is longer",
        (_, Cause::Expired | Cause::Changed) if observed != Outcome::Hit => {
            "the real cache revalidates it, or serves it stale"
        }
        (_, Cause::Expired | Cause::Changed) => "its real lifetime is longer",
        (_, Cause::FirstRequest) => {
            "it was cached before the log began, or under another URL; lengthen --warmup"
        }
        (_, Cause::Evicted) => "the real cache has more room, or evicts otherwise",
        (_, Cause::Inactive) => "the real cache keeps idle objects for longer",
        (_, Cause::TooLarge) => "the real cache takes larger objects",
        (_, Cause::Variant) => "the real cache has fewer variants; see --ignore-vary",
        (_, Cause::SetCookie | Cause::HitForMiss) => {
            "the real cache stores a reply that the model refuses, as one with a Set-Cookie"
        }
        (_, Cause::InFlight) => {
            "the real cache lets a request wait for another's fetch, as with nginx:lock=on"
        }
        (_, Cause::KeysZone | Cause::NukeLimit) => {
            "the real cache has a higher keys_zone or nuke_limit"
        }
        (_, Cause::NotAdmitted | Cause::Elsewhere) => {
            "the real cache kept it where the model did not"
        }
    }
}

impl Tally {
    fn add(&mut self, other: &Self) {
        (self.requests, self.served) = (self.requests + other.requests, self.served + other.served);
        other
            .reasons
            .iter()
            .for_each(|(reason, count)| *self.reasons.entry(reason).or_default() += count);
    }
}

fn worst(tallies: impl Iterator<Item = (String, Tally)>) -> Vec<Disagreement> {
    let disagreement = |(name, tally): (String, Tally)| {
        let (&commonest, _) = tally.reasons.iter().max_by_key(|(_, count)| *count)?;
        let likely_cause = if commonest == KEPT_TOO_LONG && tally.served == 0 && tally.requests > 3
        {
            NEVER_CACHED
        } else {
            commonest
        };
        Some(Disagreement {
            name,
            requests: tally.requests,
            disagreeing: tally.reasons.values().sum(),
            likely_cause,
        })
    };
    let mut all: Vec<_> = tallies.filter_map(disagreement).collect();
    all.sort_by(|a, b| (Reverse(a.disagreeing), &a.name).cmp(&(Reverse(b.disagreeing), &b.name)));
    all.truncate(MOST_SHOWN);
    all
}

/// The one run of `plan`, and whether its capacity is to be fitted. `command` is blamed if there are several.
pub(super) fn only_run<'a>(
    plan: &'a Plan,
    experiment: &Experiment,
    command: &str,
) -> Result<(&'a Run, bool)> {
    let (run, is_sized) = (
        &plan.runs()[0],
        experiment.has("capacity") || experiment.has("budget"),
    );
    // With no capacity from the flags, the topology or a configuration, there is a run for each of the usual ones.
    let is_fitted = !is_sized
        && plan
            .runs()
            .iter()
            .any(|other| other.spelling.get("capacity") != run.spelling.get("capacity"));
    let others = |run: &Run| run.spelling.only(|name| !is_fitted || name != "capacity");
    if plan.runs().iter().any(|other| others(other) != others(run)) {
        return Err(Error::new(
            command,
            "compares one run with the log, so give each setting one value",
        ));
    }
    Ok((run, is_fitted))
}

/// A model of the cache that wrote a log, replayed.
pub(super) struct Fit {
    pub run: Run,
    pub result: RunResult,
    pub verdicts: Vec<Verdict>,
    /// The model with room for everything, if its capacity is fitted.
    roomy: Option<Run>,
}

impl Fit {
    /// Replays `run`. If it `is_fitted`, it gets the least capacity that reaches the log's hit ratio, or else the best hit ratio
    /// of any capacity. Another cause that fits the log as well is then among the result's mismatches.
    pub fn new(trials: &Trials<'_>, run: &Run, is_fitted: bool) -> Result<Self> {
        let replayed = |run: Run, roomy| {
            let (result, verdicts) = trials.replay(&run)?;
            Ok(Self {
                run,
                result,
                verdicts,
                roomy,
            })
        };
        if !is_fitted {
            return replayed(run.clone(), None);
        }
        let amounts = Amounts::new(run, run.scene.summary().has_sizes, 1);
        let with = |amount| trials.with(run, "capacity", amounts.text(amount));
        let (roomy, hits) = (with(amounts.unlimited)?, |result: &RunResult| {
            result.metrics.predicted_hit_ratio.unwrap_or(0.0)
        });
        let ceiling = trials.replay(&roomy)?.0;
        let Some(observed) = ceiling.metrics.observed_hit_ratio else {
            return replayed(roomy, None);
        };
        let target = observed.min(hits(&ceiling) - 0.001);
        let (amount, _) = least(
            &amounts,
            (amounts.unlimited, ceiling),
            |amount| Ok(trials.replay(&with(amount)?)?.0),
            |result| hits(result) >= target,
        )?;
        let mut fit = replayed(with(amount)?, Some(roomy.clone()))?;
        let verdicts_of =
            |spelling: &Spelling| Ok(trials.replay(&trials.vary(run, spelling, None)?)?.1);
        fit.result.mismatches.extend(rival_cause(
            &run.scene,
            &fit.verdicts,
            &roomy.spelling,
            verdicts_of,
        )?);
        Ok(fit)
    }

    /// Why the model is not to be trusted. There is nothing here if it is.
    pub fn doubts(&self) -> Vec<String> {
        match self.result.matches_log() {
            None => vec!["the log has no cache statuses to compare the model with; log them, as with $upstream_cache_status".into()],
            Some(false) if self.result.mismatches.is_empty() => vec!["the hit ratios are over 2 points apart".into()],
            Some(_) => self.result.mismatches.clone(),
        }
    }

    /// The causes that fit the differences from the log, if those are too large. `factors` gives those of the log.
    pub fn explanations(
        &self,
        trials: &Trials<'_>,
        factors: &dyn Fn() -> Vec<Factor>,
    ) -> Result<Vec<Explanation>> {
        let to_beat = || errors(&self.run.scene, &self.verdicts);
        Ok(match &self.roomy {
            _ if self.result.matches_log() != Some(false) => Vec::new(),
            Some(roomy) => explain(
                trials,
                roomy,
                &trials.replay(roomy)?.1,
                to_beat(),
                &factors(),
            ),
            None => explain(trials, &self.run, &self.verdicts, to_beat(), &factors()),
        })
    }

    /// The flags that give `cause` to the model, if any can.
    pub fn flags_for(&self, cause: &Explanation) -> Option<String> {
        Some(flags(
            &self.roomy.as_ref().unwrap_or(&self.run).spelling,
            &cause.run.as_ref()?.spelling,
        ))
    }

    /// The first of `causes` in words, with any that fits as well.
    pub fn in_words(&self, causes: &[Explanation]) -> Option<String> {
        let words = |cause: &Explanation| {
            cause.words.clone()
                + &self
                    .flags_for(cause)
                    .map(|flags| format!(" ({flags})"))
                    .unwrap_or_default()
        };
        causes
            .first()
            .into_iter()
            .chain(rival(causes))
            .map(words)
            .reduce(|best, second| format!("{best}, or else {second}"))
    }
}

/// Replays the one run of `experiment`, by default on one cache. A capacity is fitted if none is
/// given.
pub fn calibrate(
    experiment: &Experiment,
    registry: &Registry,
) -> Result<(Calibration, Vec<String>)> {
    if experiment.has("price") {
        return Err(Error::new(
            "--price",
            "has no meaning for a comparison with the log",
        ));
    }
    let experiment = experiment.of_logged_cache()?;
    let plan = Plan::new(&experiment, registry)?;
    let (trials, (run, is_fitted)) = (plan.trials(), only_run(&plan, &experiment, "calibrate")?);
    if run.scene.trace.summary().observed.is_none() || run.scene.trace.detail_rows().is_none() {
        let cause = "needs each request's cache status, which this input lacks; log it, as with $upstream_cache_status, or make the trace anew";
        return Err(Error::new("calibrate", cause));
    }
    let fit = Fit::new(&trials, run, is_fitted)?;
    let causes = fit.explanations(&trials, &|| {
        trials
            .survey(run)
            .map(|survey| survey.factors())
            .unwrap_or_default()
    })?;
    let warnings = plan
        .warnings()
        .map(String::from)
        .chain(fit.result.warnings.clone())
        .collect();
    Ok((compare(fit, &causes), warnings))
}

fn compare(fit: Fit, causes: &[Explanation]) -> Calibration {
    let (doubts, explanation) = (fit.doubts(), fit.in_words(causes));
    let Fit {
        run,
        result,
        verdicts,
        roomy,
    } = fit;
    let (scene, metrics, mut observed_miss_bytes) = (&run.scene, &result.metrics, 0);
    let (mut table, mut objects) = (
        BTreeMap::<_, BTreeMap<_, u64>>::new(),
        BTreeMap::<usize, Tally>::new(),
    );
    let first = scene.trace.requests() - verdicts.len();
    for_each_request(scene, &verdicts, |request| {
        let Some(verdict) = request.verdict else {
            return;
        };
        let observed = request.detail.outcome.unwrap_or(Outcome::Pass);
        *table
            .entry(observed.name())
            .or_default()
            .entry(verdict.outcome.name())
            .or_default() += 1;
        observed_miss_bytes += request.bytes * u64::from(!observed.is_served());
        let tally = objects.entry(request.object).or_default();
        (tally.requests, tally.served) = (
            tally.requests + 1,
            tally.served + u64::from(observed.is_served()),
        );
        if !verdict.agrees {
            let mending = causes.first().filter(|cause| {
                request.is_mispredicted()
                    && cause.is_right.get(request.index - first) == Some(&true)
            });
            *tally
                .reasons
                .entry(
                    mending.map_or_else(|| reason(observed, verdict), |cause| cause.likely_cause),
                )
                .or_default() += 1;
        }
    });
    let mut classes = BTreeMap::<_, Tally>::new();
    let families = scene.families();
    for (&object, tally) in &objects {
        let name = printable(&families.names[families.of_object[object] as usize]);
        classes.entry(name).or_default().add(tally);
    }
    let named = |(object, tally)| {
        (
            scene
                .catalogue
                .key_name(scene.catalogue.key(object, 0), &scene.trace),
            tally,
        )
    };
    Calibration {
        observed_hit_ratio: metrics.observed_hit_ratio.unwrap_or_default(),
        predicted_hit_ratio: metrics.predicted_hit_ratio.unwrap_or_default(),
        agreement: metrics.agreement.unwrap_or_default(),
        trustworthy: doubts.is_empty(),
        explanation,
        observed_miss_bytes,
        capacity_is_fitted: roomy.is_some(),
        requests: metrics.service.requests,
        bytes: metrics.service.bytes,
        predicted_origin_bytes: metrics.service.origin_bytes,
        outcomes: result.outcomes,
        miss_causes: result.miss_causes,
        pass_causes: result.pass_causes,
        observed_against_predicted: table,
        classes: worst(classes.into_iter().filter(|(class, _)| !class.is_empty())),
        objects: worst(
            objects
                .into_iter()
                .filter(|(_, tally)| !tally.reasons.is_empty())
                .map(named),
        ),
        capacity: result.capacity,
        settings: result.settings,
        doubts,
    }
}
