//! `check` for a real server: a configuration against an older one, and a baseline through edits.

use crate::advice::{HEADER, NGINX};
use crate::desk::{Desk, assert_near, shared};

/// 100 rounds of a public page, a page for a user who has logged in, a private reply and one that sets a cookie.
fn shop() -> Desk {
    let round = |number: usize| {
        let (time, status) = (4 * number, if number == 0 { "MISS" } else { "HIT" });
        [
            format!("{time},/page/a,200,1000,{status},,,,_ga=1,\n"),
            format!(
                "{},/page/a,200,1200,BYPASS,,,,session=s{number}x,\n",
                time + 1
            ),
            format!("{},/basket,200,500,MISS,private,,,,\n", time + 2),
            format!("{},/hello,200,500,MISS,,,visitor={number},,\n", time + 3),
        ]
        .concat()
    };
    let desk = Desk::new();
    desk.write(
        "log",
        HEADER.to_owned() + &String::from_iter((0..100).map(round)),
    )
    .write("old/nginx.conf", NGINX);
    desk
}

const CHECK: &str =
    "check log --config new/nginx.conf --against old/nginx.conf --markdown check.md";

#[test]
fn a_refactoring_passes_and_a_loss_is_put_down_to_its_line_and_path() {
    let (desk, (top, site)) = (shop(), NGINX.split_once('\n').unwrap());
    let moved = site.replace("$host$request_uri", "$key");
    desk.write("new/nginx.conf", format!("{top}\ninclude site.conf;\n# The key.\nmap $host $key {{ default $host$request_uri; }}\n")).write("new/site.conf", moved);
    assert!(desk.run(CHECK).ends_with("Passed: 1 run\n"));
    desk.write(
        "new/nginx.conf",
        format!("# A comment.\n{}", NGINX.replace("200 1d", "200 1s")),
    );
    let check: serde_json::Value =
        serde_json::from_str(&desk.ends(1, &format!("{CHECK} --json")).0).unwrap();
    let [comment, ttl] = [0, 1].map(|edit| &check["against"]["edits"][edit]);
    assert_eq!(
        [&comment["hit_ratio_gain"], &ttl["hit_ratio_gain"]],
        [0.0, -0.25]
    );
    let markdown = desk.text("check.md");
    assert!(
        markdown.contains("nginx.conf:6: -25.0 points")
            && markdown.contains("- proxy_cache_valid 200 1d;\n+ proxy_cache_valid 200 1s;")
            && markdown.contains("| /page/ | 50.0% | 0.0% |"),
        "{markdown}"
    );
    desk.run(&format!("{CHECK} --tolerance 0.5"));
    desk.refuses(
        "check log --against old/nginx.conf",
        &["--against", "one --config"],
    );
}

#[test]
fn a_change_that_stores_private_replies_fails_even_if_hits_rise() {
    let desk = shop();
    let ignoring = |headers: &str| {
        NGINX.replace(
            "proxy_cache z;",
            &format!("proxy_cache z; proxy_ignore_headers {headers};"),
        )
    };
    let for_all = NGINX
        .replace("proxy_cache_bypass $cookie_session;", "")
        .replace("proxy_no_cache $cookie_session;", "");
    for (config, words) in [
        (
            ignoring("Cache-Control"),
            "that say private or no-store: 100 on /basket",
        ),
        (
            ignoring("Set-Cookie"),
            "with their Set-Cookie: 100 on /hello",
        ),
        (
            for_all.clone(),
            "with a cookie or an Authorization: 100 on /page/",
        ),
        (
            NGINX.replace("proxy_no_cache $cookie_session;", ""),
            "with a cookie or an Authorization",
        ),
    ] {
        let out = desk.write("new/nginx.conf", config).ends(1, CHECK).0;
        assert!(
            out.contains(words) && desk.text("check.md").contains("starts to store"),
            "{out}"
        );
    }
    let by_user = for_all.replace("$request_uri;", "$request_uri$cookie_session;");
    for harmless in [
        ignoring("Set-Cookie; proxy_hide_header Set-Cookie"),
        by_user.clone(),
    ] {
        desk.write("new/nginx.conf", harmless).run(CHECK);
    }
    desk.write("old/nginx.conf", by_user)
        .write("new/nginx.conf", for_all)
        .ends(1, CHECK);

    let (vcl, check) = (
        |body: &str| format!("vcl 4.1;\n{body}\n"),
        "check log --config new.vcl --against old.vcl --capacity 1GB",
    );
    desk.write("old.vcl", vcl(""));
    for (body, status) in [
        ("sub vcl_recv { return (hash); }", 1),
        ("sub vcl_backend_response { return (deliver); }", 1),
        (
            "sub vcl_recv { if (req.http.Cookie !~ \"session\") { return (hash); } }",
            0,
        ),
        (
            "sub vcl_backend_response { unset beresp.http.Set-Cookie; }",
            0,
        ),
    ] {
        desk.write("new.vcl", vcl(body)).ends(status, check);
    }
}

