//! Each metric against each setting that was swept, and heat maps for two swept settings.

use std::collections::BTreeSet;

use enroute_base::Trait;
use enroute_replay::{Bound, has_trait};

use super::{Section, magnitude, spoken};
use crate::chart::{Axis, Figure, HeatMap, Lines, Point, Series, Stroke};
use crate::stats::{Condition, Metric};
use crate::verdict::{Case, Look};

/// The metrics that get charts. The first four are shown without unfolding the section.
pub(super) const CHARTED: &[&str] = &[
    "traffic_saving",
    "hit_ratio",
    "mean_latency_ms",
    "hop_saving",
    "net_traffic_saving",
    "latency_saving",
    "latency_p95_ms",
    "mean_hops",
    "edge_hit_ratio",
    "core_hit_ratio",
    "mean_copies",
    "requests_to_edge",
    "edge_reach",
    "lookups",
    "skip_error_ratio",
    "control_messages",
    "control_bytes",
    "transfer_bytes",
    "state_bytes",
];

/// The infinite cache's line is left out if it would make the chart this many times as tall.
const MOST_STRETCH: f64 = 2.5;

/// A bound this far above the best placement that was found says too little to be drawn.
pub(super) const LOOSE: f64 = 0.1;

pub(super) fn section(case: &Case<'_>) -> Option<Section> {
    let names: Vec<&str> = case.dimensions.iter().map(|it| it.0.as_str()).collect();
    names.first()?;
    let title = format!(
        "Against {}",
        enroute_base::text::listed(&names).replace('_', " ")
    );
    let mut section = Section {
        title,
        ..Section::default()
    };
    for (number, metric) in CHARTED.iter().map(|key| Metric::named(key)).enumerate() {
        if number < 3 || case.comparison.has_use_for(metric) {
            let figures = if number < 4 {
                &mut section.figures
            } else {
                &mut section.more_figures
            };
            figures.extend(names.iter().map(|name| against(case, metric, name)));
        }
    }
    if let [across, down, ..] = &case.dimensions[..] {
        let featured = case
            .reference()
            .entries
            .iter()
            .filter(|entry| case.look(entry) != Look::Faint);
        let maps: Vec<_> = featured
            .map(|entry| (entry, heat_map(case, entry.contender, [across, down])))
            .collect();
        let range = HeatMap::range_of(maps.iter().map(|it| &it.1));
        for (place, (entry, map)) in maps.into_iter().enumerate() {
            let name = format!(
                "heat-map-{}-{}",
                1 + entry.contender,
                crate::chart::file_name(&entry.label)
            );
            let figure = Figure::new(
                &name,
                format!("Traffic saving of {}", entry.marked_label()),
                HeatMap { range, ..map },
            );
            let figures = if place < 2 {
                &mut section.figures
            } else {
                &mut section.more_figures
            };
            figures.push(figure.under(others(case, &names[..2])));
        }
    }
    Some(section)
}

/// Says at which values the swept settings besides `names` are held.
pub(super) fn others(case: &Case<'_>, names: &[&str]) -> String {
    let held = case
        .dimensions
        .iter()
        .filter(|(name, _)| !names.contains(&name.as_str()));
    let held = held.filter_map(|(name, _)| {
        Some(format!(
            "{} {}",
            name.replace('_', " "),
            case.reference().value(name)?
        ))
    });
    held.collect::<Vec<_>>().join(", ")
}

/// Where each of `conditions` lies along the setting `name`, unless its values are only names.
fn places(conditions: &[&Condition<'_>], name: &str) -> Option<Vec<f64>> {
    let first = conditions[0].entries[0].runs[0];
    let is_share = |condition: &&Condition<'_>| {
        condition
            .value(name)
            .is_some_and(|value| value.ends_with('%'))
    };
    let is_mixed = conditions.iter().any(is_share) && !conditions.iter().all(is_share);
    let place = |condition: &&Condition<'_>| match condition.entries[0].runs[0] {
        run if has_trait(name, Trait::Amount) && run.capacity_unit != first.capacity_unit => None,
        run if has_trait(name, Trait::Amount) && is_mixed => {
            let parts = if name == "budget" {
                1
            } else {
                run.routers.len()
            };
            Some(run.capacity_total as f64 / parts as f64)
        }
        _ => magnitude(condition.value(name)?),
    };
    conditions.iter().map(place).collect()
}

fn axis_label(case: &Case<'_>, name: &str) -> String {
    let run = case.reference().entries[0].runs[0];
    let values = case
        .dimensions
        .iter()
        .filter(|(dimension, _)| dimension == name)
        .flat_map(|(_, values)| values);
    let kinds: BTreeSet<_> = values
        .map(|value| {
            (
                value.ends_with('%'),
                value.ends_with(|last: char| last.is_ascii_digit()),
            )
        })
        .collect();
    let unit = match &run.capacity {
        _ if kinds.len() > 1 => String::new(),
        share if share.ends_with('%') => ", as a share of the catalogue".into(),
        _ if run.capacity_unit != "byte" => format!(", in {}s", run.capacity_unit),
        _ => String::new(),
    };
    match name {
        "capacity" => format!("Capacity of each router{unit}"),
        "budget" => format!("Total capacity{unit}"),
        "alpha" => "Zipf exponent".into(),
        "objects" => "Objects in the catalogue".into(),
        "drift" => "Drift, in ranks a round".into(),
        _ => spoken(name),
    }
}

