//! The winner's run in detail: a map, and the figures of each router, link, site and class.

use std::cmp::Reverse;

use enroute_replay::{RouterFigures, RunResult};

use super::{Cell, Section, Table};
use crate::chart::{Figure, Map};
use crate::stats::Metric;
use crate::stats::Unit::{self, BitRate, Bytes, Milliseconds, Percent, Plain, Wait};
use crate::verdict::Case;

const MOST_ROWS: usize = 200;

fn row<const N: usize>(names: &[&str], figures: [(Unit, f64); N]) -> Vec<Cell> {
    names
        .iter()
        .map(Cell::text)
        .chain(figures.map(|(unit, value)| Cell::number(unit.cell(value), value)))
        .collect()
}

pub(super) fn section(case: &Case<'_>) -> Section {
    let best = case.reference().leaders(Metric::named("traffic_saving"))[0];
    let run = best.runs[0];
    let load = if case.trace().summary.has_sizes {
        Bytes
    } else {
        Plain
    };
    let map = Figure::new(
        "map",
        format!("Hit ratio and link load under {}", best.label),
        Map::new(run, load, false),
    );
    let map = map.captioned(
        "A router's colour is its hits over the requests that reach it. Squares are origins.",
    );
    let utilisation = run.metrics.utilisation.filter(|&it| it > 0.0).map(|_| {
        Figure::new("utilisation-map", format!("Utilisation under {}", best.label), Map::new(run, load, true))
            .captioned("The share of the time for which each store works, and each link in its busier direction. Grey ones have no limit.")
    });
    let is_network = run.routers.len() > 1;
    Section {
        title: "In the network".into(),
        text: format!(
            "The run of {} with {}{}.",
            best.label,
            case.reference().label(),
            if best.runs.len() > 1 {
                ", for the first seed"
            } else {
                ""
            }
        ),
        figures: is_network
            .then_some(map)
            .into_iter()
            .chain(utilisation)
            .collect(),
        tables: [
            is_network.then(|| routers(run)),
            links(run),
            is_network.then(|| sites(run)),
            classes(case),
        ]
        .into_iter()
        .flatten()
        .collect(),
        ..Section::default()
    }
}

fn busiest(run: &RunResult, requests: fn(&RouterFigures) -> u64) -> Vec<&RouterFigures> {
    let mut routers: Vec<_> = run.routers.iter().collect();
    routers.sort_by_key(|router| Reverse(requests(router)));
    routers
}

fn routers(run: &RunResult) -> Table {
    let room = if run.capacity_unit == "byte" {
        Bytes
    } else {
        Plain
    };
    let rows = busiest(run, |it| it.arrivals).into_iter().map(|it| {
        let [capacity, used, arrivals, checks, hits, evictions] = [
            it.router_capacity,
            it.used,
            it.arrivals,
            it.checks,
            it.hits,
            it.evictions,
        ]
        .map(|it| it as f64);
        row(
            &[&it.router],
            [
                (room, capacity),
                (room, used),
                (Plain, arrivals),
                (Plain, checks),
                (Plain, hits),
                (Percent, it.hit_ratio),
                (Percent, it.check_hit_ratio),
                (Plain, evictions),
            ],
        )
    });
    let headings = [
        "Router",
        "Capacity",
        "In use",
        "Arrivals",
        "Checks",
        "Hits",
        "Hits / arrivals",
        "Hits / checks",
        "Evictions",
    ];
    Table::new("Routers", headings, 1, rows).cut_to(MOST_ROWS, "per_router.csv")
}

/// There is none without rates.
fn links(run: &RunResult) -> Option<Table> {
    let mut links = Vec::from_iter(
        run.links
            .iter()
            .filter(|it| it.peak_bps.or(it.utilisation).is_some()),
    );
    links.sort_by_key(|link| Reverse(link.bytes));
    let rows = links.iter().map(|it| {
        let [peak, p95, utilisation, wait] =
            [it.peak_bps, it.p95_bps, it.utilisation, it.mean_queue_ms]
                .map(|it| it.unwrap_or(f64::NAN));
        row(
            &[&it.a, &it.b],
            [
                (Bytes, it.bytes as f64),
                (BitRate, peak),
                (BitRate, p95),
                (Percent, utilisation),
                (Wait, wait),
            ],
        )
    });
    let columns = if links.iter().any(|it| it.utilisation.is_some()) {
        7
    } else {
        5
    };
    let headings = [
        "From",
        "To",
        "Traffic",
        "Peak",
        "95th percentile",
        "Utilisation",
        "Queueing",
    ];
    let rows = rows.map(|row| row.into_iter().take(columns).collect());
    let table = Table::new(
        "Links, with rates over windows of five minutes",
        headings.into_iter().take(columns),
        2,
        rows,
    );
    (!links.is_empty()).then(|| table.cut_to(MOST_ROWS, "per_link.csv"))
}

fn sites(run: &RunResult) -> Table {
    let rows = busiest(run, |it| it.site_requests)
        .into_iter()
        .filter_map(|it| {
            Some(row(
                &[&it.router],
                [
                    (Plain, it.site_requests as f64),
                    (Percent, it.site_hit_ratio?),
                    (Percent, it.site_traffic_saving?),
                    (Plain, it.site_mean_hops?),
                    (Milliseconds, it.site_mean_latency_ms?),
                ],
            ))
        });
    let headings = [
        "Site",
        "Requests",
        "Hit ratio",
        "Traffic saving",
        "Mean hops",
        "Mean latency",
    ];
    Table::new(
        "Sites: the requests that enter at each router, wherever they are answered",
        headings,
        1,
        rows,
    )
    .cut_to(MOST_ROWS, "per_router.csv")
}

fn classes(case: &Case<'_>) -> Option<Table> {
    let rows = case.reference().entries.iter().flat_map(|entry| {
        entry.runs[0].classes.iter().map(|class| {
            let it = &class.service;
            row(
                &[&class.class, &entry.label],
                [
                    (Plain, it.requests as f64),
                    (Percent, it.hit_ratio),
                    (Percent, it.traffic_saving),
                    (Milliseconds, it.mean_latency_ms),
                ],
            )
        })
    });
    let table = Table::new(
        "Classes, under each strategy",
        [
            "Class",
            "Strategy",
            "Requests",
            "Hit ratio",
            "Traffic saving",
            "Mean latency",
        ],
        2,
        rows,
    );
    (!table.rows.is_empty()).then(|| table.cut_to(MOST_ROWS, "per_class.csv"))
}
