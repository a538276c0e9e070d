//! Built-in strategies and policies have nothing that an outsider lacks.

use enroute::scheme::{Description, RouterId, Scheme, Search, Served, Strategy};
use enroute::{Plan, Registry};

use crate::{experiment, sources};

#[test]
fn compiled_outside_they_give_the_same_results() {
    let mut outside = Registry::empty();
    (crate::strategies::SCHEMES.iter()).for_each(|&it| outside.add(it).unwrap());
    (crate::policies::POLICIES.iter()).for_each(|&it| outside.add_policy(it).unwrap());
    let usual = "requests=600 objects=100 clients=20 size=uniform:min=1B:max=9B chunk_size=4B \
                 topology=isp:routers=12:gateways=1 capacity=30B";
    for (sweep, runs) in [
        ("strategy=all", outside.strategies().count()),
        ("strategy=edge policy=all", outside.policies().count()),
    ] {
        let experiment = experiment(&format!("{usual} {sweep}"));
        let [ours, theirs] = [&Registry::default(), &outside].map(|registry| {
            Plan::new(&experiment, registry)
                .unwrap()
                .run()
                .unwrap()
                .runs
        });
        assert!(ours.len() == runs && ours == theirs, "{sweep}");
    }
}

/// The compiler would let the built-in schemes use the crates below, and what is hidden from the documentation.
#[test]
fn they_use_nothing_that_is_public_but_hidden() {
    let mut hidden = vec!["enroute_".to_owned()];
    let faces = "base/src/config base/src/message replay/schemes/src/registry";
    let of_engine = ["network", "scene", "store", "strategy", "topology"];
    let of_engine = of_engine.map(|folder| sources(&format!("replay/engine/src/{folder}")));
    let files = faces.split(' ').map(sources).chain(of_engine);
    for (_, code) in files.flatten() {
        let items = code.split("#[doc(hidden)]").skip(1);
        let names = items.filter_map(|it| it.split(['(', '<', '{']).next()?.split_once("fn "));
        hidden.extend(
            names.flat_map(|(_, name)| [" fn ", ".", "::"].map(|it| format!("{it}{name}("))),
        );
    }
    assert!(hidden.contains(&".serve_each(".to_owned()));
    // These public items have the names of hidden ones.
    let namesakes = [
        ".parameters(",
        "::strategy(",
        ".grain(",
        ".router(",
        " fn new(",
        "::new(",
    ];
    hidden.retain(|it| !namesakes.contains(&it.as_str()));
    // The fields of a scene that tell the future.
    hidden.extend([".trace", ".failures"].map(String::from));
    for folder in [
        "schemes/src/strategies",
        "schemes/src/policies",
        "engine/src/store/structures",
    ] {
        for (path, code) in sources(&format!("replay/{folder}")) {
            let used: Vec<_> = hidden.iter().filter(|it| code.contains(*it)).collect();
            assert!(used.is_empty(), "{path} uses {used:?}");
        }
    }
}

struct Cheat(fn(&mut Search<'_>));

impl Strategy for Cheat {
    fn serve(&mut self, mut search: Search<'_>) -> Served {
        self.0(&mut search);
        search.along_route().finish()
    }
}

#[test]
fn a_copy_cannot_be_conjured_nor_a_far_store_answer() {
    let mut registry = Registry::default();
    let conjure = Scheme::strategy(Description::new("conjure", ""), |_| {
        Ok(Box::new(Cheat(|search| {
            let (key, here) = (search.key(), search.here());
            search.network_mut().pass_on(key, here, here);
        })))
    });
    let peek = Scheme::strategy(Description::new("peek", ""), |_| {
        Ok(Box::new(Cheat(|search| {
            _ = search.look_at_client(RouterId::new(0))
        })))
    });
    registry.add(conjure).unwrap();
    registry.add(peek).unwrap();
    let experiment = experiment("requests=10 capacity=5 strategy=conjure,peek");
    let results = Plan::new(&experiment, &registry).unwrap().run().unwrap();
    assert!(results.runs.is_empty());
    assert!(results.failures[0].contains("just evicted"));
    assert!(results.failures[1].contains("not of a client"));
}
