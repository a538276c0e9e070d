//! The built-in topologies, and the CSV form of any.

use enroute_replay::{Arguments, Registry, Topology, TopologySummary};

use crate::scenario::Scenario;

fn load(spec: &str) -> Topology {
    Topology::load(spec, &Arguments::flags(Topology::PARAMETERS)).unwrap()
}

fn counts(summary: TopologySummary) -> [usize; 4] {
    [
        summary.routers,
        summary.links,
        summary.access_routers,
        summary.gateways,
    ]
}

#[test]
fn sizes_are_as_published_or_as_asked() {
    for (spec, expected) in [
        ("line:1", [1, 0, 1, 1]),
        ("tree:2x7", [127, 126, 64, 1]),
        ("ring:8", [8, 8, 8, 1]),
        ("abilene", [11, 14, 11, 1]),
        ("cernet2", [20, 22, 20, 1]),
        ("geant", [40, 61, 40, 1]),
        ("uninett", [74, 101, 74, 1]),
        ("uunet", [49, 84, 49, 1]),
    ] {
        assert_eq!(counts(load(spec).summary()), expected, "{spec}");
    }
    for (leaves, seed) in [1, 2, 50, 103, 198, 199].into_iter().zip(1..) {
        let tree = load(&format!(
            "random-tree:routers=200:leaves={leaves}:seed={seed}"
        ));
        assert_eq!(counts(tree.summary()), [200, 199, leaves, 1]);
    }
    let [routers, _, _, gateways] = counts(load("isp:routers=75:gateways=3").summary());
    assert_eq!((routers, gateways), (75, 3));
}

#[test]
fn cernet2_has_the_hop_counts_of_the_abc_papers_table_2() {
    let cities = [
        ("Beijing", 1),
        ("Shenyang", 2),
        ("Wuhan", 2),
        ("Changchun", 3),
        ("Guangzhou", 3),
        ("Hefei", 4),
        ("Chengdu", 4),
        ("Hangzhou", 5),
    ];
    let requests: String = cities
        .iter()
        .map(|(city, _)| format!("{city}:a "))
        .collect();
    let run = Scenario::new("topology=cernet2 capacity=0")
        .requests(&requests)
        .run("strategy=none");
    for (city, hops) in cities {
        let site = run
            .routers
            .iter()
            .find(|router| router.router == city)
            .unwrap();
        assert_eq!(
            (site.site_mean_hops, site.site_mean_latency_ms),
            (Some(hops.into()), Some(f64::from(20 * hops)))
        );
    }
}

#[test]
fn a_topology_written_out_gives_the_same_results() {
    for name in Registry::default().topologies().map(|it| it.name) {
        let folder = tempfile::tempdir().unwrap();
        load(name).write(folder.path()).unwrap();
        let mut scenario = Scenario::new("requests=3000 objects=300 capacity=5 strategy=cl4m");
        let built_in = scenario.run(&format!("topology={name}"));
        scenario
            .experiment
            .set("topology", folder.path().to_str().unwrap())
            .unwrap();
        let written = scenario.run("");
        assert!(
            (built_in.routers, built_in.links) == (written.routers, written.links),
            "{name}"
        );
    }
}

fn bandwidths(spec: &str, setting: Option<&str>) -> Vec<String> {
    let mut flags = Arguments::flags(Topology::PARAMETERS);
    setting
        .iter()
        .for_each(|it| flags.set("bandwidth", *it).map(drop).unwrap());
    let folder = tempfile::tempdir().unwrap();
    Topology::load(spec, &flags)
        .unwrap()
        .write(folder.path())
        .unwrap();
    let links = std::fs::read_to_string(folder.path().join("links.csv")).unwrap();
    let cells = links.lines().filter_map(|it| it.rsplit(',').next());
    let mut rates = Vec::from_iter(cells.filter(|it| it.ends_with("bps")).map(String::from));
    rates.sort();
    rates
}

#[test]
fn a_maps_speeds_count_only_when_asked_for() {
    let scenario = Scenario::new("");
    let gml = |speed: &str| {
        format!("graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {speed} ] ]")
    };
    let maps = [
        (
            gml("LinkLabel \"2.5 Gbps\" LinkSpeedRaw 2400000000.0"),
            "2400Mbps",
        ),
        (gml("LinkLabel \"45 Mbps DS-3\""), "45Mbps"),
        (gml("LinkLabel \"OC-3c\""), "155520kbps"),
        ("router\na\nb\nlink\na b 10Mbps 1 5ms".into(), "10Mbps"),
        (
            "Topology: x\nNodes: (2)\n0 1 1\n1 2 2\nEdges: (1)\n0 0 1 5 1.5 10.5 0 0".into(),
            "10500kbps",
        ),
        (
            "[nodes]\na: _\nb: _\n[links]\na:b delay=1ms bw=100".into(),
            "100Mbps",
        ),
    ];
    for (text, expected) in maps {
        let path = scenario.file("map", &text);
        let of = |setting| bandwidths(path.to_str().unwrap(), setting).concat();
        assert_eq!(
            [None, Some("map"), Some("1Gbps")].map(of),
            ["", expected, "1Gbps"]
        );
    }
    assert!(
        scenario
            .requests("x")
            .error("topology=line:2 bandwidth=map")
            .contains("no link's speed")
    );
}

#[test]
fn the_built_in_maps_have_the_zoos_speeds() {
    for (name, file) in [
        ("abilene", "Abilene"),
        ("geant", "Geant2012"),
        ("uninett", "Uninett2010"),
        ("uunet", "Uunet"),
    ] {
        for kind in ["gml", "graphml"] {
            let Some(path) = crate::scenario::shared(&format!("samples/topologies/{file}.{kind}"))
            else {
                return;
            };
            assert_eq!(
                bandwidths(name, Some("map")),
                bandwidths(path.to_str().unwrap(), Some("map"))
            );
        }
    }
}

#[test]
fn a_random_topology_can_follow_the_seed() {
    let scenario = Scenario::new("requests=200 objects=20 strategy=lce capacity=2");
    let links = |run: enroute_replay::RunResult| {
        Vec::from_iter(
            run.links
                .into_iter()
                .map(|link| (link.a, link.b, link.bytes)),
        )
    };
    let following = Vec::from_iter(
        scenario
            .runs("topology=isp:routers=20:seed=run seed=4 seeds=2")
            .into_iter()
            .map(links),
    );
    let fixed = [4, 5].map(|seed| {
        links(scenario.run(&format!("topology=isp:routers=20:seed={seed} seed={seed}")))
    });
    assert_eq!(following, fixed);
}
