//! Synthetic workloads against the laws that they claim to follow.

use std::collections::BTreeMap;

use crate::desk::{Desk, assert_near};

/// The rows of a workload of so many requests, each as its cells by heading.
fn rows(requests: u32, flags: &str) -> Vec<BTreeMap<String, String>> {
    let desk = Desk::new();
    desk.run(&format!("generate -o trace --requests {requests} {flags}"));
    let text = desk.requests("trace");
    let mut lines = text.lines().map(|line| line.split(',').map(String::from));
    let header = lines.next().unwrap();
    lines
        .map(|cells| header.clone().zip(cells).collect())
        .collect()
}

fn shares(rows: &[BTreeMap<String, String>], column: &str) -> BTreeMap<String, f64> {
    let mut shares = BTreeMap::new();
    rows.iter()
        .for_each(|row| *shares.entry(row[column].clone()).or_default() += 1.0 / rows.len() as f64);
    shares
}

fn numbers(rows: &[BTreeMap<String, String>], column: &str) -> Vec<f64> {
    rows.iter()
        .map(|row| row[column].parse().unwrap())
        .collect()
}

#[track_caller]
fn near(found: f64, expected: f64, tolerance: f64) {
    assert_near(&found.into(), expected, tolerance);
}

#[test]
fn popularity_follows_zipf_and_mandelbrot() {
    for (flags, weights) in [
        ("--alpha 0", [1.0; 3]),
        ("--alpha 1", [6.0, 3.0, 2.0]),
        ("--alpha 3", [216.0, 27.0, 8.0]),
        ("--alpha 1 --plateau 1", [6.0, 4.0, 3.0]),
    ] {
        for (share, weight) in shares(&rows(40_000, &format!("--objects 3 {flags}")), "object")
            .into_values()
            .zip(weights)
        {
            near(share, weight / weights.iter().sum::<f64>(), 0.01);
        }
    }
}

#[test]
fn inspect_recovers_the_exponent() {
    let desk = Desk::new();
    for alpha in [0.6, 0.9, 1.4] {
        desk.run(&format!(
            "generate -o trace --requests 400000 --objects 20000 --alpha {alpha}"
        ));
        assert_near(&desk.json("inspect trace")["zipf_alpha"], alpha, 0.02);
    }
}

#[test]
fn arrivals_are_poisson_at_each_clients_rate() {
    let times = numbers(&rows(40_000, "--clients 4 --rate 5"), "time");
    let gaps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    near(gaps.iter().sum::<f64>() / 40_000.0, 0.05, 0.001);
    near(
        gaps.iter().filter(|&&gap| gap > 0.05).count() as f64 / 40_000.0,
        (-1.0_f64).exp(),
        0.01,
    );

    let rows = rows(60_000, "--clients 20 --rate 2..8");
    let all = 60_000.0 / numbers(&rows, "time")[59_999];
    let rates: Vec<f64> = shares(&rows, "client")
        .values()
        .map(|share| share * all)
        .collect();
    assert!(
        rates.iter().all(|rate| (1.8..8.5).contains(rate))
            && rates.iter().any(|&it| it < 4.0)
            && rates.iter().any(|&it| it > 6.0)
    );
}

#[test]
fn sizes_follow_their_laws() {
    let sizes = |law| {
        let mut sizes = numbers(
            &rows(20_000, &format!("--objects 1000000 --alpha 0 --size {law}")),
            "size",
        );
        sizes.sort_by(f64::total_cmp);
        sizes
    };
    near(sizes("uniform:min=100B:max=300B")[5000], 150.0, 3.0);
    near(
        sizes("geometric:mean=500B:unit=10B").iter().sum::<f64>() / 20_000.0,
        500.0,
        15.0,
    );
    // One deviation above the median is the 84.13th percentile.
    near(
        sizes("lognormal:median=1kB:sigma=1")[16_826],
        1000.0 * std::f64::consts::E,
        100.0,
    );
}

#[test]
fn shot_noise_spends_its_volume_over_a_lifetime() {
    let rows = rows(
        150_000,
        "--popularity shot-noise --volume 10 --volume-shape 50 --lifetime 2s",
    );
    let mut times = BTreeMap::<&str, Vec<f64>>::new();
    rows.iter().for_each(|row| {
        times
            .entry(&row["object"])
            .or_default()
            .push(row["time"].parse().unwrap())
    });
    let whole_lives: Vec<_> = times
        .values()
        .filter(|times| (30.0..110.0).contains(&times[0]))
        .collect();
    let mean = |count: fn(&[f64]) -> usize| {
        whole_lives.iter().map(|it| count(it)).sum::<usize>() as f64 / whole_lives.len() as f64
    };
    near(mean(<[f64]>::len), 10.0, 0.15);
    // Delays have no memory, so 1 − 1/e of the other nine come within a lifetime of the first.
    near(
        mean(|times| times.iter().filter(|&&it| it - times[0] < 2.0).count()),
        1.0 + 9.0 * 0.632,
        0.12,
    );
}

#[test]
fn sites_flows_and_classes_have_their_shares() {
    near(
        shares(&rows(20_000, "--sites a=3,b"), "node")["a"],
        0.75,
        0.015,
    );
    let crossing = rows(2000, "--flows west:east,east:west");
    assert!(crossing.iter().all(|row| row["node"] != row["origin"]));
    let mixed = rows(
        20_000,
        "--mix small:share=3:size=1kB:sigma=0,large:share=1:size=1MB:sigma=0",
    );
    near(shares(&mixed, "class")["large"], 0.25, 0.015);
    assert!(
        mixed
            .iter()
            .all(|row| (row["class"] == "large") == (row["size"] == "1000000"))
    );
}
