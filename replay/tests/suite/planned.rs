//! TopDown, AsympOpt and EMC on their papers' examples.

use crate::scenario::{Scenario, assert_near};

/// What the stores hold after a round with these counts for O1, O2, … at each router, and two more.
fn placement(scenario: Scenario, strategy: &str, counts: &[(&str, &[usize])]) -> String {
    let mut round = String::new();
    for (routers, counts) in counts {
        for router in routers.split(' ') {
            round.extend(
                (1..)
                    .zip(*counts)
                    .map(|(object, &count)| format!("{router}:O{object} ").repeat(count)),
            );
        }
    }
    let interval = round.split_whitespace().count();
    scenario
        .requests(&round.repeat(3))
        .story(&format!(
            "strategy={strategy}:interval={interval} capacity=1"
        ))
        .contents()
}

#[test]
fn table_1_gives_the_placements_of_figure_3() {
    let place = |strategy| {
        placement(
            Scenario::new("topology=tree:2x3"),
            strategy,
            &[("r03 r04 r05 r06", &[20, 10, 8, 6, 5, 4])],
        )
    };
    assert_eq!(
        place("topdown"),
        "r00:O1 r01:O2 r02:O2 r03:O3 r04:O3 r05:O3 r06:O3"
    );
    assert_eq!(
        place("asympopt"),
        "r00:O3 r01:O2 r02:O2 r03:O1 r04:O1 r05:O1 r06:O1"
    );
}

#[test]
fn asympopt_passes_over_what_is_unpopular_locally() {
    let leaf_holds = |local: &[usize]| {
        let counts = [
            ("r07 r08 r09 r10 r11 r12 r13", &[40, 30, 20, 15, 5, 4][..]),
            ("r14", local),
        ];
        let contents = placement(Scenario::new("topology=tree:2x4"), "asympopt", &counts);
        contents.rsplit_once("r14:").unwrap().1.to_owned()
    };
    assert_eq!(
        leaf_holds(&[7, 9, 8, 3, 20, 2]),
        "O1",
        "fourth of a range of four"
    );
    assert_eq!(leaf_holds(&[1, 9, 8, 7, 20, 6]), "O5", "sixth");
    assert_eq!(
        leaf_holds(&[1, 30, 8, 7, 20, 6]),
        "O5",
        "O2 is in the network's top four"
    );
}

#[test]
fn emc_places_the_three_data_sets_of_table_2() {
    let place = |west: &[usize], east: &[usize]| {
        let links = "R1-R3 R1-R4 R2-R3 R2-R4 R3-R5 R3-R6 R4-R7 R4-R8 R4-R9 R4-R10";
        let scenario = Scenario::new("forwarding=all").graph(links, "R1 R2");
        placement(scenario, "emc", &[("R5 R6", west), ("R7 R8 R9 R10", east)])
    };
    let even = [40, 25, 20, 16, 13, 10, 8, 6];
    assert_eq!(
        place(&even, &even),
        "R1:O1 R10:O4 R2:O2 R3:O3 R4:O3 R5:O4 R6:O4 R7:O4 R8:O4 R9:O4"
    );
    assert_eq!(
        place(
            &[98, 25, 20, 16, 13, 10, 8, 6],
            &[11, 25, 20, 16, 13, 10, 8, 6]
        ),
        "R1:O2 R10:O5 R2:O3 R3:O1 R4:O4 R5:O4 R6:O4 R7:O5 R8:O5 R9:O5"
    );
    assert_eq!(
        place(
            &[100, 75, 40, 30, 13, 10, 8, 6],
            &[10, 10, 10, 9, 13, 10, 8, 6]
        ),
        "R1:O1 R10:O3 R2:O2 R3:O3 R4:O5 R5:O4 R6:O4 R7:O3 R8:O3 R9:O3"
    );
}

#[test]
fn savings_match_the_closed_form_for_table_3() {
    let scenario = Scenario::new(
        "objects=1000 alpha=0.9 requests=1500000 clients=27 topology=tree:3x4 capacity=10 \
         miss_hops=11 warmup=40%",
    );
    let runs = scenario.runs("strategy=topdown:interval=500000,asympopt:interval=500000");
    for (run, hop_saving) in runs.iter().zip([0.376, 0.452]) {
        assert_near(run.metrics.service.traffic_saving, 0.480, 0.01);
        assert_near(run.metrics.service.hop_saving, hop_saving, 0.01);
        assert_eq!((run.counts["plans"], run.warnings.len()), (2, 0));
        assert!(
            run.metrics.control_bytes > run.metrics.control_messages && run.metrics.state_bytes > 0
        );
    }
}

#[test]
fn a_plan_prefetches_nothing_and_evicts_only_for_room() {
    let story = Scenario::new("topology=line:1 capacity=2")
        .requests("a a b b c d  c e a b")
        .story("strategy=topdown:interval=6s");
    assert_eq!(
        story.contents_after(6),
        "r00:c,d",
        "as LCE until the first plan"
    );
    assert_eq!(story.request(7), "hit at r00");
    assert_eq!(story.contents_after(8), "r00:c,d");
    assert_eq!(story.contents(), "r00:a,b");
    assert!(story.0.warnings[0].contains("before the first plan"));
}

#[test]
fn byte_capacities_rank_by_requests_and_skip_what_does_not_fit() {
    let round = " a,60".repeat(4) + &" b,50".repeat(3) + &" c,40".repeat(2) + " d,1";
    let scenario = Scenario::new("topology=line:1 capacity=100B")
        .trace(&format!("object,size{}", round.repeat(2)));
    assert_eq!(
        scenario.story("strategy=topdown:interval=10").contents(),
        "r00:a,c"
    );
}

