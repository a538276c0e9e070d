//! Holds every policy to its contract, and the accounts to what the stores hold, while copies are made
//! and dropped at random.

use enroute_replay::policy::{Policy, PolicyEntry, Room};
use enroute_replay::scheme::{
    Delivery, Description, Key, Network, Overhead, Placement, RouterId, Scheme,
};
use enroute_replay::{Plan, Registry};

use crate::scenario::{Scenario, assert_near};

/// The sum of the copies for each stored key after the measured requests, and its terms.
#[derive(Default)]
struct Auditor(f64, u64);

/// The requests that are measured, at the end. The stores are audited after each.
const MEASURED: u64 = 20;

impl Placement for Auditor {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let key = delivery.key();
        for cache in delivery.caches_below() {
            assert!(!delivery.network().holds(cache.router(), key));
            if delivery.chance(0.3) {
                let is_stored = delivery.store_at(cache);
                assert_eq!(delivery.network().holds(cache.router(), key), is_stored);
                assert!(!(is_stored && delivery.store_at(cache)), "stored twice");
            }
        }
        if delivery.chance(0.7) {
            delivery.store_everywhere();
        }
        let (routers, keys) = (
            delivery.capacities().len(),
            delivery.scene().catalogue().keys(),
        );
        if delivery.chance(0.3) {
            let router = RouterId::new(delivery.choose(routers));
            let other = Key::new(delivery.choose(keys));
            let key = [key, other][delivery.choose(2)];
            let was_held = delivery.network().holds(router, key);
            assert_eq!(delivery.network_mut().evict(router, key), was_held);
            assert!(!delivery.network().holds(router, key));
        }
        let is_measured =
            delivery.request().index + MEASURED >= delivery.scene().summary().requests;
        if (delivery.chance(0.01) || is_measured)
            && let Some(copies) = audit(delivery.network(), delivery.capacities(), keys)
            && is_measured
        {
            *self = Self(self.0 + copies, self.1 + 1);
        }
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.total("mean_copies", (self.0 / self.1.max(1) as f64).to_bits());
    }
}

/// Returns the copies for each stored key.
fn audit(network: &Network, capacities: &[u64], keys: usize) -> Option<f64> {
    let mut copies = Vec::new();
    for router in (0..capacities.len()).map(RouterId::new) {
        let mut contents = Vec::new();
        network.contents(router, &mut contents);
        contents.sort_by_key(|key| key.index());
        let held = (0..keys)
            .map(Key::new)
            .filter(|&it| network.holds(router, it));
        assert_eq!(contents, held.collect::<Vec<_>>());
        let weight: u64 = contents.iter().map(|&key| network.weight(key)).sum();
        assert_eq!(capacities[router] - network.free(router), weight);
        assert_eq!(network.objects_at(router), contents.len());
        copies.extend(contents);
    }
    let distinct = std::collections::HashSet::<&Key>::from_iter(&copies).len();
    (distinct > 0).then(|| copies.len() as f64 / distinct as f64)
}

#[test]
fn stores_and_their_accounts_agree() {
    let mut registry = Registry::default();
    let auditor = Scheme::placement(Description::new("audit", ""), |_| {
        Ok(Box::new(Auditor::default()))
    });
    registry.add(auditor).unwrap();
    let usual = "strategy=audit policy=all,lru:insert=0.5 requests=2000 warmup=1980 objects=200 \
                 size=uniform:min=1B:max=9B topology=line:3 capacity=12,60B";
    for settings in [
        "",
        "topology=line:1 capacity=130",
        "topology=line:6 capacity=129 objects=9000 requests=6000 warmup=5980 policy=lru",
        "classes=a=1,b=2 sharing=fixed,fair,priority:a=2,feedback:period=9 requests=800 warmup=780",
    ] {
        let experiment = Scenario::new(usual).with(settings);
        let results = Plan::new(&experiment, &registry).unwrap().run().unwrap();
        assert_eq!(results.failures, [""; 0], "{settings}");
        for run in results.runs {
            let counted = f64::from_bits(run.counts["mean_copies"]);
            assert_near(run.metrics.mean_copies, counted, 1e-12);
        }
    }
}

struct Mover;

impl Placement for Mover {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let (key, below) = (delivery.key(), delivery.caches_below().next());
        if let Some((server, below)) = delivery.server().zip(below) {
            delivery.remove_from_server();
            assert!(delivery.network_mut().pass_on(key, server, below.router()));
        }
        let is_stored = below.is_some_and(|it| delivery.store_at(it));
        assert_eq!(is_stored, delivery.is_from_origin());
    }
}

#[test]
fn a_copy_that_was_passed_on_is_not_stored_again() {
    let mut registry = Registry::default();
    let mover = Scheme::placement(Description::new("mover", ""), |context| {
        context.watch();
        Ok(Box::new(Mover))
    });
    registry.add(mover).unwrap();
    let scenario = Scenario::new("topology=line:3 capacity=5 strategy=mover").requests("a a a a");
    let results = Plan::new(&scenario.experiment, &registry)
        .unwrap()
        .run()
        .unwrap();
    assert_eq!(results.runs[0].metrics.mean_copies, 1.0);
}

struct Forgetful;

impl Policy for Forgetful {
    fn holds(&self, _: Key) -> bool {
        false
    }
    fn hit(&mut self, _: Key, _: &mut Room<'_>) -> bool {
        false
    }
    fn insert(&mut self, _: Key, _: &mut Room<'_>) {}
    fn evict(&mut self, _: &mut Room<'_>) {}
    fn remove(&mut self, _: Key, _: &Room<'_>) -> bool {
        false
    }
    fn contents(&self, _: &mut Vec<Key>) {}
}

#[test]
fn a_policy_that_drops_a_newcomer_unsaid_fails_its_run() {
    let mut registry = Registry::default();
    let policy = PolicyEntry {
        description: Description::new("forgetful", ""),
        build: |context| Ok(context.stores(|_| Forgetful)),
    };
    registry.add_policy(policy).unwrap();
    let scenario = Scenario::new("capacity=5 strategy=lce policy=forgetful").requests("a b");
    let results = Plan::new(&scenario.experiment, &registry)
        .unwrap()
        .run()
        .unwrap();
    assert!(results.failures[0].contains("keep a newcomer or evict it"));
}
