//! Every command with every setting, as a flag and from a file. The setting changes the answer, or
//! is refused, or is said to be unused, or is listed here as one that cannot matter, with the reason.

use std::collections::BTreeSet;

use enroute_replay::Experiment;
use serde_json::Value;

use crate::desk::Desk;

/// For each setting: a value, and the other settings that it needs in order to matter.
const TRIALS: &str = r"
    topology line:2
    strategy edge
    policy fifo
    contenders edge+fifo
    search true strategy=lce,edge,none,lcd,mcd,prob,cl4m policy=fifo admit=all
    capacity 9
    budget 31
    allocate edge budget=31
    warmup 60%
    seed 2
    seeds 2
    miss_hops 9
    forwarding by-name gateways=r00,r01 access=r02
    routes routes.csv gateways=r00,r01 access=r02
    assign clients.csv input=log.csv
    server nginx
    caches 2
    balance hash:by=key caches=2
    ttl 5s rate=1
    min_ttl 1h server=nginx:valid=1s rate=1
    admit second-hit
    price egress=1/GB size=1kB
    chunk_size 300B size=lognormal:median=1kB:sigma=1
    chunk_rate 0.1 size=1kB chunk_size=300B rate=1
    abort 0.9 size=1kB chunk_size=300B
    classes a=1
    sharing fixed:a=9 classes=a=1
    placement placement.csv strategy=optimal
    case b
    pit true
    pit_timeout 1ms pit=true
    failures failures.csv
    dissemination true
    snapshot 50%
    per_client true clients=3
    timed true
    gateways r01
    origins_at r01,r02
    access r01
    link_delay 9
    origin_delay 9
    shield 30
    lookup_time 100us
    bandwidth 100Mbps size=1kB
    origin_bandwidth 100Mbps size=1kB
    format id-per-line input=log.csv
    log_format %h_%U input=pairs.log
    config site.conf input=site.csv
    read_as nginx input=site.csv
    columns object=client input=log.csv
    date_order dmy input=dated.csv
    time_unit ms input=log.csv
    rate 7
    keep all input=log.csv
    method POST input=log.csv
    status 404 input=log.csv
    from 400 input=log.csv
    until 400 input=log.csv
    host a.example input=log.csv
    url 1 input=log.csv
    strip_query true input=log.csv
    ignore_param v input=log.csv
    sort_query true input=site.csv
    ignore_vary User-Agent input=site.csv read_as=nginx
    ignore_cookies true input=site.csv read_as=nginx
    drop_cookie id input=site.csv read_as=nginx
    sample 50% input=log.csv
    router_per_file true input=logs
    warmup_input logs input=log.csv
    anonymize true input=log.csv
    strict true input=broken.csv
    salvage true input=cut.csv.gz
    rejects rejects.txt input=broken.csv
    requests 900
    objects 70
    alpha 1.3
    plateau 9
    clients 3
    size lognormal:median=1kB:sigma=1
    drift 40
    round 9 drift=40
    sites r01=9,r02
    site_spread 40 clients=4
    origins 2
    flows r01:origin0
    mix web,video
    popularity shot-noise
    volume 3 popularity=shot-noise
    volume_shape 1.5 popularity=shot-noise
    lifetime 1ms popularity=shot-noise
    fade uniform popularity=shot-noise
";

/// Commands, the settings that leave their answers as they are, and why that is right.
const CANNOT_MATTER: &[(&str, &str, &str)] = &[
    (
        "replay, check, bound, model, size, mrc",
        "anonymize",
        "their answers name no object and no client",
    ),
    (
        "optimum, bound, model, size, mrc",
        "time_unit",
        "only the order of requests matters without --ttl or --pit",
    ),
    ("check, optimum, bound, model, size", "rate", "the same"),
    (
        "size --target mean_latency_ms",
        "miss_hops",
        "a latency does not count hops",
    ),
    (
        "optimum, bound, model, size --target hop_saving",
        "link_delay origin_delay",
        "delays change no route of a tree, and so no hop",
    ),
    (
        "optimum, bound, size --target mean_latency_ms",
        "size",
        "they count requests, in stores that count objects",
    ),
    (
        "model --threads",
        "requests seed",
        "a formula gives the rates, and no request is drawn",
    ),
    (
        "check",
        "snapshot timed",
        "a baseline has only figures that repeat",
    ),
    (
        "check, size",
        "classes",
        "their figures are of all classes together, unless --sharing divides the stores",
    ),
    (
        "topology",
        "lookup_time bandwidth origin_bandwidth",
        "they are in the files that -o writes, and not in the summary",
    ),
];

