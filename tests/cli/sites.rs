//! A site as it is run: headers, fetches that take time, pools and configurations. The expected figures are worked out by hand.

use serde_json::{Value, json};

use crate::desk::{Desk, own};

const ONE: &str = "--topology line:1 --strategy lce --capacity 1GiB --warmup 0";

fn site(name: &str) -> String {
    own(&format!("tests/data/sites/{name}"))
}

/// The one run of `log`, whose lines are `rows` under a `header`.
fn replay(header: &str, rows: &[&str], flags: &str) -> Value {
    let desk = Desk::new();
    desk.write("log.csv", format!("{header}\n{}\n", rows.join("\n")));
    desk.json(&format!("replay log.csv {flags}"))[0].take()
}

/// The counts that are not 0 among a run's outcomes and causes.
fn counts(run: &Value) -> Value {
    let all = ["outcomes", "miss_causes", "pass_causes"]
        .into_iter()
        .flat_map(|key| run[key].as_object().unwrap().clone());
    Value::Object(
        all.filter(|(name, count)| *count != 0 && !["miss", "pass"].contains(&name.as_str()))
            .collect(),
    )
}

#[test]
fn each_variant_is_a_copy_and_its_first_miss_is_for_vary() {
    let header = "time,url,size,cache_control,vary,user_agent,accept_encoding";
    let rows = [
        "1,/a,9,max-age=99,User-Agent,x,gzip",
        "2,/a,9,max-age=99,User-Agent,y,gzip",
        "3,/a,9,max-age=99,User-Agent,x,br",
        "4,/b,9,max-age=99,Accept-Encoding,x,gzip",
        "5,/b,9,max-age=99,Accept-Encoding,x,br",
    ];
    let under = |flags: &str| counts(&replay(header, &rows, &format!("{ONE} {flags}")));
    assert_eq!(
        under("--server nginx"),
        json!({"hit": 1, "first_request": 2, "variant": 2})
    );
    assert_eq!(
        under("--server varnish"),
        json!({"hit": 2, "first_request": 2, "variant": 1})
    );
    assert_eq!(
        under("--server nginx --ignore-vary user-agent"),
        json!({"hit": 2, "first_request": 2, "variant": 1})
    );
    assert_eq!(
        under("--server nginx --ignore-vary all"),
        json!({"hit": 3, "first_request": 2})
    );
    assert_eq!(
        replay(header, &rows, &format!("{ONE} --keep all"))["hits"],
        3,
        "an ideal cache knows no variants"
    );
}

#[test]
fn a_write_drops_every_variant() {
    let rows = [
        "1,GET,/a,200,9,max-age=99,Cookie,x",
        "2,GET,/a,200,9,max-age=99,Cookie,y",
        "3,POST,/a,200,9,-,-,x",
        "4,GET,/a,200,9,max-age=99,Cookie,y",
    ];
    let run = replay(
        "time,method,url,status,size,cache_control,vary,cookie",
        &rows,
        &format!("{ONE} --server http"),
    );
    assert_eq!(
        counts(&run),
        json!({"first_request": 1, "variant": 1, "changed": 1, "method": 1})
    );
}

#[test]
fn cookies_and_authorization_count_as_each_server_has_it() {
    let header = "time,url,size,cache_control,set_cookie,cookie,authorization";
    let rows = [
        "1,/a,9,max-age=99,id=1,-,-",
        "2,/a,9,max-age=99,-,-,-",
        "3,/a,9,max-age=99,id=2,-,-",
        "4,/a,9,max-age=99,-,id=1,-",
        "5,/b,9,max-age=99,-,-,t",
        "6,/b,9,max-age=99,-,-,-",
    ];
    let under = |flags: &str| counts(&replay(header, &rows, &format!("{ONE} --server {flags}")));
    assert_eq!(
        under("nginx"),
        json!({"hit": 3, "first_request": 2, "set_cookie": 1})
    );
    assert_eq!(
        under("varnish"),
        json!({"hit": 1, "first_request": 2, "set_cookie": 1, "cookie": 1, "authorization": 1})
    );
    assert_eq!(
        under("varnish --ignore-cookies"),
        json!({"hit": 3, "first_request": 2, "authorization": 1})
    );
    assert_eq!(
        under("http"),
        json!({"hit": 3, "first_request": 2, "authorization": 1})
    );
}

