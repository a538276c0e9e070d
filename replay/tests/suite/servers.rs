//! The rules of real caches, on traces small enough to work out by hand from RFC 9111 and the servers' manuals.

use enroute_base::random::generator;
use enroute_replay::RunResult;
use rand::RngExt;

use crate::random_case::{Case, for_all};
use crate::scenario::{Scenario, by_router};

const ONE_CACHE: &str = "topology=line:1 strategy=lce capacity=1MB";

fn counts(run: &RunResult) -> [u64; 5] {
    let it = run.outcomes.unwrap();
    [it.hit, it.stale, it.revalidated, it.miss, it.pass]
}

/// The first letter of each request's outcome, and the origin's bytes. Each follows from a replay
/// that ends with that request.
fn told(
    scenario: impl Fn() -> Scenario,
    header: &str,
    rows: &str,
    settings: &str,
) -> (String, u64) {
    let (rows, mut before, mut letters, mut bytes) = (
        Vec::from_iter(rows.split_whitespace()),
        [0; 5],
        String::new(),
        0,
    );
    for end in 1..=rows.len() {
        let run = scenario()
            .trace(&format!("{header} {}", rows[..end].join(" ")))
            .run(settings);
        letters.extend(
            (0..5)
                .find(|&it| counts(&run)[it] > before[it])
                .map(|it| b"hsrmp"[it] as char),
        );
        (before, bytes) = (counts(&run), run.metrics.service.origin_bytes);
    }
    (letters, bytes)
}

#[track_caller]
fn check(header: &str, rows: &str, expected: &[(&str, &str, u64)]) {
    for &(settings, letters, bytes) in expected {
        let found = told(
            || Scenario::new(ONE_CACHE),
            header,
            rows,
            &format!("server={settings}"),
        );
        assert_eq!(found, (letters.into(), bytes), "{settings}");
    }
}

#[test]
fn each_server_ends_a_lifetime_in_its_own_way() {
    let rows = ["0.5", "10.2", "10.7", "15", "40"]
        .map(|time| format!("{time},/a,100,max-age=10"))
        .join(" ");
    check(
        "time,url,size,cache_control",
        &rows,
        &[
            ("http", "mhrhr", 100),
            ("nginx", "mhhmm", 300),
            ("nginx:revalidate=on", "mhhrr", 100),
            ("nginx:inactive=5s", "mmhhm", 300),
            (
                "nginx:use_stale=updating:background_update=on",
                "mhhss",
                300,
            ),
            ("squid", "mrhhr", 100),
            ("varnish", "mhshm", 200),
            ("varnish:default_grace=0:default_keep=1h", "mhrhr", 100),
            ("http min_ttl=1m", "mhhhh", 100),
            ("http ttl=12s", "mhhrr", 100),
            ("http ttl=0", "ppppp", 500),
        ],
    );
}

#[test]
fn what_may_not_be_cached_passes_and_a_write_may_invalidate() {
    let rows = "0,GET,/a,200,10,max-age=99 1,POST,/a,200,1,- 2,GET,/a,200,10,max-age=99 3,GET,/b,200,20,private \
                4,GET,/b,200,20,private 5,PURGE,/a,200,0,- 6,GET,/a,200,10,max-age=99 7,GET,/c,500,5,- \
                8,GET,/d,404,7,- 9,GET,/d,404,7,- 10,POST,/a,403,1,- 11,GET,/a,200,10,-";
    check(
        "time,method,url,status,size,cache_control",
        rows,
        &[
            ("http", "mpmpppmpmhph", 84),
            ("varnish", "mphpppmpmhph", 74),
            ("nginx", "mphpppmpppph", 81),
        ],
    );
}

#[test]
fn a_private_reply_an_empty_one_and_an_aborted_one_are_not_taken_for_the_object() {
    let rows = "0,/a,9,MISS,max-age=99 1,/a,9,BYPASS,private 2,/a,9,HIT,- 3,/a,9,HIT,max-age=99";
    check(
        "time,url,size,cache,cache_control",
        rows,
        &[("nginx", "mphh", 18)],
    );
    let rows =
        "0,/big,200,9000,99 1,/r,302,0,99 2,/r,302,0,- 3,/a,416,5,99 4,/e,404,5,1 9,/e,200,5,1";
    check(
        "time,url,status,size,ttl",
        rows,
        &[("http", "mmhpmm", 9015)],
    );
    let rows = "0,/a,200,30,100,5 1,/a,200,100,100,5 9,/a,200,40,100,5";
    check(
        "time,url,status,size,sc-content-len,ttl",
        rows,
        &[("http", "mhr", 100)],
    );
}

