//! Whether a model of a cache does what the cache itself has logged, request by request.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use enroute_base::text::printable;
use enroute_base::{Error, Result};
use enroute_ingest::Outcome;
use hashbrown::HashMap;
use serde::Serialize;

use super::explanations::Explanation;
use super::fit::{Fit, only_run};
use super::requests::for_each_request;
use enroute_engine::measure::{Cause, MissCauses, Outcomes, PassCauses, Verdict};
use enroute_experiment::{Experiment, Plan};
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
    fn count(&mut self, was_served: bool) {
        self.requests += 1;
        self.served += u64::from(was_served);
    }

    fn disagreeing(&self) -> u64 {
        self.reasons.values().sum()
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
            disagreeing: tally.disagreeing(),
            likely_cause,
        })
    };
    let mut all: Vec<_> = tallies.filter_map(disagreement).collect();
    all.sort_by(|a, b| (Reverse(a.disagreeing), &a.name).cmp(&(Reverse(b.disagreeing), &b.name)));
    all.truncate(MOST_SHOWN);
    all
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
    let (doubts, explanation, capacity_is_fitted) =
        (fit.doubts(), fit.in_words(causes), fit.is_fitted());
    let Fit {
        run,
        result,
        verdicts,
        ..
    } = fit;
    let (scene, metrics, mut observed_miss_bytes) = (&run.scene, &result.metrics, 0);
    let (first, families) = (scene.trace.requests() - verdicts.len(), scene.families());
    let mut counts = [[0; Outcome::ALL.len()]; Outcome::ALL.len()];
    let (mut of_families, mut objects) = (
        vec![Tally::default(); families.names.len()],
        HashMap::<_, Tally>::new(),
    );
    for_each_request(scene, &verdicts, |request| {
        let Some(verdict) = request.verdict else {
            return;
        };
        let observed = request.detail.outcome.unwrap_or(Outcome::Pass);
        counts[observed as usize][verdict.outcome as usize] += 1;
        observed_miss_bytes += request.bytes * u64::from(!observed.is_served());
        let family = &mut of_families[families.of_object[request.object] as usize];
        family.count(observed.is_served());
        if !verdict.agrees {
            let mending = causes.first().filter(|cause| {
                request.is_mispredicted()
                    && cause.is_right.get(request.index - first) == Some(&true)
            });
            let reason =
                mending.map_or_else(|| reason(observed, verdict), |cause| cause.likely_cause);
            for tally in [family, objects.entry(request.object).or_default()] {
                *tally.reasons.entry(reason).or_default() += 1;
            }
        }
    });
    // Only the objects that may be shown get their other counts.
    let mut disagreeing = Vec::from_iter(objects.values().map(Tally::disagreeing));
    disagreeing.sort_unstable_by_key(|&count| Reverse(count));
    objects.retain(|_, tally| Some(&tally.disagreeing()) >= disagreeing.get(MOST_SHOWN - 1));
    objects.shrink_to_fit();
    for_each_request(scene, &verdicts, |request| {
        if let Some(tally) = objects
            .get_mut(&request.object)
            .filter(|_| request.verdict.is_some())
        {
            tally.count(request.was_served());
        }
    });
    let mut table = BTreeMap::<_, BTreeMap<_, u64>>::new();
    for (observed, predicted) in Outcome::ALL
        .into_iter()
        .flat_map(|one| Outcome::ALL.map(|other| (one, other)))
    {
        if let count @ 1.. = counts[observed as usize][predicted as usize] {
            table
                .entry(observed.name())
                .or_default()
                .insert(predicted.name(), count);
        }
    }
    let classes = families.names.iter().map(printable).zip(of_families);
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
        capacity_is_fitted,
        requests: metrics.service.requests,
        bytes: metrics.service.bytes,
        predicted_origin_bytes: metrics.service.origin_bytes,
        outcomes: result.outcomes,
        miss_causes: result.miss_causes,
        pass_causes: result.pass_causes,
        observed_against_predicted: table,
        classes: worst(classes.filter(|(class, _)| !class.is_empty())),
        objects: worst(objects.into_iter().map(named)),
        capacity: result.capacity,
        settings: result.settings,
        doubts,
    }
}