#[test]
fn a_logged_pass_and_a_logged_key_count() {
    let rows = [
        "1,/a?t=1,9,max-age=99,MISS,k",
        "2,/a?t=2,9,max-age=99,HIT,k",
        "3,/a?t=3,9,max-age=99,BYPASS,k",
    ];
    let under = |flags: &str| {
        counts(&replay(
            "time,url,size,cache_control,cache_status,cache_key",
            &rows,
            &format!("{ONE} --server nginx {flags}"),
        ))
    };
    assert_eq!(
        under(""),
        json!({"hit": 1, "first_request": 1, "logged": 1})
    );
    assert_eq!(
        under("--sort-query"),
        json!({"first_request": 2, "logged": 1}),
        "a change to the key ends the logged one"
    );
    assert_eq!(
        under("--ignore-cookies"),
        json!({"hit": 2, "first_request": 1})
    );
}

#[test]
fn a_request_during_a_fetch_waits_or_misses() {
    // The fetches run from 0 to 2 s and from 10 to 12 s. The log has each request's end.
    let header = "time,url,size,cache_control,request_time,upstream_response_time";
    let rows = [
        "2.0,/a,9,max-age=5,2.000,2.000",
        "2.0,/a,9,max-age=5,0.500,-",
        "3.0,/a,9,max-age=5,0.000,-",
        "11.0,/a,9,max-age=5,0.000,-",
        "12.0,/a,9,max-age=5,2.000,2.000",
    ];
    let under = |server: &str| replay(header, &rows, &format!("{ONE} --server {server}"));
    assert_eq!(
        counts(&under("nginx")),
        json!({"hit": 1, "first_request": 1, "expired": 1, "in_flight": 2})
    );
    assert_eq!(
        counts(&under("nginx:lock=on")),
        json!({"hit": 2, "first_request": 1, "expired": 1, "in_flight": 1})
    );
    assert_eq!(
        counts(&under("nginx:lock=on:use_stale=updating")),
        json!({"hit": 2, "stale": 1, "first_request": 1, "expired": 1})
    );
    let varnish = under("varnish:default_grace=0s");
    assert_eq!(
        counts(&varnish),
        json!({"hit": 3, "first_request": 1, "expired": 1})
    );
    assert_eq!(
        varnish["origin_wait_ms"],
        (2000.0 + 500.0 + 0.0 + 2000.0 + 1000.0) / 5.0
    );
    // One refresh in the background serves both stale replies.
    assert_eq!(under("varnish")["origin_requests"]["origin0"], 2);
}

#[test]
fn after_hit_for_miss_no_request_waits() {
    let rows = [
        "1.0,/a,9,max-age=99,id=1,0.500",
        "2.0,/a,9,max-age=99,-,1.000",
        "2.5,/a,9,max-age=99,-,1.000",
        "4.0,/a,9,max-age=99,-,-",
    ];
    let run = replay(
        "time,url,size,cache_control,set_cookie,upstream_response_time",
        &rows,
        &format!("{ONE} --server varnish"),
    );
    assert_eq!(
        counts(&run),
        json!({"hit": 1, "first_request": 1, "set_cookie": 1, "hit_for_miss": 1})
    );
}

#[test]
fn keys_zone_and_nuke_limit_have_their_causes() {
    // 16 KiB hold 33 keys.
    let rows = Vec::from_iter((0..68).map(|request| {
        format!(
            "{},/{},9,max-age=99",
            f64::from(request) / 100.0,
            request % 34
        )
    }));
    let rows = Vec::from_iter(rows.iter().map(String::as_str));
    let under = |server: &str| {
        counts(&replay(
            "time,url,size,cache_control",
            &rows,
            &format!("{ONE} --server {server}"),
        ))
    };
    assert_eq!(
        under("nginx:keys_zone=16k"),
        json!({"first_request": 34, "keys_zone": 34})
    );
    assert_eq!(
        under("nginx:keys_zone=24k"),
        json!({"first_request": 34, "hit": 34})
    );
    let rows = [
        "1,/a,720",
        "2,/b,720",
        "3,/c,720",
        "4,/large,2720",
        "5,/large,2720",
        "6,/large,2720",
    ];
    let flags = "--topology line:1 --strategy lce --capacity 3000B --warmup 0 --server varnish:nuke_limit=2";
    assert_eq!(
        counts(&replay("time,url,size", &rows, flags)),
        json!({"hit": 1, "first_request": 4, "nuke_limit": 1})
    );
}