#[test]
fn history_blends_in_earlier_rounds() {
    let scenario = Scenario::new("topology=line:1 capacity=1").requests("a a a a  b b a c  a b");
    let holds = |history| {
        scenario
            .story(&format!("strategy=topdown:interval=4:history={history}"))
            .contents()
    };
    assert_eq!([holds(0.0), holds(0.5)], ["r00:b", "r00:a"]);
}

#[test]
fn a_profile_costs_twelve_bytes_an_object_on_each_link() {
    // Up go three records; down comes the one name that the gateway took.
    let scenario = Scenario::new("topology=line:2 capacity=1").requests("a a b c a");
    let metrics = scenario.run("strategy=topdown:interval=4").metrics;
    assert_eq!(
        (metrics.control_messages, metrics.control_bytes),
        (2, 3 * 12 + 8)
    );
    assert_eq!(
        scenario
            .run("strategy=topdown:interval=4:profile=2")
            .metrics
            .control_bytes,
        2 * 12 + 8
    );
}

#[test]
fn emc_needs_every_gateway() {
    let scenario = Scenario::new("topology=isp:routers=12 capacity=1").requests("a b");
    assert!(scenario.error("strategy=emc").contains("--forwarding all"));
    assert!(
        scenario
            .runs("strategy=all")
            .iter()
            .all(|run| run.strategy != "emc")
    );
}

#[test]
fn asympopt_serves_the_clients_of_inner_routers_too() {
    let counts = [("r00 r01", &[20, 4][..])];
    assert_eq!(
        placement(Scenario::new("topology=line:2"), "asympopt", &counts),
        "r00:O1 r01:O1"
    );
}

#[test]
fn asympopt_hands_up_what_is_too_large_for_a_child() {
    let round = " big,50".repeat(9)
        + &(0..20)
            .map(|it| format!(" small{it},10"))
            .collect::<String>();
    let scenario = Scenario::new("")
        .graph("P-C", "P")
        .nodes("node,capacity P,100B C,10B")
        .trace(&format!("object,size{}", round.repeat(3)));
    let story = scenario.story("strategy=asympopt:interval=29");
    assert!(story.stores_after(87)["P"].contains("big"));
}

#[test]
fn emc_takes_what_a_router_marks_from_all_of_its_subordinates() {
    // M is below G1 for the clients of A, and not for those of B, who reach G1 directly.
    let scenario = Scenario::new("forwarding=all").graph("A-M M-G1 M-G2 B-M B-G1", "G1 G2");
    let contents = placement(
        scenario,
        "emc",
        &[("A", &[9, 8, 7, 6, 5]), ("B", &[90, 80, 70, 60, 50])],
    );
    assert_eq!(contents, "A:O4 B:O4 G1:O1 G2:O2 M:O3");
}

#[test]
fn gateways_pay_to_tell_each_other_what_they_know() {
    // A reaches G1 and G2, which are two links apart. Each router marks one of a, b and c.
    let cost = |settings: &str| {
        let scenario = Scenario::new("capacity=1 warmup=6")
            .graph("A-G1 A-G2", "G1 G2")
            .requests("A:a A:a A:a A:b A:b A:c A:a");
        let metrics = scenario.run(settings).metrics;
        (metrics.control_messages, metrics.control_bytes)
    };
    // Three records go up each link, two names come down each, and one name goes from G1 to G2.
    // The last request also sends a message to the other gateway.
    let expected = (2 + 2 + 2 + 1, 2 * 3 * 12 + 2 * 2 * 8 + 2 * 8 + 32);
    assert_eq!(cost("forwarding=all strategy=topdown:interval=6"), expected);
}

/// A sparse log: each round asks for two objects of its own, twice each.
fn sparse() -> Scenario {
    Scenario::new("topology=line:1 capacity=4 warmup=4").requests("a b a b  c d c d  e f e f")
}

#[test]
fn room_that_no_plan_marks_is_reported() {
    for strategy in ["topdown", "asympopt", "emc"] {
        let run = sparse().run(&format!("strategy={strategy}:interval=4"));
        assert_eq!(run.metrics.service.hits, 0);
        assert!(
            run.warnings[0].contains("over a tenth of the capacity unmarked"),
            "{:?}",
            run.warnings
        );
        let run = sparse().run(&format!("strategy={strategy}:interval=4:spare=lru"));
        assert_eq!((run.metrics.service.hits, run.warnings.len()), (4, 0));
    }
}

#[test]
fn spare_room_is_an_lru_cache_that_never_costs_a_marked_copy() {
    let story = Scenario::new("topology=line:1 capacity=3")
        .requests("a a a a a a a a  b c b d e d a")
        .story("strategy=topdown:interval=8:spare=lru");
    assert_eq!(story.contents_after(12), "r00:a,b,d");
    assert_eq!(story.contents(), "r00:a,d,e");
}

#[test]
fn emc_has_a_router_choose_after_its_superiors_however_few_requests_they_see() {
    // A, B and D pass R. Only C passes S, and A on its way from R to G2.
    let links = "G1-R R-S S-G2 S-G1=1.5 A-R B-R=2 B-G2=2 C-S D-R=2 D-G2=2";
    let scenario = Scenario::new("forwarding=all").graph(links, "G1 G2");
    let contents = placement(scenario, "emc", &[("A B C D", &[9, 8, 7, 6, 5, 4])]);
    assert_eq!(contents, "A:O5 B:O3 C:O4 D:O3 G1:O1 G2:O2 R:O4 S:O3");
}
