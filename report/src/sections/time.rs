//! Latency, and what happens over time.

use enroute_replay::{RunResult, WindowFigures};

use super::Section;
use crate::chart::{Axis, Figure, Lines, Point, Series, Shaded, Stroke};
use crate::stats::{Entry, Metric, Unit};
use crate::verdict::Case;

/// Time windows are merged into no more than this many points.
const MOST_STRETCHES: usize = 30;

/// A series for each contender of the reference condition, in the order asked for.
fn each(case: &Case<'_>, stroke: Stroke, points: impl Fn(&Entry<'_>) -> Vec<Point>) -> Vec<Series> {
    let mut entries: Vec<_> = case.reference().entries.iter().collect();
    entries.sort_by_key(|entry| entry.contender);
    entries
        .iter()
        .map(|it| Series::new(it.marked_label(), case.look(it), stroke, points(it)))
        .collect()
}

fn points(series: &[Series]) -> impl Iterator<Item = &Point> {
    series.iter().flat_map(|it| &it.points)
}

fn scope(case: &Case<'_>) -> String {
    let seeds = if case.reference().entries[0].runs.len() > 1 {
        " Curves are those of the first seed."
    } else {
        ""
    };
    format!("With {}.{seeds}", case.reference().label())
}

pub(super) fn latency(case: &Case<'_>) -> Section {
    let [saving, latency] = ["traffic_saving", "mean_latency_ms"].map(Metric::named);
    let series = each(case, Stroke::Points, |entry| {
        vec![Point::new(entry.mean(latency), entry.mean(saving))]
    });
    let trade = Lines {
        x: Axis::linear(latency.label, latency.unit, points(&series).map(|it| it.x)),
        y: Axis::linear(saving.label, saving.unit, points(&series).map(|it| it.y)),
        series,
    };
    let series = each(case, Stroke::Steps, |entry| {
        entry.runs[0]
            .latency_distribution
            .iter()
            .map(|it| Point::new(it.latency_ms, it.request_share))
            .collect()
    });
    let distribution = Lines {
        x: Axis::from_zero(
            "Round trip from the access router",
            Unit::Milliseconds,
            points(&series).map(|it| it.x),
        ),
        y: Axis::from_zero("Requests answered by then", Unit::Percent, [1.0]),
        series,
    };
    let figures = vec![
        Figure::new(
            "saving-against-latency",
            "Traffic saving against latency",
            trade,
        )
        .captioned("The upper left is best."),
        Figure::new(
            "latency-distribution",
            "Distribution of latency",
            distribution,
        ),
    ];
    Section {
        title: "Latency".into(),
        text: scope(case),
        figures,
        ..Section::default()
    }
}

pub(super) fn over_time(case: &Case<'_>) -> Option<Section> {
    let first: &RunResult = case.reference().entries[0].runs[0];
    let end = first
        .windows
        .get(1)
        .and(first.windows.last())
        .map(|it| it.start_s + it.length_s)?;
    let units = [(86_400.0, "Days"), (3600.0, "Hours"), (60.0, "Minutes")];
    let (length, unit) = units
        .into_iter()
        .find(|it| end >= 3.0 * it.0)
        .unwrap_or((1.0, "Seconds"));
    // A dip can be short.
    let merged = if first.failures.is_empty() {
        first.windows.len().div_ceil(MOST_STRETCHES)
    } else {
        1
    };
    let failures = first.failures.iter().map(|it| {
        (
            [it.start_s, it.end_s.unwrap_or(end)].map(|it| it / length),
            format!("{} down", it.what),
        )
    });
    let mut failures = Vec::from_iter(failures);
    failures.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let chart = |label: &str, y_unit, ratio: &dyn Fn(&WindowFigures) -> (f64, f64)| {
        let series = each(case, Stroke::Marked, |entry| {
            let stretches = entry.runs[0].windows.chunks(merged);
            let points = stretches.map(|windows| {
                let (part, whole) = windows
                    .iter()
                    .map(ratio)
                    .fold((0.0, 0.0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
                let seconds: f64 = windows.iter().map(|it| it.length_s).sum();
                // The last can be a sliver, whose figures are mostly chance.
                (seconds >= 0.6 * first.windows[0].length_s * merged as f64).then(|| {
                    Point::new((windows[0].start_s + seconds / 2.0) / length, part / whole)
                })
            });
            points.flatten().collect()
        });
        let lines = Lines {
            x: Axis::linear(
                &format!("{unit} from the first request"),
                Unit::Plain,
                points(&series).map(|it| it.x),
            ),
            y: Axis::from_zero(label, y_unit, points(&series).map(|it| it.y)),
            series,
        };
        Shaded(lines, failures.clone())
    };
    let hits = chart("Hit ratio", Unit::Percent, &|it| {
        (it.service.hits as f64, it.service.requests as f64)
    });
    let summary = &case.trace().summary;
    let (label, unit, of_byte) = if summary.has_sizes {
        ("Traffic", Unit::BitRate, 8.0)
    } else {
        ("Requests a second", Unit::Plain, 1.0)
    };
    let of_byte = of_byte / summary.sample.unwrap_or(1.0);
    let load = chart(label, unit, &|it| {
        (of_byte * it.service.origin_bytes as f64, it.length_s)
    });
    let mut load = Figure::new(
        "origin-load-over-time",
        "Load on the origins over time",
        load,
    );
    if first.metrics.mean_queue_ms.is_some() {
        load = load
            .captioned("A request counts when it enters, so this can exceed what a link carries.");
    }
    let mut figures = vec![
        Figure::new("hit_ratio-over-time", "Hit ratio over time", hits),
        load,
    ];
    if first.metrics.mean_queue_ms.is_some() || !first.failures.is_empty() {
        let latency = chart("Mean latency", Unit::Milliseconds, &|it| {
            let answered = it.service.requests.saturating_sub(it.service.unreachable) as f64;
            (it.service.mean_latency_ms.max(0.0) * answered, answered)
        });
        figures.push(Figure::new(
            "latency-over-time",
            "Latency over time",
            latency,
        ));
    }
    if first.metrics.service.unreachable > 0 {
        let lost = chart("Requests with no route", Unit::Percent, &|it| {
            (it.service.unreachable as f64, it.service.requests as f64)
        });
        figures.push(Figure::new(
            "unreachable-over-time",
            "Unreachable requests over time",
            lost,
        ));
    }
    Some(Section {
        title: "Over time".into(),
        text: scope(case) + " The warm-up is left out.",
        figures,
        ..Section::default()
    })
}