#[test]
fn a_new_version_is_fetched_and_not_revalidated() {
    let header = "time,url,status,size,ttl,etag";
    check(
        header,
        "0,/a,200,10,5,x 9,/a,200,10,5,x 10,/a,200,10,5,y 20,/a,200,10,5,y",
        &[("http", "mrhm", 20)],
    );
    check(
        header,
        "0,/a,200,10,5,- 9,/a,200,12,5,- 20,/a,200,12,5,-",
        &[("http", "mmr", 22)],
    );
}

#[test]
fn a_heuristic_lifetime_is_a_share_of_the_age() {
    let rows = ["2000", "2090", "2150", "2300"]
        .map(|time| format!("{time},/a,10,1000"))
        .join(" ");
    check(
        "time,url,size,last_modified",
        &rows,
        &[
            ("http", "mhrr", 10),
            ("squid", "mhhr", 10),
            ("nginx:valid=1m", "mmhm", 30),
        ],
    );
}

#[test]
fn a_range_fetches_the_object_its_slices_or_itself() {
    let rows = [(0, 99), (150, 249), (0, 99), (950, 999)]
        .map(|(first, last)| format!("0,/a,206,{},bytes={first}-{last}/1000,99", last - first + 1));
    check(
        "time,url,status,size,content_range,ttl",
        &rows.join(" "),
        &[
            ("nginx", "mhhh", 1000),
            ("nginx:slice=200B", "mhhm", 600),
            ("squid", "mmmm", 350),
        ],
    );
}

#[test]
fn a_key_value_store_keeps_what_is_set_for_its_ttl() {
    let rows = "0,k,1,0,c,get,0 0,k,1,9,c,set,5 1,k,1,9,c,get,0 2,k,1,0,c,delete,0 3,k,1,9,c,set,0 999,k,1,9,c,get,0 999,k,1,9,c,set,1 1005,k,1,0,c,get,0";
    assert_eq!(
        told(
            || Scenario::new(ONE_CACHE).set("format=twitter"),
            "",
            rows,
            "server=http"
        )
        .0,
        "mphpphpm"
    );
}

#[test]
fn admission_and_the_servers_limits_have_their_causes() {
    let trace = "time,url,size,ttl 0,/a,10,99 1,/a,10,99 2,/a,10,99 3,/big,600000,99 4,/big,600000,99 50,/a,10,99 200,/a,10,99";
    let scenario = Scenario::new(ONE_CACHE).trace(trace);
    let causes = |settings| {
        let it = scenario.run(settings).miss_causes.unwrap();
        [
            it.first_request,
            it.not_admitted,
            it.too_large,
            it.inactive,
            it.evicted,
            it.expired,
        ]
    };
    assert_eq!(causes("server=nginx:min_uses=2"), [2, 2, 0, 0, 0, 1]);
    assert_eq!(causes("server=nginx:inactive=30s"), [2, 0, 0, 1, 0, 1]);
    assert_eq!(causes("server=squid"), [2, 0, 1, 0, 0, 0]);
    assert_eq!(causes("server=varnish capacity=1"), [2, 0, 0, 0, 1, 1]);
    assert_eq!(causes("admit=size:max=1kB"), [2, 0, 1, 0, 0, 0]);
    assert!(
        scenario
            .run("server=squid")
            .warnings
            .concat()
            .contains("too large")
    );
}

#[test]
fn nginx_counts_blocks_and_trims_every_ten_seconds() {
    let rows = "0,/a,1,99 1,/b,1,99 2,/c,1,99 3,/a,1,99 11,/b,1,99";
    check(
        "time,url,size,ttl",
        rows,
        &[
            ("nginx capacity=8KiB", "mmmhm", 4),
            ("nginx capacity=8KiB policy=fifo", "mmmhh", 3),
        ],
    );
}

