//! Whether a model of a cache does what the cache itself has logged, request by request.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use enroute_base::text::printable;
use enroute_base::{Error, Result};
use enroute_ingest::Outcome;
use serde::Serialize;

use super::capacity::{Amounts, least};
use super::rivals::rival_cause;
use enroute_engine::config::{Spelling, Value};
use enroute_engine::engine::Replay;
use enroute_engine::measure::{Cause, MissCauses, Outcomes, PassCauses, RunResult, Verdict};
use enroute_engine::scene::row;
use enroute_experiment::{Experiment, Plan, Run};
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

/// Replays the one run of `experiment`, by default on one cache. A capacity is fitted if none is
/// given.
pub fn calibrate(
    experiment: &Experiment,
    registry: &Registry,
) -> Result<(Calibration, Vec<String>)> {
    let mut experiment = experiment.clone();
    if experiment.has("price") {
        return Err(Error::new(
            "--price",
            "has no meaning for a comparison with the log",
        ));
    }
    let is_sized = experiment.has("capacity") || experiment.has("budget");
    experiment.allow_unknown_capacity();
    for (name, value) in [("topology", "line:1"), ("strategy", "lce")] {
        if !experiment.has(name) {
            experiment.set(name, value)?;
        }
    }
    let plan = Plan::new(&experiment, registry)?;
    let run = &plan.runs()[0];
    // With no capacity from the flags, the topology or a configuration, there is a run for each of the usual ones.
    let is_fitted = !is_sized
        && plan
            .runs()
            .iter()
            .any(|other| other.spelling.get("capacity") != run.spelling.get("capacity"));
    let others = |run: &Run| run.spelling.only(|name| !is_fitted || name != "capacity");
    if plan.runs().iter().any(|other| others(other) != others(run)) {
        return Err(Error::new(
            "calibrate",
            "compares one run with the log, so give each setting one value",
        ));
    }
    if run.scene.trace.summary().observed.is_none() || run.scene.trace.detail_rows().is_none() {
        let cause = "needs each request's cache status, which this input lacks; log it, as with $upstream_cache_status, or make the trace anew";
        return Err(Error::new("calibrate", cause));
    }
    let replay = |spelling: &Spelling| {
        Replay::for_comparison(registry, &spelling.parse()?, &run.scene)?
            .run_with_verdicts(spelling)
    };
    let (result, verdicts) = if is_fitted {
        fitted(run, replay)?
    } else {
        replay(&run.spelling)?
    };
    let warnings = plan
        .warnings()
        .map(String::from)
        .chain(result.warnings.clone())
        .collect();
    Ok((compare(run, result, &verdicts, is_fitted), warnings))
}

/// A result, and the verdict of each measured request.
type Replayed = (RunResult, Vec<Verdict>);

/// Replays `run` with the least capacity that reaches the log's hit ratio, or else the best hit ratio of any
/// capacity. Another cause that fits the log as well is among the result's mismatches.
fn fitted(run: &Run, replay: impl Fn(&Spelling) -> Result<Replayed>) -> Result<Replayed> {
    let amounts = Amounts::new(run, run.scene.trace.summary().has_sizes, 1);
    let with = |amount| {
        run.spelling
            .with("capacity", Value::new(amounts.text(amount)))
    };
    let result_of = |amount| Ok(replay(&with(amount))?.0);
    let hits = |result: &RunResult| result.metrics.predicted_hit_ratio.unwrap_or(0.0);
    let ceiling = result_of(amounts.unlimited)?;
    let observed = ceiling.metrics.observed_hit_ratio.unwrap_or(0.0);
    let target = observed.min(hits(&ceiling) - 0.001);
    let (amount, _) = least(
        &amounts,
        (amounts.unlimited, ceiling),
        result_of,
        |result| hits(result) >= target,
    )?;
    let (mut result, verdicts) = replay(&with(amount))?;
    let verdicts_of = |spelling: &Spelling| Ok(replay(spelling)?.1);
    result.mismatches.extend(rival_cause(
        &run.scene,
        &verdicts,
        &with(amounts.unlimited),
        verdicts_of,
    )?);
    Ok((result, verdicts))
}

fn compare(
    run: &Run,
    result: RunResult,
    verdicts: &[Verdict],
    capacity_is_fitted: bool,
) -> Calibration {
    let (scene, metrics, mut observed_miss_bytes) = (&run.scene, &result.metrics, 0);
    let (mut table, mut objects) = (
        BTreeMap::<_, BTreeMap<_, u64>>::new(),
        BTreeMap::<usize, Tally>::new(),
    );
    let (first, mut index) = (scene.trace.requests() - verdicts.len(), 0_usize);
    scene.trace.for_each_request(|object, bytes| {
        if let Some(verdict) = index.checked_sub(first).map(|measured| &verdicts[measured]) {
            let observed = scene.replies().details[row(scene.trace.detail_rows(), index)]
                .outcome
                .unwrap_or(Outcome::Pass);
            *table
                .entry(observed.name())
                .or_default()
                .entry(verdict.outcome.name())
                .or_default() += 1;
            observed_miss_bytes += bytes * u64::from(!observed.is_served());
            let tally = objects.entry(object).or_default();
            (tally.requests, tally.served) = (
                tally.requests + 1,
                tally.served + u64::from(observed.is_served()),
            );
            if !verdict.agrees {
                *tally.reasons.entry(reason(observed, verdict)).or_default() += 1;
            }
        }
        index += 1;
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
        trustworthy: result.matches_log() == Some(true),
        observed_miss_bytes,
        capacity_is_fitted,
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
        doubts: result.mismatches,
    }
}
