//! Predictions without a replay. The models assume independent requests and instant downloads.

mod ccndns;
mod che;
mod comparison;
mod lcd;
mod rates;

use std::collections::BTreeMap;

use enroute_base::{Analysis, Error, Result, value};
use enroute_ingest::Workload;
use serde::Serialize;

use enroute_engine::config::{Modelled, Settings, Unit, Value};
use enroute_engine::engine::{FastPaths, Replay};
use enroute_engine::scene::{Capacities, Scene};
use enroute_engine::strategy::Schemes;
use enroute_experiment::{Experiment, distinct};
use enroute_schemes::Registry;

use self::ccndns::Spread;
use self::che::Law;
use self::rates::Group;

/// An analytic model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Model {
    /// Che's approximation for one cache, and for each access router under `edge`.
    Che,
    /// LCE, with each store's misses taken for independent requests.
    Anet,
    /// LCE with LRU, allowing for what a miss below says of the recent past.
    Refined,
    /// Equations 5 to 9 of the CCndnS paper (Rezazad and Tay, 2015).
    Ccndns,
    /// LCD with LRU, in which a store admits what the cache above it has.
    Lcd,
}

/// A model's figures for one combination of settings.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The model.
    pub model: Model,
    /// The share of requests that a store answers.
    pub hit_ratio: f64,
    /// The share of the requested bytes that a store sends.
    pub traffic_saving: f64,
    /// The mean number of links to the store or origin that answers.
    pub mean_hops: f64,
    /// The hit ratio of a replay, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replayed_hit_ratio: Option<f64>,
    /// The mean hops of that replay.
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
#[non_exhaustive]
pub struct RouterPrediction {
    /// The router's name.
    pub router: String,
    /// Hits over arrivals; for CCndnS, over checks.
    pub hit_ratio: f64,
    /// How long the router keeps an object, in requests to the network, unless it keeps everything.
    pub characteristic_time: Option<f64>,
    /// The router's hit ratio in a replay, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replayed_hit_ratio: Option<f64>,
    /// The model's hit ratio less the replay's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hit_ratio_error: Option<f64>,
}

/// The rates at one router, as shares of all requests, and its characteristic time.
#[derive(Clone, Copy, Default)]
struct RouterRates {
    arrivals: f64,
    hits: f64,
    hit_bytes: f64,
    time: f64,
}

/// Predicts each combination of the experiment's settings, and with `compares` replays each too.
/// If no model is `wanted`, the one that suits is chosen. Also returns the warnings.
pub fn predict(
    experiment: &Experiment,
    wanted: Option<Model>,
    compares: bool,
) -> Result<(Vec<Prediction>, Vec<String>)> {
    let (experiment, mut warnings) = experiment.within(Analysis::Model)?;
    if !compares {
        warnings.extend(experiment.within(Analysis::ModelAlone)?.1);
    }
    let (registry, mut predictions) = (Registry::default(), Vec::new());
    let notes = experiment.for_each_condition(|spelling, inputs, stage| {
        let mut settings = spelling.parse()?;
        let formula = Workload::formula(&spelling.arguments(Workload::PARAMETERS))?;
        let formula = formula.filter(|_| inputs.is_empty() && settings.abort.is_none());
        // Under a formula, a trace of one request lays out the routes.
        let stub = spelling
            .with("objects", Value::new("1"))
            .with("requests", Value::new("1"));
        let scene = stage.scene(formula.map_or(spelling, |_| &stub), &settings, inputs)?;
        Scene::check_listed(&scene.trace, "a model of this workload")?;
        scene.topology.refuse_own_rules("the models", true)?;
        let (model, law) = choose(
            wanted,
            spelling.get("strategy"),
            &mut settings,
            &scene,
            &registry,
        )?;
        let (mut prediction, capacities) = predict_one(&scene, &settings, model, law, formula)?;
        if !inputs.is_empty() {
            settings.warmup.end_in(&scene.trace)?;
        }
        warnings.extend(capacities.sample_warning(scene.trace.summary()));
        prediction.settings = spelling
            .only(|name| name != "strategy" && (compares || name != "warmup"))
            .to_map();
        if compares {
            // A share is of the model's catalogue, which may be larger than what a trace asks for.
            let scene = stage.scene(spelling, &settings, inputs)?;
            let replayed = Replay::with(&registry, &settings, &scene, capacities, FastPaths::ALL)?
                .run(spelling, 0, &|_| Ok(()))?;
            prediction.compare(&replayed);
            warnings.extend(replayed.warnings);
        }
        predictions.push(prediction);
        Ok(())
    })?;
    Ok((predictions, distinct(notes.into_iter().chain(warnings))))
}