#[test]
fn a_change_that_hands_one_client_the_reply_for_another_fails() {
    let config = |lines: &str| {
        format!(
            "proxy_cache_path /c keys_zone=z:1m max_size=1g;\nproxy_cache z;\nproxy_cache_valid 1h;\nserver {{\n{lines}\nlocation / {{ proxy_pass http://app; }}\n}}\n"
        )
    };
    let [by_key, by_url] = [
        "proxy_cache_key $uri$http_x_api_key;",
        "proxy_cache_key $uri;",
    ];
    let [deaf_by_key, deaf_by_url] =
        [by_key, by_url].map(|key| format!("{key} proxy_ignore_headers Cache-Control;"));
    let subrequests =
        "proxy_cache_key $request_uri; location /auth { internal; proxy_pass http://app; }";
    let repeats_cookie = "proxy_ignore_headers Set-Cookie; proxy_hide_header Set-Cookie; add_header Set-Cookie $upstream_http_set_cookie;";
    // Each row ends in the Cache-Control, the ETag, the Set-Cookie and the Cookie, where a `#` is the client's number.
    for (old, new, row, words) in [
        (by_key, by_url, ",e#,,", "that differ, under one key"),
        (by_key, by_url, ",e,,", "Passed"),
        ("proxy_cache_key 1$uri;", by_url, ",,,ab=1", "Passed"),
        (&deaf_by_key, &deaf_by_url, "private,,,", "that say private"),
        (
            "proxy_set_header Cookie \"\";",
            "",
            ",,,session=#",
            "did not reach the origin",
        ),
        ("proxy_set_header Cookie \"\";", "", ",,,_ga=#", "Passed"),
        (
            "",
            "proxy_ignore_headers Cache-Control;",
            "no-cache must-revalidate,,,session=#",
            "with a cookie",
        ),
        ("", repeats_cookie, ",,session=#,", "with their Set-Cookie"),
        (
            "proxy_no_cache $cookie__gat_session;",
            "",
            ",,,_gat_session=#",
            "with a cookie",
        ),
        ("", subrequests, ",,,", "the subrequests for /auth"),
    ] {
        let rows = (0..40)
            .map(|it| format!("{it},/me,200,100,k#,{row}\n").replace('#', &(it % 8).to_string()));
        let desk = Desk::new();
        desk.write(
            "log",
            "time,url,status,size,http_x_api_key,cache_control,etag,set_cookie,cookie\n".to_owned()
                + &String::from_iter(rows)
                    .replace("no-cache must-revalidate", "\"no-cache, must-revalidate\""),
        );
        desk.write("old/nginx.conf", config(old))
            .write("new/nginx.conf", config(new));
        let out = desk.ends(i32::from(words != "Passed"), CHECK).0;
        assert!(out.contains(words), "{new}: {out}");
    }
}