/// Requests as pairs of a client and an object, and their log.
fn pool_traffic() -> (Vec<(usize, usize)>, String) {
    let requests =
        Vec::from_iter((0..3000_usize).map(|index| (index * 7 % 11, index * index % 1009 % 61)));
    let lines = requests
        .iter()
        .enumerate()
        .map(|(time, (client, object))| format!("{time},c{client},/{object}\n"));
    (
        requests.clone(),
        format!("time,client,url\n{}", String::from_iter(lines)),
    )
}

/// The hits of three LRUs of ten objects, given the `machine` of each request.
fn naive_hits(requests: &[(usize, usize)], machine: impl Fn(usize) -> usize) -> usize {
    let mut stores = vec![Vec::new(); 3];
    let is_hit = |&(index, &(_, object)): &(usize, &(usize, usize))| {
        let store: &mut Vec<usize> = &mut stores[machine(index)];
        let is_hit = store.contains(&object);
        store.retain(|&other| other != object);
        store.insert(0, object);
        store.truncate(10);
        is_hit
    };
    requests.iter().enumerate().filter(is_hit).count()
}

#[test]
fn a_pool_shares_its_requests_as_it_is_told() {
    let (desk, (requests, log)) = (Desk::new(), pool_traffic());
    desk.write("log.csv", &log);
    let run = |inputs: &str, flags: &str| {
        desk.json(&format!(
            "replay {inputs} --topology line:1 --strategy lce --warmup 0 {flags}"
        ))[0]
            .take()
    };
    let in_turn = run("log.csv", "--capacity 10 --caches 3");
    assert_eq!(in_turn["hits"], naive_hits(&requests, |index| index % 3));
    assert_eq!(in_turn["capacity_total"], 30);
    assert_eq!(
        run("log.csv", "--budget 30 --caches 3")["hits"],
        in_turn["hits"]
    );
    // With room for everything, an object misses once on each machine that it reaches.
    let misses = |balance: &str| {
        3000 - run(
            "log.csv",
            &format!("--capacity 99 --caches 3 --balance {balance}"),
        )["hits"]
            .as_u64()
            .unwrap()
    };
    assert_eq!([misses("hash:by=url"), misses("hash:by=key")], [61, 61]);
    assert!((170..=183).contains(&misses("random")) && (150..=183).contains(&misses("client")));

    let machine = |index: usize| index / 2 % 5 % 3;
    for number in 0..3 {
        let lines = log
            .lines()
            .skip(1)
            .enumerate()
            .filter(|(index, _)| machine(*index) == number);
        desk.write(
            &format!("logs/edge-{}.csv", ["a", "b", "c"][number]),
            format!(
                "time,client,url\n{}",
                String::from_iter(lines.map(|(_, line)| format!("{line}\n")))
            ),
        );
    }
    assert_eq!(
        run("logs", "--capacity 10 --caches 3")["hits"],
        naive_hits(&requests, machine)
    );
    assert_eq!(
        run("logs", "--capacity 99 --caches 3 --balance hash:by=url")["hits"],
        3000 - 61
    );
    desk.write(
        "net/nodes.csv",
        "router,capacity,caches,balance\nedge,10,3,round-robin\n",
    )
    .write("net/links.csv", "a,b\n");
    assert_eq!(
        desk.json("replay log.csv --topology net --strategy lce --warmup 0")[0]["hits"],
        in_turn["hits"]
    );
}

const NEWS: &str = r#"1 news.example "GET /story HTTP/1.1" 200 900 MISS "-" "-"
2 news.example "GET /story?utm_source=x HTTP/1.1" 200 900 HIT "-" "-"
3 news.example "GET /story HTTP/1.1" 200 950 BYPASS "session=SECRET1" "-"
4 news.example "GET /robots.txt HTTP/1.1" 200 70 - "-" "-"
5 news.example "GET /story HTTP/1.1" 301 10 - "-" "-"
6 news.example "GET /a.jpg?v=2 HTTP/1.1" 200 5000 MISS "session=SECRET1" "-"
7 news.example "GET /old/a.jpg?v=2&x=SECRET2 HTTP/1.1" 200 5000 HIT "-" "-"
8 news.example "GET /mine/?token=SECRET3 HTTP/1.1" 200 30 MISS "session=SECRET1" "Bearer SECRET4"
9 news.example "GET /mine/?token=SECRET5 HTTP/1.1" 200 30 MISS "session=SECRET1" "Bearer SECRET4"
"#;

