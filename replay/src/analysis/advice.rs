//! Why one cache misses, and what to change: what its log shows, a model of it, and each change replayed.

use std::collections::BTreeMap;

use enroute_base::text::bytes;
use enroute_base::{Error, Result, Task, value};
use enroute_ingest::{Factor, Survey};
use serde::Serialize;

use super::causes::{MissCause, causes};
use super::explanations::{Explanation, rival};
use super::fit::{Fit, only_run};
use super::requests::Paths;
use super::traffic::{Breakdown, Period, SitePart, Traffic};
use enroute_engine::measure::Suggestion;
use enroute_experiment::{Experiment, Plan, Run, Trials};
use enroute_schemes::Registry;

/// How many explanations a model with no configuration may take on.
const MOST_ASSUMPTIONS: usize = 4;

/// A factor that costs less than this share of the requests is left out.
const LEAST_COST: f64 = 0.0005;

/// What a cache does, why it misses, and what would help. All figures are of the requests after the warm-up.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// The figures of all requests.
    #[serde(flatten)]
    pub traffic: Traffic,
    /// Whether the model is near enough to the log to act on. It is if there are no `doubts`.
    pub trustworthy: bool,
    /// Why the model is not to be trusted.
    pub doubts: Vec<String>,
    /// The cause that best fits the differences between the model and the log, if it is not trustworthy.
    pub explanation: Option<String>,
    /// What the model had to take from the log, since no setting gave it.
    pub assumptions: Vec<String>,
    /// The share of the requests with the same outcome in the log and the model.
    pub agreement: Option<f64>,
    /// The median duration of the logged hits, in milliseconds.
    pub hit_ms: Option<f64>,
    /// The median duration of the other requests that the cache saw.
    pub miss_ms: Option<f64>,
    /// What the origin's traffic and the capacity cost a month, under `--price`.
    pub monthly_cost: Option<f64>,
    /// The currency of that.
    pub currency: Option<String>,
    /// Why requests are no hits, with the commonest cause first.
    pub causes: Vec<MissCause>,
    /// The query parameters, headers and cookies that cost hits, with the costliest first.
    pub factors: Vec<Factor>,
    /// The changes that would help. The first is the best of those with no risk, if there is any.
    pub suggestions: Vec<Suggestion>,
    /// The traffic by host, with the most bytes from the origin first.
    pub hosts: Vec<SitePart>,
    /// The same by host and the first step of the path.
    pub paths: Vec<SitePart>,
    /// The traffic over time.
    pub times: Vec<Period>,
    /// The model with other capacities.
    pub sizes: Vec<SizeTrial>,
    /// Every setting of the model that has a value.
    pub settings: BTreeMap<String, String>,
}

/// The model with one capacity.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SizeTrial {
    /// The bytes of one machine.
    pub capacity_bytes: u64,
    /// The hit ratio with that.
    pub hit_ratio: f64,
    /// The traffic saving with that.
    pub traffic_saving: f64,
    /// The monthly cost with that, under `--price`.
    pub monthly_cost: Option<f64>,
}

/// The model at an eighth to eight times its capacity, or around all that it could store if that is less.
fn sizes(trials: &Trials<'_>, run: &Run) -> Result<Vec<SizeTrial>> {
    let (summary, given) = (
        run.scene.summary(),
        run.spelling
            .get("capacity")
            .and_then(|text| value::bytes(text).ok()),
    );
    let all = (summary.catalogue_bytes as f64 / summary.sample.unwrap_or(1.0)) as u64;
    let middle = given.filter(|_| summary.has_sizes).map(|given| {
        if given > all.saturating_mul(8) {
            all
        } else {
            given
        }
    });
    let trials = &trials.doing("Trying capacities", 7, run);
    let trial = |&capacity_bytes: &u64| {
        let metrics = trials
            .result(&trials.with(run, "capacity", format!("{capacity_bytes}B"))?)?
            .metrics;
        Ok(SizeTrial {
            capacity_bytes,
            hit_ratio: metrics.service.hit_ratio,
            traffic_saving: metrics.service.traffic_saving,
            monthly_cost: metrics.monthly_cost,
        })
    };
    let capacities = middle
        .iter()
        .flat_map(|middle| (0..7).map(move |doublings| middle.saturating_mul(1 << doublings) / 8));
    let capacities = Vec::from_iter(capacities.filter(|&bytes| bytes > 0));
    trials.each(run, &capacities, trial).into_iter().collect()
}