#[test]
fn a_full_squid_makes_room_once_a_second() {
    let rows = "0,/a,1,99 0,/b,1,99 1.1,/c,1,99 1.2,/d,1,99 1.3,/e,1,99 1.4,/e,1,99 1.5,/d,1,99";
    check(
        "time,url,size,ttl",
        rows,
        &[("squid capacity=12KiB", "mmmmmmh", 6)],
    );
}

#[test]
fn each_router_has_its_own_rules_and_a_shield_saves_the_body_above_it() {
    let pair = |nodes: &'static str| {
        move || {
            Scenario::new("strategy=lce access=edge")
                .graph("edge-shield", "shield")
                .nodes(nodes)
        }
    };
    let rows = "0,/a,100,10 1,/b,100,10 8,/a,100,10 15,/a,100,10";
    let nodes = [
        "router,capacity,server edge,1,nginx shield,9,http",
        "router,capacity,server edge,1,http shield,9,http",
    ];
    // nginx starts a lifetime anew, and the RFC counts the time in the shield.
    assert_eq!(
        told(pair(nodes[0]), "time,url,size,ttl", rows, ""),
        ("mmhh".into(), 200)
    );
    assert_eq!(
        told(pair(nodes[1]), "time,url,size,ttl", rows, ""),
        ("mmhr".into(), 200)
    );
    let shielded = pair("router,capacity,server edge,1,nginx core,9,http")()
        .graph("edge-core", "core")
        .trace("time,url,size,ttl 0,/a,1,0 1,/a,1,0")
        .run("shield=5");
    assert_eq!(counts(&shielded), [0, 0, 0, 0, 2]);
    let mixed = pair("router,capacity,policy,admit edge,2,fifo, shield,9,,second-hit:uses=3")()
        .requests("a b a c a b");
    assert_eq!(
        by_router(&mixed.run(""), |it| (it.hits, it.insertions)),
        [(1, 5), (0, 0)]
    );
    let shielded =
        Scenario::new("topology=line:1 strategy=lce capacity=1 shield=5").requests("a b a b");
    assert_eq!(
        by_router(&shielded.run(""), |it| (it.router_capacity, it.hits)),
        [(1, 0), (5, 2)]
    );
}

#[test]
fn a_shield_adds_one_link_and_changes_no_route_or_share_of_a_budget() {
    let latency = |links, origins, shield| {
        let scenario = Scenario::new("strategy=none capacity=1 access=all")
            .tables(
                &format!("a,b,delay_ms {links}"),
                &format!("origin,router,delay_ms {origins}"),
            )
            .trace("object,router,origin a,east,web");
        scenario.run(shield).metrics.service.mean_latency_ms
    };
    for (links, origins) in [
        ("east,west,5", "web,east,100 web,west,10"),
        ("east,west,5", "web,east,10 web,west,100"),
        ("east,west,95", "web,east,100 web,west,10"),
        ("east,west,40", "video,east,30 video,west,30 web,west,10"),
    ] {
        // The link takes 2 ms each way.
        assert_eq!(
            latency(links, origins, "shield=1"),
            latency(links, origins, "") + 4.0,
            "{origins}"
        );
    }
    for allocate in ["betweenness", "degree"] {
        let line = Scenario::new("topology=line:3 strategy=lce budget=3000").requests("a");
        let capacities = |shield| {
            by_router(&line.run(&format!("allocate={allocate} {shield}")), |it| {
                it.router_capacity
            })
        };
        assert_eq!(capacities("shield=1")[..3], capacities(""));
    }
}

#[test]
fn lifetimes_go_by_class() {
    let rows = "0,/a.mp4,1 0,/b.css,1 0,/c.png,1 50,/a.mp4,1 50,/b.css,1 50,/c.png,1";
    check(
        "time,url,size",
        rows,
        &[("ideal ttl=video=1m:asset=0:other=10s", "mpmhpm", 5)],
    );
    let scenario = Scenario::new(ONE_CACHE).trace(&format!("time,url,size {rows}"));
    assert!(scenario.error("ttl=vidoe=1m").contains("video"));
    assert!(
        scenario
            .error("ttl=infer server=nginx")
            .contains("cache statuses")
    );
}

