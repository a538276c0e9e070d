//! `report.html`: one file that needs nothing else.

use std::collections::BTreeMap;
use std::path::Path;

use enroute_replay::{Error, Result, Results};
use minijinja::value::Serde;
use serde_json::json;

use crate::chart::{self, Axis, Lines, Look, Point, Series};
use crate::{Comparison, Metric};

const CHARTED: &[&str] = &["traffic_saving", "hit_ratio", "mean_latency_ms"];
const TABULATED: &[&str] = &[
    "traffic_saving",
    "net_traffic_saving",
    "hit_ratio",
    "mean_hops",
    "mean_latency_ms",
    "lookups",
];

pub(crate) fn render(
    results: &Results,
    comparison: &Comparison<'_>,
    folder: &Path,
) -> Result<String> {
    let charts = CHARTED.iter().map(|key| {
        chart::write(
            &against_capacity(comparison, Metric::named(key)),
            &folder.join("charts"),
            key,
        )
    });
    let metrics = || TABULATED.iter().map(|key| Metric::named(key));
    let tables = comparison.conditions.iter().map(|condition| {
        let rows = condition.entries.iter().map(|entry| {
            let cells: Vec<_> = metrics()
                .map(|metric| metric.cell(entry.mean(metric)))
                .collect();
            json!({ "label": entry.marked_label(), "cells": cells })
        });
        json!({ "title": condition.label(), "rows": rows.collect::<Vec<_>>() })
    });
    let context = json!({
        "results": results,
        "charts": charts.collect::<Result<Vec<_>>>()?,
        "headings": metrics().map(|metric| metric.label).collect::<Vec<_>>(),
        "tables": tables.collect::<Vec<_>>(),
    });
    let page = minijinja::Environment::new().render_named_str(
        "page.html",
        include_str!("page.html"),
        Serde(context),
    );
    page.map_err(|error| Error::new("report.html", error))
}

fn against_capacity(comparison: &Comparison<'_>, metric: &Metric) -> Lines {
    let mut series: BTreeMap<(usize, Vec<&str>), Series> = BTreeMap::new();
    let mut ticks = Vec::new();
    for condition in &comparison.conditions {
        let others = condition
            .settings
            .iter()
            .filter(|(name, _)| name != "capacity" && name != "budget");
        let others: Vec<&str> = others.map(|(_, value)| value.as_str()).collect();
        for entry in &condition.entries {
            let (x, estimate) = (entry.runs[0].capacity_total as f64, entry.estimate(metric));
            ticks.push((x, entry.runs[0].capacity.clone()));
            let line = series
                .entry((entry.contender, others.clone()))
                .or_insert_with(|| Series {
                    label: [&[entry.marked_label().as_str()], others.as_slice()]
                        .concat()
                        .join(", "),
                    look: Look::Faint,
                    points: Vec::new(),
                });
            line.points.push(Point {
                x,
                y: estimate.mean,
                margin: estimate.margin,
            });
        }
    }
    let mut series: Vec<Series> = series.into_values().collect();
    for (number, line) in series.iter_mut().enumerate() {
        line.look = Look::Contender(number);
        line.points.sort_by(|a, b| a.x.total_cmp(&b.x));
    }
    let values = series
        .iter()
        .flat_map(|line| &line.points)
        .map(|point| point.y);
    Lines {
        title: format!("{} against capacity", metric.label),
        x: Axis::of_values("Capacity", ticks),
        y: Axis::from_zero(metric.label, metric.unit, values),
        series,
    }
}
