//! `--search`: a race of all ways of caching, by successive halving (Karnin, Koren and Somekh, 2013).
//!
//! Each heat replays the start of the trace, on stores that are shrunk by as much as its catalogue is.
//! The best by each saving go on to the next heat, which is four times as long. The heats stay within the
//! warm-up, so that luck in the race is not measured again as a gain.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::schedule::Means;
use enroute_base::text::{counted, grouped};
use enroute_base::{ErrorKind, Result, Task};

use super::{Contender, Experiment, Preparation, Stage, Sweep, distinct, schedule};
use enroute_engine::config::AdmissionRule;
use enroute_engine::config::{Description, Modelled, Settings, Spelling, Unit, WarmUp};
use enroute_engine::engine::{FastPaths, Replay};
use enroute_engine::measure::Metrics;
use enroute_engine::scene::{Capacities, Scene};
use enroute_schemes::Registry;

const SHORTEST_HEAT: usize = 10_000;
const GROWTH: usize = 4;
/// One in so many goes on for each saving, and at least the second number.
const THINNING: (usize, usize) = (24, 4);
const SEEDS: &str = "3";

/// Traffic is net of fills, since contenders differ in how many partial replies they fetch whole.
const SAVINGS: [fn(&Metrics) -> f64; 3] = [
    |metrics| metrics.net_traffic_saving,
    |metrics| metrics.service.hop_saving,
    |metrics| metrics.service.latency_saving,
];

/// A contender that is valid under one condition.
struct Runner {
    contender: Contender,
    settings: Settings,
    is_on_path: bool,
    memory: u64,
    savings: [f64; 3],
}

/// What a search has to say.
#[derive(Default)]
pub(super) struct Said {
    pub remarks: Vec<String>,
    pub warnings: Vec<String>,
}

/// The result of the races under all conditions of one case.
struct Found {
    leaders: Vec<String>,
    remark: String,
    /// The percentage of the trace that a warm-up must have, if the present one is shorter than the race.
    longer_warm_up: Option<usize>,
}

/// Each of these, with each of its variants, that a real network could run.
fn practical<'a>(all: impl Iterator<Item = &'a Description>) -> Vec<String> {
    let specs = |it: &'a Description| {
        let variants = it
            .variants
            .iter()
            .map(|variant| format!("{}:{variant}", it.name));
        [it.name.to_owned()].into_iter().chain(variants)
    };
    all.filter(|it| !it.idealised && !it.clairvoyant)
        .flat_map(specs)
        .collect()
}

impl Experiment {
    /// Replaces each search by the contenders that it finds, and says what it did.
    pub(super) fn search(
        &mut self,
        stage: &mut Stage,
        registry: &Registry,
        preparation: &Preparation<'_>,
    ) -> Result<Said> {
        let mut said = Said::default();
        for (number, part) in self.parts().into_iter().enumerate() {
            let found = part
                .race(stage, registry, preparation)
                .map_err(|it| part.locate(it))?;
            let Some(found) = found else {
                continue;
            };
            let own = self
                .cases
                .get_mut(number)
                .map_or(&mut self.values, |it| &mut it.1.values);
            own.retain(|name, _| !Contender::SETTINGS.contains(name));
            said.warnings.extend((found.leaders.len() > 1).then(|| {
                "the search's leaders are ranked on the same requests that they are measured on, so a lead within the interval can flatter the first".to_owned()
            }));
            own.insert("contenders", found.leaders);
            if !part.has("seeds") {
                own.insert("seeds", vec![SEEDS.into()]);
            }
            said.remarks.push(found.remark);
            match found.longer_warm_up {
                Some(percent) if part.has("warmup") => said.warnings.push(format!(
                    "the search raced on measured requests, which flatters its leaders; --warmup {percent}% keeps the two apart"
                )),
                Some(percent) => _ = own.insert("warmup", vec![format!("{percent}%")]),
                None => {}
            }
        }
        self.cases
            .iter_mut()
            .for_each(|it| _ = it.1.values.remove("search"));
        self.values.remove("search");
        Ok(said)
    }