fn against(case: &Case<'_>, metric: &Metric, name: &str) -> Figure {
    let conditions = case.along(&[name]);
    let numbers = places(&conditions, name);
    let stroke = if numbers.is_some() {
        Stroke::Marked
    } else {
        Stroke::Apart
    };
    let places = numbers.unwrap_or_else(|| (0..conditions.len()).map(|it| it as f64).collect());
    // If only a few strategies have this metric, as with transfers, the chart features them.
    let all = || conditions.iter().flat_map(|it| &it.entries);
    let users: BTreeSet<usize> = all()
        .filter(|entry| entry.mean(metric) > 0.0)
        .map(|entry| entry.contender)
        .collect();
    let is_rare = all().any(|it| case.look(it) == Look::Faint) && (1..=8).contains(&users.len());
    let mut series = Vec::new();
    for contender in 0..case.comparison.contenders.len() {
        let entries = places
            .iter()
            .zip(&conditions)
            .filter_map(|(&x, condition)| {
                let mut entries = condition.entries.iter();
                Some((x, entries.find(|entry| entry.contender == contender)?))
            });
        if let Some((_, entry)) = entries.clone().next() {
            let look = if !is_rare {
                case.look(entry)
            } else if users.contains(&contender) {
                case.own_look(entry)
            } else {
                Look::Faint
            };
            let points = entries.map(|(x, entry)| Point::at(x, entry.estimate(metric)));
            series.push(Series::new(entry.marked_label(), look, stroke, points));
        }
    }

    let mut caption = String::new();
    let line = |label: &str, look, figure: &dyn Fn(&Bound) -> Option<f64>| {
        let points = places
            .iter()
            .zip(&conditions)
            .filter_map(|(&x, condition)| Some(Point::new(x, case.bound(condition, figure)?)));
        Some(Series::new(label, look, stroke.unmarked(), points)).filter(|it| !it.points.is_empty())
    };
    let has_sizes = case.trace().summary.has_sizes;
    let optimum = |bound: &Bound| match metric.key {
        _ if !case.has_optimum() => None,
        "traffic_saving" => Some(bound.traffic_saving),
        "hit_ratio" if !has_sizes => Some(bound.traffic_saving),
        "hop_saving" => bound.hop_saving,
        _ => None,
    };
    let mut gaps = conditions.iter().filter_map(|condition| {
        case.bound(condition, |bound| {
            optimum(bound).map(|it| it.bound - it.value)
        })
    });
    let label = if gaps.any(|gap| gap > 0.01) {
        "best fixed placement, at most"
    } else {
        "best fixed placement"
    };
    series.extend(line(label, Look::Optimum, &|bound| {
        optimum(bound)
            .filter(|optimum| optimum.bound - optimum.value < LOOSE)
            .map(|optimum| optimum.bound)
    }));
    let is_traffic = metric.key == "traffic_saving" || metric.key == "hit_ratio" && !has_sizes;
    series.extend(line("upper bound, on-path", Look::UpperBound, &|bound| {
        bound
            .on_path_traffic_saving
            .filter(|_| is_traffic && case.has_optimum())
    }));
    let observed = case
        .trace()
        .summary
        .observed
        .as_ref()
        .filter(|_| metric.key == "hit_ratio");
    series.extend(observed.map(|log| {
        Series::new(
            "as logged",
            Look::Observed,
            Stroke::Plain,
            places
                .iter()
                .map(|&x| Point::new(x, log.observed_hit_ratio)),
        )
    }));
    let ceiling = line("infinite cache", Look::Ceiling, &|bound| match metric.key {
        "traffic_saving" => Some(bound.infinite_traffic_saving),
        "hit_ratio" => Some(bound.infinite_hit_ratio),
        _ => None,
    });
    let top = series.iter().map(Series::top).fold(0.0, f64::max);
    match ceiling {
        Some(ceiling) if ceiling.top() > MOST_STRETCH * top => {
            caption += &format!(
                "An infinite cache, at up to {}, is off the chart.",
                metric.cell(ceiling.top())
            )
        }
        ceiling => series.extend(ceiling),
    }

    let ticks = places
        .iter()
        .zip(&conditions)
        .map(|(&x, condition)| (x, condition.value(name).cloned().unwrap_or_default()))
        .collect();
    let label = axis_label(case, name);
    let x = if stroke == Stroke::Apart {
        Axis::of_names(&label, ticks)
    } else {
        Axis::of_values(&label, ticks)
    };
    let file = if case.dimensions[0].0 == name {
        metric.key.into()
    } else {
        format!("{}-by-{name}", metric.key)
    };
    Figure::new(
        &file,
        format!("{} against {}", metric.label, name.replace('_', " ")),
        Lines::of_metric(x, metric, series),
    )
    .captioned(caption)
    .under(others(case, &[name]))
}

fn heat_map(case: &Case<'_>, contender: usize, sides: [&(String, Vec<String>); 2]) -> HeatMap {
    let conditions = case.along(&sides.map(|side| side.0.as_str()));
    let metric = Metric::named("traffic_saving");
    let points = conditions.iter().filter_map(|condition| {
        let [x, y] = sides.map(|(name, _)| condition.value(name));
        let mut entries = condition.entries.iter();
        let entry = entries.find(|entry| entry.contender == contender)?;
        Some(([x?, y?], entry.mean(metric)))
    });
    let sides = sides.map(|(name, values)| (axis_label(case, name), values.clone()));
    HeatMap::new(sides, metric.unit, points)
}
