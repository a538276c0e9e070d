//! Predictions without a replay. They assume independent requests and instant downloads.

mod ccndns;
mod che;
mod comparison;
mod rates;

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::{Arguments, Error, Parameter, Result, value};
use enroute_ingest::Workload;
use serde::Serialize;

use crate::config::{REPLAY, Unit, is_in};
use crate::experiment::{Experiment, Run, Scope};
use crate::scene::{Capacities, Forwarding};
use crate::strategy::Registry;

use self::ccndns::Spread;
use self::che::Law;
use self::rates::Group;

/// An analytic model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Model {
    /// Che's approximation for one cache, and for each access router under `edge`.
    Che,
    /// LCE, with each store's misses taken for independent requests.
    Anet,
    /// LCE with LRU, allowing for what a miss below says of the recent past.
    Refined,
    /// CCndnS.
    Ccndns,
}

impl Model {
    /// The settings that every model leaves aside.
    pub const SCOPE: Scope = Scope {
        what: "the models",
        beyond: &["sharing", "ttl", "pit", "placement", "miss_hops"],
        foreign: &["dissemination"],
        idle: &["classes"],
    };
}

/// A model's figures for one combination of settings.
#[derive(Clone, Debug, Serialize)]
pub struct Prediction {
    /// The model.
    pub model: Model,
    /// The share of requests that a store answers.
    pub hit_ratio: f64,
    /// The share of their bytes.
    pub traffic_saving: f64,
    /// The links to whoever answers.
    pub mean_hops: f64,
    /// The hit ratio of a replay, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replayed_hit_ratio: Option<f64>,
    /// Its mean hops.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replayed_mean_hops: Option<f64>,
    /// The model's hit ratio less the replay's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hit_ratio_error: Option<f64>,
    /// Every setting that has a value.
    pub settings: BTreeMap<String, String>,
    /// The figures of each router.
    pub routers: Vec<RouterPrediction>,
}

/// A model's figures for one router.
#[derive(Clone, Debug, Serialize)]
pub struct RouterPrediction {
    /// Its name.
    pub router: String,
    /// Hits over arrivals; for CCndnS, over checks.
    pub hit_ratio: f64,
    /// How long it keeps an object, in requests to the network, unless it keeps everything.
    pub characteristic_time: Option<f64>,
    /// The same ratio in a replay, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replayed_hit_ratio: Option<f64>,
    /// The model's less that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hit_ratio_error: Option<f64>,
}

/// The rates at one router, as shares of all requests, and its characteristic time.
#[derive(Clone, Copy, Default)]
struct Outcome {
    arrivals: f64,
    hits: f64,
    hit_bytes: f64,
    time: f64,
}

/// The workload settings under which rates follow from a formula, so that no trace is needed.
const FORMULA: &[&str] = &[
    "objects", "alpha", "plateau", "requests", "rate", "seed", "size",
];

/// Under a formula, a trace of one request lays out the routes, and so has these settings of its own.
const STUBBED: &[&str] = &["objects", "alpha", "plateau", "requests", "warmup"];

/// Predicts each combination of the experiment's settings, and with `compares` replays it too.
/// Without a model, it takes the one that suits. Also returns what the user should know.
pub fn predict(
    experiment: &Experiment,
    model: Option<Model>,
    compares: bool,
) -> Result<(Vec<Prediction>, Vec<String>)> {
    let (experiment, mut warnings) = experiment.within(&Model::SCOPE)?;
    for (name, why) in [
        ("warmup", "are of a steady state"),
        ("chunk_rate", "take downloads to be instant"),
    ] {
        let warning = format!(
            "the models {why}, so only --compare uses {}",
            Parameter::flag(name)
        );
        warnings.extend((experiment.has(name) && !compares).then_some(warning));
    }
    let mut predictions = Vec::new();
    for mut single in experiment.combinations_of(STUBBED)? {
        let located = single.clone();
        let (strategy, model) =
            strategy_and_model(&mut single, model).map_err(|it| located.locate(it))?;
        let (mut stub, is_formula) = (single.clone(), is_formula(&single));
        let law = is_formula.then(|| Zipf::take(&mut stub)).transpose()?;
        let plan = stub.without_strategies()?;
        warnings.extend(plan.warnings().map(String::from));
        for run in plan.runs() {
            let predicted = predict_one(run, model, strategy.as_deref(), law);
            let (mut prediction, capacities) = predicted.map_err(|it| located.locate(it))?;
            warnings.extend(capacities.sample_warning(run.scene.trace.summary()));
            let workload = |name: &str| is_in(Workload::PARAMETERS, name) && name != "seed";
            prediction.settings.retain(|name, _| {
                name != "strategy"
                    && name != "warmup"
                    && !(is_formula && workload(name) && !["size", "rate"].contains(&name.as_str()))
            });
            let given = STUBBED.iter().filter(|name| is_formula && workload(name));
            prediction.settings.extend(
                given.filter_map(|&name| {
                    Some((name.to_owned(), single.values(name).first()?.clone()))
                }),
            );
            if compares {
                let replayed = comparison::replay(
                    &single,
                    run,
                    prediction.model,
                    strategy.as_deref(),
                    capacities,
                )?;
                warnings.extend(replayed.warnings.iter().cloned());
                prediction.compare(&replayed);
            }
            predictions.push(prediction);
        }
    }
    let mut seen = BTreeSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    Ok((predictions, warnings))
}