    /// The leaders under each condition, if this part asks for a search.
    fn race(
        &self,
        stage: &mut Stage,
        registry: &Registry,
        preparation: &Preparation<'_>,
    ) -> Result<Option<Found>> {
        if !Sweep::switch(self, "search")? {
            return Ok(None);
        }
        let mut open = self.clone();
        let admissions = AdmissionRule::NAMES.map(String::from).into();
        let all = [
            practical(registry.strategies()),
            practical(registry.policies()),
            admissions,
        ];
        for (name, all) in Contender::SETTINGS.into_iter().zip(all) {
            if !self.has("contenders") {
                open.values.entry(name).or_insert(all);
            }
        }
        open.values.remove("seeds");
        let open = open.resolved(|_| true);
        open.check_source()?;
        let sweep = Sweep {
            experiment: &open,
            registry,
        };
        let all = sweep.combinations(stage, 0)?;
        let condition = |run: &Spelling| run.only(|name| !Contender::SETTINGS.contains(&name));
        let (mut seen, mut leaders, mut raced) = (BTreeSet::new(), Vec::new(), BTreeSet::new());
        let (mut shortest, mut longer_warm_up) = (usize::MAX, None);
        for first in all.iter().filter(|it| seen.insert(condition(it))) {
            let scene = stage.scene(first, &first.parse()?, &open.inputs)?;
            Scene::check_listed(&scene.trace, "--search")?;
            let spellings = all.iter().filter(|it| condition(it) == condition(first));
            let field = enter(spellings, &scene, registry)?;
            raced.extend(field.iter().map(|it| it.contender.to_string()));
            let (requests, warm_up) = (
                scene.trace.requests(),
                first.parse()?.warmup.end_in(&scene.trace)?,
            );
            let heats = heats(requests, warm_up);
            let last = heats[heats.len() - 1];
            longer_warm_up = longer_warm_up
                .max((last > warm_up).then(|| (100 * last).div_ceil(requests).min(50)));
            shortest = shortest.min(heats[0]);
            leaders.extend(run_heats(field, &heats, &scene, registry, preparation)?);
        }
        let leaders = distinct(leaders);
        let remark = format!(
            "The search raced {}, at first on {} requests, and kept {}.",
            counted(raced.len() as u64, "combination"),
            grouped(shortest as u64),
            leaders.len()
        );
        Ok(Some(Found {
            leaders,
            remark,
            longer_warm_up,
        }))
    }
}

/// The lengths of the heats. The last is the warm-up, or at most a quarter of the trace. If that is too
/// short to tell anything, it is up to half of the trace.
fn heats(requests: usize, warm_up: usize) -> Vec<usize> {
    let shorter = |&length: &usize| Some(length / GROWTH).filter(|&it| it >= SHORTEST_HEAT);
    let fewest = SHORTEST_HEAT.min(requests / 2).max(1);
    let last = if warm_up < fewest {
        requests / 5
    } else {
        warm_up.min(requests / GROWTH)
    }
    .max(fewest);
    let mut heats = Vec::from_iter(std::iter::successors(Some(last), shorter));
    heats.reverse();
    heats
}

/// Those of `spellings` that are not refused. It is an error if all are.
fn enter<'a>(
    spellings: impl Iterator<Item = &'a Spelling>,
    scene: &Arc<Scene>,
    registry: &Registry,
) -> Result<Vec<Runner>> {
    let (mut field, mut refusal) = (Vec::new(), None);
    for spelling in spellings {
        let settings = spelling.parse()?;
        match Replay::new(registry, &settings, scene).map(|it| it.memory()) {
            Ok(memory) => field.push(Runner {
                contender: Contender::of(spelling),
                is_on_path: registry.is_on_path(&settings.strategy),
                settings,
                memory,
                savings: [0.0; 3],
            }),
            Err(error) if error.kind() == ErrorKind::Refused => _ = refusal.get_or_insert(error),
            Err(error) => return Err(error),
        }
    }
    refusal.filter(|_| field.is_empty()).map_or(Ok(field), Err)
}

