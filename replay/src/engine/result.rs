//! From a run's counters to its figures.

use std::collections::BTreeMap;

use super::Replay;
use crate::config::{Capacity, Settings, Unit};
use crate::measure::{Dissemination, Metrics, RouterFigures, RunResult};
use crate::store::Space;
use crate::strategy::Overhead;
use crate::topology::RouterId;

impl Replay<'_> {
    /// The stores of a router's clients count as the router's.
    fn routers(&self, overhead: &Overhead) -> Vec<RouterFigures> {
        let topology = &self.scene.topology;
        let mut spaces = vec![Space::default(); topology.routers.len()];
        for (store, &owner) in self.capacities.owners.iter().enumerate() {
            spaces[owner].add(
                self.network.space(RouterId::new(store)),
                &self.warm_spaces[store],
            );
        }
        let figures = topology.router_ids().map(|router| {
            let state = overhead.state_bytes.get(&router).copied().unwrap_or(0);
            let has_store = self.capacities.of_router[router] > 0;
            self.network
                .meter
                .router(topology, router, has_store, spaces[router], state)
        });
        figures.collect()
    }

    pub(super) fn result(self, warm_up: &Overhead) -> RunResult {
        let overhead = self.overhead();
        let routers = self.routers(&overhead);
        let (scene, meter) = (self.scene, &self.network.meter);
        let links = meter.links(&scene.topology);
        let mut origin_requests = BTreeMap::new();
        for link in links.iter().filter(|link| link.to_origin) {
            *origin_requests.entry(link.b.clone()).or_default() += link.requests;
        }
        let Settings {
            strategy,
            policy,
            capacity,
            budget,
            sharing,
            ..
        } = self.settings;
        let unit = scene.catalogue.chunk_size().map_or("object", |_| "chunk");
        let sharing = sharing
            .as_ref()
            .map(|it| format!(" with {} sharing", it.text));
        let rule = policy.clone() + &sharing.unwrap_or_default();
        let metrics = meter.metrics(&scene.topology, &routers);
        let oversize = self
            .oversize
            .and_then(|it| it.warning(&metrics.service, scene, &rule));
        RunResult {
            strategy: strategy.clone(),
            policy: policy.clone(),
            capacity: capacity
                .as_ref()
                .or(budget.as_ref())
                .map_or("topology".into(), Capacity::to_string),
            seed: self.settings.seed,
            topology: scene.topology.name.clone(),
            unit: unit.into(),
            capacity_total: self.capacities.real_total(scene.trace.summary()),
            capacity_unit: match self.capacities.unit {
                Unit::Count => unit.into(),
                Unit::Bytes => "byte".into(),
            },
            metrics: Metrics {
                requests_to_edge: self
                    .dissemination
                    .as_ref()
                    .and_then(Dissemination::requests_to_edge),
                edge_reach: self.dissemination.as_ref().map(Dissemination::edge_reach),
                ..metrics
            },
            counts: overhead.counts_since(warm_up),
            clairvoyant: self.is_clairvoyant,
            idealised: self.is_idealised,
            router_hits: routers
                .iter()
                .map(|it| (it.router.clone(), it.hits))
                .collect(),
            origin_requests,
            settings: BTreeMap::new(),
            warnings: overhead
                .warnings
                .into_iter()
                .chain(meter.warning(scene))
                .chain(self.capacities.sample_warning(scene.trace.summary()))
                .chain(oversize)
                .collect(),
            latency_distribution: meter.latency_distribution(),
            routers,
            links,
            windows: Vec::new(),
            classes: meter.classes(scene),
            explanation: self.explanation,
        }
    }
}
