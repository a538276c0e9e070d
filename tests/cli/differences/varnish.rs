//! Varnish shows a request's key in its log, and a copy's lifetime to `vcl_deliver`.
//!
//! Compiling a VCL takes a second, so one Varnish serves many sites: a header chooses whose subroutines run.

use std::process::Command;

use enroute_ingest::Configuration;

use super::loopback::{Server, ask, free_port, origin};
use super::{Dice, REQUESTS, Request, check_outcomes, conclude, requests, seeds};
use crate::desk::{Desk, has_program};

const SITES_TOGETHER: usize = 40;

const HEAD: &str = "vcl 4.1;\nimport std;\nimport cookie;\nbackend app { .host = \"127.0.0.1\"; .port = \"ORIGIN\"; }\n";

const RECEIVE: &[&str] = &[
    r#"if («req.url ~ "^/api/"¦req.url !~ "\.(css|JPG)"¦req.http.Cookie ~ "session="¦req.http.Authorization && !req.url ~ "^/a"») { return (pass); }"#,
    r#"if («req.url ~ "(?i)\.(css|jpg)(\?|$)"¦req.http.Cookie !~ "session"¦req.method == "GET"») { unset req.http.Cookie; }"#,
    r#"set req.http.Cookie = «regsuball(req.http.Cookie, "(^|; *)_ga=[^;]*", "")¦regsub(req.http.Cookie, "^.*(lang=\w+).*$", "\1")»; if («req.http.Cookie == ""¦req.http.Cookie ~ "^ *$"¦!req.http.Cookie») { unset req.http.Cookie; }"#,
    r#"cookie.parse(req.http.Cookie); cookie.«keep("lang")¦filter("_ga,lang")¦delete("session")¦keep_re("^ses")»; set req.http.Cookie = cookie.get_string(); if (req.http.Cookie == "") { unset req.http.Cookie; }"#,
    r#"set req.url = «std.querysort(req.url)¦std.tolower(req.url)¦regsub(req.url, "\?.*$", "")¦regsuball(req.url, "(?<=[?&])utm_[a-z]+=[^&]*&?", "")¦regsub(req.url, "^/api/v(\d)/(.*)", "/api/\2/" + "\1")¦regsuball(req.url, "/*", "/")»;"#,
    r#"set req.url = regsub(req.url, "[?&]+$", "");"#,
    r#"if (req.http.User-Agent ~ "Mobile") { set req.http.«X-Device¦User-Agent» = "mobile"; } «elsif¦else if¦elseif» (req.http.User-Agent) { set req.http.X-Device = "desktop"; } else { unset req.http.Accept-Language; }"#,
    r#"if (req.method == "GET" || req.method == "HEAD"«¦ && !req.http.Authorization») { return (hash); }"#,
    r#"if (req.url ~ "nocache=1") { «set req.hash_always_miss = true¦return (synth(403))»; }"#,
    r#"if (req.restarts == 0 && req.url ~ "^/b/") { set req.url = "/a" + req.url; return (restart); }"#,
    "unset req.http.«Authorization¦Cookie»;",
];

const HASH: &[&str] = &[
    "hash_data(«req.http.X-Device¦req.http.Cookie¦req.method¦req.http.Accept-Language + \"x\"»);",
    r#"if (req.http.Cookie ~ "lang=") { hash_data(regsub(req.http.Cookie, ".*lang=([^;]*).*", "\1")); }"#,
    r#"if (req.url ~ "^/a") { hash_data(«req.url¦regsub(req.url, "\?.*", "")»); return (lookup); }"#,
];

const RESPONSE: &[&str] = &[
    r#"if («bereq.url ~ "\.css"¦beresp.status == 404¦beresp.ttl < 130s¦beresp.status >= 500 || beresp.status == 302¦!beresp.http.Cache-Control») { set beresp.ttl = «5m¦1h + 30s¦1d * 2¦0s»; }"#,
    "set beresp.«grace = 10m¦grace = 0s¦keep = 1h»;",
    r#"if («bereq.url ~ "^/a"¦beresp.status == 200») { unset beresp.http.«Set-Cookie¦Cache-Control¦Surrogate-Control»; }"#,
    r#"if («beresp.http.Set-Cookie¦beresp.http.Cache-Control ~ "private"¦bereq.url ~ "p=2"») { set beresp.ttl = 200s; set beresp.uncacheable = true; return (deliver); }"#,
    r#"if («beresp.status >= 400¦beresp.http.Cache-Control ~ "no-"») { return (pass(300s)); }"#,
    r#"if (beresp.http.X-Accel-Expires) { set beresp.ttl = std.duration(beresp.http.X-Accel-Expires + "s", 1m); }"#,
    "if (beresp.ttl > 100s) { return (deliver); }",
];

