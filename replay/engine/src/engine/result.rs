//! From a run's counters to its figures.

use std::collections::BTreeMap;

use enroute_base::text::three_digits;

use enroute_ingest::{Action, Detail, Lifetime};

use super::{Replay, explain};
use crate::config::{Capacity, DEFAULT_POLICY, Price, Settings, Unit};
use crate::measure::{
    BoundKind, Dissemination, FailureFigures, Metrics, MissCauses, Outcomes, PassCauses, Peaks,
    RouterFigures, RunResult, Service,
};
use crate::scene::Replies;
use crate::store::Space;
use crate::strategy::Overhead;
use crate::topology::{RouterId, Topology};

/// A warning for each setting that has no effect, since every router has its own value for it.
fn overridden(settings: &Settings, topology: &Topology) -> impl Iterator<Item = String> {
    type Own = fn(&crate::topology::Own) -> Option<&String>;
    let columns: [(_, _, Own); 4] = [
        (
            "server",
            settings.server.as_ref().map(|it| &it.text),
            |own| Some(&own.server.as_ref()?.text),
        ),
        (
            "policy",
            Some(&settings.policy).filter(|it| *it != DEFAULT_POLICY),
            |own| own.policy.as_ref(),
        ),
        ("admit", settings.admit.as_ref().map(|it| &it.text), |own| {
            Some(&own.admit.as_ref()?.text)
        }),
        (
            "sharing",
            settings.sharing.as_ref().map(|it| &it.text),
            |own| Some(&own.sharing.as_ref()?.text),
        ),
    ];
    columns.into_iter().filter_map(|(name, given, own)| {
        let (given, mut routers) = (given?, topology.routers.iter());
        let is_unused = routers.all(|router| own(&router.own).is_some_and(|own| own != given));
        is_unused.then(|| format!("--{name} {given} is not used, since every router has its own"))
    })
}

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
        for (space, &capacity) in spaces
            .iter_mut()
            .zip(&self.capacities.of_router)
            .take(self.capacities.pools.len())
        {
            space.capacity = capacity;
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

    /// The figures that compare the run with the log, and that price it.
    fn with_comparisons(&self, metrics: Metrics) -> Metrics {
        let (trace, service) = (&self.scene.trace, &metrics.service);
        let counts = self
            .network
            .meter
            .agreement
            .as_ref()
            .map(|agreement| agreement.all);
        let observed_hit_ratio = Replies::observed_hit_ratio(trace, self.warm_up);
        let measured = trace.requests() - self.warm_up;
        let share = |count: u64| count as f64 / measured as f64;
        let costs = self.settings.price.map(|price| {
            // The last request lasts until the clock's next tick.
            let tick = self
                .scene
                .resolution
                .map_or(trace.tick(), |resolution| resolution.unit);
            let span = trace.time(trace.requests() - 1) - trace.time(self.warm_up);
            let seconds = span.saturating_add(tick) as f64 / 1e6;
            let of_byte =
                price.egress * Price::MONTH_S / seconds / trace.summary().sample.unwrap_or(1.0);
            let storage = price.storage * self.capacities.real_total(trace.summary()) as f64;
            (
                of_byte * (service.origin_bytes as f64 + metrics.fill_bytes as f64) + storage,
                of_byte * service.bytes as f64,
            )
        });
        Metrics {
            observed_hit_ratio,
            predicted_hit_ratio: counts.map(|counts| share(counts.hits[1])),
            agreement: counts.map(|counts| share(counts.agreeing)),
            origin_wait_ms: (self.network.caches.rules.follow_origin_times)
                .then(|| share(self.network.meter.outcomes.origin_wait) / 1e3),
            monthly_cost: costs.map(|(cost, _)| cost),
            monthly_saving: costs.map(|(cost, uncached)| uncached - cost),
            ..metrics
        }
    }

    fn server_warnings(&self, all: &Service) -> Vec<String> {
        let (requests, bytes) = self.network.meter.outcomes.over_limit;
        let [of_requests, of_bytes] = [(requests, all.requests), (bytes, all.bytes)]
            .map(|(part, whole)| 100.0 * part as f64 / whole.max(1) as f64);
        let refused = (of_requests.max(of_bytes) >= 1.0).then(|| {
            let [of_requests, of_bytes] = [of_requests, of_bytes].map(three_digits);
            format!("{of_requests}% of the requests and {of_bytes}% of the bytes are for objects too large to store: they are over the size limit of the server or of its admission rule")
        });
        let (caches, summary) = (&self.network.caches, self.scene.summary());
        let is_uncacheable = |detail: &Detail| {
            detail.terms.lifetime == Lifetime::Never
                || !matches!(detail.action, Action::Get | Action::Head)
        };
        let is_too_ideal = !caches.rules.are_real
            && (summary.has_lifetimes || summary.observed.is_some())
            && self.scene.trace.details().iter().any(is_uncacheable);
        let too_ideal = is_too_ideal.then(|| {
            "the log has requests that no real cache could answer, and these caches are ideal; give --server".into()
        });
        let overshoot = (caches.greatest_overshoot > 1.5).then(|| {
            let times = three_digits(caches.greatest_overshoot);
            format!("between two trims a store held {times} times its capacity, so its hits are not those of that much room")
        });
        let doubts = caches.rules.warnings.iter().cloned();
        doubts
            .chain(refused)
            .chain(overshoot)
            .chain(too_ideal)
            .collect()
    }

    pub(super) fn result(mut self, warm_up: &Overhead) -> RunResult {
        let (scene, events, peaks) = (self.scene, self.events.take(), self.peaks.take());
        let stories = (1..).zip(events.iter().flat_map(|it| &it.stories));
        let owners = &self.capacities.owners;
        self.explanation.extend(
            stories.map(|(number, (request, records))| {
                explain(number, request, records, scene, owners)
            }),
        );
        let mut result = self.counted(warm_up);
        let routers = result
            .routers
            .iter_mut()
            .map(|it| (&mut it.peak_bps, &mut it.p95_bps));
        let links = result
            .links
            .iter_mut()
            .map(|it| (&mut it.peak_bps, &mut it.p95_bps));
        let series = routers
            .chain(links)
            .chain([(&mut result.metrics.peak_bps, &mut result.metrics.p95_bps)]);
        for ((peak, p95), rates) in series.zip(peaks.into_iter().flat_map(Peaks::rates)) {
            (*peak, *p95) = (Some(rates.peak), Some(rates.p95));
        }
        if let Some(events) = events {
            events.report(&mut result, &scene.topology);
        }
        result
    }

    /// The result as far as the meter and the stores give it.
    fn counted(self, warm_up: &Overhead) -> RunResult {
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
        let unit = self.settings.chunk_size.map_or("object", |_| "chunk");
        let sharing = sharing
            .as_ref()
            .map(|it| format!(" with {} sharing", it.text));
        let mut rule = policy.clone() + &sharing.unwrap_or_default();
        if scene.topology.with_own_eviction().is_some() {
            rule += ", or by a router's own policy or sharing";
        }
        let metrics = self.with_comparisons(meter.metrics(&scene.topology, &routers));
        let (of_servers, is_ruled) = (
            self.server_warnings(&metrics.service),
            !self.network.caches.rules.are_plain,
        );
        let oversize = self
            .oversize
            .and_then(|it| it.warning(&metrics.service, scene, &rule));
        let of_sample = meter.sample_warning(&metrics).map(|warning| match oversize {
            Some(_) => warning + ". It may be further off, since its stores turn large objects away; take a larger sample",
            None => warning,
        });
        let is_on_path =
            self.keeps_to_routes && metrics.transfer_bytes == 0 && !self.network.has_prefetched();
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
                Unit::Count if scene.is_sliced => "chunk".into(),
                Unit::Count => unit.into(),
                Unit::Bytes => "byte".into(),
            },
            metrics: Metrics {
                requests_to_edge: self
                    .dissemination
                    .as_ref()
                    .and_then(Dissemination::requests_to_edge),
                edge_reach: self.dissemination.as_ref().map(Dissemination::edge_reach),
                availability: self
                    .dissemination
                    .as_ref()
                    .map(|it| it.availability(metrics.service.hits)),
                ..metrics
            },
            outcomes: is_ruled.then(|| Outcomes::new(meter.outcomes.outcomes)),
            miss_causes: self
                .network
                .caches
                .knows_causes()
                .then(|| MissCauses::new(meter.outcomes.causes)),
            pass_causes: (self.network.caches.rules.are_real)
                .then(|| PassCauses::new(meter.outcomes.passes)),
            mismatches: meter.agreement.as_ref().map_or_else(Vec::new, |agreement| {
                let mut mismatches = agreement.mismatches(scene.summary().has_sizes);
                mismatches.extend(
                    scene
                        .summary()
                        .fields_to_add()
                        .filter(|_| !mismatches.is_empty()),
                );
                mismatches
            }),
            suggestions: Vec::new(),
            counts: overhead.counts_since(warm_up),
            values: overhead.values,
            bound: Some(if is_on_path {
                BoundKind::OnPath
            } else {
                BoundKind::AnyStrategy
            }),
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
                .chain(meter.unreachable_warning())
                .chain(self.capacities.sample_warning(scene.trace.summary()))
                .chain(of_sample)
                .chain(overridden(self.settings, &scene.topology))
                .chain(oversize)
                .chain(of_servers)
                .collect(),
            latency_distribution: meter.latency_distribution(),
            routers,
            links,
            windows: Vec::new(),
            classes: meter.classes(scene),
            contents: self.contents,
            failures: Vec::from_iter(scene.failures.iter().map(|it| FailureFigures {
                what: it.what.clone(),
                start_s: it.start as f64 / 1e6,
                end_s: (it.end < u64::MAX).then(|| it.end as f64 / 1e6),
            })),
            explanation: self.explanation,
        }
    }
}