fn desk() -> Desk {
    let row = |it: u32| {
        let (object, host) = (it * it % 101 % 37, ["a", "b"][it as usize % 2]);
        let (method, status) = match it % 7 {
            0 => ("POST", 200),
            1 => ("GET", 404),
            _ => ("GET", 200),
        };
        format!(
            "{it},c{},{method},{status},http://{host}.example/{object}?v={},{}\n",
            it % 5,
            it % 3,
            100 + object
        )
    };
    let rows = |range: std::ops::Range<u32>| {
        format!(
            "time,client,method,status,url,size\n{}",
            String::from_iter(range.map(row))
        )
    };
    let (desk, log) = (Desk::new(), rows(0..900));
    let packed = crate::desk::gzip(log.as_bytes());
    desk.write("log.csv", &log)
        .write("logs/r01.csv", rows(0..300))
        .write("logs/r02.csv", rows(300..900))
        .write("broken.csv", log.clone() + "never,c1\n")
        .write("cut.csv.gz", &packed[..packed.len() - 99])
        .write(
            "pairs.log",
            String::from_iter((0..900).map(|it| format!("c{}_/{}\n", it % 5, it * it % 101 % 37))),
        )
        .write(
            "dated.csv",
            format!(
                "time,url\n{}",
                String::from_iter((0..90).map(|it| format!(
                    "0{}/0{}/2024 10:00:00,/{}\n",
                    1 + it % 9,
                    1 + it / 10,
                    it % 7
                )))
            ),
        )
        .write("site.conf", "proxy_cache_path c keys_zone=c:1m max_size=1g; proxy_cache c; proxy_cache_key $uri; proxy_cache_valid 1h;")
        .write(
            "site.csv",
            format!(
                "time,url,size,cache_control,vary,user_agent,cookie\n{}",
                String::from_iter((0..900_usize).map(|it| {
                    let (query, cookie) = (["a=1&b=2", "b=2&a=1"][it / 7 % 2], ["-", "id=1"][it % 9 / 8]);
                    format!("{it},/{}?{query},100,max-age=999,User-Agent Cookie,u{},{cookie}\n", it * it % 101 % 37, it % 3)
                }))
            ),
        )
        .write("clients.csv", "client,node\n*,r01\n")
        .write("routes.csv", "prefix,gateway\n1,r01\n2,r01\n")
        .write("failures.csv", "start,end,what\n0.5,,store:r01\n")
        .write("placement.csv", "node,object\nr01,7\n");
    desk
}

/// The exit status, the answer without its echo of the settings, and the messages.
fn ask(
    desk: &Desk,
    command: &str,
    settings: &[(&str, &str)],
    is_file: bool,
) -> (i32, Value, String) {
    fn forget_echoes(value: &mut Value) {
        if let Some(object) = value.as_object_mut() {
            object.retain(|key, _| {
                !["settings", "strategy", "policy", "seed", "topology", "name"]
                    .contains(&key.as_str())
            });
            object.values_mut().for_each(forget_echoes);
        }
        value
            .as_array_mut()
            .into_iter()
            .flatten()
            .for_each(forget_echoes);
    }
    let (mut line, mut file) = (format!("{command} --json"), String::new());
    for &(name, value) in settings {
        match (name, is_file) {
            ("input", true) => file += &format!("inputs = '{value}'\n"),
            ("input", false) => line += &format!(" {value}"),
            ("case", _) => line += &format!(" --case={value}"),
            (_, true) => file += &format!("{name} = '{value}'\n"),
            (_, false) => line += &format!(" '--{}={value}'", name.replace('_', "-")),
        }
    }
    if is_file {
        desk.write("e.toml", file);
        line += " e.toml";
    }
    ["written", "rejects.txt"]
        .into_iter()
        .for_each(|it| _ = std::fs::remove_file(desk.path(it)));
    let output = desk.output(&line);
    let mut answer = serde_json::from_slice(&output.stdout).unwrap_or(Value::Null);
    forget_echoes(&mut answer);
    let [written, rejects] = ["written", "rejects.txt"].map(|it| std::fs::read(desk.path(it)).ok());
    // A baseline names its runs by their settings.
    let written = written.map(|it| {
        String::from_utf8_lossy(&it)
            .lines()
            .filter(|it| !it.starts_with("[runs"))
            .collect::<String>()
    });
    (
        output.status.code().unwrap(),
        serde_json::json!([answer, written, rejects]),
        String::from_utf8(output.stderr).unwrap(),
    )
}

