//! `advise` and `diff`: the causes, the suggestions that are safe, and their patches.

use std::process::Command;

use serde_json::Value;

use crate::desk::{Desk, assert_near, has_program, own, shared};

pub const HEADER: &str =
    "time,url,status,size,cache_status,cache_control,vary,set_cookie,cookie,user_agent\n";

pub const NGINX: &str = "proxy_cache_path /c keys_zone=z:10m max_size=1g inactive=1d;\nserver {\n    proxy_cache z;\n    proxy_cache_key $host$request_uri;\n    \
                         proxy_cache_valid 200 1d;\n    location / {\n        proxy_cache_bypass $cookie_session;\n        proxy_no_cache $cookie_session;\n        \
                         proxy_pass http://app;\n    }\n}\n";

/// A log of 600 requests a second apart, as a cache that keeps all and keys on the URL wrote it. `request` gives a URL and a size.
fn log(request: impl Fn(usize) -> (String, usize)) -> String {
    let mut seen = std::collections::HashSet::new();
    let row = |number| {
        let (url, size) = request(number);
        let status = if seen.insert(url.clone()) {
            "MISS"
        } else {
            "HIT"
        };
        format!("{number},{url},200,{size},{status},max-age=9999,,,,\n")
    };
    HEADER.to_owned() + &String::from_iter((0..600).map(row))
}

/// Ten pages, each with its own size, and a parameter of this `name` that is new in every request.
fn with_parameter(name: &str) -> String {
    log(|number| {
        (
            format!("/p/{}?{name}={number}", number % 10),
            1000 + 100 * (number % 10),
        )
    })
}

fn list<'a>(value: &'a Value, key: &str) -> &'a Vec<Value> {
    value[key].as_array().unwrap()
}

fn changes(advice: &Value) -> Vec<String> {
    let words = |suggestion: &Value| {
        format!("{}: {}", suggestion["risk"], suggestion["change"]).replace('"', "")
    };
    list(advice, "suggestions").iter().map(words).collect()
}

fn advise(log: String) -> Value {
    Desk::new()
        .write("log", log)
        .json("advise log --server nginx --capacity 1GB")
}

