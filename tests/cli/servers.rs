//! What nginx, Squid, Varnish, HAProxy, Traffic Server, rsyslog and tcpdump really write for the traffic of `traces/record.sh`.

use serde_json::json;

use crate::desk::{Desk, has_program, own, skip};

const NGINX: &str = "'log_format cache \"$time_iso8601|$remote_addr|$host|$request_method|$request_uri|$status|$body_bytes_sent|$upstream_cache_status|\\\"$http_user_agent\\\"\";'";

fn check(desk: &Desk, folder: &str) {
    let folder = folder.trim_matches('\'');
    for (file, flags, format, has_cache_status) in [
        ("nginx-combined.log", String::new(), "combined", false),
        ("nginx.jsonl", String::new(), "json", true),
        (
            "nginx-custom.log",
            format!("--log-format {NGINX}"),
            "custom",
            true,
        ),
        ("nginx.pcap.gz", String::new(), "pcap", false),
        ("nginx-syslog.log", String::new(), "combined", false),
        ("haproxy-syslog.log", String::new(), "haproxy", false),
        ("traffic-server.log", String::new(), "traffic-server", true),
        (
            "traffic-server-extended.log",
            String::new(),
            "traffic-server-extended",
            true,
        ),
        ("traffic-server-squid.log", String::new(), "squid", true),
        ("squid.log", String::new(), "squid", true),
        ("varnish.log", String::new(), "combined", false),
        (
            "varnish-custom.log",
            "--log-format '%h %t \"%r\" %s %b %{Varnish:handling}x'".into(),
            "custom",
            true,
        ),
    ] {
        let found = desk.json(&format!("inspect '{folder}/{file}' {flags}"));
        let counts = [
            "format",
            "records",
            "malformed",
            "requests",
            "objects",
            "clients",
        ]
        .map(|key| found[key].clone());
        assert_eq!(json!(counts), json!([format, 63, 0, 60, 12, 5]), "{file}");
        // Five times 1 to 12 kB. Squid and HAProxy count the headers too.
        assert!(
            found["bytes"] == 390_000
                || (["squid", "haproxy"].contains(&format)
                    && found["bytes"].as_u64() > Some(390_000)),
            "{file}"
        );
        assert_eq!(
            found["observed_hit_ratio"].as_f64(),
            has_cache_status.then_some(0.8),
            "{file}"
        );
    }
}

#[test]
fn the_kept_logs_have_that_traffic() {
    check(&Desk::new(), &own("traces"));
}

#[test]
fn the_installed_servers_write_logs_that_have_it() {
    if ![
        "nginx",
        "squid",
        "varnishd",
        "haproxy",
        "traffic_server",
        "rsyslogd",
        "tcpdump",
        "curl",
        "ss",
    ]
    .into_iter()
    .all(has_program)
    {
        return;
    }
    if std::process::Command::new("id")
        .arg("-u")
        .output()
        .unwrap()
        .stdout
        != b"0\n"
    {
        return skip("the right to capture packets");
    }
    let desk = Desk::new();
    let recording = std::process::Command::new(own("traces/record.sh").trim_matches('\''))
        .arg(desk.path(""))
        .output()
        .unwrap();
    assert!(
        recording.status.success(),
        "{}",
        String::from_utf8_lossy(&recording.stderr)
    );
    check(&desk, ".");
}