#[test]
fn prices_are_for_thirty_days() {
    let scenario = Scenario::new(ONE_CACHE)
        .trace("time,url,size 0,/a,1000000 43200,/a,1000000 86400,/a,1000000");
    let metrics = scenario.run("price=egress=2/MB:storage=7/MB").metrics;
    assert_eq!(
        [metrics.monthly_cost, metrics.monthly_saving].map(|it| it.unwrap().round()),
        [67.0, 113.0]
    );
}

/// `case` with lifetimes, writes, purges and versions.
fn as_http(case: &Case) -> Scenario {
    let mut random = generator(1, "http");
    let rows = case.requests.iter().map(|it| {
        let method = ["POST", "PURGE", "HEAD"]
            .get(random.random_range(0..40))
            .unwrap_or(&"GET");
        let status = if it.bytes == case.sizes[it.object] {
            200
        } else {
            206
        };
        let terms = [
            "private",
            "max-age=4",
            "max-age=30;stale-while-revalidate=20",
            "max-age=999",
            "no-cache",
        ][it.object % 5];
        format!(
            " {},r{},{},{},{method},{status},{terms},{}",
            it.seconds,
            it.router,
            it.object,
            it.bytes,
            it.seconds / 90
        )
    });
    case.scenario().trace(&format!(
        "time,router,object,size,method,status,cache_control,etag{}",
        String::from_iter(rows)
    ))
}

#[test]
fn every_strategy_and_policy_accounts_for_every_request() {
    let servers = &[
        "http",
        "varnish:default_grace=3s",
        "nginx:min_uses=2:inactive=40s",
        "nginx:slice=32B:revalidate=on",
        "squid",
    ][..];
    for_all(
        15,
        (Case::any(), proptest::sample::select(servers)),
        |(case, server)| {
            let scenario = as_http(&case).set(&format!("server={server}"));
            let sweeps = [
                "strategy=all,adaptive:cooperate=on capacity=3,20KiB",
                "strategy=lce,edge policy=all capacity=2,9KiB",
                "strategy=lcd classes=a=1 sharing=fair",
            ];
            for run in sweeps.iter().flat_map(|sweep| scenario.runs(sweep)) {
                let ([hit, stale, revalidated, miss, pass], all) =
                    (counts(&run), &run.metrics.service);
                let causes = serde_json::json!(run.miss_causes);
                let from_origins = run
                    .links
                    .iter()
                    .filter(|it| it.to_origin)
                    .map(|it| it.bytes)
                    .sum();
                let found = [
                    hit + stale + revalidated + miss + pass,
                    hit + stale,
                    miss,
                    all.origin_bytes,
                ];
                let expected = [
                    case.requests.len() as u64,
                    all.hits,
                    causes
                        .as_object()
                        .unwrap()
                        .values()
                        .flat_map(|it| it.as_u64())
                        .sum(),
                    from_origins,
                ];
                assert_eq!(
                    (found, all.requests),
                    (expected, expected[0]),
                    "{}",
                    run.name()
                );
            }
        },
    );
}

#[test]
fn a_cache_by_the_rfc_is_ideal_if_nothing_expires() {
    for_all(8, Case::any(), |case| {
        let hits = |server: &str| {
            Vec::from_iter(
                case.scenario()
                    .runs(&format!(
                        "strategy=all,adaptive:cooperate=on server={server}"
                    ))
                    .into_iter()
                    .map(|it| it.router_hits),
            )
        };
        assert_eq!(hits("http"), hits("ideal"));
    });
}

#[test]
fn an_admission_rule_that_refuses_nothing_leaves_the_count_of_bytes() {
    // The range costs its client 100 bytes, and the cache 900 more.
    let scenario =
        Scenario::new(ONE_CACHE).trace("time,url,status,size 0,/a,206,100 1,/a,200,1000");
    for settings in ["", "admit=size:max=1TB", "ttl=other=1h", "ttl=1h"] {
        let metrics = scenario.run(settings).metrics;
        assert_eq!(
            (metrics.service.origin_bytes, metrics.fill_bytes),
            (100, 900),
            "{settings}"
        );
    }
    let real = scenario.run("server=http").metrics;
    assert_eq!((real.service.origin_bytes, real.fill_bytes), (1000, 0));
    assert_eq!(
        real.net_traffic_saving,
        scenario.run("").metrics.net_traffic_saving
    );
}

