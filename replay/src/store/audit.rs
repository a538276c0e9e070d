//! Holds every policy to the contract of [`Policy`](super::Policy), and the ledger to what the
//! stores hold, while copies are made and dropped at random.

use crate::config::Description;
use crate::experiment::{Experiment, Plan};
use crate::network::{Delivery, Network};
use crate::scene::Key;
use crate::strategy::{Placement, Registry, Scheme};
use crate::topology::RouterId;

struct Auditor;

impl Placement for Auditor {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let key = delivery.key();
        for cache in delivery.caches_below() {
            assert!(!delivery.network.holds(cache.router(), key));
            if delivery.chance(0.3) {
                let is_stored = delivery.store_at(cache);
                assert_eq!(delivery.network.holds(cache.router(), key), is_stored);
                assert!(!(is_stored && delivery.store_at(cache)), "stored twice");
            }
        }
        if delivery.chance(0.7) {
            delivery.store_everywhere();
        }
        let (routers, keys) = (delivery.capacities.len(), delivery.scene.catalogue.keys());
        if delivery.chance(0.3) {
            let router = RouterId::new(delivery.choose(routers));
            let other = Key(delivery.choose(keys) as u32);
            let key = [key, other][delivery.choose(2)];
            let was_held = delivery.network.holds(router, key);
            assert_eq!(delivery.network.evict(router, key), was_held);
            assert!(!delivery.network.holds(router, key));
        }
        if delivery.chance(0.01) {
            audit(delivery.network, routers, keys);
        }
    }
}

fn audit(network: &mut Network, routers: usize, keys: usize) {
    let (keys, mut copies) = ((0..keys as u32).map(Key), vec![0; keys]);
    for router in (0..routers).map(RouterId::new) {
        let mut contents = Vec::new();
        network.contents(router, &mut contents);
        contents.sort_by_key(|key| key.0);
        let held = keys.clone().filter(|&key| network.holds(router, key));
        assert_eq!(contents, held.collect::<Vec<_>>());
        let weight: u64 = contents.iter().map(|&key| network.ledger.weight(key)).sum();
        assert_eq!(network.space(router).used, weight);
        assert_eq!(network.objects_at(router), contents.len());
        contents.iter().for_each(|key| copies[key.index()] += 1);
    }
    let ledger = &network.ledger;
    assert!(
        keys.map(|key| ledger.copies_of(key))
            .eq(copies.iter().copied())
    );
    assert_eq!(
        ledger.copies,
        copies.iter().map(|&it| u64::from(it)).sum::<u64>()
    );
    assert_eq!(
        ledger.distinct as usize,
        copies.iter().filter(|&&it| it > 0).count()
    );
}

#[test]
fn stores_and_their_accounts_agree() {
    let mut registry = Registry::default();
    let auditor = Scheme::placement(Description::new("audit", ""), |_| Ok(Box::new(Auditor)));
    registry.add(auditor).unwrap();
    let usual = "strategy=audit policy=all,lru:insert=0.5 requests=2000 objects=200 \
                 size=uniform:min=1B:max=9B topology=line:3 capacity=12,60B";
    for settings in [
        "",
        "topology=line:1 capacity=130",
        "topology=line:6 capacity=129 objects=9000 requests=6000 policy=lru",
        "classes=a=1,b=2 sharing=fixed,fair,priority:a=2,feedback:period=9 requests=800",
    ] {
        let mut experiment = Experiment::default();
        for setting in usual.split_whitespace().chain(settings.split_whitespace()) {
            let (name, value) = setting.split_once('=').unwrap();
            experiment.set(name, value).unwrap();
        }
        let results = Plan::new(&experiment, &registry).unwrap().run().unwrap();
        assert_eq!(results.failures, [""; 0], "{settings}");
    }
}
