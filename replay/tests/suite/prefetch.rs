//! Prefetches, ticks and the other calls that let a scheme plan.

use enroute_replay::scheme::{
    Control, Delivery, Description, Key, Overhead, Placement, RouterId, Scheme,
};
use enroute_replay::{BoundKind, Plan, Registry, RunResult};

use crate::random_case::{Case, for_all};
use crate::scenario::{Scenario, assert_near, by_router};

/// One LRU store that reads `ahead`. Returns the hits, the chunks from the origin, and the prefetches with those that were used.
fn read_ahead(
    downloads: &[usize],
    chunks: impl Fn(usize) -> usize,
    capacity: usize,
    ahead: usize,
) -> [u64; 4] {
    // Each copy with whether it is an unused prefetch, the least recently used first.
    let mut store: Vec<((usize, usize), bool)> = Vec::new();
    let [mut hits, mut fetched, mut prefetched, mut used] = [0; 4];
    let insert = |store: &mut Vec<_>, copy| {
        store.push(copy);
        store.drain(..store.len().saturating_sub(capacity));
    };
    for &object in downloads {
        for chunk in 0..chunks(object) {
            match store.iter().position(|copy| copy.0 == (object, chunk)) {
                Some(place) => (hits, used) = (hits + 1, used + u64::from(store.remove(place).1)),
                None => fetched += 1,
            }
            insert(&mut store, ((object, chunk), false));
            for key in (chunk + 1..chunks(object))
                .take(ahead)
                .map(|next| (object, next))
            {
                if store.iter().all(|copy| copy.0 != key) {
                    (fetched, prefetched) = (fetched + 1, prefetched + 1);
                    insert(&mut store, (key, true));
                }
            }
        }
    }
    [hits, fetched, prefetched, used]
}

#[test]
fn reading_ahead_equals_a_naive_store() {
    let (downloads, chunks) = (
        Vec::from_iter((0..200).map(|it| it * it % 23 % 9)),
        |object| 1 + object % 6,
    );
    let rows = downloads
        .iter()
        .map(|&object| format!(" {object},{}", chunks(object)));
    let scenario = Scenario::new("topology=line:1 chunk_size=1B")
        .trace(&format!("object,size{}", String::from_iter(rows)));
    for (capacity, ahead) in [(2, 3), (3, 2), (5, 1), (12, 2), (12, 5), (40, 2)] {
        let metrics = scenario
            .run(&format!(
                "capacity={capacity} strategy=prefetch:ahead={ahead}"
            ))
            .metrics;
        let [hits, fetched, prefetched, used] = read_ahead(&downloads, chunks, capacity, ahead);
        let found = (
            metrics.service.hits,
            metrics.service.origin_bytes,
            metrics.prefetch_bytes,
        );
        assert_eq!(
            found,
            (hits, fetched, Some(prefetched)),
            "{capacity} {ahead}"
        );
        assert_near(
            metrics.unused_prefetch_ratio.unwrap(),
            1.0 - used as f64 / prefetched as f64,
            1e-12,
        );
    }
}

#[test]
fn reading_nothing_ahead_is_lce() {
    for_all(8, Case::any(), |case| {
        for variant in ["", "abort=0.3 ttl=40s", "pit=true", "lookup_time=1ms"] {
            let [lce, ours] = &case
                .scenario()
                .set(variant)
                .runs("chunk_size=32B strategy=lce,prefetch:ahead=0")[..]
            else {
                panic!()
            };
            assert_eq!(
                (&ours.metrics, &ours.routers, ours.bound),
                (&lce.metrics, &lce.routers, Some(BoundKind::OnPath))
            );
        }
    });
}

#[test]
fn a_prefetch_is_charged_on_its_links_and_saves_no_traffic() {
    let scenario = Scenario::new("topology=line:3 capacity=9 chunk_size=10B strategy=prefetch")
        .trace("object,size a,35");
    let run = scenario.run("");
    let (service, prefetches) = (
        &run.metrics.service,
        (run.metrics.prefetch_bytes, run.metrics.origin_prefetches),
    );
    assert_eq!(
        (service.hits, service.traffic_saving, prefetches),
        (3, 0.0, (Some(25), Some(3)))
    );
    assert!(
        run.links.iter().all(|link| link.bytes == 35),
        "{:?}",
        run.links
    );
    assert_eq!(
        (by_router(&run, |it| it.used), run.bound),
        (vec![1, 1, 4], Some(BoundKind::AnyStrategy))
    );
}

#[test]
fn a_prefetch_takes_time_when_requests_overlap() {
    // The first chunk takes 60 ms, and the second is ordered when it arrives. A player asks for that after `1 / rate` seconds.
    let scenario =
        Scenario::new("topology=line:1 capacity=9 chunk_size=1B strategy=prefetch pit=true")
            .trace("time,object,size 0,a,2");
    for (rate, hits, aggregated, wait) in [(5, 1, 0, 0.0), (10, 0, 1, 20.0)] {
        let metrics = scenario.run(&format!("chunk_rate={rate}")).metrics;
        let service = &metrics.service;
        assert_eq!(
            (service.hits, service.aggregated, service.origin_bytes),
            (hits, aggregated, 2)
        );
        assert_near(service.mean_latency_ms, (60.0 + wait) / 2.0, 1e-9);
        assert_eq!(metrics.unused_prefetch_ratio, Some(0.0));
    }
}

