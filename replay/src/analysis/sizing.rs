//! How much capacity a target takes, and how to split a budget. Every figure comes from a replay.

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::{Analysis, Error, ErrorKind, Result};
use rayon::prelude::*;
use serde::Serialize;

use super::capacity::{Amounts, Search, Tried, unless_overloaded, usual_replays};
use super::fit::Fit;
use enroute_engine::config::Settings;
use enroute_engine::measure::RunResult;
use enroute_engine::scene::zone_sizes;
use enroute_experiment::{Experiment, Plan, Run, Trials};

use enroute_ingest::Site;
use enroute_schemes::Registry;

/// A metric, and which way is better.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// The metric's key.
    pub key: &'static str,
    /// The metric's value in a run.
    pub metric: &'a (dyn Fn(&RunResult) -> f64 + Sync),
    /// Whether a higher value is better.
    pub more_is_better: bool,
}

impl Goal<'_> {
    fn merit(&self, value: f64) -> f64 {
        if self.more_is_better { value } else { -value }
    }

    fn is_met(&self, result: &RunResult, target: f64) -> bool {
        self.merit((self.metric)(result)) >= self.merit(target)
    }

    fn check_measured(&self, result: &RunResult) -> Result<()> {
        let service = &result.metrics.service;
        let why = match (self.metric)(result) {
            value if !value.is_nan() => return Ok(()),
            _ if service.unreachable == service.requests => "failures leave no request answered",
            _ => {
                "rates need a trace with sizes and times, and the times of downloads need --lookup-time or --bandwidth"
            }
        };
        Err(Error::new(
            "--target",
            format_args!("these runs have no {}: {why}", self.key),
        ))
    }

    fn question(&self, target: Option<f64>, run: RunResult) -> SizingQuestion {
        SizingQuestion {
            strategy: run.strategy,
            policy: run.policy,
            metric: self.key,
            target,
            clairvoyant: run.clairvoyant,
            idealised: run.idealised,
            settings: run.settings,
        }
    }

    /// The capacity for `target`, or with none the best one, and the metric's ceiling. `name` is the setting that gives it.
    fn search(
        &self,
        trials: &Trials<'_>,
        run: &Run,
        name: &'static str,
        amounts: impl Fn(&Run) -> Amounts + Sync,
        target: Option<f64>,
    ) -> Result<(Tried, Amounts, f64)> {
        let replay = |run: &Run, amounts: &Amounts, amount| {
            Ok((
                trials.result(&trials.with(run, name, amounts.text(amount))?)?,
                Vec::new(),
            ))
        };
        let (own, merit) = (amounts(run), |result: &RunResult| {
            self.merit((self.metric)(result))
        });
        let search = Search {
            trials,
            run,
            amounts: &own,
            replay: &|amount| replay(run, &own, amount),
        };
        let Some(target) = target else {
            let best = search.cheapest(|result| -merit(result))?;
            let ceiling = (self.metric)(&best.1.0);
            return self
                .check_measured(&best.1.0)
                .map(|()| (best, own, ceiling));
        };
        let mut best = (own.unlimited, (search.replay)(own.unlimited)?);
        self.check_measured(&best.1.0)?;
        // Some strategies do best with less capacity, since they spread copies only as they evict them.
        for halvings in 5..=16 {
            if self.is_met(&best.1.0, target) {
                break;
            }
            let smaller = (own.unlimited >> halvings).max(1);
            if let Some(replayed) = unless_overloaded((search.replay)(smaller))?
                .filter(|(result, _)| merit(result) > merit(&best.1.0))
            {
                best = (smaller, replayed);
            }
        }
        let ceiling = (self.metric)(&best.1.0);
        let guess = || {
            let sample = trials.sample(run)?;
            let amounts = amounts(&sample);
            let search = Search {
                trials,
                run: &sample,
                amounts: &amounts,
                replay: &|amount| replay(&sample, &amounts, amount),
            };
            let start = (search.replay)(best.0).ok()?;
            // A sample's misses are a fixed multiple of the whole's, which depends on the popular objects that it happens to have.
            let cost = |value: f64| {
                if self.more_is_better {
                    1.0 - value
                } else {
                    value
                }
            };
            let most = cost(target) * cost((self.metric)(&start.0)) / cost(ceiling);
            let found = search.least((best.0, start), None, &|result| {
                most - cost((self.metric)(result))
            });
            found.ok().map(|(amount, _)| amount)
        };
        if self.is_met(&best.1.0, target) {
            let guess = guess();
            best = search.least(best, guess, &|result| merit(result) - self.merit(target))?;
        }
        Ok((best, own, ceiling))
    }
}