/// Takes the strategy out of `experiment`. Returns it if it has parameters for the model, and the
/// model that it leaves of the one that was `wanted`.
fn strategy_and_model(
    experiment: &mut Experiment,
    wanted: Option<Model>,
) -> Result<(Option<String>, Option<Model>)> {
    match (
        experiment.take("strategy").unwrap_or_default().as_slice(),
        wanted,
    ) {
        ([], _) => Ok((None, wanted)),
        ([spec], None | Some(Model::Ccndns)) if spec.starts_with("ccndns") => {
            Ok((Some(spec.clone()), Some(Model::Ccndns)))
        }
        ([spec], None | Some(Model::Che)) if spec == "edge" => Ok((None, Some(Model::Che))),
        ([spec], None | Some(Model::Anet | Model::Refined)) if spec == "lce" => Ok((None, wanted)),
        _ => Err(Error::new(
            "--strategy",
            "must be the model's own: lce for anet and refined, edge for che, or ccndns",
        )),
    }
}

/// Whether every request is for a whole object of one size, by Zipf's law.
fn is_formula(experiment: &Experiment) -> bool {
    let is_given = |name: &&str| *name != "seed" && experiment.has(name);
    let is_covered = |it: &Parameter| FORMULA.contains(&it.name) || !experiment.has(it.name);
    experiment.is_synthetic()
        && FORMULA.iter().any(is_given)
        && Workload::PARAMETERS.iter().all(is_covered)
        && experiment
            .values("size")
            .iter()
            .all(|size| !size.contains(':'))
        && !experiment.has("abort")
}

#[derive(Clone, Copy)]
struct Zipf {
    objects: u64,
    shape: (f64, f64),
}

impl Zipf {
    /// Takes the law out of `experiment`, and leaves a workload of one request.
    fn take(experiment: &mut Experiment) -> Result<Self> {
        let mut arguments = Arguments::flags(Workload::PARAMETERS);
        for name in ["objects", "alpha", "plateau"] {
            experiment
                .take(name)
                .iter()
                .flatten()
                .try_for_each(|value| arguments.set(name, value))?;
        }
        experiment
            .set("objects", "1")?
            .set("requests", "1")?
            .set("warmup", "0")?;
        Ok(Self {
            objects: arguments.get("objects", value::count(1..=1_000_000_000_000_000))?,
            shape: (
                arguments.get("alpha", value::number(0.0..=3.0))?,
                arguments.get("plateau", value::number(0.0..=1e9))?,
            ),
        })
    }
}