/// Stores at the edge. Every 10 s it has the edge fetch the first object.
#[derive(Default)]
struct Refiller {
    ticks: u64,
    evictions: u64,
    seconds_of_age: f64,
}

impl Placement for Refiller {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.seconds_of_age += delivery.age().unwrap_or(0) as f64 / 1e6;
        if let Some(edge) = delivery.caches_below().last() {
            delivery.store_at(edge);
        }
    }

    fn on_evict(&mut self, _: RouterId, _: Key) {
        self.evictions += 1;
    }

    fn tick(&mut self, control: &mut Control<'_>) {
        self.ticks += 1;
        assert_eq!(control.time(), self.ticks * 10_000_000);
        let (edge, key) = (
            control.scene().topology().access_routers().next().unwrap(),
            control.scene().catalogue().key(0, 0),
        );
        control.fetch(edge, key);
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.count("ticks", self.ticks);
        overhead.count("evictions", self.evictions);
        overhead.value("seconds_of_age", self.seconds_of_age);
    }
}

fn refill(requests: &str, settings: &str) -> RunResult {
    let mut registry = Registry::default();
    let scheme = Scheme::placement(
        Description::new("refill", "Fetches one object again"),
        |context| {
            context.prefetch();
            context.hear_evictions();
            context.tick_every(10_000_000)?;
            Ok(Box::<Refiller>::default())
        },
    );
    registry.add(scheme).unwrap();
    let scenario = Scenario::new("topology=line:3 capacity=1 strategy=refill")
        .trace(&format!("time,object {requests}"));
    Plan::new(&scenario.with(settings), &registry)
        .unwrap()
        .run()
        .unwrap()
        .runs
        .remove(0)
}

#[test]
fn a_planner_ticks_on_time_hears_of_evictions_and_pays_for_its_orders() {
    // The tick at 10 s brings `a` back in time, that at 20 s finds it there, and that at 30 s brings it back in vain.
    for (settings, delay) in [("", 0.0), ("pit=true", 0.068)] {
        let run = refill("0,a 1,b 14,a 21,b 35,c 39,c", settings);
        let metrics = &run.metrics;
        assert_eq!(
            (run.counts["ticks"], run.counts["evictions"]),
            (3, 5),
            "{settings}"
        );
        assert_eq!(
            (
                metrics.service.hits,
                metrics.service.origin_bytes,
                metrics.unused_prefetch_ratio
            ),
            (2, 6, Some(0.5))
        );
        assert_near(run.values["seconds_of_age"], 2.0 * (4.0 - delay), 1e-9);
        // Three orders of 32 bytes cross two links.
        assert_eq!(
            (metrics.control_messages, metrics.control_bytes),
            (6, 6 * 32)
        );
    }
}

#[test]
fn a_prefetched_copy_expires_like_any_other() {
    for (ttl, hits, unused) in [("5s", 1, 0.0), ("3s", 0, 1.0)] {
        let metrics = refill("0,a 14,a", &format!("ttl={ttl}")).metrics;
        assert_eq!(
            (metrics.service.hits, metrics.unused_prefetch_ratio),
            (hits, Some(unused)),
            "{ttl}"
        );
    }
}

#[test]
fn the_warm_ups_prefetches_are_not_measured() {
    let metrics = refill("0,a 1,b 12,a 14,a", "warmup=3").metrics;
    assert_eq!(
        (
            metrics.service.hits,
            metrics.service.origin_bytes,
            metrics.prefetch_bytes
        ),
        (1, 0, None)
    );
}

#[test]
fn a_tick_before_the_first_measured_request_is_the_warm_ups() {
    for overlap in ["", "pit=true"] {
        let run = refill("0,a 1,b 12,a", &format!("warmup=2 {overlap}"));
        assert_eq!(
            (run.counts["ticks"], run.metrics.service.traffic_saving),
            (0, 1.0),
            "{overlap}"
        );
    }
}

#[test]
fn an_age_is_that_of_the_machines_own_copy_since_its_renewal() {
    for (settings, ages) in [
        ("ttl=2500ms", 1 + 2 + 1 + 2),
        ("ttl=2s server=nginx", 1 + 2 + 1 + 2),
        ("caches=2", 2 + 2 + 4 + 4),
    ] {
        let run = refill(
            "0,a 1,a 2,a 3,a 4,a 5,a",
            &format!("topology=line:1 capacity=2 {settings}"),
        );
        assert_eq!(run.values["seconds_of_age"], f64::from(ages), "{settings}");
    }
}
