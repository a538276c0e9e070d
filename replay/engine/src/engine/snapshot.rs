//! `--snapshot`: what each store holds at one moment.

use enroute_base::text::counted;
use enroute_base::{Error, Result};

use super::Replay;
use crate::config::Settings;
use crate::measure::StoredCopy;
use crate::scene::Scene;

/// How many requests come before the snapshot, if there is one.
pub(super) fn position(settings: &Settings, scene: &Scene) -> Result<Option<usize>> {
    let requests = scene.trace.requests() as u64;
    match settings
        .snapshot
        .map(|moment| moment.position_in(&scene.trace))
    {
        Some(position) if position > requests => Err(Error::new(
            "--snapshot",
            format_args!("is after the last of {}", counted(requests, "request")),
        )),
        position => Ok(position.map(|position| position as usize)),
    }
}

impl Replay<'_> {
    /// The copies that could answer now, by router and then by name. Those of a router's clients count as the router's.
    pub(super) fn copies(&self) -> Vec<StoredCopy> {
        let (scene, caches, mut copies) = (self.scene, &self.network.caches, Vec::new());
        for (store, &owner) in self.capacities.owners.iter().enumerate() {
            let (store, mut keys) = (crate::topology::RouterId::new(store), Vec::new());
            caches.stores.contents(store, &mut keys);
            let served = keys
                .into_iter()
                .filter(|&key| self.network.holds(store, key));
            copies.extend(served.map(|key| StoredCopy {
                router: scene.topology.name(owner).into(),
                object: scene.catalogue.key_name(key, &scene.trace),
            }));
        }
        copies.sort_by(|a, b| (&a.router, &a.object).cmp(&(&b.router, &b.object)));
        copies
    }
}
