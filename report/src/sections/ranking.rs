//! The ranking, and the table of every result.

use enroute_replay::Bound;

use super::{Cell, Section, Table, magnitude};
use crate::chart::{Axis, Dot, Dots, Figure, Point};
use crate::stats::{Entry, Metric};
use crate::verdict::{Case, Look};

const MOST_RANKED: usize = 48;

pub(super) fn section(case: &Case<'_>) -> Section {
    Section {
        title: "Ranking".into(),
        text: format!(
            "With {}. Lines are {}. Ties are judged by the interval of the \
             difference between two strategies on the same requests, which is narrower than those.",
            case.reference().label(),
            case.comparison.intervals()
        ),
        figures: ["traffic_saving", "mean_latency_ms"]
            .map(|key| chart(case, Metric::named(key)))
            .into(),
        ..Section::default()
    }
}

fn chart(case: &Case<'_>, metric: &Metric) -> Figure {
    let dot = |entry: &Entry<'_>| Dot {
        label: entry.marked_label(),
        look: case.own_look(entry),
        estimate: entry.estimate(metric),
    };
    let mut dots: Vec<Dot> = case.reference().entries.iter().map(dot).collect();
    dots.retain(|dot| !dot.estimate.mean.is_nan());
    if !metric.more_is_better {
        dots.sort_by(|a, b| a.estimate.mean.total_cmp(&b.estimate.mean));
    }
    let mut caption = if dots.len() > MOST_RANKED {
        format!("The best {MOST_RANKED} of {}. ", dots.len())
    } else {
        String::new()
    };
    dots.truncate(MOST_RANKED);
    let figure =
        |figure: fn(&Bound) -> f64| case.bound(case.reference(), |bound| Some(figure(bound)));
    let gap = figure(|it| it.traffic_saving.bound - it.traffic_saving.value).unwrap_or(0.0);
    let optimum = figure(|it| it.traffic_saving.bound)
        .filter(|_| metric.more_is_better && case.has_optimum() && gap < super::sweeps::LOOSE);
    let registry = enroute_replay::Registry::default();
    let has_optimal = case
        .reference()
        .entries
        .iter()
        .filter_map(|it| registry.strategy(&it.runs[0].strategy))
        .any(|it| it.takes_placement);
    if optimum.is_some() && has_optimal {
        caption += "The best fixed placement has all copies of an object in place after its first request. \
                    The strategy optimal must wait until the object passes each router.";
    }
    let upper = case.bound(case.reference(), |it| it.on_path_traffic_saving);
    let upper = upper.filter(|_| metric.more_is_better && case.has_optimum());
    let fixed = if gap > 0.01 {
        "best fixed placement, at most"
    } else {
        "best fixed placement"
    };
    let rules = [
        (fixed, Look::Optimum, optimum),
        ("upper bound, on-path", Look::UpperBound, upper),
    ];
    let rules = Vec::from_iter(
        rules
            .into_iter()
            .filter_map(|(name, look, value)| Some((name, look, value?))),
    );
    let extent = dots
        .iter()
        .flat_map(|dot| Point::at(0.0, dot.estimate).extent());
    let chart = Dots {
        axis: Axis::linear(
            metric.label,
            metric.unit,
            extent
                .chain(rules.iter().map(|it| it.2))
                .map(|it| metric.possible(it)),
        ),
        rules,
        dots,
    };
    Figure::new(
        &format!("ranking-{}", metric.key),
        format!("{}, best first", metric.label),
        chart,
    )
    .captioned(caption)
}

/// Those of these metrics that are not 0 or unmeasured throughout.
fn in_use(case: &Case<'_>, keys: &[&str]) -> Vec<&'static Metric> {
    keys.iter()
        .map(|key| Metric::named(key))
        .filter(|metric| case.comparison.has_use_for(metric))
        .collect()
}

pub(super) fn summary(case: &Case<'_>) -> Table {
    let metrics = in_use(
        case,
        &[
            "traffic_saving",
            "hit_ratio",
            "mean_hops",
            "mean_latency_ms",
            "first_byte_ms",
            "mean_queue_ms",
            "unreachable",
            "control_bytes",
        ],
    );
    let entries = &case.reference().entries;
    let rows = entries.iter().map(|entry| {
        let cells = metrics.iter().map(|metric| {
            let lead = |other: &Entry<'_>| {
                (other.mean(metric) - entry.mean(metric))
                    * if metric.more_is_better { 1.0 } else { -1.0 }
            };
            let is_best = entries.iter().all(|other| lead(other) <= 0.0)
                && entries.iter().any(|other| lead(other) < 0.0);
            Cell {
                is_best,
                ..Cell::estimate(metric, entry.estimate(metric))
            }
        });
        [Cell::text(entry.marked_label())]
            .into_iter()
            .chain(cells)
            .collect()
    });
    let caption = format!(
        "{} with {}, with {}",
        if case.reference().entries.len() > 1 {
            "Ranking"
        } else {
            "Result"
        },
        case.reference().label(),
        case.comparison.intervals()
    );
    Table::new(
        caption,
        ["Strategy"]
            .into_iter()
            .chain(metrics.iter().map(|it| it.label)),
        1,
        rows,
    )
}

pub(super) fn every_result(case: &Case<'_>) -> Section {
    let keys = [
        "traffic_saving",
        "net_traffic_saving",
        "hit_ratio",
        "hop_saving",
        "mean_latency_ms",
        "latency_p95_ms",
        "first_byte_ms",
        "completion_ms",
        "mean_queue_ms",
        "utilisation",
        "peak_bps",
        "mean_copies",
        "requests_to_edge",
        "lookups",
        "control_bytes",
        "state_bytes",
    ];
    let metrics = in_use(case, &keys);
    let names = case.dimensions.iter().map(|it| it.0.as_str());
    let rows = case.comparison.conditions.iter().flat_map(|condition| {
        let (metrics, names) = (&metrics, names.clone());
        condition.entries.iter().map(move |entry| {
            let settings = names
                .clone()
                .map(|name| condition.value(name).map_or("", String::as_str));
            let settings = settings
                .map(|value| Cell::number(value.into(), magnitude(value).unwrap_or(f64::NAN)));
            let figures = metrics
                .iter()
                .map(|metric| Cell::number(metric.cell(entry.mean(metric)), entry.mean(metric)));
            [Cell::text(entry.marked_label())]
                .into_iter()
                .chain(settings)
                .chain(figures)
                .collect()
        })
    });
    let settings: Vec<String> = names.clone().map(super::spoken).collect();
    let headings = ["Strategy"]
        .into_iter()
        .chain(settings.iter().map(String::as_str))
        .chain(metrics.iter().map(|it| it.label));
    let table = Table::new(
        "Means over the seeds; a heading sorts by its column",
        headings,
        1 + settings.len(),
        rows,
    );
    Section {
        title: "Every result".into(),
        tables: vec![table.cut_to(1000, "results.csv")],
        ..Section::default()
    }
}