#[test]
fn an_ideal_cache_drops_an_expired_copy_when_it_is_next_asked_for() {
    // Had the expired copy of a been freed at once, c would not have evicted b, which is the older by use.
    let rows = "0,/a,1 5,/b,1 6,/a,1 11,/c,1 12,/b,1 13,/a,1";
    let spellings = ["ideal ttl=10s capacity=2", "ideal ttl=other=10s capacity=2"];
    check(
        "time,url,size",
        rows,
        &spellings.map(|settings| (settings, "mmhmmm", 5)),
    );
}

#[test]
fn a_varnish_whose_store_has_failed_serves_nothing() {
    // A TTL of 5 s with no grace puts the copy in Transient storage.
    let scenario = || Scenario::new(ONE_CACHE).table("failures", "start,end,what 1s,3s,store:r00");
    let rows = "0,/a,1,5 0.5,/a,1,5 1.5,/a,1,5 2,/a,1,5 3.5,/a,1,5 4,/a,1,5";
    let settings = "server=varnish:default_grace=0";
    assert_eq!(
        told(scenario, "time,url,size,ttl", rows, settings).0,
        "mhmmmh"
    );
}

/// Clients at A, and the only store at B, which is off their route to G.
fn with_store_off_route() -> Scenario {
    Scenario::new("server=http")
        .graph("G-A G-B", "G")
        .nodes("node,capacity,role A,0,access B,9,core G,0,core")
}

#[test]
fn a_write_reaches_the_owner_of_its_object() {
    let rows = "0,GET,/a,200,9,99 1,GET,/a,200,9,99 2,POST,/a,200,1,- 3,GET,/a,200,9,99";
    let header = "time,method,url,status,size,ttl";
    for settings in [
        "strategy=hash",
        "strategy=clustered-hash:clusters=1",
        "strategy=hash pit=true",
    ] {
        assert_eq!(
            told(with_store_off_route, header, rows, settings).0,
            "mhpm",
            "{settings}"
        );
    }
    let by_nginx = told(
        with_store_off_route,
        header,
        rows,
        "strategy=hash server=nginx",
    );
    assert_eq!(by_nginx.0, "mhph");
    let in_chunks = with_store_off_route().trace(&format!("{header} {rows}"));
    assert_eq!(
        counts(&in_chunks.run("strategy=hash chunk_size=3B")),
        [3, 0, 0, 6, 1]
    );
}

#[test]
fn a_copy_that_is_sent_aside_replaces_an_expired_one() {
    let rows = "0,/a,9,5 1,/a,9,5 9,/a,9,5 10,/a,9,5";
    let told = told(
        with_store_off_route,
        "time,url,size,ttl",
        rows,
        "strategy=hash:mode=multicast",
    );
    assert_eq!(told.0, "mhmh");
}

#[test]
fn only_a_reply_that_may_be_cached_is_shared_with_those_who_wait() {
    let scenario = Scenario::new(ONE_CACHE).set("server=http pit=true");
    let rows = "0,/a,9,max-age=99 0.01,/a,9,max-age=99 0.02,/p,9,private 0.03,/p,9,private";
    let run = scenario
        .trace(&format!("time,url,size,cache_control {rows}"))
        .run("");
    let all = &run.metrics.service;
    assert_eq!(
        (counts(&run), all.aggregated, all.origin_bytes),
        ([0, 0, 0, 1, 2], 1, 27)
    );
}

#[test]
fn a_stale_copy_serves_until_its_one_refresh_has_come() {
    // The origin is 60 ms away, there and back.
    let rows = "0,/a,9,10 11,/a,9,10 11.01,/a,9,10 11.05,/a,9,10 11.07,/a,9,10";
    let expected = [("varnish", "mshhh", 9), ("varnish pit=true", "msssh", 9)];
    check("time,url,size,ttl", rows, &expected);
    let scenario = Scenario::new(ONE_CACHE).trace(&format!("time,url,size,ttl {rows}"));
    assert_eq!(
        scenario.run("server=varnish pit=true").origin_requests["origin0"],
        2
    );
}