/// Tries every setting on `command`, which otherwise has the `usual` ones.
fn walk(command: &str, usual: &str, takes_files: bool) {
    let (desk, verb) = (desk(), command.split(' ').next().unwrap());
    let (help, mut ignored) = (desk.run(&format!("{verb} --help")), BTreeSet::new());
    for trial in TRIALS.trim().lines() {
        let words: Vec<&str> = trial.split_whitespace().collect();
        let (name, flag) = (words[0], format!("--{}", words[0].replace('_', "-")));
        let pairs = |text: &[&'static str]| {
            Vec::from_iter(text.iter().map(|it| it.split_once('=').unwrap()))
        };
        let mut needed = pairs(&words[2..]);
        // A map has speeds without any object's size.
        needed.retain(|it| verb != "topology" || it.0 != "size");
        let is_needed = |name: &str| needed.iter().any(|it| it.0 == name);
        let usual = usual
            .split_whitespace()
            .map(|it| it.split_once('=').unwrap());
        let gives_way = |usual: &str| match usual {
            "requests" => is_needed("input"),
            "objects" => {
                is_needed("input")
                    || is_needed("popularity")
                    || ["mix", "popularity"].contains(&name)
            }
            "capacity" => is_needed("budget") || name == "budget",
            _ => is_needed(usual),
        };
        let without: Vec<_> = usual
            .filter(|it| !gives_way(it.0))
            .chain(needed.clone())
            .collect();
        let others = without.iter().copied().filter(|it| it.0 != name);
        let with: Vec<_> = others.chain([(name, words[1])]).collect();
        for is_file in [false, true].into_iter().take(1 + usize::from(takes_files)) {
            let (status, answer, said) = ask(&desk, command, &with, is_file);
            let is_named = said.contains(&flag) || said.contains(&format!(": {name}"));
            let is_offered =
                help.contains(&format!("{flag} ")) || help.contains(&format!("{flag}["));
            let is_said_unused = said.contains("not used") || said.contains("only --compare uses");
            if status == 2 && (is_named || !is_offered) || is_said_unused && is_named {
                continue;
            }
            let (usual_status, usual_answer, _) = ask(&desk, command, &without, is_file);
            assert!(
                status == 0 || usual_status == 0 || is_file,
                "{command}: {trial} tries nothing: {said}"
            );
            if status == 0 && answer == usual_answer {
                ignored.insert(name);
            }
        }
    }
    let excuses = CANNOT_MATTER
        .iter()
        .filter(|it| it.0.split(", ").any(|it| command.starts_with(it)));
    let excused: BTreeSet<_> = excuses.flat_map(|it| it.1.split(' ')).collect();
    assert_eq!(ignored, excused, "{command}");
}

const WORKLOAD: &str = "requests=600 objects=90 topology=tree:2x2";

#[test]
fn every_setting_has_a_trial() {
    let tried: BTreeSet<_> = TRIALS
        .lines()
        .filter_map(|it| it.split_whitespace().next())
        .collect();
    let declared = Experiment::SETTINGS.iter().flat_map(|group| group.1);
    assert_eq!(tried, declared.map(|it| it.name).collect());
}

#[test]
fn replay_and_check() {
    let usual = format!("{WORKLOAD} strategy=lce capacity=4");
    walk("replay", &usual, true);
    walk("check --update --baseline written", &usual, true);
}

#[test]
fn optimum_bound_and_model() {
    for command in [
        "optimum --objective hops",
        "bound --objective hops",
        "model --threads 1",
        "model --compare",
    ] {
        walk(command, &format!("{WORKLOAD} capacity=4"), true);
    }
}

#[test]
fn size() {
    let usual = format!("{WORKLOAD} strategy=lce");
    walk("size --target hop_saving=0.2", &usual, true);
    walk(
        "size --target mean_latency_ms",
        &format!("{usual} budget=12"),
        true,
    );
}

#[test]
fn the_commands_of_logs_workloads_and_topologies() {
    for command in [
        "ingest -o written",
        "inspect",
        "export --to csv -o written",
        "mrc",
    ] {
        walk(command, "input=log.csv", false);
    }
    walk("generate -o written", "requests=600 objects=90", false);
    walk("topology tree:2x2", "", false);
}