#[test]
fn what_the_log_cannot_show_never_passes_in_silence() {
    let desk = shop();
    let out = desk
        .write(
            "new/nginx.conf",
            NGINX.replace("$request_uri;", "$request_uri$http_x_device;"),
        )
        .ends(1, CHECK)
        .0;
    assert!(
        out.contains("cannot be judged from this log: it reads $http_x_device"),
        "{out}"
    );
    desk.write("log", desk.text("log").replace(",HIT,", ",MISS,"))
        .write("new/nginx.conf", NGINX);
    assert!(
        desk.run(CHECK)
            .contains("Passed: 1 run, by a model that is not trustworthy")
            && desk.text("check.md").contains("not trustworthy")
    );
    desk.run("check log --config new/nginx.conf --baseline b.toml --update");
    assert!(
        desk.run("check log --config new/nginx.conf --baseline b.toml")
            .contains("not trustworthy")
    );
    desk.write(
        "log",
        desk.text("log")
            .replace("200,1000,MISS", "200,1000,HIT")
            .replace("500,MISS,private", "500,HIT,private"),
    );
    assert!(
        desk.warnings("size log --config new/nginx.conf --target hit_ratio=0.2")
            .contains("not trustworthy")
    );
    let [log, config] = ["access.log.xz", "nginx.conf"]
        .map(|name| crate::desk::own(&format!("traces/shop/{name}")));
    assert!(
        !desk
            .warnings(&format!(
                "size {log} --config {config} --target hit_ratio=0.53"
            ))
            .contains("not trustworthy")
    );
}

#[test]
fn a_baseline_follows_a_server_through_edits_and_has_the_observed_hit_ratio() {
    let (desk, check) = (
        shop(),
        "check log --config old/nginx.conf --baseline b.toml",
    );
    desk.run(&format!("{check} --update"));
    desk.write(
        "old/nginx.conf",
        NGINX.replace("max_size=1g", "max_size=2g"),
    )
    .run(check);
    let out = desk
        .write(
            "old/nginx.conf",
            NGINX
                .replace("max_size=1g", "max_size=3g")
                .replace("200 1d", "200 1s"),
        )
        .ends(1, check)
        .0;
    assert!(
        out.contains("hit_ratio is worse") && !out.contains("missing"),
        "{out}"
    );

    let flags =
        "check log --topology line:1 --strategy lce --capacity 1GB,2GB --baseline c.toml --server";
    desk.run(&format!("{flags} nginx:valid=9s --update"));
    assert!(
        desk.run(&format!(
            "{flags} nginx:valid=1h --tolerance latency_p95_ms=99"
        ))
        .contains("hit_ratio is better")
    );
    desk.write("log", desk.text("log").replace(",HIT,", ",MISS,"));
    assert!(
        desk.ends(1, &format!("{flags} nginx:valid=9s"))
            .0
            .contains("observed_hit_ratio is worse: old 0.25, new 0,")
    );
}

#[test]
fn the_two_harmful_pull_requests_of_the_shop_fail() {
    let Some(runs) = shared("samples/shop/runs") else {
        return;
    };
    let (desk, runs) = (Desk::new(), runs.display());
    // The recorded runs hit 48.0% and 62.0%.
    for (name, real, files) in [
        ("nginx-pr-key", 0.48, &["conf.d/maps.conf"][..]),
        (
            "nginx-pr-ttl",
            0.62,
            &["sites-enabled/shop.conf", "sites-enabled/video.conf"],
        ),
    ] {
        let line = format!(
            "check {runs}/nginx/full.jsonl.xz --config {runs}/{name}/conf/nginx.conf --against {runs}/nginx/conf/nginx.conf --json"
        );
        let review =
            serde_json::from_str::<serde_json::Value>(&desk.ends(1, &line).0).unwrap()["against"]
                .take();
        assert_near(&review["new_hit_ratio"], real, 0.01);
        let edits = review["edits"].as_array().unwrap();
        assert_eq!(
            Vec::from_iter(
                edits
                    .iter()
                    .map(|edit| edit["hunks"][0]["file"].as_str().unwrap())
            ),
            files
        );
    }
}
