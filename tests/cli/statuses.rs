//! Cache statuses, wherever a log puts them.

use crate::desk::Desk;

const REQUEST: &str = r#"[01/Mar/2024:12:00:00 +0000] "GET /a HTTP/1.1" 200 5000"#;

/// The requests that a log has a cache status for, and how many of those were served from the cache.
fn observed(lines: &[String], flags: &str) -> (u64, f64) {
    let found = Desk::new()
        .write("log", lines.join("\n"))
        .json(&format!("inspect log {flags}"));
    assert_eq!(found["malformed"], 0);
    let requests = found["observed_requests"].as_u64().unwrap_or(0);
    (
        requests,
        (found["observed_hit_ratio"].as_f64().unwrap_or(0.0) * requests as f64).round(),
    )
}

#[test]
fn apaches_status_has_spaces_with_or_without_its_format() {
    let statuses = [
        "cache miss: attempting entity save",
        "cache hit",
        "conditional cache hit: entity refreshed",
        "cache miss: cache unwilling to store response",
    ];
    for (after, value) in [
        ("", ""),
        (" %D", " 17"),
        (r#" %v "%{User-agent}i""#, r#" a.example "b c""#),
    ] {
        let lines = statuses.map(|status| format!("192.0.2.1 - - {REQUEST} {status}{value}"));
        let format = format!(r#"--log-format '%h %l %u %t "%r" %>s %b %{{cache-status}}e{after}'"#);
        assert_eq!(
            [observed(&lines, ""), observed(&lines, &format)],
            [(4, 2.0); 2],
            "{after}"
        );
    }
    let lines = statuses.map(|status| format!("{status} 192.0.2.1 {REQUEST}"));
    assert_eq!(
        observed(
            &lines,
            r#"--log-format '%{cache-status}e %h %t "%r" %>s %b'"#
        ),
        (4, 2.0)
    );
}

#[test]
fn a_format_string_may_have_its_status_in_any_variable_or_in_two() {
    let format =
        |start| format!(r#"--log-format '{start} [$time_local] "$request" $status $bytes_sent'"#);
    for (start, values) in [
        (
            "$upstream_cache_status $srcache_fetch_status",
            ["MISS -", "- HIT", "HIT -"],
        ),
        ("$remote_addr $my_own", ["::1 MISS", "::1 HIT", "::1 HIT"]),
        (
            "$sent_http_x_cache $remote_addr",
            ["MISS from a ::1", "HIT from a ::1", "HIT from a ::1"],
        ),
        (
            "$sent_http_cache_status $remote_addr",
            ["a; fwd=miss ::1", "a; hit; ttl=5 ::1", "a; hit ::1"],
        ),
    ] {
        let lines = values.map(|it| format!("{it} {REQUEST}"));
        assert_eq!(observed(&lines, &format(start)), (3, 2.0), "{start}");
    }
}

#[test]
fn statuses_without_a_hit_get_a_warning() {
    let desk = Desk::new();
    desk.write("log", "url,cache\n/a,MISS\n/a,BYPASS\n");
    assert!(
        desk.warnings("inspect log")
            .contains("no hit among the cache statuses of 2 requests")
    );
}

fn haproxy(requests: &[(&str, &str)]) -> Desk {
    let line = |(server, url): &(&str, &str)| {
        format!(
            "192.0.2.1:5000 [01/Mar/2024:12:00:00.000] fe {server} 0/0/0/1/2 200 500 - - ---- 1/1/0/0/0 0/0 \"GET {url} HTTP/1.1\"\n"
        )
    };
    let desk = Desk::new();
    desk.write("log", requests.iter().map(line).collect::<String>());
    desk
}

#[test]
fn haproxy_keeps_sites_apart_and_a_sites_requests_together() {
    let objects = |requests| haproxy(requests).json("inspect log")["objects"].clone();
    assert_eq!(
        objects(&[
            ("web/s1", "https://a.example/x"),
            ("web/s1", "https://b.example/x")
        ]),
        2
    );
    assert_eq!(
        objects(&[("web/s1", "https://a.example/x"), ("web/s2", "/x")]),
        1
    );
    assert_eq!(objects(&[("web/s1", "/x"), ("shop/s1", "/x")]), 2);
    // The cache is in the frontend.
    assert_eq!(objects(&[("web/s1", "/x"), ("fe/<CACHE>", "/x")]), 1);
    let mixed = haproxy(&[
        ("web/s1", "https://a.example/x"),
        ("web/s1", "https://b.example/x"),
        ("web/s1", "/x"),
    ]);
    assert!(
        mixed
            .warnings("inspect log")
            .contains("\"web\" serves several hosts")
    );
}

#[test]
fn haproxy_without_a_cache_has_no_statuses() {
    let desk = haproxy(&[("web/s1", "/x"), ("web/s2", "/x")]);
    assert!(desk.json("inspect log").get("observed_requests").is_none());
    assert_eq!(desk.warnings("inspect log"), "");
}

#[test]
fn cloudflare_knows_a_subrequest_by_its_parent() {
    let lines = ["00", "8a1b", "00"].map(|parent| {
        format!(r#"{{"ClientRequestURI":"/a","CacheCacheStatus":"hit","ParentRayID":"{parent}"}}"#)
    });
    assert_eq!(observed(&lines, ""), (2, 2.0));
}

#[test]
fn squids_and_traffic_servers_directives_can_be_pasted() {
    let squid =
        "logformat own %ts.%03tu %6tr %>a %Ss/%03>Hs %<st %rm %ru %-8[un %{Cache-Control}<h";
    let log = "1709294400.050     12 192.0.2.1 TCP_MISS/200 5000 GET http://a.example/x -        max-age=60\n";
    let server = r#"format: "%<chi> [%<cqtn>] \"%<cqtx>\" %<pssc> %<pscl> %<{Host}cqh> %<{Cache-Control}psh>""#;
    let line = "192.0.2.1 [01/Mar/2024:12:00:00 -0000] \"GET /x HTTP/1.1\" 200 5000 a.example max-age=60\n";
    for (format, log, request) in [
        (squid, log, "1709294400.05,http://a.example/x"),
        (server, line, "1709294400,a.example/x"),
    ] {
        let (desk, input) = (Desk::new(), format!("log --log-format '{format}'"));
        let requests = desk.write("log", log).requests(&input);
        assert_eq!(
            requests,
            format!("time,object,size,client\n{request},5000,192.0.2.1\n")
        );
        assert_eq!(
            desk.json(&format!("inspect {input}"))["has_lifetimes"],
            true
        );
    }
}
