//! What enroute learns from the log of a small, separate model of a caching proxy: its TTLs, whether a model of it
//! can be trusted, and its hit ratio from a sample.

use std::collections::HashMap;

use enroute_base::random::generator;
use enroute_replay::{Registry, theory};
use rand::RngExt;

use crate::scenario::Scenario;

const REQUESTS: usize = 15_000;

/// Times are in seconds.
#[derive(Clone, Copy)]
struct Proxy {
    ttl: f64,
    /// For so long an expired copy is served, refreshed, and logged as a hit. With none, the log tells of expiry.
    grace: Option<f64>,
    idle: f64,
    /// The most copies that it keeps, by LRU.
    room: usize,
    /// A part of every logged URL, which decides what a sample draws.
    site: u32,
    /// The number of the request before which it loses every copy.
    restarts_at: usize,
    ignores_query: bool,
    stores_videos: bool,
}

const PROXY: Proxy = Proxy {
    ttl: 1e9,
    grace: None,
    idle: 1e9,
    room: usize::MAX,
    site: 0,
    restarts_at: 0,
    ignores_query: false,
    stores_videos: true,
};

/// Times, URLs and sizes. Pages have a needless query, and one request in 70 is for a large video.
fn requests() -> impl Iterator<Item = (f64, String, u64)> {
    let (mut random, mut time) = (generator(1, "proxy"), 1.7e9);
    (0..REQUESTS).map(move |_| {
        time += f64::from(random.random_range(1..400)) / 1000.0;
        let object = (random.random::<f64>().powi(4) * 1500.0) as u32;
        match (random.random_range(0..70), object % 3) {
            (0, _) => (time, format!("/video/{}.mp4", object % 9), 5_000_000),
            (_, 0) => (
                time,
                format!("/page/{object}.html?sid={}", random.random::<u32>()),
                20_000,
            ),
            _ => (time, format!("/image/{object}.jpg"), 20_000),
        }
    })
}

impl Proxy {
    fn statuses(self) -> Vec<&'static str> {
        let mut copies = HashMap::<String, (f64, f64)>::new();
        let status = |(number, (time, url, _)): (usize, (f64, String, u64))| {
            if number == self.restarts_at {
                copies.clear();
            }
            if url.starts_with("/video") && !self.stores_videos {
                return "MISS";
            }
            let key = url
                .split(|it| it == '?' && self.ignores_query)
                .next()
                .unwrap();
            let copy = copies
                .get(key)
                .copied()
                .filter(|&(_, used)| time - used < self.idle);
            let fresh = copy.filter(|&(born, _)| time - born < self.ttl);
            copies.insert(key.into(), (fresh.map_or(time, |it| it.0), time));
            if copies.len() > self.room {
                let oldest = copies.values().map(|it| it.1).fold(time, f64::min);
                copies.retain(|_, &mut (_, used)| used > oldest);
            }
            match (copy, self.grace) {
                _ if fresh.is_some() => "HIT",
                (Some((born, _)), Some(grace)) if time - born < self.ttl + grace => "HIT",
                (Some(_), None) => "EXPIRED",
                _ => "MISS",
            }
        };
        requests().enumerate().map(status).collect()
    }

    fn hit_ratio(self) -> f64 {
        let measured = &self.statuses()[REQUESTS / 5..];
        measured.iter().filter(|&&it| it == "HIT").count() as f64 / measured.len() as f64
    }

    fn log(self) -> Scenario {
        let (rows, site) = (requests().zip(self.statuses()), self.site);
        let rows = rows.map(|((time, url, size), status)| {
            format!(" {time:.3},http://s{site}.example{url},{size},{status}")
        });
        Scenario::new("topology=line:1 strategy=lce warmup=20%").trace(&format!(
            "time,url,size,cache_status{}",
            String::from_iter(rows)
        ))
    }
}

