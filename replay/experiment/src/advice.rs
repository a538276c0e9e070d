//! What would help a run under a real server. Every suggestion is replayed.

use std::sync::Arc;

use enroute_base::random::{mix, name_hash};
use enroute_base::{Affects, Parameter, Result};
use enroute_ingest::url;
use hashbrown::{HashMap, HashSet};

use super::{Run, Stage};
use enroute_engine::config::{Value, setting};
use enroute_engine::engine::{FastPaths, Replay};
use enroute_engine::measure::{RunResult, Suggestion};
use enroute_engine::scene::{Capacities, Scene};
use enroute_engine::server::Server;
use enroute_schemes::Registry;

/// How many times the room is tried.
const MORE: f64 = 4.0;

/// The most objects that are searched for a needless parameter.
const SEARCHED: usize = 200_000;

struct Trial {
    change: String,
    directive: &'static str,
    setting: &'static str,
    value: String,
}

impl Trial {
    fn changes_trace(&self) -> bool {
        setting(self.setting).is_some_and(|setting| setting.affects == Affects::Trace)
    }
}

impl Run {
    /// The real server that its first requests enter at, if there is one.
    pub(super) fn server(&self) -> Option<Server> {
        let own = &self.scene.topology.routers[self.scene.routes.get(0).access()].own;
        Some(self.settings.server_or(own.server.as_ref())).filter(|it| !it.is_ideal)
    }