/// Applies the patch of `suggestion` as its user would.
fn apply(desk: &Desk, suggestion: &Value) {
    desk.write("change.patch", suggestion["patch"].as_str().unwrap());
    let folder = desk.path(suggestion["patch_folder"].as_str().unwrap());
    let output = Command::new("patch")
        .current_dir(folder)
        .args(["-p1", "--fuzz=0", "--binary", "-i"])
        .arg(desk.path("change.patch"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}\n{suggestion}");
}

#[test]
fn a_parameter_is_dropped_only_as_far_as_its_name_and_the_replies_allow() {
    let tracked = advise(with_parameter("gclid"));
    assert_eq!(
        changes(&tracked),
        ["none: Ignore the tracking parameter gclid"]
    );
    assert_eq!(
        [
            &tracked["suggestions"][0]["hit_ratio"],
            &tracked["causes"][0]["cause"]
        ],
        [&Value::from(1.0), &"tracking_parameter".into()]
    );
    assert_near(&tracked["factors"][0]["share"], 590.0 / 600.0, 1e-9);
    let signed = advise(with_parameter("token"));
    assert_eq!(
        changes(&signed),
        ["content: Ignore the query parameter token"]
    );
    assert!(
        signed["suggestions"][0]["evidence"]
            .as_str()
            .unwrap()
            .contains("must still be checked before the cache")
    );
    let of_one_length = advise(log(|number| {
        (format!("/p/{}?x={number}", number % 20), 1000)
    }));
    assert_eq!(
        changes(&of_one_length),
        ["content: Ignore the query parameter x"]
    );
    for name in ["q", "page", "v", "user_id", "PHPSESSID"] {
        let advice = advise(with_parameter(name));
        assert!(
            changes(&advice).is_empty() && advice["factors"][0]["names"][0] == name,
            "{advice}"
        );
    }
    let unsafe_ones = [
        // The replies depend on it, even if it is a tracker.
        log(|number| {
            (
                format!("/p/{}?utm_source={number}", number % 10),
                1000 + 37 * number,
            )
        }),
        // They do for one page only.
        log(|number| {
            (
                format!("/p/{}?x={number}", number % 100),
                1000 + 100 * (number % 100) + 50 * usize::from(number % 200 == 107),
            )
        }),
        // Equal lengths of one page show nothing.
        log(|number| (format!("/price?x={number}"), 1000)),
        // Nor do those of many, if the values recur.
        log(|number| (format!("/p/{}?x={}", number % 20, number % 7), 1000)),
        // The origin redirects to the URL without it, which would then redirect to itself.
        with_parameter("gclid").replace("gclid=77,200", "gclid=77,301"),
    ];
    for log in unsafe_ones {
        assert_eq!(changes(&advise(log)), [""; 0]);
    }
}

#[test]
fn a_risky_change_is_never_the_headline() {
    let desk = Desk::new();
    desk.write("log", with_parameter("ref"));
    let out = desk.run("advise log --server nginx --capacity 1GB");
    assert!(
        out.contains("Ignore the query parameter ref") && !out.contains("To make the first change"),
        "{out}"
    );
    assert!(
        desk.text("enroute-out/report.html")
            .contains("No safe change")
    );
    assert!(
        !desk
            .run("run log --server nginx --capacity 1GB --topology line:1 --strategy lce")
            .contains("What helps most")
    );
}

#[test]
fn a_patch_applies_to_files_as_they_are_saved_and_gains_what_it_says() {
    if !has_program("patch") {
        return;
    }
    let (top, site) = NGINX.split_once('\n').unwrap();
    let forms: [(&str, Vec<u8>); 7] = [
        ("nginx.conf", NGINX.into()),
        ("nginx.conf", NGINX.replace('\n', "\r\n").into()),
        ("nginx.conf", format!("\u{feff}{}", NGINX.trim_end()).into()),
        ("nginx.conf", [b"# caf\xe9\n", NGINX.as_bytes()].concat()),
        (
            "nginx.conf",
            format!("{top}\ninclude 'my site.conf';\n").into(),
        ),
        (
            "nginx.conf",
            NGINX
                .replace("$request_uri;", "$uri$is_args$args;")
                .replace('\n', " ")
                .into(),
        ),
        (
            "nginx.conf",
            NGINX
                .replace("proxy_cache_key $host$request_uri;", "")
                .into(),
        ),
    ];
    for (name, text) in forms.into_iter().chain([(
        "default.vcl",
        "vcl 4.1;\nsub vcl_recv { return (hash); }".into(),
    )]) {
        let (desk, flags) = (
            Desk::new(),
            format!("log --config etc/{name} --capacity 1GiB"),
        );
        desk.write("log", with_parameter("fbclid"))
            .write(&format!("etc/{name}"), &text)
            .write("etc/my site.conf", site);
        let best = desk.json(&format!("advise {flags}"))["suggestions"][0].take();
        assert_eq!(best["hit_ratio"], 1.0, "{}", String::from_utf8_lossy(&text));
        assert_eq!(desk.text("enroute-out/patches/1.patch"), best["patch"]);
        apply(&desk, &best);
        assert_eq!(desk.json(&format!("replay {flags}"))[0]["hit_ratio"], 1.0);
    }
}

#[test]
fn a_key_is_patched_only_where_that_changes_nothing_else() {
    let key_of = |config: &str, url: &str| {
        let desk = Desk::new();
        desk.write("log", with_parameter("gclid"))
            .write("nginx.conf", config);
        let advice = desk.json("advise log --config nginx.conf");
        apply(&desk, list(&advice, "suggestions").first()?);
        Some(
            desk.json(&format!(
                "config nginx.conf --explain 'http://h{url}' --header 'Cookie: user=7'"
            ))["explanation"]["key"]
                .take(),
        )
    };
    if !has_program("patch") {
        return;
    }
    let by_user = NGINX.replace("$request_uri;", "$request_uri$cookie_user;");
    for (url, key) in [
        ("/a?gclid=1", "h/a7"),
        ("/a?gclid=1&b=2", "h/a?b=27"),
        ("/a?b=2&gclid=1&c=3", "h/a?b=2&c=37"),
        ("/a?next=/b?gclid=1", "h/a?next=/b?gclid=17"),
        ("/a&gclid=1", "h/a&gclid=17"),
    ] {
        assert_eq!(key_of(&by_user, url).unwrap(), key);
    }
    // The default key follows the URI that goes to the origin, and keeps its escapes.
    let default = |line| NGINX.replace("proxy_cache_key $host$request_uri;", line);
    for (line, url, key) in [
        ("", "/a?gclid=1&b=2", "http://app/a?b=2"),
        ("", "/a%3Fb=2?gclid=1", "http://app/a?b=2 /a%3Fb=2"),
        (
            "rewrite ^ /$cookie_user$uri;",
            "/a?gclid=1",
            "http://app/7/a",
        ),
    ] {
        assert_eq!(key_of(&default(line), url).unwrap(), key);
    }
    let untouchable = [
        // The key's variable is also what the origin is asked for.
        NGINX
            .replace(
                "proxy_cache_key $host$request_uri;",
                "set $u $request_uri; proxy_cache_key $u;",
            )
            .replace("http://app", "http://app$u"),
        // A map would overwrite the group.
        NGINX.replace(
            "location / {",
            "location ~ ^/(.*) { proxy_set_header X-Page $1;",
        ),
        // The origin is told the parameter.
        NGINX.replace("proxy_pass", "proxy_set_header X-Ad $arg_gclid; proxy_pass"),
    ];
    for config in untouchable {
        assert_eq!(key_of(&config, "/a"), None, "{config}");
    }
}

#[test]
fn a_patch_of_the_key_stores_no_redirect_and_one_that_is_withheld_is_explained() {
    let (desk, flags) = (Desk::new(), "--capacity 1GB --warmup 0");
    let redirects = (600..610).map(|it| {
        format!(
            "{it},/old?{},301,5,MISS,max-age=9999,,,,\n",
            ["gclid=1", ""][it % 2]
        )
    });
    desk.write(
        "log",
        with_parameter("gclid") + &String::from_iter(redirects),
    )
    .write("nginx.conf", NGINX)
    .write("default.vcl", "vcl 4.1;\n");
    for config in ["nginx.conf", "default.vcl"] {
        let advice = desk.json(&format!("advise log --config {config} {flags}"));
        let best = &advice["suggestions"][0];
        assert_near(&best["hit_ratio"], 590.0 / 610.0, 1e-9);
        assert!(
            !best["patch"].as_str().unwrap().contains("set req.url"),
            "a request that passes keeps its URL"
        );
    }
    desk.write("default.vcl", "vcl 4.1;\nsub vcl_recv { if (req.method == \"BAN\") { ban(\"req.url == \" + req.url); } }\n");
    assert!(
        desk.warnings(&format!("advise log --config default.vcl {flags}"))
            .contains("“Ignore the tracking parameter gclid” is not offered, since no patch")
    );
}

#[test]
fn longer_ttls_leave_alone_a_location_that_stores_private_replies() {
    let rows = (0..600).map(|number| format!("{number},/p/{},200,1000,,,,,,\n", number % 30));
    let desk = Desk::new();
    desk.write("log", HEADER.to_owned() + &String::from_iter(rows));
    for (extra, is_offered) in [
        ("", true),
        ("proxy_ignore_headers Cache-Control;", false),
        ("proxy_ignore_headers Set-Cookie;", false),
    ] {
        desk.write(
            "nginx.conf",
            NGINX.replace("200 1d;", &format!("200 404 20s; {extra}")),
        );
        let advice = desk.json("advise log --config nginx.conf");
        let longer = list(&advice, "suggestions")
            .iter()
            .find(|suggestion| suggestion["change"] == "TTLs ten times as long");
        assert_eq!(longer.is_some(), is_offered, "{extra}");
        assert!(longer.is_none_or(|longer| {
            longer["risk"] == "stale"
                && longer["directive"]
                    .as_str()
                    .unwrap()
                    .starts_with("proxy_cache_valid 200 200s;")
        }));
        assert_eq!(
            [&advice["trustworthy"], &advice["observed_hit_ratio"]],
            [&false.into(), &Value::Null]
        );
    }
}

#[test]
fn a_cookie_stays_if_the_origin_sets_one_only_for_those_without_it() {
    for greets in [false, true] {
        let row = |number: usize| {
            let (page, has_cookie) = (number % 10, !(number / 10).is_multiple_of(3));
            let (status, cookie) = if has_cookie {
                ("pass", format!("_ga={number}"))
            } else {
                ("miss", String::new())
            };
            let set = if greets && page == 0 && !has_cookie {
                "id=1"
            } else {
                ""
            };
            format!(
                "{number},/p/{page},200,{},{status},max-age=25,,{set},{cookie},\n",
                1000 + 100 * page
            )
        };
        let log = HEADER.to_owned() + &String::from_iter((0..600).map(row));
        let advice = Desk::new()
            .write("log", log)
            .json("advise log --server varnish --capacity 1GB");
        let is_offered = changes(&advice).contains(&"content: Drop the cookie _ga".into());
        assert_eq!(is_offered, !greets, "{advice}");
    }
}

#[test]
fn every_patch_for_the_sample_shop_gains_what_it_says_and_passes_the_gate() {
    let (desk, log) = (Desk::new(), own("traces/shop/access.log.xz"));
    let config = include_str!("../../traces/shop/nginx.conf");
    let advice = desk
        .write("nginx.conf", config)
        .write("old.conf", config)
        .json(&format!(
            "advise {log} --config nginx.conf --price egress=0.08/GB:currency=EUR"
        ));
    let shares = list(&advice, "causes")
        .iter()
        .map(|cause| cause["share"].as_f64().unwrap());
    assert_near(
        &advice["observed_hit_ratio"],
        1.0 - shares.sum::<f64>(),
        1e-9,
    );
    assert_eq!(
        [
            &advice["trustworthy"],
            &advice["suggestions"][0]["risk"],
            &advice["suggestions"][0]["currency"]
        ],
        [&Value::from(true), &"none".into(), &"EUR".into()]
    );
    let (page, all) = (desk.text("enroute-out/report.html"), advice.to_string());
    for secret in [
        "session=",
        "_ga=",
        "word0",
        "Browser/",
        "127.0.0.1",
        "router",
        "lce",
    ] {
        assert!(
            !page.contains(secret)
                && (secret.len() <= 6 || secret == "127.0.0.1" || !all.contains(secret)),
            "{secret}"
        );
    }
    let combined = list(&advice, "suggestions").iter().filter(|suggestion| {
        !list(suggestion, "parts").is_empty() || suggestion["risk"] == "content"
    });
    for suggestion in combined.filter(|_| has_program("patch")) {
        apply(desk.write("nginx.conf", config), suggestion);
        let check = desk.json(&format!(
            "check {log} --config nginx.conf --against old.conf"
        ));
        assert_eq!(
            check["against"]["new_hit_ratio"], suggestion["hit_ratio"],
            "{suggestion}"
        );
    }
}

#[test]
fn the_shop_has_its_three_causes_and_no_harmful_advice() {
    let Some(runs) = shared("samples/shop/runs") else {
        return;
    };
    let (desk, runs) = (Desk::new(), runs.display());
    let advice = desk.json(&format!(
        "advise {runs}/nginx/full.jsonl.xz --config {runs}/nginx/conf/nginx.conf"
    ));
    let about = |cause: &str| {
        list(&advice, "causes")
            .iter()
            .find(|found| found["cause"] == cause)
            .unwrap()["about"]
            .to_string()
    };
    assert!(
        about("variant").contains("User-Agent")
            && about("cookie").contains("session")
            && about("tracking_parameter").contains("utm_*")
    );
    // The recorded runs with these changes hit 70.7%, 68.9% and 70.6%.
    for (change, real) in [
        ("Four times the room", 0.707),
        ("Ignore the tracking", 0.689),
        ("Ignore Vary: User-Agent", 0.706),
    ] {
        let found = list(&advice, "suggestions")
            .iter()
            .find(|suggestion| suggestion["change"].as_str().unwrap().starts_with(change));
        assert_near(&found.unwrap()["hit_ratio"], real, 0.01);
    }
    assert!(
        changes(&advice)
            .iter()
            .all(|change| !change.contains("query parameter ") && !change.contains("cookie"))
    );
    let drift = desk.json(&format!(
        "diff {runs}/nginx/full.jsonl.xz {runs}/nginx-week2/full.jsonl.xz"
    ));
    for (path, [name, news]) in list(&drift, "paths")
        .iter()
        .zip([["/category/", "cookie ab"], ["/product/", "campaign"]])
    {
        assert!(
            path["name"].as_str().unwrap().ends_with(name)
                && path["news"].to_string().contains(news),
            "{path}"
        );
    }
}

#[test]
fn a_pool_is_hashed_before_a_shield_is_bought() {
    let desk = Desk::new();
    desk.write("log", log(|number| (format!("/p/{}", number % 200), 1000)));
    let advice = desk.json(
        "advise log --server nginx --capacity 1GB --caches 3 --balance round-robin --warmup 0",
    );
    assert_eq!(
        changes(&advice),
        [
            "none: Hash the pool by URL",
            "none: A shield with four times the room"
        ]
    );
    assert_near(&advice["suggestions"][0]["hit_ratio_gain"], 2.0 / 3.0, 1e-9);
}

#[test]
fn a_difference_from_the_log_gets_the_explanation_that_fits() {
    let explanation = |log: String| {
        Desk::new()
            .write("log", log)
            .json("calibrate log --server nginx:inactive=1d --capacity 1GB")["explanation"]
            .to_string()
    };
    let rows = |row: &dyn Fn(usize) -> String| String::from_iter((0..600).map(row));
    let status = |is_hit: bool| if is_hit { "HIT" } else { "MISS" };
    let keyed = rows(&|number| {
        format!(
            "{number},/p/{}?t={number}&v=1,1000,{},max-age=9999\n",
            number % 10,
            status(number >= 10)
        )
    });
    assert!(
        explanation(format!("time,url,size,cache_status,cache_control\n{keyed}"))
            .contains("--ignore-param t)")
    );
    // Each new browser asks for all ten pages twice, which no capacity can imitate.
    let varied = rows(&|number| {
        format!(
            "{number},/p/{},1000,{},max-age=9999,b{}\n",
            number % 10,
            status(number % 20 >= 10),
            number / 20
        )
    });
    let found = explanation(format!(
        "time,url,size,cache_status,cache_control,user_agent\n{varied}"
    ));
    assert!(found.contains("vary by User-Agent"), "{found}");
}

#[test]
fn a_diff_tells_traffic_that_moved_from_a_path_that_got_worse() {
    // `/a/` and `/b/` each have so many requests and hits, and `/b/` may set a cookie.
    let week = |counts: [(usize, usize); 2], cookie: &str| {
        let paths = ["a", "b"]
            .into_iter()
            .zip(counts)
            .flat_map(|(path, (requests, hits))| {
                (0..requests).map(move |number| (path, number < hits))
            });
        let row = |(time, (path, is_hit))| {
            format!(
                "{time},/{path}/{time},200,9,{},,,{},,\n",
                if is_hit { "HIT" } else { "MISS" },
                if path == "b" { cookie } else { "" }
            )
        };
        HEADER.to_owned() + &String::from_iter(paths.enumerate().map(row))
    };
    let desk = Desk::new();
    desk.write("old", week([(100, 90), (100, 50)], ""))
        .write("moved", week([(50, 45), (150, 75)], ""))
        .write("worse", week([(100, 90), (100, 10)], "ab=SECRET"));
    for (new, from_traffic, from_paths) in [
        ("old", 0.0, 0.0),
        ("moved", -0.1, 0.0),
        ("worse", 0.0, -0.2),
    ] {
        let drift = desk.json(&format!("diff old {new} --warmup 0"));
        assert_near(&drift["from_traffic"], from_traffic, 1e-12);
        assert_near(&drift["from_paths"], from_paths, 1e-12);
        assert_near(&drift["change"], from_traffic + from_paths, 1e-12);
    }
    let out = desk.run("diff old worse --warmup 0");
    assert!(
        out.contains("On /b/ there is now\n  a Set-Cookie for the cookie ab on 100%")
            && !out.contains("SECRET"),
        "{out}"
    );
    desk.write("plain", "time,url\n1,/a\n")
        .refuses("diff old plain", &["plain", "no cache statuses"]);
}
