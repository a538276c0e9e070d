//! One run of a plan, and the key that it is kept under.

use std::path::Path;
use std::sync::Arc;

use enroute_base::random::name_hash;
use enroute_base::{Affects, Error, ErrorKind, Interrupt, Result, Trait};
use enroute_ingest::Source;
use xxhash_rust::xxh3::xxh3_128;

use super::{Stage, is_path};
use enroute_engine::config::{Settings, Spelling, Value, has_trait, identity, setting};
use enroute_engine::engine::Replay;
use enroute_engine::measure::RunResult;
use enroute_engine::scene::Scene;
use enroute_schemes::Registry;

/// A digest of this crate, the crates below it and the libraries' versions, made by the build script. Any change to
/// them invalidates every kept run, whether or not a version number changes.
const ENGINE: &str = env!("ENROUTE_ENGINE");

/// A range of a ratio that is wider than this gets a warning.
const WIDE_RANGE: f64 = 0.02;

/// One combination of an experiment's settings, checked and ready to replay.
#[derive(Clone)]
pub struct Run {
    /// The settings as they were written.
    pub spelling: Spelling,
    /// The settings as types.
    pub settings: Settings,
    /// The trace, laid over the topology.
    pub scene: Arc<Scene>,
    pub(super) inputs: Vec<Source>,
    pub(super) key: String,
    /// The key of the run's condition, which is shared by all runs that differ only in how they cache.
    pub(super) condition_key: String,
    pub(super) memory: u64,
}

fn key(kind: &str, spelling: &Spelling, scene: &Scene) -> Result<String> {
    let mut identity = vec![scene.trace.checksum(), scene.topology.digest()];
    for (name, value) in spelling.iter() {
        identity.extend([name, &value.label].map(|text| name_hash(text.as_bytes())));
        if is_path(name, &value.text)
            && !has_trait(name, Trait::Map)
            && !has_trait(name, Trait::Output)
        {
            let path = Path::new(&value.text);
            let contents = std::fs::read(path).map_err(|error| Error::in_file(path, error))?;
            identity.push(name_hash(&contents));
        }
    }
    Ok(format!(
        "{:032x}",
        xxh3_128(format!("{ENGINE} {kind} {identity:?}").as_bytes())
    ))
}

impl Run {
    /// Sets the run up once, to check it.
    pub(super) fn new(
        spelling: Spelling,
        inputs: &[Source],
        stage: &mut Stage,
        registry: &Registry,
    ) -> Result<Self> {
        Interrupt::current().check()?;
        let settings = spelling.parse()?;
        let scene = stage.scene(&spelling, &settings, inputs)?;
        let replay = Replay::new(registry, &settings, &scene)?;
        let (memory, code) = (replay.memory(), registry.digest(&replay.extensions));
        drop(replay);
        Ok(Self {
            key: key(&format!("run {code}"), &spelling, &scene)?,
            condition_key: key("bound", &spelling.only(Self::is_condition), &scene)?,
            inputs: inputs.into(),
            spelling,
            settings,
            scene,
            memory,
        })
    }

    /// Under `--ttl infer`, replays the shortest and the longest TTLs that fit the log, for the ranges of `result`.
    pub(super) fn add_ranges(
        &self,
        result: &mut RunResult,
        registry: &Registry,
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        if self.spelling.get("ttl") != Some("infer") {
            return Ok(());
        }
        let metrics = &mut result.metrics;
        for ttl in ["infer-shortest", "infer-longest"] {
            let spelling = self.spelling.with("ttl", Value::new(ttl));
            let service = match Replay::new(registry, &spelling.parse()?, &self.scene)?.run(
                &spelling,
                0,
                &|_| go_on(),
            ) {
                Err(error) if error.kind() == ErrorKind::Overload => {
                    result
                        .warnings
                        .push(format!("--ttl {ttl} fits the log too, and ends in {error}"));
                    continue;
                }
                other => other?.metrics.service,
            };
            metrics.widen_ranges(service.hit_ratio, service.traffic_saving);
        }
        let ends = [
            (metrics.hit_ratio_low, metrics.hit_ratio_high),
            (metrics.traffic_saving_low, metrics.traffic_saving_high),
        ];
        if ends.iter().any(|&(low, high)| {
            high.zip(low)
                .is_some_and(|(high, low)| high - low > WIDE_RANGE)
        }) {
            let remedy = "log Cache-Control to narrow that";
            result.warnings.extend(metrics.ranges().map(|ranges| {
                format!("the log fits shorter and longer TTLs too, so {ranges}; {remedy}")
            }));
        }
        Ok(())
    }

    pub(super) fn is_condition(name: &str) -> bool {
        setting(name).is_none_or(|it| it.affects != Affects::Caching)
    }

    /// The run's name, for messages and listings.
    pub(super) fn label(&self) -> String {
        identity(&self.spelling.to_map())
    }
}

#[cfg(test)]
#[expect(dead_code)]
#[path = "../build.rs"]
mod build;

#[test]
fn the_engine_is_named_after_ingest_and_the_libraries_too() {
    let sources = "src ../../base/src ../../ingest/src ../engine/src ../solve/src ../schemes/src ../../Cargo.lock";
    let sources = Vec::from_iter(sources.split(' ').map(Into::into));
    assert_eq!(ENGINE, build::name(&sources).unwrap());
}