#[test]
fn a_configuration_gives_the_server_the_zones_and_the_format() {
    let (desk, config) = (Desk::new(), site("nginx.conf"));
    desk.write("access.log", NEWS);
    let run = desk.json(&format!("replay access.log --config {config} --warmup 0"))[0].take();
    assert_eq!(
        counts(&run),
        json!({"hit": 2, "first_request": 4, "cookie": 1, "local": 2})
    );
    assert_eq!(
        (&run["agreement"], &run["origin_bytes"], &run["capacity"]),
        (&json!(1.0), &json!(900 + 950 + 5000 + 60), &json!("4MiB"))
    );
    desk.run(&format!(
        "ingest access.log --config {config} -o site.trace"
    ));
    assert_eq!(
        counts(&desk.json("replay site.trace --warmup 0")[0]),
        counts(&run)
    );
    desk.write(
        "other.conf",
        "proxy_cache_path c keys_zone=c:1m max_size=1g; proxy_cache c;",
    );
    desk.refuses(
        "replay site.trace --config other.conf",
        &["--config", "another"],
    );
    desk.refuses(
        &format!("replay access.log --config {config} --server varnish"),
        &["--server", "nginx"],
    );
    desk.refuses(
        &format!("replay access.log --config {}", site("default.vcl")),
        &["--capacity", "malloc"],
    );
}

#[test]
fn each_zone_evicts_by_itself() {
    // The pages have 3 MiB and the media 1 MiB, so one picture evicts the other and no page.
    let rows = [
        "0,/p,2000000",
        "11,/a.jpg,700000",
        "22,/b.jpg,700000",
        "33,/b.jpg,700000",
        "44,/a.jpg,700000",
        "55,/p,2000000",
    ];
    let run = replay(
        "time,url,size",
        &rows,
        &format!("--config {} --warmup 0", site("nginx.conf")),
    );
    assert_eq!(
        counts(&run),
        json!({"hit": 2, "first_request": 3, "evicted": 1})
    );
}

#[test]
fn no_trace_and_no_report_has_a_cookie_a_token_or_an_authorization() {
    let (desk, config) = (Desk::new(), site("nginx.conf"));
    desk.write("access.log", NEWS);
    let mut all = Vec::new();
    for command in [
        "ingest -o out/site.trace",
        "run --warmup 0 -o out",
        "inspect",
        "calibrate --warmup 0",
        "export --to csv -o out/site.csv",
    ] {
        std::fs::create_dir_all(desk.path("out")).unwrap();
        let (out, err) = desk.ends(0, &format!("{command} access.log --config {config}"));
        all.extend([out, err]);
    }
    let mut paths = vec![desk.path("out")];
    while let Some(path) = paths.pop() {
        match std::fs::read_dir(&path) {
            Ok(entries) => paths.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => all.push(String::from_utf8_lossy(&std::fs::read(path).unwrap()).into()),
        }
    }
    assert!(
        desk.text("out/site.trace")
            .contains("news.example/mine/?token")
            && desk.path("out/report.html").exists()
    );
    assert!(all.iter().all(|text| !text.contains("SECRET")));
}

#[test]
fn what_the_log_lacks_is_named_and_a_logged_pass_stands_in() {
    let desk = Desk::new();
    desk.write("log.csv", "time,url,status,size,cache_status\n1,/a,200,9,miss\n2,/a,200,9,hit\n3,/a,200,9,pass\n4,/a,301,9,synth\n");
    let line = format!(
        "replay log.csv --config {} --capacity 1GiB --warmup 0",
        site("default.vcl")
    );
    assert_eq!(
        counts(&desk.json(&line)[0]),
        json!({"hit": 1, "first_request": 1, "logged": 1, "local": 1})
    );
    let said = desk.warnings(&line);
    for part in [
        "absent: ",
        "%{Set-Cookie}o (50% of the requests)",
        "stand in",
        "%{Cookie}i (75% of the requests)",
        "%{X-Forwarded-Proto}i (100%",
    ] {
        assert!(said.contains(part), "{part}: {said}");
    }
}