/// Fits a model to the log. With no configuration, it takes on each cause of its differences that the log leaves no doubt of.
/// Returns the model, and the explanation of what still differs.
fn model(
    trials: &Trials<'_>,
    run: &Run,
    is_fitted: bool,
    factors: &[Factor],
    assumptions: &mut Vec<String>,
) -> Result<(Fit, Option<String>)> {
    let (mut fit, mut left) = (
        Fit::new(trials, run, is_fitted)?,
        if run.scene.summary().site.is_none() {
            MOST_ASSUMPTIONS
        } else {
            0
        },
    );
    loop {
        let causes = fit.explanations(trials, &|| factors.to_vec())?;
        // Inferred TTLs would fit any misses, and so hide their causes.
        let is_clear = |best: &&Explanation| {
            !is_fitted
                && rival(&causes).is_none()
                && best
                    .run
                    .as_ref()
                    .is_some_and(|run| run.spelling.get("ttl") != Some("infer"))
        };
        let certain = causes
            .iter()
            .find(|cause| cause.explains_hits)
            .or(causes.first().filter(is_clear));
        let Some((cause, better)) = certain
            .filter(|_| left > 0)
            .and_then(|cause| Some((cause, cause.run.as_ref()?)))
        else {
            let explanation = fit.in_words(&causes);
            return Ok((fit, explanation));
        };
        assumptions.push(format!(
            "The log fits {}, so the model has {}.",
            cause.words,
            fit.flags_for(cause).unwrap_or_default()
        ));
        (fit, left) = (Fit::new(trials, better, is_fitted)?, left - 1);
    }
}

/// Advises on the one cache of `experiment`. A server that is not given is told from the log, and a capacity is fitted.
pub fn advise(experiment: &Experiment, registry: &Registry) -> Result<(Advice, Vec<String>)> {
    let (mut experiment, mut assumptions) = (experiment.of_logged_cache()?, Vec::new());
    if experiment.given().0.is_empty() {
        return Err(Error::new("advise", "needs a log, or a trace of one"));
    }
    let guesses_server = !experiment.has("server") && !experiment.has_site();
    if guesses_server {
        experiment.set("server", "http")?;
    }
    let plan = Plan::new(&experiment, registry)?;
    let (trials, (first, is_fitted)) = (plan.trials(), only_run(&plan, &experiment, "advise")?);
    if first.server().is_none() {
        return Err(Error::new(
            "--server",
            "must be a real one for advice: http, nginx, varnish or squid",
        ));
    }
    let (survey, summary, mut run) = (trials.survey(first), first.scene.summary(), first.clone());
    if guesses_server {
        let name = survey
            .as_ref()
            .map(|survey| survey.vendor().name())
            .or(summary.read_as.as_deref())
            .unwrap_or("http");
        run = trials.with(&run, "server", name)?;
        assumptions.push(format!(
            "With no --config, the server is taken to be --server {name} with its defaults."
        ));
    }
    let mut factors = survey.as_ref().map(Survey::factors).unwrap_or_default();
    let (fit, explanation) = model(&trials, &run, is_fitted, &factors, &mut assumptions)?;
    let (run, result, scene) = (&fit.run, &fit.result, &fit.run.scene);
    let capacity = value::bytes(&result.capacity).map_or(result.capacity.clone(), bytes);
    assumptions.extend(is_fitted.then(|| match summary.observed {
        Some(_) => format!(
            "The capacity is fitted to the log, at {capacity}; --capacity gives the real one."
        ),
        None => {
            "The cache is taken to have room for everything; --capacity gives the real size.".into()
        }
    }));
    let task = Task::begin("Counting the misses", 3);
    let (paths, doubts) = (Paths::new(scene, &Paths::common(scene)), fit.doubts());
    task.advance(1);
    let (breakdown, [hit_ms, miss_ms]) = (
        Breakdown::new(scene, &fit.verdicts, &paths),
        survey.as_ref().map(Survey::latencies).unwrap_or_default(),
    );
    factors.retain(|factor| factor.share >= LEAST_COST);
    task.advance(1);
    let causes = causes(scene, &fit.verdicts, &paths, &factors);
    drop((task, paths, fit.verdicts));
    let tried = trials.suggestions(run, result, &factors, !is_fitted || doubts.is_empty())?;
    let advice = Advice {
        traffic: breakdown.all,
        trustworthy: doubts.is_empty(),
        agreement: result
            .metrics
            .agreement
            .filter(|_| summary.observed.is_some()),
        monthly_cost: result.metrics.monthly_cost,
        currency: run.settings.price.map(|price| price.currency()),
        causes,
        suggestions: tried.suggestions,
        hosts: breakdown.hosts,
        paths: breakdown.paths,
        times: breakdown.times,
        sizes: sizes(&trials, run)?,
        settings: result.settings.clone(),
        doubts,
        explanation,
        assumptions,
        hit_ms,
        miss_ms,
        factors,
    };
    let of_trace = (!run.reads_logs()).then(|| "a trace has no parameters, cookies or configuration to change; give the log for all of the advice".to_owned());
    Ok((
        advice,
        plan.warnings()
            .map(String::from)
            .chain(result.warnings.clone())
            .chain(of_trace)
            .chain(tried.withheld)
            .collect(),
    ))
}