#[test]
fn a_link_takes_the_time_of_the_body_that_a_server_fetches() {
    // A byte takes 1 ms. The range fetches all 1,000 bytes, and the revalidation none.
    let scenario = Scenario::new(ONE_CACHE).set("server=http origin_bandwidth=8kbps");
    let scenario = scenario.trace("time,url,status,size,ttl 0,/a,206,100,5 9,/a,200,1000,5");
    let all = scenario.run("").metrics.service;
    assert_eq!(
        (all.mean_latency_ms, all.origin_bytes),
        ((1060.0 + 60.0) / 2.0, 1000)
    );
}

#[test]
fn requests_that_are_far_apart_have_the_outcomes_that_they_have_in_turn() {
    let servers = &[
        "http",
        "varnish:default_grace=30000s",
        "nginx:min_uses=2:inactive=1d",
        // Overlapping slices come one after another, which would change the order in which idle ones are freed.
        "nginx:slice=32B:revalidate=on:inactive=999d",
    ][..];
    for_all(
        12,
        (Case::any(), proptest::sample::select(servers)),
        |(mut case, server)| {
            (0..)
                .zip(&mut case.requests)
                .for_each(|(number, it)| it.seconds = number * 10_000);
            let scenario = as_http(&case).set(&format!(
                "server={server} min_ttl=85000s capacity=4 strategy=all,adaptive:cooperate=on"
            ));
            let [in_turn, overlapping] = ["", "pit=true"].map(|settings| scenario.runs(settings));
            assert_eq!(in_turn.len(), overlapping.len());
            for (in_turn, overlapping) in in_turn.iter().zip(&overlapping) {
                let figures = |run: &RunResult| {
                    let links =
                        Vec::from_iter(run.links.iter().map(|link| (link.requests, link.bytes)));
                    (counts(run), run.miss_causes, run.router_hits.clone(), links)
                };
                assert_eq!(figures(in_turn), figures(overlapping), "{}", in_turn.name());
            }
        },
    );
}

/// The outcomes and the origin's bytes of overlapping requests, whose round trip takes 60 ms.
fn overlapping(settings: &str, rows: &str) -> ([u64; 5], u64, u64) {
    let log = format!("time,url,size,method,status,cache_control,etag {rows}");
    let run = Scenario::new("topology=line:1 strategy=lce capacity=1MB keep=all")
        .trace(&log)
        .run(settings);
    (
        counts(&run),
        run.metrics.service.aggregated,
        run.metrics.service.origin_bytes,
    )
}

#[test]
fn what_a_cache_asks_for_is_settled_when_the_request_leaves_it() {
    let queues = "server=http lookup_time=1us";
    // The range leaves before the whole object has come, so it fetches all as well.
    let range = "0,/a,9000,GET,200,max-age=9,1 0.03,/a,100,GET,206,max-age=9,1";
    assert_eq!(overlapping(queues, range), ([0, 0, 0, 2, 0], 0, 18_000));
    // Both later requests carry the old version's tag.
    let changed =
        "0,/a,500,GET,200,max-age=1,1 5,/a,500,GET,200,max-age=1,2 5.04,/a,500,GET,200,max-age=1,2";
    assert_eq!(overlapping(queues, changed), ([0, 0, 0, 3, 0], 0, 1500));
    // A pending range does not keep requests for the whole from waiting for each other.
    let whole = "0,/a,100,GET,206,max-age=9,1 0.001,/a,9000,GET,200,max-age=9,1 0.002,/a,9000,GET,200,max-age=9,1";
    assert_eq!(
        overlapping("server=squid pit=true", whole),
        ([0, 0, 0, 2, 0], 1, 9100)
    );
}

#[test]
fn a_full_squid_goes_on_evicting_when_less_than_an_object_is_free() {
    // An object takes five blocks, and the memory has 23. Each second frees one object for a newcomer.
    let fill = (0..9).map(|it| format!(" {it},/old{it},20000"));
    let again = (10..30).map(|it| format!(" {it},/new,20000"));
    let scenario = Scenario::new(ONE_CACHE).trace(&format!(
        "time,url,size{}",
        String::from_iter(fill.chain(again))
    ));
    let run = scenario.run("server=squid ttl=1h capacity=92KiB");
    assert_eq!(run.metrics.service.hits, 19);
}