#[test]
fn one_request_is_explained() {
    let desk = Desk::new();
    let explain = |file: &str, flags: &str| {
        desk.json(&format!("config {} --explain {flags}", site(file)))["explanation"].take()
    };
    let picture = explain("nginx.conf", "https://www.news.example/old/x/../A.JPG?v=7");
    assert_eq!(
        json!([picture["zone"], picture["key"], picture["ttl"]]),
        json!(["media", "/A.JPG7", 600.0])
    );
    assert_eq!(
        picture["steps"]
            .as_array()
            .unwrap()
            .iter()
            .map(|step| step["line"].as_u64().unwrap())
            .collect::<Vec<_>>(),
        [26, 46, 47, 47, 48, 50, 32]
    );
    let page = explain(
        "default.vcl",
        "'http://Shop.example/p?b=2&utm_x=1&a=1' --header 'X-Forwarded-Proto: https' --header 'Cookie: _ga=1'",
    );
    assert_eq!(
        json!([page["key"], page["ttl"], page["grace"]]),
        json!(["/p?a=1&b=2#shop.example#", 120.0, 20.0])
    );
    let ttl = |flags: &str| explain("squid.conf", flags)["ttl"].take();
    let dates = "--reply-header 'Date: Sat, 11 Jan 2025 00:00:00 GMT' --reply-header 'Last-Modified: Fri, 10 Jan 2025 22:00:00 GMT'";
    assert_eq!(
        ttl("http://a.example/x.DEB --reply-header 'Cache-Control: no-store, max-age=5'"),
        86_400.0
    );
    assert_eq!(ttl(&format!("http://a.example/x {dates}")), 1440.0);
    assert_eq!(ttl(&format!("'http://a.example/x?y' {dates}")), 0.0);
    assert_eq!(
        [
            ttl("http://a.corp.example/x.deb"),
            ttl("http://a.example/x.php")
        ],
        [Value::Null, Value::Null]
    );
}

#[test]
fn what_is_not_followed_is_named_with_its_line() {
    let desk = Desk::new();
    for name in ["nginx.conf", "default.vcl", "squid.conf"] {
        assert_eq!(
            desk.json(&format!("config {}", site(name)))["unmodelled"],
            json!([]),
            "{name}"
        );
    }
    let needs = desk.json(&format!("config {}", site("nginx.conf")))["log_needs"].to_string();
    assert!(
        needs.contains("$http_authorization") && !needs.contains("$remote_addr"),
        "an unused geo needs nothing: {needs}"
    );
    let lua = "server {\n proxy_cache c;\n include /etc/nginx/absent.conf;\n log_by_lua_block { }\n location / {\n access_by_lua_block { x = '}' }\n proxy_pass http://a;\n }\n}\n";
    let vcl = "vcl 4.1;\nimport odd;\nC{ int x; }C\nsub vcl_recv {\n set req.backend_hint = odd.pick();\n set req.url = odd.tidy(req.url);\n}\n";
    for (text, lines) in [
        (lua, json!([3, 6])),
        (vcl, json!([3, 6])),
        ("cache_mem 1 GB\nurl_rewrite_program /bin/x\n", json!([2])),
    ] {
        let found = desk.write("site", text).json("config site");
        assert_eq!(
            json!(Vec::from_iter(
                found["unmodelled"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|it| &it["line"])
            )),
            lines,
            "{text}"
        );
    }
}

#[test]
fn includes_are_found_beside_the_main_file_or_in_a_dump() {
    let desk = Desk::new();
    let files = [
        (
            "nginx.conf",
            "http {\n include /etc/nginx/conf.d/*.conf;\n include sites/a;\n}\n",
        ),
        (
            "conf.d/zones.conf",
            "proxy_cache_path c keys_zone=c:1m max_size=2g;\n",
        ),
        (
            "sites/a",
            "server { location / { include proxy_params; proxy_cache c; proxy_pass http://a; } }\n",
        ),
    ];
    let mut dump =
        String::from("nginx: the configuration file /etc/nginx/nginx.conf syntax is ok\n");
    for (name, text) in files {
        desk.write(&format!("copy/{name}"), text);
        dump += &format!("# configuration file /etc/nginx/{name}:\n{text}\n");
    }
    desk.write("dump.txt", dump);
    for main in ["copy/nginx.conf", "dump.txt"] {
        let found = desk.json(&format!("config {main}"));
        assert_eq!(
            json!([found["zones"][0]["max_size"], found["unmodelled"]]),
            json!([2_u64 << 30, []]),
            "{main}"
        );
    }
}