#[test]
fn inferred_ttls_are_those_of_the_cache_that_wrote_the_log_whatever_is_tried() {
    let varnish = Proxy {
        ttl: 120.0,
        grace: Some(10.0),
        ..PROXY
    };
    let plain = Proxy {
        ttl: 300.0,
        ..PROXY
    };
    let merging = Proxy {
        ignores_query: true,
        ..plain
    };
    // The first is not round, and the second is longer than the warm-up.
    let [odd, long] = [420.0, 1200.0].map(|ttl| Proxy { ttl, ..PROXY });
    let graced = |proxy, grace| Proxy {
        grace: Some(grace),
        ..proxy
    };
    for (writer, settings, tried) in [
        (
            varnish,
            "server=varnish:default_grace=10m",
            graced(varnish, 600.0),
        ),
        (
            varnish,
            "server=varnish:default_grace=0",
            graced(varnish, 0.0),
        ),
        (graced(varnish, 60.0), "server=varnish", varnish),
        (
            plain,
            "server=varnish:default_grace=1m",
            graced(plain, 60.0),
        ),
        (plain, "server=http ignore_param=sid", merging),
        (merging, "server=http ignore_param=sid", merging),
        (odd, "server=http", odd),
        (long, "server=http", long),
    ] {
        let metrics = writer
            .log()
            .run(&format!("capacity=1TB ttl=infer {settings}"))
            .metrics;
        let (truth, range) = (
            tried.hit_ratio(),
            metrics.hit_ratio_low.unwrap()..=metrics.hit_ratio_high.unwrap(),
        );
        let found = metrics.service.hit_ratio;
        assert!(
            (found - truth).abs() < 0.01 && range.contains(&truth),
            "{settings}: {found} in {range:?} for {truth}"
        );
    }
}

#[test]
fn where_the_log_cannot_tell_a_ttl_the_range_is_wide() {
    // No page was ever asked for twice under its logged URL.
    let run = Proxy {
        ttl: 300.0,
        ..PROXY
    }
    .log()
    .run("capacity=1TB ttl=infer server=http ignore_param=sid");
    assert!(run.metrics.hit_ratio_high.unwrap() - run.metrics.hit_ratio_low.unwrap() > 0.2);
    assert!(run.warnings.concat().contains("log Cache-Control"));
}

#[test]
fn misses_that_may_be_evictions_do_not_rule_out_a_long_ttl() {
    let roomy = Proxy {
        grace: Some(10.0),
        ..PROXY
    };
    let log = Proxy { room: 60, ..roomy }.log();
    let metrics = log.run("capacity=1TB ttl=infer server=varnish").metrics;
    assert!(
        metrics.hit_ratio_high.unwrap() >= roomy.hit_ratio() - 0.01,
        "{metrics:?}"
    );
}

#[test]
fn a_model_is_trusted_only_if_its_bytes_match_and_no_other_cause_fits() {
    let doubts = |proxy: Proxy, settings| {
        let calibration = theory::calibrate(&proxy.log().with(settings), &Registry::default())
            .unwrap()
            .0;
        assert_eq!(calibration.trustworthy, calibration.doubts.is_empty());
        calibration.doubts.concat()
    };
    assert_eq!(doubts(PROXY, "capacity=1TB"), "");
    assert_eq!(doubts(PROXY, "server=http"), "");
    let without_videos = Proxy {
        stores_videos: false,
        ..PROXY
    };
    assert!(doubts(without_videos, "server=http capacity=1TB").contains("the log's misses have"));
    assert!(
        doubts(
            Proxy {
                idle: 60.0,
                ..PROXY
            },
            "server=nginx ttl=1d"
        )
        .contains("removed when idle")
    );
    assert!(doubts(Proxy { ttl: 45.0, ..PROXY }, "server=http").contains("a TTL of 4"));
    // Hits within a grace renew a copy unseen, so no age can be read off this log.
    let varnish = Proxy {
        ttl: 900.0,
        grace: Some(10.0),
        ..PROXY
    };
    assert!(doubts(varnish, "server=varnish:default_ttl=1d").contains("TTL"));
    let restarted = Proxy {
        restarts_at: REQUESTS / 2,
        ..PROXY
    };
    assert!(doubts(restarted, "server=http").contains("a restart 25"));
}

#[test]
fn a_sample_is_corrected_and_its_range_holds_the_truth() {
    let proxy = Proxy {
        ttl: 300.0,
        ignores_query: true,
        ..PROXY
    };
    let truth = proxy.hit_ratio();
    let holds = |(site, share)| {
        let settings = format!("capacity=1TB server=http ttl=300s strip_query=true sample={share}");
        let metrics = Proxy { site, ..proxy }.log().run(&settings).metrics;
        let range = metrics.hit_ratio_low.unwrap()..=metrics.hit_ratio_high.unwrap();
        range.contains(&truth) && range.end() - range.start() < 0.25
    };
    let samples = (0..40).zip(["10%", "20%", "30%", "50%"].into_iter().cycle());
    // A true 95% interval holds in fewer than 35 of 40 samples once in 70 times.
    let held = samples.filter(|&sample| holds(sample)).count();
    assert!(held >= 35, "{held}");
}