fn predict_one(
    run: &Run,
    model: Option<Model>,
    strategy: Option<&str>,
    zipf: Option<Zipf>,
) -> Result<(Prediction, Capacities)> {
    let (scene, flags, mut summary) = (
        &run.scene,
        run.settings.arguments(REPLAY),
        run.scene.trace.summary().clone(),
    );
    if scene.routes.forwarding == Forwarding::All {
        return Err(flags.error("forwarding", "the models have each request take one route"));
    }
    let law = flags
        .choice(
            "policy",
            &[
                ("lru", Law::Lru),
                ("fifo", Law::Blind),
                ("random", Law::Blind),
            ],
        )
        .map_err(|_| flags.error("policy", "the models are of lru, fifo and random"))?;
    let model = match (model, law) {
        (Some(Model::Refined | Model::Ccndns), Law::Blind) => {
            return Err(flags.error("policy", "this model is of LRU"));
        }
        (Some(model), _) => model,
        _ if scene.topology.routers.len() == 1 => Model::Che,
        (None, Law::Lru) => Model::Refined,
        (None, Law::Blind) => Model::Anet,
    };
    if model == Model::Ccndns && flags.is_given("abort") {
        return Err(flags.error("abort", "this model is of whole downloads"));
    }
    let (size, chunks) = (scene.catalogue.object_size(0), scene.catalogue.chunks_of(0));
    if let Some(Zipf { objects, .. }) = zipf {
        (summary.objects, summary.catalogue_bytes) = (objects, objects.saturating_mul(size));
    }
    let capacities = Capacities::new(&flags, &scene.topology, &summary, &scene.catalogue)?;
    let weight = if capacities.unit == Unit::Bytes {
        size as f64
    } else {
        chunks.into()
    };
    let like = Group {
        weight,
        bytes: size as f64,
        chunks: chunks.into(),
        ..Group::default()
    };
    let destinations = match zipf {
        Some(Zipf { objects, shape }) => rates::zipf(scene, objects, shape, like),
        None if model == Model::Ccndns => rates::of_files(scene),
        None => rates::measured(scene, capacities.unit),
    };
    let router = |(index, (hit_ratio, time)): (usize, (f64, Option<f64>))| RouterPrediction {
        router: scene.topology.routers[index].name.clone(),
        hit_ratio,
        characteristic_time: time.filter(|time| time.is_finite()),
        replayed_hit_ratio: None,
        hit_ratio_error: None,
    };
    let (hit_ratio, traffic_saving, mean_hops, routers): (_, _, _, Vec<_>) =
        if model == Model::Ccndns {
            let chunk_size = scene
                .catalogue
                .chunk_size()
                .ok_or_else(|| Error::new("--model ccndns", "needs --chunk-size"))?;
            let in_chunks = |&capacity: &u64| {
                if capacities.unit == Unit::Bytes {
                    capacity / chunk_size
                } else {
                    capacity
                }
            };
            let whole = spread(strategy)?.predict(
                &destinations,
                &capacities
                    .of_router
                    .iter()
                    .map(in_chunks)
                    .collect::<Vec<_>>(),
            );
            (
                whole.hit_ratio,
                whole.hit_ratio,
                whole.mean_hops,
                whole.hit_ratios.into_iter().map(|it| (it, None)).collect(),
            )
        } else {
            let outcomes = che::predict(model, law, &destinations, &capacities.of_router);
            let sum = |of: fn(&Outcome) -> f64| outcomes.iter().map(of).sum::<f64>();
            let bytes: f64 = destinations
                .iter()
                .flat_map(|it| &it.groups)
                .map(|it| it.objects * it.rate * it.bytes)
                .sum();
            let routers = outcomes
                .iter()
                .map(|it| (it.hits / it.arrivals.max(f64::MIN_POSITIVE), Some(it.time)));
            (
                sum(|it| it.hits),
                sum(|it| it.hit_bytes) / bytes.max(f64::MIN_POSITIVE),
                sum(|it| it.arrivals - it.hits),
                routers.collect(),
            )
        };
    let (settings, routers) = (
        run.settings.to_map(),
        routers.into_iter().enumerate().map(router).collect(),
    );
    Ok((
        Prediction {
            model,
            hit_ratio,
            traffic_saving,
            mean_hops,
            replayed_hit_ratio: None,
            replayed_mean_hops: None,
            hit_ratio_error: None,
            settings,
            routers,
        },
        capacities,
    ))
}

fn spread(strategy: Option<&str>) -> Result<Spread> {
    let (_, arguments) = Registry::default().scheme(strategy.unwrap_or("ccndns"))?;
    let count = |name, least| Ok(arguments.get(name, value::count(least..=1_000_000))? as u32);
    Ok(Spread {
        segments: count("segments", 1)?,
        hops: count("hops", 2)?,
    })
}
