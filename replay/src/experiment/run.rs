//! One run of a plan, and the key that it is kept under.

use std::path::Path;
use std::sync::Arc;

use enroute_ingest::random::name_hash;

use crate::scene::Scene;
use crate::settings::{Settings, is_path};
use crate::{Error, Registry, Result};

/// A digest of the source of this crate, made by the build script. Any change to the engine so
/// retires every kept run, whether or not a version number changes.
const ENGINE: &str = env!("ENROUTE_ENGINE");

pub(super) struct Run {
    pub settings: Settings,
    pub scene: Arc<Scene>,
    pub key: String,
}

impl Run {
    pub fn new(settings: Settings, scene: Arc<Scene>, registry: &Registry) -> Result<Self> {
        let mut identity = vec![scene.trace.checksum(), scene.topology.digest()];
        for (name, value) in settings.iter() {
            identity.extend([name, &value.label].map(|text| name_hash(text.as_bytes())));
            if !["topology", "rejects"].contains(&name) && is_path(name, &value.text) {
                let path = Path::new(&value.text);
                let contents = std::fs::read(path).map_err(|error| Error::in_file(path, error))?;
                identity.push(name_hash(&contents));
            }
        }
        identity.push(registry.digest());
        let text = format!("{ENGINE} {identity:?}");
        let halves = [text.as_bytes(), &text.as_bytes()[1..]].map(name_hash);
        Ok(Self {
            key: format!("{:016x}{:016x}", halves[0], halves[1]),
            settings,
            scene,
        })
    }

    /// Tells people which run this is.
    pub fn label(&self) -> String {
        let settings = self
            .settings
            .iter()
            .map(|(name, value)| format!("{name}={}", value.label));
        settings.collect::<Vec<_>>().join(" ")
    }
}
