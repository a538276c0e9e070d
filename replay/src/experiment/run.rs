//! One run of a plan, and the key that it is kept under.

use std::path::Path;
use std::sync::Arc;

use enroute_base::random::name_hash;
use enroute_base::{Error, Result};
use xxhash_rust::xxh3::xxh3_128;

use crate::config::{Settings, is_path};
use crate::scene::Scene;
use crate::solve::Problem;
use crate::strategy::Registry;

/// A digest of this crate, of those below it and of the libraries' versions, made by the build script. Any
/// change to them so retires every kept run, whether or not a version number changes.
const ENGINE: &str = env!("ENROUTE_ENGINE");

pub(crate) struct Run {
    pub settings: Settings,
    pub scene: Arc<Scene>,
    pub(super) key: String,
    /// The same for all runs that differ only in how they cache.
    pub(super) condition_key: String,
    pub(super) memory: u64,
}

fn key(kind: &str, settings: &Settings, scene: &Scene) -> Result<String> {
    let mut identity = vec![scene.trace.checksum(), scene.topology.digest()];
    for (name, value) in settings.iter() {
        identity.extend([name, &value.label].map(|text| name_hash(text.as_bytes())));
        if !["topology", "rejects"].contains(&name) && is_path(name, &value.text) {
            let path = Path::new(&value.text);
            identity.push(name_hash(
                &std::fs::read(path).map_err(|error| Error::in_file(path, error))?,
            ));
        }
    }
    Ok(format!(
        "{:032x}",
        xxh3_128(format!("{ENGINE} {kind} {identity:?}").as_bytes())
    ))
}

impl Run {
    pub(super) fn new(
        settings: Settings,
        scene: Arc<Scene>,
        memory: u64,
        registry: &Registry,
    ) -> Result<Self> {
        Ok(Self {
            key: key(&format!("run {}", registry.digest()), &settings, &scene)?,
            condition_key: key("bound", &settings.only(Self::is_condition), &scene)?,
            settings,
            scene,
            memory,
        })
    }

    pub(super) fn is_condition(setting: &str) -> bool {
        !["strategy", "policy", "sharing", "placement", "ttl"].contains(&setting)
    }

    pub(super) fn condition(&self) -> Settings {
        self.settings.only(Self::is_condition)
    }

    /// An estimate of the memory that finding its bound takes.
    pub(super) fn bound_memory(&self) -> u64 {
        Problem::new(&self.scene, &self.settings).map_or(0, |problem| problem.memory())
    }

    /// Tells people which run this is.
    pub(super) fn label(&self) -> String {
        crate::config::settings::identity(&self.settings.to_map())
    }
}

#[cfg(test)]
#[expect(dead_code)]
#[path = "../../build.rs"]
mod build;

#[test]
fn the_engine_is_named_after_ingest_and_the_libraries_too() {
    let sources = ["src", "../base/src", "../ingest/src", "../Cargo.lock"].map(Into::into);
    assert_eq!(ENGINE, build::name(&sources).unwrap());
}