/// What was asked, and of which strategy.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SizingQuestion {
    /// The strategy.
    pub strategy: String,
    /// The policy.
    pub policy: String,
    /// The key of the metric.
    pub metric: &'static str,
    /// The value that the metric is to reach.
    pub target: Option<f64>,
    /// Whether the strategy or the policy knows the future.
    pub clairvoyant: bool,
    /// Whether the strategy reads other routers' state for free.
    pub idealised: bool,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
}

/// The capacity that one strategy needs for a target.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sizing {
    /// What was asked.
    #[serde(flatten)]
    pub question: SizingQuestion,
    /// Whether any capacity meets the target.
    pub reachable: bool,
    /// The least capacity found that meets the target, as `--capacity` takes it, or `--budget` under `--allocate`.
    pub capacity: Option<String>,
    /// The capacity of all stores together.
    pub capacity_total: Option<u64>,
    /// The unit of `capacity_total`.
    pub capacity_unit: String,
    /// The metric in a replay with that capacity.
    pub value: Option<f64>,
    /// The metric with room for everything; if that misses the target, the best value at any capacity tried.
    pub ceiling: f64,
    /// Under `--price`, what that capacity and the traffic cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub monthly_cost: Option<f64>,
    /// Under `--price`, what that capacity saves against having no caches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub monthly_saving: Option<f64>,
}

/// Finds a capacity for each run of `experiment`: the least that meets `target`, or with no target
/// the capacity with the best value of the metric.
pub fn size(
    experiment: &Experiment,
    registry: &Registry,
    goal: Goal<'_>,
    target: Option<f64>,
    in_objects: bool,
) -> Result<(Vec<Sizing>, Vec<String>)> {
    let (experiment, warnings) = experiment.within(Analysis::Size)?;
    let name = if experiment.has("allocate") {
        "budget"
    } else {
        "capacity"
    };
    let needs_bytes = !in_objects && (experiment.has("price") || experiment.has("shield"));
    let plan = Plan::new(
        experiment
            .clone()
            .set(name, if needs_bytes { "1000B" } else { "1000" })?,
        registry,
    )?;
    let (runs, first) = (plan.runs().len(), &plan.runs()[0]);
    let replays = runs * target.map_or(33, |_| usual_replays(first));
    let trials = plan.trials().doing("Sizing", replays, first);
    let sizings = plan.runs().par_iter().with_max_len(1).map(|run| {
        let stores = if name == "budget" {
            run.scene.topology.routers.len()
        } else {
            1
        };
        let amounts =
            |run: &Run| Amounts::new(run, run.scene.summary().has_sizes && !in_objects, stores);
        let ((enough, (mut best, _)), amounts, ceiling) =
            goal.search(&trials.shared_by(runs), run, name, amounts, target)?;
        let reachable = target.is_none_or(|target| goal.is_met(&best, target));
        best.settings
            .retain(|setting, _| reachable || setting != name);
        let warnings = RunResult::signed_warnings([&best]);
        let sizing = Sizing {
            reachable,
            capacity: reachable.then(|| amounts.text(enough)),
            capacity_total: reachable.then_some(best.capacity_total),
            value: reachable.then(|| (goal.metric)(&best)),
            ceiling,
            monthly_cost: best.metrics.monthly_cost.filter(|_| reachable),
            monthly_saving: best.metrics.monthly_saving.filter(|_| reachable),
            capacity_unit: best.capacity_unit.clone(),
            question: goal.question(target, best),
        };
        Ok((sizing, warnings))
    });
    let (mut warnings, mut found, mut overload) = (warnings, Vec::new(), None);
    let (sizings, distrust) = trials.both(
        first,
        || sizings.collect::<Vec<Result<_>>>(),
        || distrust(&plan, &trials),
    );
    warnings.extend(distrust?);
    for (run, sizing) in plan.runs().iter().zip(sizings) {
        match sizing {
            Err(error) if error.kind() == ErrorKind::Overload => {
                let Settings {
                    strategy, policy, ..
                } = &run.settings;
                warnings.push(format!(
                    "{strategy} with {policy} is out of reach at any capacity: {error}"
                ));
                overload = Some(error);
            }
            sizing => found.push(sizing?),
        }
    }
    overload
        .filter(|_| found.is_empty())
        .map_or(Ok(with_warnings(warnings, &plan, found)), Err)
}