/// The model that is `wanted`, or else the one that suits, with the law of the policy. If no strategy is
/// `given`, the model's strategy goes into `settings`.
fn choose(
    wanted: Option<Model>,
    given: Option<&str>,
    settings: &mut Settings,
    scene: &Scene,
    registry: &Registry,
) -> Result<(Model, Law)> {
    if scene.routes.fan_out() {
        let cause = "the models have each request take one route";
        return Err(Error::new("--forwarding", cause));
    }
    let policy = registry
        .policies()
        .find(|policy| policy.name == settings.policy);
    let law = match policy.and_then(|it| it.modelled) {
        Some(Modelled::ByRecency) => Law::Lru,
        Some(Modelled::IgnoringHits) => Law::IgnoringHits,
        _ => {
            let cause = "the models are of lru, fifo and random";
            return Err(Error::new("--policy", cause));
        }
    };
    let way = given.map(|spec| registry.strategy(spec).and_then(|it| it.modelled));
    let model = wanted.unwrap_or(match way.flatten() {
        Some(Modelled::InSegments) => Model::Ccndns,
        Some(Modelled::AtEdge) => Model::Che,
        Some(Modelled::OneDown) => Model::Lcd,
        _ if scene.topology.routers.len() == 1 => Model::Che,
        _ if law == Law::Lru => Model::Refined,
        _ => Model::Anet,
    });
    let own = Some(match model {
        Model::Che => Modelled::AtEdge,
        Model::Anet | Model::Refined => Modelled::Everywhere,
        Model::Ccndns => Modelled::InSegments,
        Model::Lcd => Modelled::OneDown,
    });
    // On one router, a copy everywhere is a copy at the edge.
    let is_own = |way| way == own || (wanted.is_none() && way == Some(Modelled::Everywhere));
    let fault = match (model, registry.strategies().find(|it| it.modelled == own)) {
        _ if way.is_some_and(|way| !is_own(way)) => (
            "--strategy",
            "must be the model's own: lce for anet and refined, edge for che, lcd or ccndns",
        ),
        (Model::Refined | Model::Ccndns | Model::Lcd, _) if law == Law::IgnoringHits => {
            ("--policy", "this model is of LRU")
        }
        (Model::Ccndns, _) if settings.abort.is_some() => {
            ("--abort", "this model is of whole downloads")
        }
        (_, strategy) => {
            settings.strategy = given
                .or(strategy.map(|it| it.name))
                .unwrap_or_default()
                .into();
            return Ok((model, law));
        }
    };
    Err(Error::new(fault.0, fault.1))
}

fn predict_one(
    scene: &Scene,
    settings: &Settings,
    model: Model,
    law: Law,
    zipf: Option<(u64, f64, f64)>,
) -> Result<(Prediction, Capacities)> {
    let mut summary = scene.trace.summary().clone();
    let (size, chunks) = (scene.catalogue.object_size(0), scene.catalogue.chunks_of(0));
    if let Some((objects, ..)) = zipf {
        (summary.workload_objects, summary.workload_bytes) =
            (Some(objects), Some(objects.saturating_mul(size)));
    }
    let capacities = Capacities::for_trace(settings, scene, &summary)?;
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
        Some((objects, alpha, plateau)) => rates::zipf(scene, objects, (alpha, plateau), like),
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
            let whole = spread(&settings.strategy)?.predict(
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
                whole
                    .hit_ratios
                    .into_iter()
                    .map(|ratio| (ratio, None))
                    .collect(),
            )
        } else {
            let outcomes = match model {
                Model::Lcd => lcd::predict(&destinations, &capacities.of_router),
                _ => che::predict(model, law, &destinations, &capacities.of_router),
            };
            let sum = |of: fn(&RouterRates) -> f64| outcomes.iter().map(of).sum::<f64>();
            let bytes: f64 = destinations
                .iter()
                .flat_map(|destination| &destination.groups)
                .map(|group| group.objects * group.rate * group.bytes)
                .sum();
            let routers = outcomes.iter().map(|router| {
                (
                    router.hits / router.arrivals.max(f64::MIN_POSITIVE),
                    Some(router.time),
                )
            });
            (
                sum(|it| it.hits),
                sum(|it| it.hit_bytes) / bytes.max(f64::MIN_POSITIVE),
                sum(|it| it.arrivals - it.hits),
                routers.collect(),
            )
        };
    Ok((
        Prediction {
            model,
            hit_ratio,
            traffic_saving,
            mean_hops,
            replayed_hit_ratio: None,
            replayed_mean_hops: None,
            hit_ratio_error: None,
            settings: BTreeMap::new(),
            routers: routers.into_iter().enumerate().map(router).collect(),
        },
        capacities,
    ))
}

fn spread(strategy: &str) -> Result<Spread> {
    let (_, arguments) = Registry::default().scheme(strategy)?;
    let count = |name, least| Ok(arguments.get(name, value::count(least..=1_000_000))? as u32);
    Ok(Spread {
        segments: count("segments", 1)?,
        hops: count("hops", 2)?,
    })
}