const HOOKS: [(&str, &[&str], usize); 3] = [
    ("recv", RECEIVE, 5),
    ("hash", HASH, 2),
    ("backend_response", RESPONSE, 4),
];

struct Site {
    seed: u64,
    /// The body of each of the hooks.
    bodies: [String; 3],
    requests: Vec<Request>,
}

impl Site {
    fn new(seed: u64) -> Self {
        let mut dice = Dice(seed);
        Self {
            bodies: HOOKS.map(|(_, lines, most)| dice.lines(lines, most)),
            requests: requests(&mut dice),
            seed,
        }
    }

    fn vcl(&self) -> String {
        let hooks = HOOKS
            .iter()
            .zip(&self.bodies)
            .map(|((name, ..), body)| format!("sub vcl_{name} {{\n{body}}}\n"));
        HEAD.to_owned() + &hooks.collect::<String>()
    }
}

/// One VCL for all `sites`. It shows each copy's lifetime, and gives each site's keys a first piece of their own.
fn joint_vcl(sites: &[Site]) -> String {
    let mut vcl = HEAD.to_owned() + "sub vcl_hash { hash_data(req.http.X-Site); }\n";
    vcl += "sub vcl_deliver { set resp.http.X-Life = obj.uncacheable + \" \" + (obj.ttl + obj.age) + \" \" + obj.grace; }\n";
    for site in sites {
        for ((name, ..), body) in HOOKS.iter().zip(&site.bodies) {
            let request = if name.starts_with("backend") {
                "bereq"
            } else {
                "req"
            };
            vcl += &format!(
                "sub vcl_{name} {{ if ({request}.http.X-Site == \"{}\") {{\n{body}}} }}\n",
                site.seed
            );
        }
    }
    vcl
}

/// What Varnish's log says of one request.
struct Logged {
    key: String,
    outcome: String,
}

/// The requests in the log, in order.
fn logged(desk: &Desk, sites: &[Site]) -> Vec<Logged> {
    let arguments = [
        "-d",
        "-c",
        "-g",
        "request",
        "-i",
        "Hash,ReqHeader,VCL_call",
        "-n",
    ];
    let log = String::from_utf8(
        Command::new("varnishlog")
            .args(arguments)
            .arg(desk.path("work"))
            .output()
            .unwrap()
            .stdout,
    )
    .unwrap();
    let mut all = Vec::new();
    for group in log.split("*   << Request").skip(1) {
        let values = |tag: &'static str| {
            group
                .lines()
                .filter_map(move |line| Some(line.split_once(tag)?.1.trim()))
        };
        let number = |tag| {
            values(tag)
                .next()
                .unwrap()
                .trim_end_matches('.')
                .parse::<usize>()
                .unwrap()
        };
        let (seed, id) = (number("X-Site:"), number("X-Id:"));
        let key = group
            .rsplit("HASH")
            .next()
            .unwrap()
            .lines()
            .filter_map(|line| Some(line.split_once("Hash ")?.1.trim()));
        // A request that is restarted has one group with no outcome.
        let Some(status) =
            values("VCL_call").rfind(|call| ["HIT", "MISS", "PASS", "SYNTH"].contains(call))
        else {
            continue;
        };
        let key = key
            .skip(1)
            .map(|piece| piece.trim_matches('"').replace("%00", ""))
            .collect();
        all.push((
            sites.iter().position(|site| site.seed == seed as u64),
            id,
            Logged {
                key,
                outcome: status.to_lowercase(),
            },
        ));
    }
    all.sort_by_key(|&(site, id, _)| (site, id));
    all.into_iter().map(|(.., logged)| logged).collect()
}

/// A log's line for `request`, which came at this `second`, had this `outcome` and got the reply to `answered`.
fn line(second: usize, request: &Request, outcome: &str, answered: &Request) -> String {
    let mut line = serde_json::json!({
        "time": 1_700_000_000 + second, "host": "site.example", "method": request.method, "request_uri": request.target,
        "status": if outcome == "synth" { 403 } else { answered.status }, "bytes": 4, "cache_status": outcome,
    });
    let sides = [
        (
            "http",
            "Cookie User-Agent Accept-Language Authorization",
            &request.headers,
        ),
        (
            "sent_http",
            "Cache-Control Expires Age Set-Cookie Vary Surrogate-Control X-Accel-Expires",
            &answered.reply_headers,
        ),
    ];
    for (prefix, names, headers) in sides {
        for name in names.split(' ') {
            let value = headers
                .iter()
                .find_map(|header| header.strip_prefix(&format!("{name}: ")));
            line[format!("{prefix}_{}", name.to_lowercase().replace('-', "_"))] =
                value.unwrap_or("-").into();
        }
    }
    format!("{line}\n")
}