    /// The changes that make a difference to `base`, which is its result, with the most hits first.
    pub(super) fn suggestions(
        &self,
        base: &RunResult,
        stage: &Stage,
        registry: &Registry,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Suggestion>> {
        let mut suggestions = Vec::new();
        for trial in self
            .server()
            .iter()
            .flat_map(|server| self.trials(server, base))
        {
            // A change that this run cannot have is no suggestion.
            let result = self.replay_with(&trial, stage.with_same_inputs(), registry, go_on);
            go_on()?;
            let Some(metrics) = result
                .ok()
                .map(|it| it.metrics)
                .filter(|it| it.service != base.metrics.service)
            else {
                continue;
            };
            let is_plain = trial
                .value
                .bytes()
                .all(|it| it.is_ascii_alphanumeric() || b"=:._-%,".contains(&it));
            let value = if is_plain {
                trial.value.clone()
            } else {
                format!("'{}'", trial.value.replace('\'', r"'\''"))
            };
            // A value that starts with a dash would pass for a flag.
            let separator = if value.starts_with('-') { '=' } else { ' ' };
            let mut flags = format!("{}{separator}{value}", Parameter::flag(trial.setting));
            flags.extend(self.same_room(base).filter(|_| trial.changes_trace()));
            suggestions.push(Suggestion::new(
                trial.change,
                flags,
                trial.directive,
                &metrics,
            ));
        }
        suggestions.sort_by(|a, b| b.hit_ratio.total_cmp(&a.hit_ratio));
        Ok(suggestions)
    }

    /// A flag that gives as much room as `base` had, if that was a share of the catalogue.
    fn same_room(&self, base: &RunResult) -> Option<String> {
        let name = ["capacity", "budget"]
            .into_iter()
            .find(|name| self.spelling.get(name).is_some_and(|it| it.ends_with('%')))?;
        let routers = self.scene.topology.routers.iter().zip(&base.routers);
        let mut each = routers
            .filter(|(router, _)| !router.own.is_shield)
            .map(|(_, figures)| figures.router_capacity);
        let amount = if name == "budget" {
            each.sum()
        } else {
            each.next()?
        };
        let amount = (amount as f64 / self.scene.summary().sample.unwrap_or(1.0)).round();
        let unit = if base.capacity_unit == "byte" {
            "B"
        } else {
            ""
        };
        Some(format!(" --{name} {amount}{unit}"))
    }

    fn trials(&self, server: &Server, base: &RunResult) -> Vec<Trial> {
        let (settings, words, mut trials) = (&self.settings, server.directives, Vec::new());
        let mut add = |change: &str, directive, setting, value: Option<String>| {
            trials.extend(value.map(|value| Trial {
                change: change.into(),
                directive,
                setting,
                value,
            }));
        };
        let [capacity, budget] =
            [&settings.capacity, &settings.budget].map(|it| it.as_ref()?.times(MORE));
        let all = match base.capacity_total as f64 * MORE {
            count if base.capacity_unit != "byte" => count.to_string(),
            bytes => format!("{}MB", (bytes / 1e3).ceil() / 1e3),
        };
        let shield = capacity
            .clone()
            .filter(|_| base.routers.len() == 1)
            .unwrap_or(all);
        add("Four times the room", words.capacity, "capacity", capacity);
        add("Four times the room", words.capacity, "budget", budget);
        let shield = Some(shield).filter(|_| self.spelling.get("shield").is_none());
        add(
            "A shield with four times the room",
            words.shield,
            "shield",
            shield,
        );
        let is_long = self.scene.trace.time(self.scene.trace.requests() - 1) > 12 * 3_600_000_000;
        for (lifetime, value) in [("an hour", "1h"), ("a day", "1d")]
            .into_iter()
            .take(1 + usize::from(is_long))
        {
            add(
                &format!("Lifetimes of {lifetime} at least"),
                words.lifetime,
                "min_ttl",
                Some(value.into()),
            );
        }
        if let Some(name) = needless_parameter(&self.scene) {
            let value = self
                .spelling
                .get("ignore_param")
                .into_iter()
                .chain([name.as_str()])
                .collect::<Vec<_>>()
                .join(",");
            add(
                &format!("Ignore the query parameter {name}"),
                words.cache_key,
                "ignore_param",
                Some(value),
            );
        }
        let largest = format!(
            "{}KiB",
            (8 * self.scene.catalogue.median_size())
                .div_ceil(1024)
                .next_power_of_two()
        );
        let limit = settings
            .admit
            .is_none()
            .then(|| format!("size:max={largest}"));
        add(
            &format!("Store nothing over {largest}"),
            words.largest,
            "admit",
            limit,
        );
        for [parameters, change, directive] in words
            .tweaks
            .iter()
            .filter(|_| settings.server.as_ref() == Some(server))
        {
            add(change, directive, "server", Some(server.with(parameters)));
        }
        trials
    }

    fn replay_with(
        &self,
        trial: &Trial,
        mut stage: Stage,
        registry: &Registry,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<RunResult> {
        let spelling = self.spelling.with(trial.setting, Value::new(&trial.value));
        let settings = spelling.parse()?;
        let scene = match setting(trial.setting).map(|it| it.affects) {
            Some(Affects::Trace) => stage.scene(&spelling, &settings, &self.inputs)?,
            Some(Affects::Topology) => {
                let (trace, catalogue) = (self.scene.trace.clone(), self.scene.catalogue.clone());
                Arc::new(Scene::new(
                    trace,
                    stage.topology(&spelling)?,
                    catalogue,
                    &settings,
                )?)
            }
            _ => self.scene.clone(),
        };
        let mut capacities = Capacities::new(&settings, &scene)?;
        if trial.changes_trace() {
            // A share of another catalogue would be a second change.
            capacities.of_router = Capacities::new(&self.settings, &self.scene)?.of_router;
        }
        Replay::with(registry, &settings, &scene, capacities, FastPaths::ALL)?.run(
            &spelling,
            0,
            &|_| go_on(),
        )
    }
}

/// The query parameter that most often is all that tells apart objects of one size, if that is 1% of them.
fn needless_parameter(scene: &Scene) -> Option<String> {
    let objects = scene.catalogue.objects().min(SEARCHED);
    let (mut seen, mut merged) = (HashSet::new(), HashMap::<String, usize>::new());
    for (object, name) in scene.trace.object_names()?.iter().take(objects).enumerate() {
        let keys = url::parameters(name)
            .take(20)
            .filter_map(|it| str::from_utf8(it.0).ok());
        for key in keys.filter(|it| !it.is_empty() && !it.contains([',', '*'])) {
            let rest = name_hash(&url::without_parameters(name, &[key.into()]));
            if !seen.insert((
                name_hash(key.as_bytes()),
                mix(rest, scene.catalogue.object_size(object)),
            )) {
                *merged.entry_ref(key).or_default() += 1;
            }
        }
    }
    let (count, name) = merged
        .into_iter()
        .map(|(name, count)| (count, name))
        .max()?;
    (100 * count >= objects).then_some(name)
}
