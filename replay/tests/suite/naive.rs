//! A simulator that is as slow and as plain as can be, and shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};

use crate::random_case::{Case, Request};
use crate::scenario::assert_near;

const WARM_UP: usize = 50;

struct Naive<'a> {
    case: &'a Case,
    strategy: &'a str,
    policy: &'a str,
    ttl: Option<u64>,
    /// Objects and when they were stored. The last is the next to go.
    stores: Vec<Vec<(usize, u64)>>,
    totals: Totals,
}

#[derive(Default)]
struct Totals {
    hits: BTreeMap<usize, u64>,
    link_bytes: BTreeMap<BTreeSet<String>, u64>,
    bytes: u64,
    origin_bytes: u64,
    fill_bytes: u64,
    lookups: u64,
    hops: u64,
    uncached_hops: u64,
    uncached_latency: u64,
    latencies: Vec<u64>,
    copies: Vec<f64>,
}

/// The best of all simple paths, as each router with the delay up to it.
fn route(case: &Case, so_far: Vec<(usize, u64)>, to: usize) -> Option<Vec<(usize, u64)>> {
    let (at, delay) = *so_far.last()?;
    if at == to {
        return Some(so_far);
    }
    let both_ways = case
        .links
        .iter()
        .flat_map(|&(a, b, length)| [(a, b, length), (b, a, length)]);
    both_ways
        .filter(|&(a, b, _)| a == at && so_far.iter().all(|&(router, _)| router != b))
        .filter_map(|(_, b, length)| {
            route(case, [&so_far[..], &[(b, delay + length)]].concat(), to)
        })
        .min_by_key(|route| route[route.len() - 1].1)
}

impl Naive<'_> {
    fn expire(&mut self, router: usize, request: Request) {
        let is_stale = |stored: u64| self.ttl.is_some_and(|ttl| request.seconds - stored > ttl);
        self.stores[router]
            .retain(|&(object, stored)| object != request.object || !is_stale(stored));
    }

    fn look(&mut self, router: usize, request: Request) -> bool {
        self.totals.lookups += u64::from(self.case.capacities[router] > 0);
        self.expire(router, request);
        let store = &mut self.stores[router];
        let position = store
            .iter()
            .position(|&(object, _)| object == request.object);
        if let Some(position) = position.filter(|_| self.policy != "fifo") {
            store[..=position].rotate_right(1);
        }
        position.is_some()
    }

    fn store(&mut self, router: usize, request: Request) -> bool {
        let (case, store) = (self.case, &mut self.stores[router]);
        let Some(room) = case.capacities[router].checked_sub(case.weight(request.object)) else {
            return false;
        };
        while store
            .iter()
            .map(|&(object, _)| case.weight(object))
            .sum::<u64>()
            > room
        {
            store.pop();
        }
        let position = if self.policy == "lru:insert=0.7" {
            store.len() * 7 / 10
        } else {
            0
        };
        store.insert(position, (request.object, request.seconds));
        true
    }

    fn serve(&mut self, request: Request) {
        let origin = request.object % self.case.origins.len();
        let (gateway, origin_delay) = self.case.origins[origin];
        let route = route(self.case, vec![(request.router, 0)], gateway).unwrap();
        let looks_at = match self.strategy {
            "none" => 0,
            "edge" => 1,
            _ => route.len(),
        };
        let hit = (0..looks_at).find(|&hops| self.look(route[hops].0, request));
        let hops = hit.unwrap_or(route.len());
        let mut below: Vec<usize> = route[..hops]
            .iter()
            .rev()
            .map(|&(router, _)| router)
            .collect();
        below.retain(|&router| self.case.capacities[router] > 0);
        match self.strategy {
            "none" => below.clear(),
            "edge" => below.retain(|&router| router == request.router),
            "lcd" | "mcd" => below.truncate(1),
            _ => {}
        }
        below.retain(|&router| self.store(router, request));
        if let (Some(hops), "mcd", false) = (hit, self.strategy, below.is_empty()) {
            self.stores[route[hops].0].retain(|&(object, _)| object != request.object);
        }

        let totals = &mut self.totals;
        let uncached = 2 * (route[route.len() - 1].1 + origin_delay);
        totals.bytes += request.bytes;
        totals.hops += hops as u64;
        totals.uncached_hops += route.len() as u64;
        totals.uncached_latency += uncached;
        totals
            .latencies
            .push(hit.map_or(uncached, |hops| 2 * route[hops].1));
        match hit {
            Some(hops) => *totals.hits.entry(route[hops].0).or_default() += 1,
            None => totals.origin_bytes += request.bytes,
        }
        if hit.is_none() && !below.is_empty() {
            totals.fill_bytes += self.case.sizes[request.object] - request.bytes;
        }
        let names: Vec<_> = route
            .iter()
            .map(|(it, _)| format!("r{it}"))
            .chain([format!("o{origin}")])
            .collect();
        for ends in names[..=hops].windows(2) {
            *totals
                .link_bytes
                .entry(ends.iter().cloned().collect())
                .or_default() += request.bytes;
        }
        let copies: Vec<usize> = self
            .stores
            .concat()
            .into_iter()
            .map(|(object, _)| object)
            .collect();
        if !copies.is_empty() {
            totals
                .copies
                .push(copies.len() as f64 / BTreeSet::from_iter(&copies).len() as f64);
        }
    }
}