#[test]
fn a_faulty_configuration_is_refused_at_its_line() {
    let desk = Desk::new();
    desk.write("loop.conf", "include bad;\n")
        .write("log.csv", format!("time,url\n1,/{}!\n", "a".repeat(60)));
    let cached = "proxy_cache_path c keys_zone=c:1m; proxy_cache c;\n";
    let calls = String::from_iter(
        (0..60).map(|level| format!("sub s{level} {{ call s{0}; call s{0}; }}\n", level + 1)),
    );
    for (text, parts) in [
        (
            "server {\n listen 80\n proxy_cache c;\n}".into(),
            ["bad:2", "`;`"],
        ),
        ("server {\n location / {\n}".into(), ["bad:1", "closing"]),
        ("listen 80;\n}".into(), ["bad:2", "unexpected"]),
        ("listen 80;\nroot 'a;".into(), ["bad:2", "quote"]),
        (
            format!("{cached}proxy_cache_valid 200 soon;"),
            ["bad:2", "a time"],
        ),
        (
            format!("{cached}location ~ (a {{ }}"),
            ["bad:2", "no regular expression"],
        ),
        (
            "listen 80;\ninclude loop.conf;".into(),
            ["loop.conf:1", "includes itself"],
        ),
        ("location / {\n".repeat(100_000), ["bad:49", "nest"]),
        (
            format!("{cached}location ~ ^/(a+)+$ {{ }}"),
            ["bad:2", "backtracks"],
        ),
        (
            format!("{cached}proxy_cache_key $a;\nmap $a $a {{ }}"),
            ["bad:3", "itself"],
        ),
        (
            "vcl 4.1;\nsub vcl_recv {\n unset req.http.A\n}".into(),
            ["bad:3", "`;`"],
        ),
        (
            format!("sub vcl_recv {{\n if ({}", "(".repeat(100_000)),
            ["bad:2", "nest"],
        ),
        (
            "sub vcl_recv {\n call vcl_recv;\n}".into(),
            ["bad:2", "calls itself"],
        ),
        (
            format!("sub vcl_recv {{ call s0; }}\n{calls}sub s60 {{ set req.url = \"/\"; }}"),
            ["bad:", "million"],
        ),
        (
            format!(
                "sub vcl_recv {{\n{}}}",
                "set req.url = req.url + req.url;".repeat(64)
            ),
            ["bad:2", "16 MiB"],
        ),
        (
            "cache_mem 1 GB\nrefresh_pattern . 0 20%".into(),
            ["bad:2", "refresh_pattern"],
        ),
        ("acl a any-of a\ncache deny a".into(), ["bad:1", "itself"]),
        ("Dear diary".into(), ["bad", "no nginx.conf"]),
    ] {
        desk.write("bad", text)
            .refuses("replay log.csv --config bad --capacity 1GiB", &parts);
    }
}

#[test]
fn a_json_log_with_more_keys_than_the_configured_format_is_read_by_its_keys() {
    let format =
        r#"{"msec":"$msec","request_uri":"$request_uri","status":"$status","host":"$host"}"#;
    let line = |time| {
        format!(
            r#"{{"msec":"{time}.000","request_uri":"/a","status":"200","host":"h","http_cookie":"s=SECRET{time}"}}"#
        )
    };
    let desk = Desk::new();
    desk.write("log", [1_700_000_001, 1_700_000_002].map(line).join("\n"));
    desk.write(
        "nginx.conf",
        format!(
            "log_format j escape=json '{format}';\n{}",
            crate::advice::NGINX
        ),
    );
    assert_eq!(
        desk.json("replay log --config nginx.conf --warmup 0 --capacity 9")[0]["hits"],
        1
    );
}

#[test]
fn only_a_reply_with_a_validator_is_revalidated_under_a_configuration() {
    let (desk, rows) = (
        Desk::new(),
        "1,/a,9,max-age=1,x\n2,/b,9,max-age=1,\n50,/a,9,max-age=1,x\n51,/b,9,max-age=1,\n",
    );
    desk.write(
        "nginx.conf",
        crate::advice::NGINX.replace(
            "proxy_cache z;",
            "proxy_cache z; proxy_cache_revalidate on;",
        ),
    );
    for (column, revalidated) in [("etag", 1), ("other", 0)] {
        desk.write(
            "log",
            format!("time,url,size,cache_control,{column}\n{rows}"),
        );
        assert_eq!(
            desk.json("replay log --config nginx.conf --warmup 0")[0]["outcomes"]["revalidated"],
            revalidated
        );
    }
}

#[test]
fn a_setting_changes_the_query_within_a_logged_key() {
    let rows = [
        "1,/a?u=1,9,max-age=99,en|/a?u=1|x",
        "2,/a?u=2,9,max-age=99,en|/a?u=2|x",
        "3,/a,9,max-age=99,en|/a|x",
        "4,/a?u=3,9,max-age=99,de|/a?u=3|x",
    ];
    assert_eq!(
        replay(
            "time,url,size,cache_control,cache_key",
            &rows,
            &format!("{ONE} --server nginx --ignore-param u")
        )["hits"],
        2
    );
}