/// The usual way of caching, and the winners: two by traffic, the best of those that look only on their
/// route, and one by each other saving.
fn run_heats(
    mut field: Vec<Runner>,
    heats: &[usize],
    scene: &Arc<Scene>,
    registry: &Registry,
    preparation: &Preparation<'_>,
) -> Result<Vec<String>> {
    let is_usual = |it: &&Runner| {
        let strategy = registry.strategy(&it.settings.strategy);
        strategy.is_some_and(|it| it.is_modelled(Modelled::Everywhere))
    };
    let usual = field
        .iter()
        .find(is_usual)
        .map(|it| it.contender.to_string());
    let task = Task::begin("Searching", 0);
    for (number, &length) in heats.iter().enumerate() {
        // Each heat is longer than the one before by about as much as its field is smaller.
        task.expect((field.len() * length * (heats.len() - number)) as u64);
        let shares = catalogue_shares(scene, length);
        let replay = |runner: &Runner| {
            preparation.canceller.check()?;
            let metrics = heat(&runner.settings, scene, registry, length, shares);
            task.advance(length as u64);
            metrics
        };
        let results = schedule::within(
            Means::of(preparation.budget()),
            &field,
            |it| it.memory,
            replay,
        );
        for (runner, result) in field.iter_mut().zip(results) {
            runner.savings = match result {
                Err(error) if error.kind() == ErrorKind::Overload => [f64::MIN; 3],
                result => result.map(|metrics| SAVINGS.map(|saving| saving(&metrics)))?,
            };
        }
        let going_on = if number + 1 == heats.len() {
            winners(&field)
        } else {
            qualified(&field)
        };
        let mut places = 0..;
        field.retain(|_| places.next().is_some_and(|it| going_on.contains(&it)));
    }
    Ok(usual
        .into_iter()
        .chain(field.iter().map(|it| it.contender.to_string()))
        .collect())
}

/// The places in `field`, best first by one saving. Of equals, the first is the plainest.
fn ranked(field: &[Runner], saving: usize) -> impl Iterator<Item = usize> + Clone + use<> {
    let mut places = Vec::from_iter(0..field.len());
    places.sort_by(|&a, &b| field[b].savings[saving].total_cmp(&field[a].savings[saving]));
    places.into_iter()
}

/// The best few by each saving, and each strategy's best, since some are slow to start.
fn qualified(field: &[Runner]) -> BTreeSet<usize> {
    let (few, mut strategies) = ((field.len() / THINNING.0).max(THINNING.1), BTreeSet::new());
    let best = (0..SAVINGS.len()).flat_map(|saving| ranked(field, saving).take(few));
    let on_path = ranked(field, 0)
        .filter(|&it| field[it].is_on_path)
        .take(few);
    let of_each = ranked(field, 0).filter(|&it| strategies.insert(&field[it].settings.strategy));
    best.chain(on_path).chain(of_each).collect()
}

fn winners(field: &[Runner]) -> BTreeSet<usize> {
    let firsts = (1..SAVINGS.len()).filter_map(|saving| ranked(field, saving).next());
    let on_path = ranked(field, 0).find(|&it| field[it].is_on_path);
    // One that gives the very same figures as the best is the same under another name.
    let mut best = Vec::from_iter(ranked(field, 0));
    best.dedup_by_key(|it| field[*it].savings);
    best.into_iter()
        .take(2)
        .chain(firsts)
        .chain(on_path)
        .collect()
}

/// The shares of the catalogue's objects and of its bytes that the first so many requests ask for.
fn catalogue_shares(scene: &Scene, length: usize) -> (f64, f64) {
    let (catalogue, mut seen, mut keys, mut bytes) =
        (&scene.catalogue, Vec::new(), [0.0; 2], [0.0; 2]);
    seen.resize(catalogue.keys(), false);
    let mut stream = scene.stream();
    for (part, end) in [length, scene.trace.requests()].into_iter().enumerate() {
        stream.for_each_before(end, |request| {
            if !std::mem::replace(&mut seen[request.key.index()], true) {
                keys[part] += 1.0;
                bytes[part] += catalogue.size(request.key) as f64;
            }
        });
    }
    [keys, bytes]
        .map(|[early, late]| early / (early + late))
        .into()
}

/// What the first so many requests come to, after the first third of them.
fn heat(
    settings: &Settings,
    scene: &Arc<Scene>,
    registry: &Registry,
    length: usize,
    (of_objects, of_bytes): (f64, f64),
) -> Result<Metrics> {
    let mut settings = settings.clone();
    let mut capacities = Capacities::new(&settings, scene)?;
    if length < scene.trace.requests() {
        settings.warmup = WarmUp::First(length as u64 / 3);
        settings.price = None;
        let share = if capacities.unit == Unit::Count {
            of_objects
        } else {
            of_bytes
        };
        for capacity in &mut capacities.of_router {
            let grains = (*capacity / capacities.grain) as f64;
            *capacity = capacities.grain * (grains * share).ceil() as u64;
        }
    }
    Replay::with(registry, &settings, scene, capacities, FastPaths::ALL)?.run_until(length)
}