/// Says so if the runs are models of one real cache that does not do what its log says, at the capacity in its configuration or else at the one that fits best.
fn distrust(plan: &Plan, trials: &Trials<'_>) -> Result<Option<String>> {
    let is_logged = |run: &&Run| {
        run.server().is_some()
            && run.scene.summary().observed.is_some()
            && run.scene.topology.routers.len() == 1
            && run.spelling.get("capacity").is_some()
    };
    let mut doubts = Vec::new();
    for run in plan.runs().iter().filter(is_logged).take(4) {
        let site = run.scene.summary().site.as_ref();
        let is_sized = |site: &&Site| {
            !site.zones.is_empty() && site.zones.iter().all(|zone| zone.max_size.is_some())
        };
        let fit = match site.filter(is_sized) {
            Some(site) => {
                let bytes = zone_sizes(&site.zones)
                    .into_iter()
                    .fold(0, u64::saturating_add);
                trials
                    .with(run, "capacity", format!("{bytes}B"))
                    .and_then(|run| Fit::new(trials, &run, false))
            }
            None => Fit::roughly(trials, run),
        };
        match fit {
            Ok(fit) if fit.doubts().is_empty() => return Ok(None),
            Ok(fit) => doubts.push(fit.doubts().join("; ")),
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            Err(_) => {}
        }
    }
    Ok(doubts.first().map(|first| format!("these sizes rest on a model that is not trustworthy: {first}; `enroute calibrate` says more")))
}

/// Separates the answers from the warnings: the `first` ones, the plan's, and then each of the runs' once.
fn with_warnings<T>(
    first: Vec<String>,
    plan: &Plan,
    answers: Vec<(T, Vec<String>)>,
) -> (Vec<T>, Vec<String>) {
    let (answers, of_runs): (_, Vec<_>) = answers.into_iter().unzip();
    let of_runs: BTreeSet<String> = of_runs.into_iter().flatten().collect();
    let warnings = first
        .into_iter()
        .chain(plan.warnings().map(String::from))
        .chain(of_runs);
    (answers, warnings.collect())
}

/// The best split of a budget for one strategy.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Split {
    /// What was asked.
    #[serde(flatten)]
    pub question: SizingQuestion,
    /// The share for the access routers. The other routers get the rest.
    pub edge_share: f64,
    /// The split, as `--allocate` takes it.
    pub allocate: String,
    /// The metric in a replay with that split.
    pub value: f64,
    /// Whether `value` meets the target, if there is a target.
    pub reachable: Option<bool>,
    /// Every split that was tried, from all in the core to all at the edge.
    pub tried: Vec<SplitTrial>,
}

/// One split of a budget.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct SplitTrial {
    /// The share for the access routers.
    pub edge_share: f64,
    /// The metric in a replay, which is NaN if the split leaves a store or a link overloaded.
    pub value: f64,
}

/// Tries each tenth of the budget at the edge, for each run of `experiment`.
pub fn split(
    experiment: &Experiment,
    registry: &Registry,
    goal: Goal<'_>,
    target: Option<f64>,
) -> Result<(Vec<Split>, Vec<String>)> {
    let (experiment, warnings) = experiment.within(Analysis::Split)?;
    let plan = Plan::new(&experiment, registry)?;
    let trials = plan.trials().doing(
        "Splitting the budget",
        11 * plan.runs().len(),
        &plan.runs()[0],
    );
    let splits = plan.runs().par_iter().with_max_len(1).map(|run| {
        let results = (0..=10).into_par_iter().map(|tenths| {
            let result = trials
                .with(run, "allocate", format!("edge={}%", 10 * tenths))
                .and_then(|run| trials.result(&run));
            (
                f64::from(tenths) / 10.0,
                result.map_err(|error| {
                    if error.kind() == ErrorKind::Overload {
                        error
                    } else {
                        error.at("--budget")
                    }
                }),
            )
        });
        let results: Vec<(f64, Result<RunResult>)> = results.collect();
        let mut bearable = Vec::new();
        for (share, result) in &results {
            bearable.extend(unless_overloaded(result.clone())?.map(|result| (share, result)));
        }
        let merit = |result: &RunResult| goal.merit((goal.metric)(result));
        let Some((edge_share, best)) = &bearable
            .into_iter()
            .max_by(|a, b| merit(&a.1).total_cmp(&merit(&b.1)))
        else {
            return Err(results[10]
                .1
                .clone()
                .expect_err("every split is overloaded"));
        };
        goal.check_measured(best)?;
        let split = Split {
            question: goal.question(target, best.clone()),
            reachable: target.map(|target| goal.is_met(best, target)),
            edge_share: **edge_share,
            allocate: best.settings["allocate"].clone(),
            value: (goal.metric)(best),
            tried: results
                .iter()
                .map(|(share, result)| SplitTrial {
                    edge_share: *share,
                    value: result.as_ref().map_or(f64::NAN, goal.metric),
                })
                .collect(),
        };
        Ok((split, RunResult::signed_warnings([best])))
    });
    Ok(with_warnings(
        warnings,
        &plan,
        splits.collect::<Result<_>>()?,
    ))
}