/// How many replies `site` has stored, or how enroute differs from these `replies` and what is `logged`.
fn compare(site: &Site, replies: &[String], logged: &[Logged]) -> Result<usize, String> {
    let (desk, text, mut log, mut stored) = (Desk::new(), site.vcl(), String::new(), 0);
    let (path, blame) = (desk.path("site.vcl"), |fault: String| {
        format!("site {}: {fault}\n{text}", site.seed)
    });
    desk.write("site.vcl", &text);
    let ours = Configuration::load(&path, None).map_err(|error| blame(error.to_string()))?;
    for (id, ((request, reply), Logged { key, outcome })) in
        site.requests.iter().zip(replies).zip(logged).enumerate()
    {
        let header = |name: &str| reply.lines().find_map(|line| line.strip_prefix(name));
        let answered = header("X-Id: ").map_or(id, |id| id.trim_end_matches('.').parse().unwrap());
        log += &line(id, request, outcome, &site.requests[answered]);
        let (said, life) = (
            request.explained(&ours),
            Vec::from_iter(header("X-Life: ").unwrap_or_default().split(' ')),
        );
        let age = request
            .reply_headers
            .iter()
            .find_map(|header| header.strip_prefix("Age: ")?.parse::<f64>().ok())
            .unwrap_or(0.0);
        let is_near = |ours: Option<f64>, real: &str, less: f64| {
            ours.is_some_and(|ours| (ours - (real.parse::<f64>().unwrap() - less)).abs() < 2.0)
        };
        // The log does not show where one piece of a key ends, or a piece that is not set.
        let has_key = said
            .key
            .as_ref()
            .is_some_and(|ours| ours.replace("(unset)", "").replace('#', "") == *key);
        stored += usize::from(outcome == "miss" && life[0] == "false");
        let agrees = match (outcome.as_str(), &life[..]) {
            ("miss", ["false", ttl, grace]) => {
                has_key && is_near(said.ttl, ttl, age) && is_near(said.grace, grace, 0.0)
            }
            ("miss", _) => has_key && !said.stores,
            ("hit", _) => has_key && said.looks,
            // A pass may be for a marker, which only the replay knows of.
            _ => true,
        };
        if !agrees {
            return Err(blame(format!(
                "{}\nVarnish: {outcome} {key:?} {life:?}\n{said:?}",
                request.shown()
            )));
        }
    }
    desk.write("log.jsonl", log);
    check_outcomes(&desk.path("log.jsonl"), &path)
        .map_err(blame)
        .map(|()| stored)
}

fn try_sites(sites: &[Site], origin: u16) -> Vec<Result<usize, String>> {
    let (desk, port) = (Desk::new(), free_port());
    desk.write(
        "joint.vcl",
        joint_vcl(sites).replace("ORIGIN", &origin.to_string()),
    );
    let mut command = Command::new("varnishd");
    command.args([
        "-F",
        "-j",
        "none",
        "-T",
        "none",
        "-s",
        "malloc,64m",
        "-p",
        "vsl_mask=+Hash",
        "-p",
        "thread_pool_min=10",
    ]);
    command
        .args(["-a", &format!("127.0.0.1:{port}"), "-n"])
        .arg(desk.path("work"))
        .arg("-f")
        .arg(desk.path("joint.vcl"));
    let _server = Server::start(&mut command, port).unwrap();
    let play = |site: &Site| {
        Vec::from_iter(
            site.requests
                .iter()
                .enumerate()
                .map(|(id, request)| ask(port, request, site.seed, id)),
        )
    };
    let replies = Vec::from_iter(sites.iter().map(play));
    // The last request is logged after its client has had the reply.
    let is_whole = |logged: &Vec<_>| logged.len() == sites.len() * REQUESTS;
    let logged = (0..50)
        .map(|_| logged(&desk, sites))
        .find(is_whole)
        .expect("every request is logged");
    sites
        .iter()
        .zip(&replies)
        .zip(logged.chunks(REQUESTS))
        .map(|((site, replies), logged)| compare(site, replies, logged))
        .collect()
}

#[test]
fn varnish_does_what_we_say_of_its_vcl() {
    if !has_program("varnishd") {
        return;
    }
    let (origin, sites) = (origin(), Vec::from_iter(seeds(40).map(Site::new)));
    let results = Vec::from_iter(
        sites
            .chunks(SITES_TOGETHER)
            .flat_map(|sites| try_sites(sites, origin)),
    );
    let faults = Vec::from_iter(results.iter().filter_map(|result| result.clone().err()));
    conclude(&faults, results.len(), results.iter().flatten().sum());
}