fn simulate(case: &Case, strategy: &str, policy: &str, ttl: Option<u64>) -> Totals {
    let stores = vec![Vec::new(); case.capacities.len()];
    let mut naive = Naive {
        case,
        strategy,
        policy,
        ttl,
        stores,
        totals: Totals::default(),
    };
    for (index, &request) in case.requests.iter().enumerate() {
        if index == WARM_UP {
            naive.totals = Totals::default();
        }
        naive.serve(request);
    }
    naive.totals.latencies.sort_unstable();
    naive.totals
}

#[test]
fn the_engine_agrees_on_every_metric() {
    for seed in 0..60 {
        let (case, ttl) = (Case::new(seed), (seed % 3 == 0).then_some(25));
        let settings = format!(
            "strategy=none,lce,lcd,mcd,edge policy=lru,fifo,lru:insert=0.7 warmup={WARM_UP}"
        );
        let settings = settings + &ttl.map_or(String::new(), |ttl| format!(" ttl={ttl}s"));
        for run in case.scenario().runs(&settings) {
            println!("seed {seed}, {} with {}", run.strategy, run.policy);
            let naive = simulate(&case, &run.strategy, &run.policy, ttl);
            let (metrics, service) = (&run.metrics, &run.metrics.service);
            for (router, figures) in run.routers.iter().enumerate() {
                assert_eq!(figures.hits, naive.hits.get(&router).copied().unwrap_or(0));
            }
            for link in &run.links {
                let ends = BTreeSet::from([link.a.clone(), link.b.clone()]);
                assert_eq!(
                    link.bytes,
                    naive.link_bytes.get(&ends).copied().unwrap_or(0)
                );
            }
            assert_eq!(
                (
                    service.requests,
                    service.bytes,
                    service.origin_bytes,
                    metrics.fill_bytes,
                    metrics.lookups
                ),
                (
                    350,
                    naive.bytes,
                    naive.origin_bytes,
                    naive.fill_bytes,
                    naive.lookups
                )
            );
            let latency = naive.latencies.iter().sum::<u64>() as f64;
            let copies = naive.copies.iter().sum::<f64>() / naive.copies.len().max(1) as f64;
            let saving = |cost: f64, uncached: u64| 1.0 - cost / uncached as f64;
            for (found, expected) in [
                (
                    service.hit_ratio,
                    naive.hits.values().sum::<u64>() as f64 / 350.0,
                ),
                (
                    service.byte_hit_ratio,
                    saving(naive.origin_bytes as f64, naive.bytes),
                ),
                (
                    service.traffic_saving,
                    saving(naive.origin_bytes as f64, naive.bytes),
                ),
                (
                    metrics.net_traffic_saving,
                    saving((naive.origin_bytes + naive.fill_bytes) as f64, naive.bytes),
                ),
                (service.mean_hops, naive.hops as f64 / 350.0),
                (
                    service.hop_saving,
                    saving(naive.hops as f64, naive.uncached_hops),
                ),
                (service.mean_latency_ms, latency / 350.0),
                (
                    service.latency_saving,
                    saving(latency, naive.uncached_latency),
                ),
                (metrics.latency_p50_ms, naive.latencies[174] as f64),
                (metrics.latency_p95_ms, naive.latencies[332] as f64),
                (metrics.latency_p99_ms, naive.latencies[346] as f64),
                (metrics.mean_copies, copies),
            ] {
                assert_near(found, expected, 1e-9);
            }
        }
    }
}
